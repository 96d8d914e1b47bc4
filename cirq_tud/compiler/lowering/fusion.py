"""Fused gates: consecutive gates on one pair of wires, multiplied into a single matrix."""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from cirq_tud._util import progress
from cirq_tud.circuits.gates import Origin
from cirq_tud.circuits.synthesis import matrix_ops, two_qubit
from cirq_tud.circuits.synthesis.matrix_ops import (
    CONTROLLED,
    IDENTITY,
    TO_Z_BASIS,
    TOLERANCE,
    MatrixOp,
    adjoint,
    commutes_with_z,
    flipped,
    kron,
)
from cirq_tud.compiler.lowering import rebasing
from cirq_tud.hardware.native_gates import NativeGate

# Controlled X and Y become CZ in another basis, where it shows what they commute with.
_BASIS_BY_MATRIX = {(CONTROLLED[letter] + 0).tobytes(): TO_Z_BASIS[letter] for letter in "XY"}
_MAX_LOOKBACK = 12


@dataclasses.dataclass(frozen=True, eq=False)
class Query:
    """What the gates of one query have in common, or those of the `count` in a rolled-up loop."""

    count: int = 1


@dataclasses.dataclass(slots=True, eq=False)
class FusedGate:
    """Consecutive gates on one or two wires, as one matrix up to global phase.

    Attributes:
        wires: Logical wires before routing, and physical qubits after it.
        matrix: In a loop it may have a leading axis, with an entry for each repetition.
        origin: Why the gate is in the circuit.
        own_cost: Its native gates before routing. Any more are charged to routing.
        keeps_z: For each wire, whether the gate commutes with Z there.
        query: The query in whose core it lies, until it is merged with a gate from elsewhere.
        is_pinned: Whether it must stay its query's own. It may take in only swaps and that query's
            other gates, so that no merged or refitted stretch spans the query.
        fixed_count: If not 0, the native gates in which it is written, even if fewer would do.
    """

    wires: tuple[int, ...]
    matrix: np.ndarray
    origin: Origin = Origin.OTHER
    own_cost: int = 0
    keeps_z: tuple[bool, ...] = ()
    query: Query | None = None
    is_pinned: bool = False
    fixed_count: int = 0

    def moved(self, wires: tuple[int, ...]) -> FusedGate:
        return self._copy(wires, self.matrix)

    def with_matrix(self, matrix: np.ndarray) -> FusedGate:
        return self._copy(self.wires, matrix)

    @property
    def may_be_refitted(self) -> bool:
        """Whether it is not pinned, and is the same in every repetition and at every angle."""
        return self.matrix.ndim == 2 and not self.is_pinned

    def _copy(self, wires: tuple[int, ...], matrix: np.ndarray) -> FusedGate:
        # `dataclasses.replace` takes five times as long.
        marks = self.query, self.is_pinned, self.fixed_count
        return FusedGate(wires, matrix, self.origin, self.own_cost, self.keeps_z, *marks)


def from_ops(ops: Iterable[MatrixOp], origin: Origin) -> Iterator[FusedGate]:
    """One gate for each op, and none for a global phase. Controlled X and Y become CZ."""
    for wires, matrix in ops:
        basis = _BASIS_BY_MATRIX.get((matrix + 0j).tobytes()) if matrix.shape == (4, 4) else None
        if basis is not None:
            yield FusedGate(wires[1:], basis)
            yield FusedGate(wires, CONTROLLED["Z"], origin, keeps_z=(True, True))
            yield FusedGate(wires[1:], adjoint(basis))
        elif wires:
            yield FusedGate(wires, matrix, origin)


def to_matrix(circuit: Iterable[FusedGate], wires: Sequence[int]) -> np.ndarray:
    """The circuit's unitary on these wires, the first being the most significant."""
    return matrix_ops.to_matrix((MatrixOp(fused.wires, fused.matrix) for fused in circuit), wires)


def inverse(circuit: Sequence[FusedGate]) -> list[FusedGate]:
    return [fused.with_matrix(adjoint(fused.matrix)) for fused in reversed(circuit)]


def repetitions(circuit: Iterable[FusedGate], which: int | slice | np.ndarray) -> list[FusedGate]:
    """A loop's gates, with the matrices of just these repetitions."""
    if isinstance(which, np.ndarray) and not which.size:
        return []
    return [b if b.matrix.ndim == 2 else b.with_matrix(b.matrix[which]) for b in circuit]


def pairs(circuit: Iterable[FusedGate]) -> list[FusedGate]:
    """The two-qubit gates."""
    return [fused for fused in circuit if len(fused.wires) == 2]


def of_query(circuit: Iterable[FusedGate], query: Query) -> list[FusedGate]:
    """Copies of the gates that belong to this query."""
    copies = [fused.moved(fused.wires) for fused in circuit]
    for fused in pairs(copies):
        fused.query = query
    return copies


def pin_middle(circuit: Sequence[FusedGate]) -> None:
    """Pins the middle two-qubit gate of a query, or its middle gate if it has none."""
    if candidates := pairs(circuit) or circuit:
        candidates[len(candidates) // 2].is_pinned = True


def queries_left(circuit: Iterable[FusedGate]) -> int:
    """The queries that still have a two-qubit gate of their own."""
    return sum(query.count for query in {fused.query for fused in circuit} if query)


def wires_of(circuit: Iterable[FusedGate]) -> set[int]:
    return {wire for fused in circuit for wire in fused.wires}


def native_costs(circuit: Iterable[FusedGate], gate: NativeGate) -> dict[FusedGate, int]:
    """The native gates of each two-qubit gate that is the same in every repetition of a loop."""
    fixed = [fused for fused in pairs(circuit) if fused.matrix.ndim == 2]
    counts = rebasing.count_gates([fused.matrix for fused in fixed], gate)
    return dict(zip(fixed, counts.tolist(), strict=True))


def cancel_inverses(circuit: Iterable[FusedGate]) -> list[FusedGate]:
    """Drops each gate that directly follows its inverse. Merging first could hide such pairs."""
    kept: dict[FusedGate, None] = {}
    history: dict[int, list[FusedGate]] = collections.defaultdict(list)
    for fused in progress.track(list(circuit), "cancelling gates"):
        stacks = [history[wire] for wire in fused.wires]
        last = stacks[0][-1] if stacks[0] else None
        is_adjacent = last and last.wires == fused.wires and stacks[-1][-1] is last
        if last and is_adjacent and _cancel(last, fused):
            del kept[last]
            for stack in stacks:
                stack.pop()
            continue
        fused = fused.with_matrix(fused.matrix)  # A loop repeats the same objects.
        kept[fused] = None
        for stack in stacks:
            stack.append(fused)
    return list(kept)


def consolidate(circuit: Iterable[FusedGate]) -> list[FusedGate]:
    """Merges gates on the same pair, across any that commute with them, and drops what cancels.

    One-qubit gates between different pairs stay separate, so that the two-qubit gates
    keep their commutation.
    """
    merger = _Merger()
    for fused in progress.track(list(circuit), "merging gates"):
        merger.add(fused)
    return merger.finish()


def _cancel(first: FusedGate, second: FusedGate) -> bool:
    if first.is_pinned or second.is_pinned:
        return False
    return bool(np.abs(adjoint(first.matrix) - second.matrix).max() < TOLERANCE)


def _may_merge(first: FusedGate, second: FusedGate) -> bool:
    if first.is_pinned == second.is_pinned:
        return not first.is_pinned
    return Origin.ROUTING in (first.origin, second.origin) or first.query is second.query


def _keeps_z(matrix: np.ndarray) -> tuple[bool, ...]:
    return tuple(commutes_with_z(matrix, position) for position in range(matrix.shape[-1] // 2))


class _Merger:
    """Does `consolidate`. One-qubit gates stay pending until a later gate needs them to run."""

    def __init__(self) -> None:
        self._output: dict[FusedGate, None] = {}
        self._history: dict[int, list[FusedGate]] = collections.defaultdict(list)
        self._pending: dict[int, np.ndarray] = {}

    def add(self, fused: FusedGate) -> None:
        if len(fused.wires) == 1 and not fused.is_pinned:
            self._rotate(fused.wires[0], fused.matrix)
            return
        fused = fused.with_matrix(fused.matrix)
        if len(fused.wires) == 1:
            fused.keeps_z = (False,)
            self._flush(fused.wires[0])
            self._append(fused)
            return
        if not fused.keeps_z and two_qubit.is_local(fused.matrix):
            self._rotate_both(fused)
            return
        fused.keeps_z = fused.keeps_z or _keeps_z(fused.matrix)
        # Whether the gate commutes with Z on each wire, and so does the gate pending there.
        slides = [
            keeps and (wire not in self._pending or commutes_with_z(self._pending[wire], 0))
            for wire, keeps in zip(fused.wires, fused.keeps_z, strict=True)
        ]
        partner = self._partner(fused, slides)
        if partner is not None and _may_merge(partner, fused):
            self._merge(partner, fused)
            return
        for wire, free in zip(fused.wires, slides, strict=True):
            if not free:
                self._flush(wire)
        self._append(fused)

    def finish(self) -> list[FusedGate]:
        for wire in list(self._pending):
            self._flush(wire)
        return list(self._output)

    def _rotate(self, wire: int, matrix: np.ndarray) -> None:
        self._pending[wire] = matrix @ self._pending[wire] if wire in self._pending else matrix

    def _rotate_both(self, fused: FusedGate) -> None:
        factors = two_qubit.factor(fused.matrix)
        for position, wire in enumerate(fused.wires):
            self._rotate(wire, factors[..., position, :, :])

    def _append(self, fused: FusedGate) -> None:
        self._output[fused] = None
        for wire in fused.wires:
            self._history[wire].append(fused)

    def _flush(self, wire: int) -> None:
        if wire in self._pending:
            matrix = self._pending.pop(wire)
            self._append(FusedGate((wire,), matrix, keeps_z=_keeps_z(matrix)))

    def _partner(self, fused: FusedGate, slides: Sequence[bool]) -> FusedGate | None:
        """The latest gate on the same pair, if this one can be moved back to it."""
        found = None
        for wire, free in zip(fused.wires, slides, strict=True):
            found = None
            for depth, earlier in enumerate(reversed(self._history[wire][-_MAX_LOOKBACK:])):
                keeps = earlier.keeps_z[earlier.wires.index(wire)]
                if earlier.wires in (fused.wires, fused.wires[::-1]):
                    found = earlier if keeps or not depth else None
                    break
                if not (free and keeps):
                    break
            if found is None:
                return None
        return found

    def _merge(self, partner: FusedGate, fused: FusedGate) -> None:
        between = [self._pending.pop(wire, IDENTITY) for wire in partner.wires]
        later = fused.matrix if fused.wires == partner.wires else flipped(fused.matrix)
        partner.matrix = later @ kron(*between) @ partner.matrix
        partner.own_cost += fused.own_cost
        partner.is_pinned |= fused.is_pinned
        if partner.origin is Origin.ROUTING:
            partner.origin, partner.query = fused.origin, fused.query
        elif fused.origin is not Origin.ROUTING and fused.query is not partner.query:
            partner.query = None
        if not two_qubit.is_local(partner.matrix):
            partner.keeps_z = _keeps_z(partner.matrix)
            return
        del self._output[partner]
        for wire in partner.wires:
            history = self._history[wire]
            was_last = history[-1] is partner
            del history[-1 - history[: -_MAX_LOOKBACK - 1 : -1].index(partner)]
            # With the one-qubit gate before it pending again, the next gate can cancel too.
            if was_last and history and len(history[-1].wires) == 1 and not history[-1].is_pinned:
                self._pending[wire] = history[-1].matrix
                del self._output[history.pop()]
        self._rotate_both(partner)
