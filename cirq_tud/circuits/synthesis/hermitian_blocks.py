"""A Hermitian block as U†, a rotation of the ancilla by each eigenvalue, and U, with U fitted.

The eigenvectors may come in any order and with any phases. For an operator of a short chain, that
leaves a U of a few layers, which a fit of the whole dilation does not find.
"""

from __future__ import annotations

import math

import numpy as np

from cirq_tud.circuits.synthesis import fitting, matrix_ops, multiplexers, search
from cirq_tud.circuits.synthesis.matrix_ops import TOLERANCE, MatrixOp, adjoint

# On fewer qubits, any unitary is short in closed form.
_LEAST_QUBITS = 3
# The rotation's CZs for each eigenvalue, routing included.
_ROTATION_GATES = 1.4


def dilation(
    block: np.ndarray, most: int, gate: np.ndarray, budget: search.Budget
) -> tuple[list[MatrixOp], int] | None:
    """Steps that have this block where wire 0 is 0, and about how many gates they take.

    None if the block is not Hermitian, or nothing under `most` gates is found.
    """
    width = len(block).bit_length() - 1
    is_hermitian = np.abs(block - adjoint(block)).max() < TOLERANCE
    is_diagonal = np.abs(block - np.diag(np.diag(block))).max() < TOLERANCE
    if width < _LEAST_QUBITS or is_diagonal or not is_hermitian:
        return None
    rotation_gates = math.ceil(_ROTATION_GATES * len(block))
    goal = fitting.EigenbasisGoal(block)
    fit = search.along_line((most - rotation_gates) // 2, goal, gate, budget)
    if fit is None:
        return None
    basis, system = fitting.output_of(fit, goal), range(1, width + 1)
    values = np.diag(basis @ block @ adjoint(basis)).real
    angles = np.arccos(np.where(np.abs(values) > 1 - TOLERANCE, np.sign(values), values))
    # Backwards it is the same gate, and opens with a CZ that an ancilla in |0> makes free.
    rotation = multiplexers.multiplexed_rotation("Y", angles, list(system), 0)[::-1]
    found = matrix_ops.conjugated(matrix_ops.on_wires(fit.ops(), system), rotation)
    return found, 2 * len(fit.pattern) + rotation_gates
