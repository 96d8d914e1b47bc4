"""A Hermitian block as U†, a rotation of the ancilla by each eigenvalue, and U, with U fitted.

The eigenvectors may come in any order and with any phases. For an operator of a short chain, that
leaves a U of a few layers, which a fit of the whole dilation does not find.
"""

from __future__ import annotations

import math

import numpy as np

from cirq_tud.circuits.synthesis import fitting, matrix_ops, multiplexers, strategies
from cirq_tud.circuits.synthesis.matrix_ops import TOLERANCE, MatrixOp, adjoint
from cirq_tud.circuits.synthesis.search import Search

# On fewer qubits, any unitary is short in closed form.
_LEAST_QUBITS = 3
# The rotation's CZs for each eigenvalue, routing included.
_ROTATION_GATES = 1.4


def dilation(block: np.ndarray, below: int, search: Search) -> tuple[list[MatrixOp], int] | None:
    """A circuit whose unitary has this block where wire 0 is 0.

    Args:
        block: A contraction on the wires after wire 0.
        below: The count of native gates to beat.
        search: The native gate and the time budget.

    Returns:
        The ops, and about how many native gates they take. None if the block is not Hermitian, or
        no shorter circuit is found.
    """
    width = len(block).bit_length() - 1
    is_hermitian = np.abs(block - adjoint(block)).max() < TOLERANCE
    is_diagonal = np.abs(block - np.diag(np.diag(block))).max() < TOLERANCE
    if width < _LEAST_QUBITS or is_diagonal or not is_hermitian:
        return None
    rotation_gates = math.ceil(_ROTATION_GATES * len(block))
    goal = fitting.EigenbasisGoal(block)
    fit = search.find(goal, strategies.Brickwork((below - rotation_gates) // 2))
    if fit is None:
        return None
    basis, system = matrix_ops.to_matrix(fit.ops(), range(width)), range(1, width + 1)
    values = np.diag(basis @ block @ adjoint(basis)).real
    angles = np.arccos(np.where(np.abs(values) > 1 - TOLERANCE, np.sign(values), values))
    # Backwards it is the same gate, and opens with a CZ that an ancilla in |0> makes free.
    rotation = multiplexers.multiplexed_rotation("Y", angles, list(system), 0)[::-1]
    found = matrix_ops.conjugated(matrix_ops.on_wires(fit.ops(), system), rotation)
    return found, 2 * len(fit.pattern) + rotation_gates
