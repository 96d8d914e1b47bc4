"""Multiplexed rotations, diagonals and multiplexed one-qubit gates.

Tables are indexed by the controls' value, the first control being the most significant bit. A
parity is a subset of the controls, written as a mask in the same order.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Sequence

import numpy as np

from cirq_tud._util import canonical
from cirq_tud.circuits.synthesis.matrix_ops import (
    CONTROLLED,
    TOLERANCE,
    MatrixOp,
    adjoint,
    global_phase,
    rotation,
)

_MAX_GREEDY_TOUR = 64


class GateLimitError(Exception):
    """Synthesis has passed the number of two-qubit gates that its caller allowed."""


def walsh(table: np.ndarray) -> np.ndarray:
    """The c with table[j] = Σ_s c[s] (−1)^{s·j}, along the last axis."""
    return _butterfly(table, np.array([[0.5, 0.5], [0.5, -0.5]]))


def to_monomials(table: np.ndarray) -> np.ndarray:
    """The c with table[j] = Σ_{s ⊆ j} c[s]."""
    return _butterfly(table, np.array([[1, 0], [-1, 1]]))


def from_monomials(coefficients: np.ndarray) -> np.ndarray:
    """The inverse of `to_monomials`."""
    return _butterfly(coefficients, np.array([[1, 0], [1, 1]]))


def support(coefficients: np.ndarray) -> list[int]:
    """The parities whose coefficient matters in any repetition."""
    sizes = np.abs(coefficients).reshape(-1, coefficients.shape[-1]).max(axis=0)
    return np.flatnonzero(sizes > TOLERANCE / len(sizes)).tolist()


def tour(parities: Iterable[int], start: int = 0) -> list[int]:
    """An order that visits the parities with few bit flips; for all of them, the Gray code."""
    remaining = set(parities)
    if len(remaining) > _MAX_GREEDY_TOUR:
        return sorted(remaining, key=lambda parity: _gray_rank(parity ^ start))
    order = [start]
    while remaining:
        nearest = min(
            ((parity ^ order[-1]).bit_count(), parity ^ order[-1]) for parity in remaining
        )
        order.append(order[-1] ^ nearest[1])
        remaining.remove(order[-1])
    return order[1:]


def flips(parity: int, letter: str, controls: Sequence[int], target: int) -> list[MatrixOp]:
    """The Pauli gate on the target, applied once for each control in the parity that is 1."""
    return [
        MatrixOp((control, target), CONTROLLED[letter])
        for bit, control in enumerate(reversed(controls))
        if parity >> bit & 1
    ]


def multiplexed_rotation(
    axis: str, angles: np.ndarray, controls: Sequence[int], target: int
) -> list[MatrixOp]:
    """exp(i angles[j] P) on the target, in at most 2^controls two-qubit gates.

    About the Y axis these are CZs and the last op is one, which callers can often drop.
    """
    coefficients = walsh(angles)
    letter = "X" if axis == "Z" else "Z"
    ops, position = [], 0
    for parity in tour(support(coefficients)):
        ops += flips(position ^ parity, letter, controls, target)
        ops.append(MatrixOp((target,), rotation(axis, coefficients[..., parity])))
        position = parity
    return ops + flips(position, letter, controls, target)


def diagonal(phases: np.ndarray, wires: Sequence[int]) -> list[MatrixOp]:
    """diag(exp(i phases)), in at most 2^wires − 2 CNOTs. The last wire is the busiest."""
    ops = []
    for width in range(len(wires), 0, -1):
        even, odd = phases[..., 0::2], phases[..., 1::2]
        ops += multiplexed_rotation("Z", (even - odd) / 2, wires[: width - 1], wires[width - 1])
        phases = (even + odd) / 2
    return [*ops, global_phase(phases[..., 0])]


def diagonal_on_line(phases: np.ndarray, wires: Sequence[int]) -> list[MatrixOp]:
    """A three-qubit diagonal in 8 CNOTs that never join the two outer wires."""
    coefficients = walsh(phases)
    held = [4, 2, 1]
    ops = [MatrixOp((wires[k],), rotation("Z", coefficients[..., held[k]])) for k in range(3)]
    visited = set(held)
    for control, target in [(0, 1), (1, 2)] * 4:
        held[target] ^= held[control]
        ops.append(MatrixOp((wires[control], wires[target]), CONTROLLED["X"]))
        if held[target] not in visited:
            visited.add(held[target])
            ops.append(MatrixOp((wires[target],), rotation("Z", coefficients[..., held[target]])))
    return [*ops, global_phase(coefficients[..., 0])]


def unwrapped_phases(entries: np.ndarray) -> np.ndarray:
    """The angles of unit numbers, with multiples of 2π chosen to involve few parities."""
    plain = canonical.angle(entries)
    monomials = to_monomials(plain)
    lifted = from_monomials(monomials - 2 * np.pi * np.round(monomials / (2 * np.pi) - 1e-9))
    return min(lifted, plain, key=lambda phases: len(support(walsh(phases))))


def multiplexer_up_to_diagonal(
    gates: np.ndarray, controls: Sequence[int], target: int, limit: float = math.inf
) -> tuple[list[MatrixOp], np.ndarray]:
    """Ops S and phases d with multiplexer = diag(d) · S, in at most 2^controls − 1 CZ.

    Bergholm, Vartiainen, Möttönen and Salomaa, quant-ph/0410066. `d` has shape (len(gates), 2).

    Raises:
        GateLimitError: As soon as there are more CZ than `limit`.
    """
    if limit < 0:
        raise GateLimitError
    if not controls:
        return [MatrixOp((target,), gates[0])], np.ones((1, 2), complex)
    off, on = np.split(gates, 2)
    if np.abs(off - on).max() < TOLERANCE:
        ops, phases = multiplexer_up_to_diagonal(off, controls[1:], target, limit)
        return ops, np.tile(phases, (2, 1))
    # Two phases turn off · on† into a reflection, which is Z in another basis. Both are taken as
    # angles: a modulus that rounding had moved off 1 would double its error at every gate.
    ratio = off @ adjoint(on)
    first = canonical.angle(ratio[:, 0, 0])
    second = np.angle(-np.linalg.det(ratio)) - first
    own = np.exp(1j * np.stack([first, second], axis=1))
    basis = _reflection_basis(own.conj()[:, :, None] * ratio)
    early = _renormalized(adjoint(basis) @ (own.conj()[:, :, None] * off))
    before, carried = multiplexer_up_to_diagonal(early, controls[1:], target, limit)
    late, left = (
        basis * carried[:, None, :],
        limit - 1 - len(before) // 2,
    )  # Every other op is a CZ.
    after, phases = multiplexer_up_to_diagonal(late, controls[1:], target, left)
    ops = [*before, MatrixOp((controls[0], target), CONTROLLED["Z"]), *after]
    return ops, np.concatenate([own * phases, phases])


def _reflection_basis(reflections: np.ndarray) -> np.ndarray:
    """V with reflection = V Z V†, for reflections whose first entry is not negative."""
    top, bottom = 1 + reflections[:, 0, 0].real, reflections[:, 1, 0]
    basis = np.array([[top, -bottom.conj()], [bottom, top]]) / np.hypot(top, np.abs(bottom))
    return np.moveaxis(basis, -1, 0)


def _renormalized(gates: np.ndarray) -> np.ndarray:
    """One Newton step toward the nearest unitary."""
    return 1.5 * gates - 0.5 * gates @ adjoint(gates) @ gates


def _butterfly(table: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    shape = table.shape
    for bit in range(shape[-1].bit_length() - 1):
        table = kernel @ table.reshape(-1, 2, 1 << bit)
    return table.reshape(shape)


@functools.lru_cache(maxsize=2**16)
def _gray_rank(code: int) -> int:
    rank = 0
    while code:
        rank ^= code
        code >>= 1
    return rank
