"""The Sz.-Nagy dilation, the paper's Eq. (14), in the factors of a singular value decomposition.

For A = W Σ V† the query is V†, a rotation of the ancilla by each singular value, and W. That is
the paper's dilation up to a unitary on the discarded branch. W and V cancel between a query and its
inverse.
"""

from __future__ import annotations

from collections.abc import Sequence

import cirq
import numpy as np
import scipy.linalg

from cirq_tud._util import canonical
from cirq_tud.circuits.gates import MultiplexedRotationGate, UnitaryGate
from cirq_tud.problem.operators import Operator

UNITARY_TOLERANCE = 1e-13
"""Singular values this near to 1 are 1."""
_ROUNDING = 1e-13


def factors(operator: Operator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """W, values and V with A = W diag(values) V†. If A is Hermitian, W is V."""
    matrix, identity = operator.matrix, np.eye(len(operator.matrix))
    if np.abs(matrix - np.diag(np.diag(matrix))).max() <= _ROUNDING * np.abs(matrix).max():
        entries = np.diag(matrix)
        if operator.is_hermitian:
            return identity, entries.real, identity
        phases = np.exp(1j * canonical.angle(entries / np.abs(entries).max()))
        return np.diag(phases), np.abs(entries), identity
    if operator.is_hermitian:
        values, vectors = canonical.eigh(matrix)
        return vectors, values, vectors
    left, values, right = canonical.svd(matrix)
    return left, values, right.conj().T


def angles(values: np.ndarray) -> np.ndarray:
    """arccos, with values near ±1 rounded to it: an error of 1e-16 there is an angle of 1e-8."""
    return np.arccos(np.where(np.abs(values) > 1 - UNITARY_TOLERANCE, np.sign(values), values))


def query(
    operators: Sequence[Operator], always_dilate: bool = False
) -> tuple[list[cirq.Operation], int]:
    """Operations on line qubits, ancilla first, and the number of ancillas: none for a unitary.

    Given two contractions, one more qubit after the ancilla selects which.
    """
    lefts, values, rights = zip(*map(factors, operators), strict=True)
    left, right = scipy.linalg.block_diag(*lefts), scipy.linalg.block_diag(*rights)
    diagonal = np.concatenate(values)
    width = len(left).bit_length() - 1
    if np.abs(diagonal).min() > 1 - UNITARY_TOLERANCE and not always_dilate:
        unitary = UnitaryGate(left * np.sign(diagonal) @ right.conj().T)
        return [unitary.on(*cirq.LineQubit.range(width))], 0
    ancilla, *system = cirq.LineQubit.range(1 + width)
    return [
        UnitaryGate(right, inverted=True).on(*system),
        MultiplexedRotationGate("Y", -angles(diagonal)).on(*system, ancilla),
        UnitaryGate(left).on(*system),
    ], 1
