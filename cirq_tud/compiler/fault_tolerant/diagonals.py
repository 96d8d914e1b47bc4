"""Diagonal gates and projector phases."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from cirq_tud.circuits.synthesis import multiplexers
from cirq_tud.circuits.synthesis.matrix_ops import TOLERANCE
from cirq_tud.compiler.fault_tolerant import lookups
from cirq_tud.compiler.fault_tolerant.routines import (
    T_PER_TOFFOLI,
    Builder,
    Routine,
    cheapest,
    t_angles,
)

# A longer table gets only the circuit by parities, which NumPy finds at once.
_MAX_COMPARED_ENTRIES = 2**10


def diagonal(angles: np.ndarray) -> Routine:
    """diag(e^{i angles}), by the cheapest of three circuits."""
    by_parities = _by_parities(angles)
    needs_no_and = by_parities.t_equivalents() < T_PER_TOFFOLI
    is_least = by_parities.total("rotation") == 1 and not by_parities.total("t")
    if needs_no_and or is_least or len(angles) > _MAX_COMPARED_ENTRIES:
        return by_parities
    return cheapest([by_parities, _by_monomials(angles), *_by_levels(angles)])


def multiplexed_rotation(axis: str, angles: np.ndarray) -> Routine:
    """exp(i angles[j] P) on the last wire when the others hold j, for P = X, Y or Z."""
    target = len(angles).bit_length() - 1
    builder = Builder(target + 1)
    with builder.scope() as uncompute_later:
        to_z_basis(builder, axis, target)
        uncompute_later()
        builder.call(diagonal(np.outer(angles, [1, -1]).ravel()), range(target + 1))
    return builder.routine()


def to_z_basis(builder: Builder, letter: str, wire: int) -> None:
    """The Clifford C with C P C† = Z."""
    if letter == "Y":
        builder.phase(-np.pi / 2, wire)
    if letter in "XY":
        builder.h(wire)


def projector_phase(inside: np.ndarray, outside: np.ndarray, size: int) -> Routine:
    """e^{i inside[j]} if the last `size` wires are all 0, and else e^{i outside[j]}.

    The wires before them hold j. It takes size − 1 ANDs, and a diagonal gate on j and their result.
    """
    if size < 2:
        return diagonal(np.stack([inside, outside][: size + 1], axis=1).ravel())
    selectors = len(inside).bit_length() - 1
    builder, register = Builder(selectors + size), range(selectors, selectors + size)
    jumps = inside - outside
    with builder.scope() as uncompute_later:
        if all(t_angles(jump - jumps[0]) == 0 for jump in jumps):
            builder.x(*register)
            uncompute_later()
            builder.call(diagonal(outside), range(selectors))
            phase_if_all(builder, jumps[0], register)
        else:
            work = [builder.work_wire() for _ in range(size - 1)]
            builder.call(_all_zero(size), (*register, *work))
            uncompute_later()
            table = np.stack([outside, inside], axis=1).ravel()
            builder.call(diagonal(table), (*range(selectors), work[-1]))
    return builder.routine()


def phase_if_all(builder: Builder, angle: float, wires: Sequence[int]) -> None:
    """e^{i angle} if all wires are 1. A sign takes a CZ in place of the last AND."""
    if t_angles(angle) == 0:
        return
    is_sign = t_angles(angle) == 4 and len(wires) > 1
    with builder.scope() as uncompute_later:
        flag = builder.conjunction(wires[:-1] if is_sign else wires)
        uncompute_later()
        if is_sign and flag is not None:
            builder.cz(flag, wires[-1])
        else:
            builder.phase(angle, flag)


def filled(angles: np.ndarray, matters: np.ndarray) -> np.ndarray:
    """The table with the entries that do not matter chosen so that it reads few parities."""
    if matters.all() or not matters.any():
        return np.where(matters, angles, 0.0)
    (low, high), (low_matters, high_matters) = np.split(angles, 2), np.split(matters, 2)
    if np.abs(low - high)[low_matters & high_matters].max(initial=0) < TOLERANCE:
        return np.tile(filled(np.where(low_matters, low, high), low_matters | high_matters), 2)
    low = filled(low, low_matters)
    return np.concatenate([low, low + filled(high - low, high_matters)])


@functools.lru_cache(maxsize=64)
def _all_zero(size: int) -> Routine:
    """Negates `size` wires, and chains their ANDs onto size − 1 more. Every phase shares it."""
    builder = Builder(2 * size - 1)
    builder.x(*range(size))
    for wire in range(1, size):
        builder.compute_and(size + wire - 2 if wire > 1 else 0, wire, size + wire - 1)
    return builder.routine()


def _by_parities(angles: np.ndarray) -> Routine:
    """One rotation for each term of the Walsh series, and no AND."""
    width = len(angles).bit_length() - 1
    builder, series = Builder(width), -2 * multiplexers.walsh(angles)
    series[0] = 0
    builder.phase(angles[0])
    builder.parity_phases(series, range(width))
    return builder.routine()


def _by_monomials(angles: np.ndarray) -> Routine:
    """One AND and one phase for each monomial. Multiples of π/4 then need no rotation."""
    width = len(angles).bit_length() - 1
    builder = Builder(width)
    lookups.select(builder, [lookups.Pauli.of("", angle) for angle in angles], range(width), ())
    return builder.routine()


def _by_levels(angles: np.ndarray) -> Iterator[Routine]:
    """One phase for each value but the commonest, if each is taken on an affine subspace."""
    width = len(angles).bit_length() - 1
    entries, levels = np.exp(1j * angles), list[np.ndarray]()
    left = np.ones(len(angles), bool)
    while left.any():
        level = np.abs(entries - entries[left.argmax()]) < TOLERANCE
        levels.append(np.flatnonzero(level & left))
        left &= ~level
    commonest, *others = sorted(levels, key=len, reverse=True)
    builder = Builder(width)
    builder.phase(angles[commonest[0]])
    for level in others:
        with builder.scope() as uncompute_later:
            wires = _test_subspace(builder, level.tolist(), width)
            if wires is None:
                return
            uncompute_later()
            phase_if_all(builder, angles[level[0]] - angles[commonest[0]], wires)
    yield builder.routine()


def _test_subspace(builder: Builder, states: list[int], width: int) -> list[int] | None:
    """Cliffords after which some wires are all 1 just on these states; None if there are none."""
    bits, fixed = [1 << width - 1 - wire for wire in range(width)], []
    for wire, bit in enumerate(bits):
        difference = next((s ^ states[0] for s in states if (s ^ states[0]) & bit), 0)
        if not difference:
            fixed.append(wire)
            continue
        # Gaussian elimination: afterwards these two states differ in this wire alone.
        for other in range(width):
            if other != wire and difference & bits[other]:
                builder.cnot([wire], other)
        states = [state ^ difference ^ bit if state & bit else state for state in states]
    if len(states) << len(fixed) != 1 << width:
        return None
    builder.x(*(wire for wire in fixed if not states[0] & bits[wire]))
    return fixed
