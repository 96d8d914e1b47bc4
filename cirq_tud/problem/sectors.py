"""The basis states that an operator connects to a state, as a conserved quantity confines it."""

from __future__ import annotations

import functools
from collections.abc import Iterator

import numpy as np

from cirq_tud.problem import precision, states
from cirq_tud.problem.states import State

LEAST_WEIGHT = 1e-16
"""Below this share of ‖A‖², rounding in A ψ would show in a normalised value's eighth digit."""

_OPPOSITE = dict(zip("01+-rl", "10-+lr", strict=True))


def amplitudes(state: State, width: int, dimension: int) -> np.ndarray:
    """The columns √p ψ of the state's components, without padding."""
    columns = [p**0.5 * states.to_vector(pure, width)[:dimension] for p, pure in state.components]
    return np.column_stack(columns)


def reached(
    matrix: np.ndarray, columns: np.ndarray, rounding: float = precision.DOUBLE
) -> np.ndarray:
    """Which basis states the matrix's powers reach from the columns.

    An entry or an amplitude counts as 0 if it is at most `rounding` times the largest. A small
    overlap with an eigenvector proves nothing, since exp(−βH) can make any overlap the whole state.
    """
    joins = np.abs(matrix) > rounding * np.abs(matrix).max()
    inside = new = (np.abs(columns) > rounding * np.abs(columns).max()).any(axis=1)
    while new.any():
        new = joins[:, new].any(axis=1) & ~inside
        inside = inside | new
    return np.asarray(inside)


def invariant_subspaces(matrix: np.ndarray, state: State, width: int) -> Iterator[np.ndarray]:
    """Orthonormal columns that span less than everything, hold the state, and that H keeps.

    They are sought among the product states along Z, along the state's own letters, along X and
    along Y. That finds a conserved magnetisation or parity about any of those axes.
    """
    columns, bases = amplitudes(state, width, len(matrix)), [np.eye(len(matrix))]
    if len(matrix) == 2**width:
        words = [pure for _, pure in state.components if isinstance(pure, str)]
        bases += map(_product_basis, [*words, "+" * width, "r" * width])
    for basis in bases:
        inverse = basis.conj().T
        inside = reached(inverse @ matrix @ basis, inverse @ columns, width * precision.DOUBLE)
        if not inside.all():
            yield basis[:, inside]


def _product_basis(word: str) -> np.ndarray:
    pairs = [np.column_stack([states.LETTERS[c], states.LETTERS[_OPPOSITE[c]]]) for c in word]
    return functools.reduce(np.kron, pairs)
