"""States from |0…0>: exactly by rotations, or their probabilities by alias sampling."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cirq_tud.circuits.synthesis.matrix_ops import TOLERANCE
from cirq_tud.compiler.fault_tolerant import diagonals
from cirq_tud.compiler.fault_tolerant.lookups import Lookup, Parity
from cirq_tud.compiler.fault_tolerant.routines import Builder, Routine

# Smaller amplitudes are zeros, up to rounding.
_NO_AMPLITUDE = 1e-14


def by_rotations(amplitudes: np.ndarray) -> Routine:
    """Prepares row j of the amplitudes when the leading wires hold j.

    Each qubit is rotated by an angle that depends on those before it (Möttönen et al.,
    quant-ph/0407010). A row of L = 2^m takes L − 1 rotations if it is real, and twice that if not.
    """
    rows, size = amplitudes.shape
    width = amplitudes.size.bit_length() - 1
    builder, flat = Builder(width), amplitudes.ravel()
    present = np.abs(flat) > _NO_AMPLITUDE
    overall = np.angle(flat[present.argmax()])
    flat = flat * np.exp(-1j * overall)
    is_real = size > 1 and np.abs(flat.imag).max() < _NO_AMPLITUDE
    values, levels = flat.real if is_real else np.abs(flat), []
    while len(values) > rows:
        zero, one = values[::2], values[1::2]
        values = np.hypot(zero, one)
        levels.append(diagonals.filled(np.arctan2(one, zero), values > _NO_AMPLITUDE))
    for angles in reversed(levels):
        builder.call(diagonals.multiplexed_rotation("Y", -angles), range(len(angles).bit_length()))
    builder.phase(overall)
    if not is_real:
        # Just below the cut, so that rounding cannot give −1 two different angles.
        phases = np.angle(flat * np.exp(-1j * TOLERANCE)) + TOLERANCE
        builder.call(diagonals.diagonal(diagonals.filled(phases, present)), range(width))
    return builder.routine()


def rounded_shares(probabilities: np.ndarray, bits: int) -> np.ndarray:
    """Whole numbers that add up to 2^bits times the length, nearly in these proportions."""
    total = len(probabilities) << bits
    exact = probabilities / probabilities.sum() * total
    shares = np.floor(exact).astype(np.int64)
    # The amplitudes' squared distance falls most where the next share gains most overlap.
    gains = np.sqrt(exact) / (np.sqrt(shares + 1) + np.sqrt(shares))
    shares[np.argsort(-gains, kind="stable")[: max(total - shares.sum(), 0)]] += 1
    shares[shares.argmax()] += total - shares.sum()
    return shares


def alias_sample(
    builder: Builder,
    shares: np.ndarray,
    selectors: Sequence[int],
    index: Sequence[int],
    coin: Sequence[int],
) -> list[int]:
    """New wires that hold j for shares[row, j] of the values of the index and the coin together.

    This is Walker's alias method, as in Babbush et al., arXiv:1805.03662: the index i stays if the
    coin's μ bits pass a threshold, and else becomes alias[i]. It takes a lookup, μ ANDs to compare
    and m to choose. All stay computed, so that undoing them is free.
    """
    numbers = [
        keep | alias << len(coin) for row in shares for keep, alias in _aliases(row, len(coin))
    ]
    bits = Lookup(builder, numbers, len(coin) + len(index), [*selectors, *index]).bits
    scratch = stays = builder.work_wire()
    for threshold, wire in zip(bits, coin, strict=False):
        stays = _carry(builder, threshold, wire, stays)
    chosen = []
    for alias, wire in zip(reversed(bits), index, strict=False):
        difference = alias.plus(Parity((wire,)))
        if not difference.wires and not difference.negated:
            chosen.append(wire)
            continue
        difference.add_to(builder, scratch)
        chosen.append(builder.compute_and(stays, scratch))
        difference.add_to(builder, scratch)
        alias.add_to(builder, chosen[-1])
    return chosen


def phase_gradient(bits: int) -> Routine:
    """Prepares Σ_k e^{−2πi k / 2^bits} |k>, lowest bit first. Adding a to it gives a phase."""
    builder = Builder(bits)
    for wire in range(bits):
        builder.h(wire)
        builder.phase(-np.pi / 2 ** (bits - 1 - wire), wire)
    return builder.routine()


def add(builder: Builder, number: Sequence[Parity], register: Sequence[int]) -> None:
    """Adds b bits to b wires modulo 2^b, by b − 1 ANDs (Gidney, arXiv:1709.06648)."""
    with builder.scope():
        carries = [builder.work_wire()]
        for bit, wire in zip(number[:-1], register, strict=False):
            carries.append(_carry(builder, bit, wire, carries[-1]))
        builder.cnot(carries[-1:], register[-1])
        for position in reversed(range(len(register) - 1)):
            carry, following = carries[position : position + 2]
            builder.cnot([carry], following)
            number[position].add_to(builder, carry)
            builder.uncompute_and(register[position], carry, following)
            number[position].add_to(builder, carry)
        for bit, wire in zip(number, register, strict=True):
            bit.add_to(builder, wire)


def _carry(builder: Builder, bit: Parity, wire: int, carry: int) -> int:
    """A new wire with the majority of the three. The carry is left added to `wire`."""
    builder.cnot([carry], wire)
    bit.add_to(builder, carry)
    following = builder.compute_and(wire, carry)
    bit.add_to(builder, carry)
    builder.cnot([carry], following)
    return following


def _aliases(shares: np.ndarray, bits: int) -> list[tuple[int, int]]:
    """For each index, for how many of the coin's 2^bits values it stays, and its alias."""
    full, left = 1 << bits, shares.tolist()
    table = [(0, index) for index in range(len(left))]
    poor = [index for index, share in enumerate(left) if share < full]
    rich = [index for index, share in enumerate(left) if share > full]
    while poor:
        index, donor = poor.pop(), rich[-1]
        table[index] = left[index], donor
        left[donor] -= full - left[index]
        if left[donor] <= full:
            rich.pop()
        if left[donor] < full:
            poor.append(donor)
    return table
