"""State preparation from |0…0>."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from cirq_tud._util import canonical
from cirq_tud._util.canonical import completed
from cirq_tud.circuits.synthesis import multiplexers, two_qubit
from cirq_tud.circuits.synthesis.matrix_ops import (
    CONTROLLED,
    TOLERANCE,
    MatrixOp,
    adjoint,
    count_pairs,
    inverse,
)

# Below this a pair of amplitudes points wherever rounding left it.
_NO_AMPLITUDE = 1e-13
# Up to here `rough_count` gives a bound, since no limit turns on so few gates.
_FEW_GATES = 2**10


def prepare(
    amplitudes: np.ndarray, wires: Sequence[int], limit: float = math.inf
) -> list[MatrixOp]:
    """Ops that take |0…0> to a state: 1 CZ on two qubits, 3 on three, and 2^n − n − 2 on more.

    Args:
        amplitudes: The normalised state.
        wires: Its qubits, the first being the most significant.
        limit: Past about so many CZ, it stops with a `multiplexers.GateLimitError`.
    """
    if len(wires) <= 1:
        return [MatrixOp(tuple(wires), completed(amplitudes.reshape(-1, 1)))]
    for position, wire in enumerate(wires):
        own, weights, rest = canonical.svd(_split(amplitudes, position))
        if weights[1] < TOLERANCE:
            others = [w for w in wires if w != wire]
            return [MatrixOp((wire,), own), *prepare(rest[0], others, limit)]
    if len(wires) > 3:
        undo, rest = disentangle(amplitudes, wires[:-1], wires[-1], limit)
        return [*prepare(rest, wires[:-1], limit - count_pairs(undo)), *inverse(undo)]
    own, weights, rest = canonical.svd(amplitudes.reshape(2, -1))
    if len(wires) == 2:
        spread = rest.T
    else:
        # The third wire is still |0>, so only columns 0 and 2 matter, and a diagonal is free.
        spread, entries = two_qubit.split_diagonal(completed(rest.T)[:, [0, 2, 1, 3]])
        weights = weights * entries[[0, 2]]
    return [
        MatrixOp((wires[0],), completed(weights[:, None])),
        MatrixOp((wires[0], wires[1]), CONTROLLED["X"]),
        MatrixOp((wires[0],), own),
        MatrixOp(tuple(wires[1:]), spread),
    ]


def rough_count(amplitudes: np.ndarray, limit: int) -> int:
    """About the two-qubit gates of `prepare`; past the limit, a bound on them.

    A generic state takes 2^n for n entangled qubits. One with many equal amplitudes may take as
    many, as GHZ does, or far fewer, as singlets do. Only its synthesis tells which.
    """
    wires = range(len(amplitudes).bit_length() - 1)
    splits = (_split(amplitudes, position) for position in wires)
    impurities = [np.linalg.det(split @ adjoint(split)).real for split in splits]
    most: int = 2 ** sum(int(impurity > TOLERANCE) for impurity in impurities) - 1
    if most < _FEW_GATES or 4 * len(np.unique(np.abs(amplitudes).round(12))) > len(amplitudes):
        return most
    try:
        return count_pairs(prepare(amplitudes, wires, limit))
    except multiplexers.GateLimitError:
        return most


def prepare_selected(
    amplitudes: np.ndarray, selectors: Sequence[int], wires: Sequence[int]
) -> list[MatrixOp]:
    """Prepares row j of the amplitudes on the wires when the selectors hold j."""
    if not selectors:
        return prepare(amplitudes[0], wires)
    rest, undo = amplitudes.ravel(), []
    for done in range(len(wires) - 1, -1, -1):
        ops, rest = disentangle(rest, [*selectors, *wires[:done]], wires[done])
        undo += ops
    return [*multiplexers.diagonal(canonical.angle(rest), selectors), *inverse(undo)]


def disentangle(
    amplitudes: np.ndarray, controls: Sequence[int], target: int, limit: float = math.inf
) -> tuple[list[MatrixOp], np.ndarray]:
    """Ops that return the last wire to |0>, and the state that they leave on the others."""
    pairs = amplitudes.reshape(-1, 2) + 0j
    norms = np.linalg.norm(pairs, axis=1)
    pairs[norms < _NO_AMPLITUDE] = [1, 0]
    pairs /= np.linalg.norm(pairs, axis=1, keepdims=True)
    gates = adjoint(np.stack([pairs, pairs[:, ::-1].conj() * [-1, 1]], axis=2))
    ops, phases = multiplexers.multiplexer_up_to_diagonal(gates, controls, target, limit)
    return ops, norms * phases[:, 0].conj()


def _split(amplitudes: np.ndarray, position: int) -> np.ndarray:
    """The amplitudes as two rows, by the value of the qubit at this position."""
    return amplitudes.reshape(2**position, 2, -1).swapaxes(0, 1).reshape(2, -1)
