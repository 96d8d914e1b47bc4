"""SELECT and tables of numbers, with one AND for each monomial of the index.

A table of Pauli words is a product over the monomials of its index: entry j is the product of
the coefficients c[s] for all s ⊆ j. The empty monomial and the m single bits need no AND, so L
entries take at most L − m − 1. A table of numbers is the same, with only Xs.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from cirq_tud.compiler.fault_tolerant.routines import T_ANGLE, Builder, t_angles

MAX_KEPT_MONOMIALS = 128
"""A table of up to this many entries keeps its monomials, each on a qubit, until its numbers have
been used. That saves a second pass to erase them. A longer one holds m − 1 monomials at a time."""

_X_BITS, _Z_BITS = str.maketrans("IXYZ", "0110"), str.maketrans("IXYZ", "0011")


class Pauli(NamedTuple):
    """e^{i phase π/4} X^x Z^z. In this unit, the phases that need no rotation add up exactly."""

    x: int = 0
    z: int = 0
    phase: float = 0

    @classmethod
    def of(cls, word: str, angle: float = 0.0) -> Pauli:
        """e^{i angle} times the word."""
        x, z = (int("0" + word.translate(bits), 2) for bits in (_X_BITS, _Z_BITS))
        multiple = t_angles(angle)
        phase = angle / T_ANGLE if multiple is None else multiple
        return cls(x, z, (phase + 2 * word.count("Y")) % 8)

    @property
    def angle(self) -> float:
        """The phase that multiplies the Hermitian word."""
        return (self.phase - 2 * (self.x & self.z).bit_count()) % 8 * T_ANGLE

    @property
    def is_identity(self) -> bool:
        return not (self.x or self.z) and t_angles(self.angle) == 0

    def times(self, other: Pauli) -> Pauli:
        sign = 4 * (self.z & other.x).bit_count()
        return Pauli(self.x ^ other.x, self.z ^ other.z, (self.phase + other.phase + sign) % 8)

    def inverse(self) -> Pauli:
        return Pauli(self.x, self.z, (4 * (self.x & self.z).bit_count() - self.phase) % 8)


class Parity(NamedTuple):
    """A bit that is the sum of these wires, plus 1 if `negated`."""

    wires: tuple[int, ...]
    negated: bool = False

    def plus(self, other: Parity) -> Parity:
        wires = tuple(sorted(set(self.wires) ^ set(other.wires)))
        return Parity(wires, self.negated != other.negated)

    def add_to(self, builder: Builder, target: int) -> None:
        builder.cnot(self.wires, target)
        if self.negated:
            builder.x(target)


Table = Sequence[Pauli | None]
"""An entry for each value of the index. None stands for a value that never occurs."""


def select(
    builder: Builder,
    table: Table,
    index: Sequence[int],
    targets: Sequence[int],
    control: int | None = None,
) -> None:
    """Applies table[j] to the targets if the index holds j, and the control, if any, is 1."""
    factors, _ = _factors(table)

    def visit(first: int, bits: int, monomial: int | None) -> None:
        _apply(builder, factors[first], targets, monomial)
        for bit in range(bits):
            child, wire = first + (1 << bit), index[-1 - bit]
            own, *later = factors[child : child + (1 << bit)]
            is_leaf = all(factor.is_identity for factor in later)
            if is_leaf and own.is_identity:
                continue
            if monomial is None:
                visit(child, bit, wire)
            elif is_leaf and own == Pauli(phase=4):
                builder.cz(monomial, wire)
            else:
                with builder.scope() as uncompute_later:
                    product = builder.compute_and(monomial, wire)
                    uncompute_later()
                    visit(child, bit, product)

    visit(0, len(index), control)


class Lookup:
    """Reads numbers[j] for the index j. Its gates must be uncomputed once the bits have been used.

    Attributes:
        bits: The number's bits, lowest first. All are 0 if the control is 0.
    """

    def __init__(
        self,
        builder: Builder,
        numbers: Sequence[int | None],
        size: int,
        index: Sequence[int],
        control: int | None = None,
    ) -> None:
        self._builder, self._index, self._control = builder, index, control
        self._monomials = {0: control}
        table = [None if number is None else Pauli(number) for number in numbers]
        self._is_kept = len(table) <= MAX_KEPT_MONOMIALS
        if not self._is_kept:
            register = [builder.work_wire() for _ in range(size)]
            select(builder, table, index, register[::-1], control)
            self.bits = [Parity((wire,)) for wire in register]
            return
        factors = [(self._wire(s), f.x) for s, f in enumerate(_factors(table)[0]) if f.x]
        self.bits = []
        for bit in range(size):
            wires = [wire for wire, number in factors if number >> bit & 1]
            self.bits.append(Parity(tuple(w for w in wires if w is not None), None in wires))

    def select(self, table: Table, targets: Sequence[int]) -> None:
        """`select` by the same index and control, on the monomials that are there already."""
        if not self._is_kept:
            select(self._builder, table, self._index, targets, self._control)
            return
        factors = [(s, f) for s, f in enumerate(_factors(table)[0]) if not f.is_identity]
        kept = dict(self._monomials)
        with self._builder.scope() as uncompute_later:
            wires = [self._wire(monomial) for monomial, _ in factors]
            uncompute_later()
            for wire, (_, factor) in zip(wires, factors, strict=True):
                _apply(self._builder, factor, targets, wire)
        self._monomials = kept

    def _wire(self, monomial: int) -> int | None:
        if monomial not in self._monomials:
            lowest = monomial & -monomial
            rest, wire = self._wire(monomial ^ lowest), self._index[-lowest.bit_length()]
            product = wire if rest is None else self._builder.compute_and(rest, wire)
            self._monomials[monomial] = product
        return self._monomials[monomial]


def _factors(table: Table) -> tuple[list[Pauli], list[Pauli]]:
    """The coefficient of each monomial, to be applied in rising order; and the table they give."""
    if len(table) == 1:
        return [table[0] or Pauli()], [table[0] or Pauli()]
    if not any(table):
        return [Pauli()] * len(table), [Pauli()] * len(table)
    half = len(table) // 2
    low, filled = _factors(table[:half])
    pairs = zip(table[half:], filled, strict=True)
    high, ratios = _factors([entry and entry.times(below.inverse()) for entry, below in pairs])
    return low + high, filled + list(map(Pauli.times, ratios, filled))


def _apply(builder: Builder, factor: Pauli, targets: Sequence[int], control: int | None) -> None:
    builder.paulis(factor.x, factor.z, targets, control)
    builder.phase(factor.angle, control)
