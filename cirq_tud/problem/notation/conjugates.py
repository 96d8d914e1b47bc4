"""Whether terms are their own conjugates, or each other's, so that "+ h.c." would double them.

In "w n + g a + h.c." and in "a + a† + b + h.c.", authors differ on what the h.c. is for.
"""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import scipy.sparse

from cirq_tud._util.limits import MAX_MAGNITUDE
from cirq_tud.problem.notation import expressions
from cirq_tud.problem.notation.expressions import Parameters

Sum = Mapping[str, scipy.sparse.csr_array]
"""The operator Σ f(t) M, as the matrix M for the text of each function f."""

CONSTANT = "1"

# The unit of time is not known here, so drives are compared at times of every size.
_TIMES = (math.e * np.logspace(-15, 15, 61)).tolist()
_ROUNDING = 1e-9
# A value that changes when t does by this share has a phase so large that rounding shows in it.
_NUDGE = 1e-12
# Pairs take quadratic time. Past this many terms of one shape, the user must say what is meant.
_MAX_PARTNERS = 100


def would_double(terms: Sequence[Sum], parameters: Parameters) -> bool:
    """Whether a term is ± its own conjugate, or a pair or the first few are, beside other terms."""
    earlier: dict[bytes, list[np.ndarray]] = {}
    sizes_so_far: Any = 0
    so_far = np.zeros((2, len(_TIMES)), complex)
    for count, term in enumerate(terms, start=1):
        # A coefficient may pass through 0 along a sweep.
        if not (parts := [abs(m) for m in term.values() if m.count_nonzero()]):
            continue
        if all(abs(m - m.T).max() <= _ROUNDING * m.max() for m in parts):
            return True  # It is its own conjugate, but for phases that a sweep may change.
        sizes = functools.reduce(lambda first, second: first + second, parts)
        shape, mirrored = _shape(sizes), _shape(sizes.T)
        own = _elements(term, parameters)
        partners = [0 * own] if shape == mirrored else []
        sizes_so_far = sizes + sizes_so_far
        if count < len(terms) and _shape(sizes_so_far) == _shape(sizes_so_far.T):
            partners.append(so_far)
        partners += earlier.get(mirrored, []) if len(terms) > 2 else []
        if len(partners) > _MAX_PARTNERS:
            return True
        if partners:
            groups = own + np.array(partners)
            if not (_differ(groups, 1) & _differ(groups, -1)).all():
                return True
        earlier.setdefault(shape, []).append(own)
        so_far = so_far + own
    return False


def differs_from_conjugate(term: Sum, parameters: Parameters) -> bool:
    """Whether the term is seen not to be Hermitian."""
    return bool(_differ(_elements(term, parameters), 1))


def _shape(matrix: scipy.sparse.sparray) -> bytes:
    """The places of the entries that are not 0."""
    return np.sort(np.ravel_multi_index(matrix.nonzero(), matrix.shape)).tobytes()


def _differ(elements: np.ndarray, sign: int) -> np.ndarray:
    """Whether T and sign · T† differ at some time, for the `_elements` of each operator T."""
    own, adjoint = elements[..., 0, :], elements[..., 1, :]
    return (np.abs(own - sign * adjoint) > _ROUNDING * (np.abs(own) + np.abs(adjoint))).any(axis=-1)


def _elements(term: Sum, parameters: Parameters) -> np.ndarray:
    """<u|T|v> and <u|T†|v> at each time, for two fixed vectors in general position."""
    total = np.zeros((2, len(_TIMES)), complex)
    for drive, matrix in term.items():
        counts = np.arange(1, matrix.shape[0] + 1)
        u, v = np.exp(1j * counts**2), np.exp(1j * counts**1.5)
        values = _sampled(drive, parameters)
        total += values * np.vdot(u, matrix @ v), (values * np.vdot(v, matrix @ u)).conj()
    return total


def _sampled(drive: str, parameters: Parameters) -> np.ndarray:
    """The drive at each time; NaN where it has no value, or none that rounding leaves alone."""
    if drive == CONSTANT:
        return np.ones(len(_TIMES))

    def variable(name: str) -> expressions.Function:
        return float if name == "t" else expressions.constant(name, parameters)

    at = expressions.to_function(expressions.parse(drive, parameters), variable)
    values = np.full(len(_TIMES), np.nan, complex)
    for k, t in enumerate(_TIMES):
        with contextlib.suppress(ArithmeticError, ValueError, TypeError):
            value = at(t)
            is_steady = abs(at(t * (1 + _NUDGE)) - value) <= _ROUNDING * abs(value)
            # Products of the largest and smallest floats would lose their digits.
            if is_steady and (not value or 1 / MAX_MAGNITUDE < abs(value) < MAX_MAGNITUDE):
                values[k] = value
    return values
