"""The order of an LCU's terms and the Clifford frame in which its SELECT is cheapest.

On each qubit, a term's X bit and Z bit are Boolean functions of the index. A linear function costs
a gate for each bit that it reads, and a product of k bits about 2^k. Reordering the terms and
conjugating by a Clifford circuit both change those functions. The circuit touches the system
alone, so it cancels between a query and its inverse and is paid for once.
"""

from __future__ import annotations

import contextlib
import contextvars
import functools
import itertools
import math
import random
from collections.abc import Iterator, Sequence

import cirq

_MAX_INDEX_BITS, _MAX_QUBITS = 5, 10
_STEPS_PER_BIT_AND_QUBIT = 350
# Costs this close are equal, so that rounding does not choose between frames.
_TIE = 1e-9
# The cost of a gate of the frame, relative to a gate of SELECT, which every query repeats.
_FRAME_GATE_COST = 0.15
_LETTERS = "IXZY"  # By X bit + 2 · Z bit.
_X_AND_Z_BITS = str.maketrans(_LETTERS, "0101"), str.maketrans(_LETTERS, "0011")
_PAULIS = {1: cirq.X, 2: cirq.Z, 3: cirq.Y}

# (P, Q, i, j): the gate that applies Q to qubit j if P is −1 on qubit i.
Entangler = tuple[int, int, int, int]


_is_searched = contextvars.ContextVar("is_searched", default=True)


@contextlib.contextmanager
def switched_off() -> Iterator[None]:
    """Leaves every table as it is given, as for a wide sum. A frame may cost more than it saves."""
    token = _is_searched.set(False)
    try:
        yield
    finally:
        _is_searched.reset(token)


def simplify(
    words: Sequence[str], bits: int, reorder: bool
) -> tuple[list[int], list[str], list[int], list[cirq.Operation]]:
    """Finds a cheap table of 2^bits words that starts with these, in a frame F.

    Args:
        words: The Pauli words that SELECT must apply.
        bits: The number of index qubits.
        reorder: Whether the words may change places.

    Returns:
        For each of the table's first entries, the index of its word; the table; for each first
        entry, the sign s in F · word · F† = s · entry; and F, on line qubits.
    """
    width = len(words[0])
    columns = ["".join(column) for column in zip(*reversed(words), strict=True)]
    tables = [[int(column.translate(digits), 2) for digits in _X_AND_Z_BITS] for column in columns]
    order, frame = list(range(len(words))), list[Entangler]()
    if _is_searched.get() and 2 <= bits <= _MAX_INDEX_BITS and width <= _MAX_QUBITS:
        tables, order, frame = _anneal(tuple(map(tuple, tables)), len(words), bits, reorder)
    # Entries past the last word have no amplitude: fill them with whatever adds no product.
    filled = [
        [_moebius(_monomials(table, bits, len(words)), bits) for table in pair] for pair in tables
    ]
    columns = [_column(x, z, bits) for x, z in filled]
    table = ["".join(word) for word in zip(*columns, strict=True)]
    operations = [
        cirq.PauliInteractionGate(_PAULIS[p], False, _PAULIS[q], False).on(
            *map(cirq.LineQubit, pair)
        )
        for p, q, *pair in frame
    ]
    return order, table, [_sign(words[index], frame) if frame else 1 for index in order], operations


def _column(x: int, z: int, bits: int) -> str:
    """One qubit's letters, by index, from the tables of its X and Z bits."""
    # Read as hexadecimal, the binary digits add up place by place without a carry.
    letters = int(f"{x:b}", 16) + 2 * int(f"{z:b}", 16)
    return f"{letters:0{2**bits}x}"[::-1].translate(str.maketrans("0123", _LETTERS))


@functools.lru_cache(maxsize=256)
def _anneal(
    given: tuple[tuple[int, ...], ...], count: int, bits: int, reorder: bool
) -> tuple[list[list[int]], list[int], list[Entangler]]:
    """Simulated annealing over swaps of two terms and added frame gates. Returns the cheapest."""
    rng = random.Random(0)
    tables, order, width = list(map(list, given)), list(range(count)), len(given)

    @functools.cache
    def function_cost(table: int) -> float:
        monomials = _monomials(table, bits, count)
        linear = monomials & sum(1 << (1 << bit) for bit in range(bits))
        products = monomials & ~linear & ~1
        for bit, mask in enumerate(_masks(bits)):
            products |= (products >> (1 << bit)) & mask
        return (
            products.bit_count()
            + (linear & ~products).bit_count()
            + 0.4 * (linear & products).bit_count()
        )

    @functools.cache
    def qubit_cost(x: int, z: int) -> float:
        """Any two of a qubit's functions X, Z and X xor Z give its letters: take the cheapest."""
        options = function_cost(x), function_cost(z), function_cost(x ^ z)
        return sum(options) - max(options)

    def cost(candidate: list[list[int]]) -> float:
        return sum(itertools.starmap(qubit_cost, candidate))

    frame: list[Entangler] = []
    current = cost(tables)
    best = current, tables, order, frame
    steps = _STEPS_PER_BIT_AND_QUBIT * (bits - 1) * width // (1 if bits > 2 else 4)
    for step in range(steps if reorder or width > 1 else 0):
        if step % (steps // 8) == 0:  # Restarts keep the frame from growing without end.
            current, tables, order, frame = best
        next_order, next_frame = order, frame
        if width > 1 and (not reorder or rng.random() < 0.7):
            entangler = (rng.randint(1, 3), rng.randint(1, 3), *rng.sample(range(width), 2))
            candidate, next_frame = _conjugated(tables, *entangler), [*frame, entangler]  # type: ignore[list-item]
        else:
            a, b = rng.sample(range(count), 2)
            both = 1 << a | 1 << b
            candidate = [
                [t ^ both if (t >> a ^ t >> b) & 1 else t for t in pair] for pair in tables
            ]
            next_order = list(order)
            next_order[a], next_order[b] = order[b], order[a]
        proposed = cost(candidate) + _FRAME_GATE_COST * len(next_frame)
        if rng.random() < math.exp(min(0, (current - proposed) / 0.12)):
            current, tables, order, frame = proposed, candidate, next_order, next_frame
            if current < best[0] - _TIE:
                best = current, tables, order, frame
    return best[1:]


def _conjugated(tables: list[list[int]], p: int, q: int, i: int, j: int) -> list[list[int]]:
    """A term that anticommutes with P on qubit i gains Q on qubit j, and the other way round."""
    result = list(tables)
    for tested, source, gained, target in ((p, i, q, j), (q, j, p, i)):
        x, z = tables[source]
        anticommuting = (z if tested & 1 else 0) ^ (x if tested & 2 else 0)
        result[target] = [
            t ^ anticommuting if gained >> bit & 1 else t for bit, t in enumerate(tables[target])
        ]
    return result


def _sign(word: str, frame: Sequence[Entangler]) -> int:
    letters, phase = [_LETTERS.index(letter) for letter in word], 1 + 0j
    for p, q, i, j in frame:
        gains_q, gains_p = letters[i] not in (0, p), letters[j] not in (0, q)
        # (a ⊗ I)(I ⊗ b) becomes (a ⊗ Q)(P ⊗ b), with Q and P only where they are gained.
        if gains_p:
            phase *= _product_phase(letters[i], p)
            letters[i] ^= p
        if gains_q:
            phase *= _product_phase(q, letters[j])
            letters[j] ^= q
    return round(phase.real)


def _product_phase(left: int, right: int) -> complex:
    if 0 in (left, right) or left == right:
        return 1
    return 1j if _LETTERS[left] + _LETTERS[right] in "XYZX" else -1j


def _monomials(table: int, bits: int, count: int) -> int:
    """The function as a sum of products of index bits; bit m is the product of the bits of m."""
    return _moebius(table, bits) & ((1 << count) - 1)


def _moebius(table: int, bits: int) -> int:
    for bit, mask in enumerate(_masks(bits)):
        table ^= (table & mask) << (1 << bit)
    return table


@functools.cache
def _masks(bits: int) -> list[int]:
    """For each index bit, the entries at which it is 0."""
    return [sum(1 << j for j in range(2**bits) if not j >> bit & 1) for bit in range(bits)]
