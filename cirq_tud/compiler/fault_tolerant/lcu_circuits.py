"""The circuits for one query to an LCU, among which `counting` chooses.

PREPARE is real, by rotations or by alias sampling. The weights' phases go into SELECT: exactly,
where a multiple of π/4 needs no rotation, or rounded to b bits if that is cheaper.

The error of rounding is bounded query by query. Alias sampling acts just as a PREPARE with the
rounded amplitudes ψ′ would, since its index and coin stay in the span of one uniform superposition
for each term. A rotation of norm-distance ‖ψ − ψ′‖ from the identity turns one PREPARE into the
other, so a query moves by at most 2 ‖ψ − ψ′‖, plus the largest error of a phase.
"""

from __future__ import annotations

import collections
import dataclasses
import functools
from collections.abc import Iterator, Sequence

import numpy as np

from cirq_tud.compiler.fault_tolerant import diagonals, lookups, preparations
from cirq_tud.compiler.fault_tolerant.lookups import Lookup, Pauli
from cirq_tud.compiler.fault_tolerant.nodes import Lcu
from cirq_tud.compiler.fault_tolerant.routines import Builder, Routine, t_angles

# With more bits than this, floating point could not vouch for the rounding.
_MAX_BITS = 50
# Ordering L terms for linearity takes about L^1.6 products.
_MAX_REORDERED_TERMS = 2**9


@dataclasses.dataclass(frozen=True, eq=False)
class Terms:
    """An LCU's terms in the order of the index, which is ours to choose.

    Attributes:
        amplitudes: Real, with a row for each value of the selectors and a column for each index.
        paulis: The words with their phases, row after row. None where no row has any weight.
        width: The system's number of qubits.
    """

    amplitudes: np.ndarray
    paulis: list[Pauli | None]
    width: int

    @classmethod
    def of(cls, lcu: Lcu) -> Terms:
        weights = lcu.prepare.amplitudes * lcu.unprepare.amplitudes.conj()
        rows, size = weights.shape
        angles = np.angle(weights) + lcu.select.phases.reshape(rows, size)
        # Where a row has no weight it copies another's phase, so that SELECT need not read the row.
        angles = np.where(weights == 0, angles[np.abs(weights).argmax(axis=0), range(size)], angles)
        paulis = list(map(Pauli.of, lcu.select.words, angles.ravel().tolist()))
        terms = cls(np.sqrt(np.abs(weights)), list(paulis), len(lcu.select.words[0]))
        used = np.flatnonzero(weights.any(axis=0)).tolist()
        orders = [terms._reordered(order) for order in terms._orders(used)]
        return min(orders, key=lambda order: _select(order, 0, 0, False).t_equivalents())

    @property
    def count(self) -> int:
        return int(self.amplitudes.any(axis=0).sum())

    def padded(self) -> Terms:
        """With the last terms on two indices each, so that L terms take L − 1 rotations.

        Such a term may be split between its two by any angle, and so by one that costs nothing.
        """
        size = self.amplitudes.shape[1]
        pairs = self.count - size // 2
        terms = self._reordered([i if i < 2 * pairs else pairs + i // 2 for i in range(size)])
        zero, one = terms.amplitudes[:, ::2], terms.amplitudes[:, 1::2]
        is_pair = np.broadcast_to(np.arange(size // 2) < pairs, zero.shape)
        norms = np.where(is_pair, np.hypot(zero, one), zero).ravel()
        angles = diagonals.filled(np.arctan2(one, zero).ravel(), is_pair.ravel() & (norms > 0))
        split = np.stack([norms * np.cos(angles), norms * np.sin(angles)], axis=1)
        return dataclasses.replace(terms, amplitudes=split.reshape(-1, size))

    def _reordered(self, order: Sequence[int]) -> Terms:
        rows, size = self.amplitudes.shape
        spare = size - len(order)
        paulis = [
            pauli
            for row in range(rows)
            for pauli in [self.paulis[row * size + index] for index in order] + [None] * spare
        ]
        return Terms(np.pad(self.amplitudes[:, order], ((0, 0), (0, spare))), paulis, self.width)

    def _orders(self, used: list[int]) -> Iterator[list[int]]:
        """As given; with the phases that need a rotation last; and with monomials that vanish."""
        yield used
        paulis = {index: self.paulis[index] or Pauli() for index in used}
        # A phase enters the monomials that contain its index, all of which come later.
        classes = {index: round(pauli.phase % 1, 9) % 1 for index, pauli in paulis.items()}
        sizes = collections.Counter(classes.values())
        ranked = sorted(used, key=lambda index: (-sizes[classes[index]], classes[index]))
        if ranked != used:
            yield ranked
        if len(used) > _MAX_REORDERED_TERMS:
            return
        words = {index: pauli.x << self.width | pauli.z for index, pauli in paulis.items()}
        by_word = {word: index for index, word in words.items()}
        left, order, factors = dict.fromkeys(ranked), [], list[int]()
        for place in range(len(used)):
            implied = 0
            for monomial, factor in enumerate(factors):
                implied ^= factor * (monomial & place == monomial)
            match = by_word.get(implied, -1)
            order.append(match if match in left and place & place - 1 else next(iter(left)))
            del left[order[-1]]
            factors.append(implied ^ words[order[-1]])
        yield order


@dataclasses.dataclass(frozen=True, eq=False)
class Design:
    """One way to build the query.

    Attributes:
        coin_bits: Alias sampling's μ, or 0 for PREPARE by rotations.
        phase_bits: The bits to which the weights' phases are rounded, or 0 if they are exact.
        by_gradient: Whether those bits are added to a phase gradient. If not, each is rotated.
    """

    terms: Terms
    coin_bits: int = 0
    phase_bits: int = 0
    by_gradient: bool = False

    @property
    def gradient_bits(self) -> int:
        return self.phase_bits * self.by_gradient

    @property
    def error(self) -> float:
        """How far rounding moves one query, in operator norm."""
        return _alias_error(self.terms, self.coin_bits) + _phase_error(self.terms, self.phase_bits)

    @property
    def note(self) -> str:
        prepare = f"alias sampling with {self.coin_bits} bits" if self.coin_bits else "rotations"
        words = {pauli[:2] for pauli in self.terms.paulis if pauli}
        note = f"PREPARE of {len(words)} words is by {prepare}"
        if self.phase_bits:
            use = "added to a phase gradient" if self.by_gradient else "rotated one by one"
            note += f", and the weights' phases are rounded to {self.phase_bits} bits, {use}"
        return note + "."

    def query(self, controls: int) -> Routine:
        """On the controls, the selectors, the index, the system, the coin and the gradient."""
        rows, size = self.terms.amplitudes.shape
        sizes = [controls, rows.bit_length() - 1, size.bit_length() - 1, self.terms.width]
        ends = np.cumsum([0, *sizes, self.coin_bits, self.gradient_bits]).tolist()
        switches, selectors, index, system, coin, gradient = map(range, ends, ends[1:])
        builder = Builder(ends[-1])
        chosen: Sequence[int] = index
        with builder.scope() as uncompute_later:
            if self.coin_bits:
                builder.h(*index, *coin)
                shares = _shares(self.terms, self.coin_bits)
                chosen = preparations.alias_sample(builder, shares, selectors, index, coin)
            else:
                builder.call(_prepare(self.terms), (*selectors, *index))
            flag = builder.conjunction(switches)
            uncompute_later()
            flags = () if flag is None else (flag,)
            select = _select(self.terms, len(flags), self.phase_bits, self.by_gradient)
            builder.call(select, (*flags, *selectors, *chosen, *system, *gradient))
        return builder.routine()


def designs(terms: Terms, by_alias: bool, error: float) -> Iterator[Design]:
    """The designs with this kind of PREPARE whose rounding moves a query by at most `error`."""
    paulis = list(filter(None, terms.paulis))
    has_phases = any(t_angles(pauli.angle - paulis[0].angle) is None for pauli in paulis)
    for is_rounded in (False, True)[: 1 + has_phases]:
        coin_bits = phase_bits = 0
        if by_alias:
            room = error / (1 + is_rounded)
            lengths = range(1, _MAX_BITS - terms.amplitudes.shape[1].bit_length())
            if not (coin_bits := next((n for n in lengths if _alias_error(terms, n) <= room), 0)):
                continue
        if not is_rounded:
            yield Design(terms, coin_bits)
            if not by_alias and 1 / 2 < terms.count / terms.amplitudes.shape[1] < 1:
                yield Design(terms.padded())
            continue
        room, lengths = error - _alias_error(terms, coin_bits), range(1, _MAX_BITS)
        if phase_bits := next((n for n in lengths if _phase_error(terms, n) <= room), 0):
            yield from (Design(terms, coin_bits, phase_bits, each) for each in (False, True))


def exact_select(table: Sequence[Pauli], width: int, controls: int) -> Routine:
    """SELECT for every value of its index, on the controls, the index and the system."""
    bits = len(table).bit_length() - 1
    builder = Builder(controls + bits + width)
    with builder.scope() as uncompute_later:
        flag = builder.conjunction(range(controls))
        uncompute_later()
        index = range(controls, controls + bits)
        lookups.select(builder, table, index, range(index.stop, index.stop + width), flag)
    return builder.routine()


@functools.lru_cache(maxsize=4)
def _prepare(terms: Terms) -> Routine:
    return preparations.by_rotations(terms.amplitudes)


@functools.lru_cache(maxsize=8)
def _select(terms: Terms, controls: int, phase_bits: int, by_gradient: bool) -> Routine:
    """On a control if there is one, the selectors and the index, the system and the gradient."""
    index = range(controls, controls + len(terms.paulis).bit_length() - 1)
    system = range(index.stop, index.stop + terms.width)
    gradient = range(system.stop, system.stop + phase_bits * by_gradient)
    builder, control = Builder(gradient.stop), 0 if controls else None
    if not phase_bits:
        lookups.select(builder, terms.paulis, index, system, control)
        return builder.routine()
    steps = [
        p and round(p.angle / (2 * np.pi) * 2**phase_bits) % 2**phase_bits for p in terms.paulis
    ]
    words = [p and Pauli(p.x, p.z, 2 * (p.x & p.z).bit_count() % 8) for p in terms.paulis]
    with builder.scope() as uncompute_later:
        lookup = Lookup(builder, steps, phase_bits, index, control)
        uncompute_later()
        lookup.select(words, system)
        if by_gradient:
            preparations.add(builder, lookup.bits, gradient)
        else:
            scratch = builder.work_wire()
            for position, bit in enumerate(lookup.bits):
                bit.add_to(builder, scratch)
                builder.phase(np.pi / 2 ** (phase_bits - 1 - position), scratch)
                bit.add_to(builder, scratch)
    return builder.routine()


def _shares(terms: Terms, bits: int) -> np.ndarray:
    return np.array([preparations.rounded_shares(row, bits) for row in terms.amplitudes**2])


def _alias_error(terms: Terms, bits: int) -> float:
    if not bits:
        return 0.0
    shares = _shares(terms, bits)
    distances = np.sqrt(shares / shares.sum(axis=1, keepdims=True)) - terms.amplitudes
    return 2 * float(np.linalg.norm(distances, axis=1).max())


def _phase_error(terms: Terms, bits: int) -> float:
    if not bits:
        return 0.0
    steps = np.array([pauli.angle for pauli in terms.paulis if pauli]) / (2 * np.pi) * 2**bits
    return float(np.abs(steps - steps.round()).max()) * 2 * np.pi / 2**bits
