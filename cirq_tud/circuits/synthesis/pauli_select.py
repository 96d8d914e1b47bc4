"""SELECT = Σ_j e^{i phases[j]} |j><j| ⊗ words[j], by multiplexed rotations or unary iteration."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cirq_tud._util import canonical, progress
from cirq_tud.circuits.synthesis import multiplexers
from cirq_tud.circuits.synthesis.matrix_ops import (
    CONTROLLED,
    PAULI,
    TOLERANCE,
    MatrixOp,
    X,
    adjoint,
    count_pairs,
    inverse,
    on_wires,
    rotation,
)
from cirq_tud.circuits.synthesis.projector_phase_circuits import toffoli_up_to_phases

_MAX_SEARCHED_BITS = 4
_MAX_MULTIPLEXED_BITS = 8
# Past this many letters in the table, the rotations are not planned just to be counted.
_MAX_PLANNED_LETTERS = 2**17
_UNARY_GATES_PER_TERM = 7


class _Walk(NamedTuple):
    """How one target gets its letters: see `_one_target`. `cost` is its two-qubit gates."""

    cost: int
    flip: str
    axes: str
    lifts: list[tuple[int, np.ndarray, list[int]]]
    visits: list[tuple[int, int]]
    end: int


def cheapest_select(
    words: Sequence[str], phases: np.ndarray, wires: Sequence[int], spare: Sequence[int] = ()
) -> list[MatrixOp]:
    """SELECT on the index wires and then the system's. It returns the `spare` wires to |0>."""
    bits = len(wires) - len(words[0])
    options = []
    if 2 < bits <= len(spare) + 1:
        options.append(_unary_iteration(words, phases, wires[:bits], wires[bits:], spare))
    if bits <= _MAX_MULTIPLEXED_BITS or not options:
        options.insert(0, on_wires(_by_rotations(words, phases), wires))
    return min(options, key=count_pairs)


@functools.lru_cache(maxsize=64)
def rough_count(words: tuple[str, ...], spare: int) -> int:
    """About the two-qubit gates of `cheapest_select` with so many spare wires."""
    bits, counts = len(words).bit_length() - 1, []
    if 2 < bits <= spare + 1:
        busy = [len(word) - word.count("I") for word in words if word.strip("I")]
        counts.append(_UNARY_GATES_PER_TERM * len(busy) + sum(busy))
    if bits <= _MAX_MULTIPLEXED_BITS or not counts:
        letters = len(words) * len(words[0])
        is_planned = letters <= _MAX_PLANNED_LETTERS
        counts.append(sum(_walk(c).cost for c in _columns(words)) if is_planned else letters)
    return min(counts)


def free_phases(words: Sequence[str]) -> np.ndarray:
    """The phase on each word at which SELECT is cheapest. Any other phases cost a diagonal gate.

    Args:
        words: The Pauli words, in the order of the index. Their number is a power of two.
    """
    if len(words) > 2**_MAX_MULTIPLEXED_BITS:
        return np.zeros(len(words))
    left = [_one_target(column)[0][1] for column in _columns(words)]
    return canonical.angle(np.prod(left, axis=0))


def _columns(words: Sequence[str]) -> list[str]:
    return ["".join(letters) for letters in zip(*words, strict=True)]


def _by_rotations(words: Sequence[str], phases: np.ndarray) -> list[MatrixOp]:
    index = list(range(len(words).bit_length() - 1))
    choices = [_one_target(column) for column in progress.track(_columns(words), "SELECT")]
    missing = np.exp(1j * phases) / np.prod([options[0][1] for options in choices], axis=0)

    def correction(entries: np.ndarray) -> list[MatrixOp]:
        return multiplexers.diagonal(multiplexers.unwrapped_phases(entries), index)

    ops = []
    for target, options in enumerate(choices, start=len(index)):
        # Rotating by −π in place of π changes only signs, and may save the closing diagonal.
        outcomes = [(own, missing * options[0][1] / left) for own, left in options]
        if len(index) > 1 and len(options) > 1 and count_pairs(correction(missing)):
            outcomes.sort(key=lambda outcome: count_pairs(correction(outcome[1])))
        own, missing = outcomes[0]
        ops += on_wires(own, [*index, target])
    return ops + correction(missing)


@functools.lru_cache(maxsize=1024)
def _one_target(column: str) -> list[tuple[list[MatrixOp], np.ndarray]]:
    """Circuits that apply column[j] to the last wire, each with the phases that it leaves.

    The letter is Q^(linear) P^f P'^g for Boolean functions f and g of the index. One walk of
    controlled-Qs visits the parities of both, and where it ends is the linear part.
    """
    bits = len(column).bit_length() - 1
    index = list(range(bits))
    searched = bits <= _MAX_SEARCHED_BITS
    _, flip, axes, lifts, visits, end = _walk(column)
    options = []
    for signs in itertools.product((1, -1) if searched else (1,), repeat=2):
        ops, position = multiplexers.flips(lifts[0][0], axes[0], index, bits), 0
        for parity, which in visits:
            angle = signs[which] * np.pi / 2 * lifts[which][1][parity]
            ops += multiplexers.flips(position ^ parity, flip, index, bits)
            ops.append(MatrixOp((bits,), rotation(axes[which], angle)))
            position = parity
        ops += multiplexers.flips(position ^ end, flip, index, bits)
        ops += multiplexers.flips(lifts[1][0], axes[1], index, bits)
        options.append((ops, _phases_left(ops, column)))
    return options


@functools.lru_cache(maxsize=1024)
def _walk(column: str) -> _Walk:
    """The cheapest walk, over the roles of the three Paulis and, for few bits, over its end."""
    bits = len(column).bit_length() - 1
    searched = bits <= _MAX_SEARCHED_BITS
    plans = []
    for letters, end in itertools.product(
        ["XYZ", "YZX", "ZXY"] + ["XZY", "YXZ", "ZYX"] * searched,
        range(len(column) if searched else 1),
    ):
        flip, axes = letters[0], letters[1:]
        functions = [
            np.array([letter in (axis, flip) for letter in column]) ^ _parity_table(end, bits)
            for axis in axes
        ]
        lifts = [_lift(function.tobytes()) for function in functions]
        visits: list[tuple[int, int]] = []
        for which, (_, _, parities) in enumerate(lifts):
            start = visits[-1][0] if visits else 0
            visits += [(parity, which) for parity in multiplexers.tour(parities, start)]
        path = [0, *(parity for parity, _ in visits), end]
        cost = sum((a ^ b).bit_count() for a, b in itertools.pairwise(path))
        cost += sum(lift[0].bit_count() for lift in lifts)
        plans.append(_Walk(cost, flip, axes, lifts, visits, end))
    return min(plans, key=lambda plan: plan.cost)


@functools.lru_cache(maxsize=4096)
def _lift(truth_table: bytes) -> tuple[int, np.ndarray, list[int]]:
    """A Boolean function as a parity plus, modulo 2, an integer function of few parities.

    Returns:
        The parity, the integer function's Walsh coefficients, and where they are not zero.
    """
    function = np.frombuffer(truth_table, dtype=bool)
    bits = len(function).bit_length() - 1
    monomials = multiplexers.to_monomials(function.astype(int)) % 2
    own_linear = sum(1 << bit for bit in range(bits) if monomials[1 << bit])
    options = []
    for linear in range(len(function)) if bits <= _MAX_SEARCHED_BITS else {0, own_linear}:
        rest = (function ^ _parity_table(linear, bits)).astype(int)
        for table in (rest, multiplexers.from_monomials(multiplexers.to_monomials(rest) % 2)):
            coefficients = multiplexers.walsh(table)
            options.append((linear, coefficients, multiplexers.support(coefficients)))

    def cost(option: tuple[int, np.ndarray, list[int]]) -> int:
        linear, _, parities = option
        return linear.bit_count() + len(parities) * (parities != [0])

    return min(options, key=cost)


@functools.lru_cache(maxsize=1024)
def _parity_table(parity: int, bits: int) -> np.ndarray:
    return np.bitwise_count(np.arange(2**bits) & parity) % 2 == 1


def _phases_left(ops: Sequence[MatrixOp], column: str) -> np.ndarray:
    """For each index j, the phase by which the ops' action differs from the letter column[j]."""
    bits = len(column).bit_length() - 1
    # The index is the last axis, so that each op is a single product of two matrices.
    applied = np.repeat(PAULI["I"][..., None], len(column), axis=2)
    for wires, matrix in ops:
        moved = (matrix[-2:, -2:] @ applied.reshape(2, -1)).reshape(applied.shape)
        is_active = len(wires) == 1 or _parity_table(1 << (bits - 1 - wires[0]), bits)
        applied = np.where(is_active, moved, applied)
    wanted = np.array([PAULI[letter] for letter in column])
    return np.trace(adjoint(wanted) @ np.moveaxis(applied, 2, 0), axis1=1, axis2=2) / 2


def _unary_iteration(
    words: Sequence[str],
    phases: np.ndarray,
    index: Sequence[int],
    system: Sequence[int],
    spare: Sequence[int],
) -> list[MatrixOp]:
    """SELECT by unary iteration (Babbush et al., arXiv:1805.03662).

    It takes seven CNOTs a term, and one for each letter.
    """
    busy = [
        set(word) != {"I"} or abs(np.exp(1j * phase) - 1) > TOLERANCE
        for word, phase in zip(words, phases, strict=True)
    ]

    def visit(active: int, depth: int, first: int) -> list[MatrixOp]:
        if depth == len(index):
            letters = zip(system, words[first], strict=True)
            return [
                MatrixOp((active,), np.diag([1, np.exp(1j * phases[first])])),
                *(
                    MatrixOp((active, wire), CONTROLLED[letter])
                    for wire, letter in letters
                    if letter != "I"
                ),
            ]
        half = 2 ** (len(index) - depth - 1)
        if not any(busy[first : first + 2 * half]):
            return []
        flag, negate = spare[depth - 1], MatrixOp((index[depth],), X)
        conjunction = toffoli_up_to_phases([index[depth], active], flag)
        return [
            *(negate, *conjunction, negate),
            *visit(flag, depth + 1, first),
            MatrixOp((active, flag), CONTROLLED["X"]),
            *visit(flag, depth + 1, first + half),
            *inverse(conjunction),
        ]

    negate = MatrixOp((index[0],), X)
    return [negate, *visit(index[0], 1, 0), negate, *visit(index[0], 1, len(words) // 2)]
