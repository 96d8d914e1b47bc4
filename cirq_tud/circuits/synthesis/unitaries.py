"""Dense unitaries and isometries, by the quantum Shannon decomposition.

Shende, Bullock and Markov, quant-ph/0406176, with both of their savings: 20 CZ on three qubits and
100 on four. The cosine-sine and Schur decompositions return exactly unitary factors whatever the
spectrum, and `canonical` settles the bases that a degenerate one leaves free.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.linalg

from cirq_tud._util import canonical, limits
from cirq_tud.circuits.synthesis import multiplexers, two_qubit
from cirq_tud.circuits.synthesis.matrix_ops import (
    TOLERANCE,
    MatrixOp,
    adjoint,
    commutes_with_z,
    global_phase,
)
from cirq_tud.errors import TudError


def unitary(matrix: np.ndarray, wires: Sequence[int]) -> list[MatrixOp]:
    """Ops whose product is the matrix on these wires, the first being the most significant."""
    check_size(len(wires))
    return _carry_diagonals(_unitary(matrix, list(wires)))


def multiplexer(
    gates: np.ndarray, controls: Sequence[int], targets: Sequence[int]
) -> list[MatrixOp]:
    """gates[j] on the targets when the controls hold j."""
    return _carry_diagonals(_multiplexer(gates, list(controls), list(targets)))


def isometry(matrix: np.ndarray, zeroed: Sequence[int], inputs: Sequence[int]) -> list[MatrixOp]:
    """Ops that act as the tall matrix on the inputs when the `zeroed` wires start in |0>.

    One zeroed wire at a time takes the branch of a two-outcome measurement (Iten et al.,
    arXiv:1501.06911). The matrix's rows are indexed by the zeroed wires, then the inputs.
    """
    check_size((len(zeroed) + 1) // 2 + len(inputs))
    size = matrix.shape[1]
    branches, ops = matrix[None], []
    for done, wire in enumerate(zeroed):
        halves = branches.reshape(2 * len(branches), -1, size)
        bases = np.array([canonical.nearest_isometry(half) for half in halves])
        pairs = (adjoint(bases) @ halves).reshape(-1, 2 * size, size)
        splits = [_cosine_sine(canonical.completed(pair)) for pair in pairs]
        lefts, angles, rights = (np.array(part) for part in zip(*splits, strict=True))
        ops += _multiplexer(rights[:, 0], list(zeroed[:done]), list(inputs))
        rotation = multiplexers.multiplexed_rotation(
            "Y", angles.ravel(), [*zeroed[:done], *inputs], wire
        )
        # Backwards it is the same gate, and opens with CZs that do nothing to |0>.
        ops += _without_closing_cz(rotation)[0][::-1]
        branches = bases @ lefts.reshape(-1, size, size)
    return _carry_diagonals(ops + _multiplexer(branches, list(zeroed), list(inputs)))


def check_size(qubits: int) -> None:
    """Raises a `TudError` if a dense unitary on so many qubits is too large to synthesise."""
    if qubits > limits.MAX_SYNTHESIS_QUBITS:
        raise TudError(
            f"a dense unitary on {qubits} qubits would take about {4**qubits // 2:,} two-qubit "
            f"gates, and the limit is {limits.MAX_SYNTHESIS_QUBITS} qubits. Give it as a circuit "
            "or a Pauli sum"
        )


def _unitary(matrix: np.ndarray, wires: list[int]) -> list[MatrixOp]:
    if len(wires) <= 2:
        return [MatrixOp(tuple(wires), matrix)]
    if np.abs(matrix - np.diag(np.diag(matrix))).max() < TOLERANCE:
        return multiplexers.diagonal(multiplexers.unwrapped_phases(np.diag(matrix)), wires)
    half = len(matrix) // 2
    views = []
    for position, wire in enumerate(wires):
        tensor = np.moveaxis(
            matrix.reshape((2,) * 2 * len(wires)), [position, len(wires) + position], [0, 1]
        )
        quarters, others = (
            tensor.reshape(2, 2, half, half),
            wires[:position] + wires[position + 1 :],
        )
        if np.linalg.svd(quarters.reshape(4, -1), compute_uv=False)[1] < TOLERANCE:
            single, _, rest = canonical.svd(quarters.reshape(4, -1))
            factor = MatrixOp((wire,), single[:, 0].reshape(2, 2) * 2**0.5)
            return [factor, *_unitary(rest[0].reshape(half, half) * half**0.5, others)]
        views.append((quarters, wire, others))
    for position, (quarters, wire, others) in enumerate(views):
        if commutes_with_z(matrix, position):
            return _multiplexer(quarters[[0, 1], [0, 1]], [wire], others)
    lefts, angles, rights = _cosine_sine(matrix)
    rotation, closing = _without_closing_cz(
        multiplexers.multiplexed_rotation("Y", angles, wires[1:], wires[0])
    )
    for control in closing:
        lefts[1] *= np.where(np.arange(half) >> (len(wires) - 1 - wires.index(control)) & 1, -1, 1)
    return [
        *_multiplexer(rights, wires[:1], wires[1:]),
        *rotation,
        *_multiplexer(lefts, wires[:1], wires[1:]),
    ]


def _cosine_sine(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """matrix = (L0 ⊕ L1) · exp(i angles Y) · (R0 ⊕ R1), with Y on the first wire."""
    lefts, angles, rights = canonical.cosine_sine(matrix)
    return lefts, -angles, rights


def _without_closing_cz(ops: list[MatrixOp]) -> tuple[list[MatrixOp], list[int]]:
    """The ops up to their last one-qubit gate, and the controls of the CZs after it."""
    end = max((number + 1 for number, op in enumerate(ops) if len(op.wires) == 1), default=0)
    return ops[:end], [op.wires[0] for op in ops[end:]]


def _multiplexer(gates: np.ndarray, controls: list[int], targets: list[int]) -> list[MatrixOp]:
    if not controls:
        return _unitary(gates[0], targets)
    if len(controls) + len(targets) == 2:
        return [MatrixOp((*controls, *targets), scipy.linalg.block_diag(*gates))]
    off, on = np.split(gates, 2)
    if np.abs(off - on).max() < TOLERANCE:
        return _multiplexer(off, controls[1:], targets)
    spectra = [canonical.unitary_eig(ratio) for ratio in off @ adjoint(on)]
    angles = np.array([phases / 2 for phases, _ in spectra])
    bases = np.array([basis for _, basis in spectra])
    early = np.exp(1j * angles)[:, :, None] * (adjoint(bases) @ on)
    return [
        *_multiplexer(early, controls[1:], targets),
        *multiplexers.multiplexed_rotation(
            "Z", angles.ravel(), controls[1:] + targets, controls[0]
        ),
        *_multiplexer(bases, controls[1:], targets),
    ]


def _carry_diagonals(ops: list[MatrixOp]) -> list[MatrixOp]:
    """Saves a CZ from each generic op, by moving a diagonal back to the one before it."""
    ops = list(ops)
    for later in range(len(ops) - 1, 0, -1):
        wires, matrix = ops[later]
        if len(wires) != 2 or commutes_with_z(matrix, 0):
            continue
        for earlier in range(later - 1, -1, -1):
            other = ops[earlier]
            if other.wires == wires:
                reduced, entries = two_qubit.split_diagonal(matrix)
                ops[later] = MatrixOp(wires, reduced)
                ops[earlier] = MatrixOp(wires, entries[:, None] * other.matrix)
                break
            shared = [position for position, wire in enumerate(other.wires) if wire in wires]
            if not all(commutes_with_z(other.matrix, position) for position in shared):
                break
    return ops or [global_phase(0)]
