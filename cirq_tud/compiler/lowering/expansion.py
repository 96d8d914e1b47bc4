"""From Cirq operations to gates, leaving loops rolled up and projector phases undecided."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterable, Iterator, Mapping, Sequence

import cirq
import numpy as np

from cirq_tud._util import limits, progress
from cirq_tud.circuits.gates import (
    MultiplexedPhaseGate,
    Origin,
    QuerySequenceGate,
    SynthesizedGate,
    UnitaryGate,
)
from cirq_tud.circuits.synthesis import matrix_ops, state_preparation, unitaries
from cirq_tud.circuits.synthesis.matrix_ops import MatrixOp
from cirq_tud.circuits.synthesis.projector_phase_circuits import constructions, controlled_op
from cirq_tud.circuits.synthesis.two_qubit import is_local
from cirq_tud.compiler.lowering import fusion, query_finding, trial_angles
from cirq_tud.compiler.lowering.dense_gates import MAX_FITTED_QUBITS, GateFitter
from cirq_tud.compiler.lowering.fusion import FusedGate, Query
from cirq_tud.compiler.lowering.segments import Pause
from cirq_tud.hardware.native_gates import NATIVE_GATES, NativeGate
from cirq_tud.problem.operations import in_order, require_unitary, unitary_of

Wires = Mapping[cirq.Qid, int]
_MAX_COMPARED_QUBITS = 4
# Cirq decomposes these without losing a phase, and takes seconds to simulate a wide one.
_EXACTLY_DECOMPOSED = cirq.PhaseGradientGate, cirq.QuantumFourierTransformGate


@dataclasses.dataclass(eq=False)
class Choice:
    """Alternative circuits for one gate, cheapest first."""

    options: list[list[MatrixOp]]
    origin: Origin

    def is_worth_trying(self, rank: int) -> bool:
        """Whether routing could make up for what this option costs over the cheapest."""
        counts = [matrix_ops.count_pairs(option) for option in self.options[: rank + 1]]
        return rank < len(counts) and counts[rank] <= 1.5 * counts[0]

    def pick(self, rank: int) -> list[FusedGate]:
        """The rank-th cheapest construction, or the next cheaper one that is worth routing."""
        while rank and not self.is_worth_trying(rank):
            rank -= 1
        return list(fusion.from_ops(self.options[rank], self.origin))

    def without(self, wires: set[int]) -> Choice:
        """The options that touch none of these wires."""
        kept = [o for o in self.options if all(wires.isdisjoint(op.wires) for op in o)]
        return Choice(kept, self.origin)


@dataclasses.dataclass(eq=False)
class Family:
    """The loops that have the same query on the same wires, and so can share one layout.

    Attributes:
        head, core, tail: The query in three parts. The head and the tail commute with the phases,
            so they cancel between queries and only the core repeats.
        merge: If false, the core has a pinned gate and the phases have trial angles.
        gates: The loops' gates, in order.
    """

    head: list[FusedGate]
    core: list[FusedGate]
    tail: list[FusedGate]
    selectors: Sequence[int]
    ancillas: Sequence[int]
    spare: Sequence[int]
    merge: bool
    gates: list[QuerySequenceGate] = dataclasses.field(default_factory=list)

    @functools.cached_property
    def phases(self) -> Choice:
        """The projector phase, with a repetition for each angle of each gate."""
        angles = np.concatenate([gate.angles for gate in self.gates])
        construct = functools.partial(
            constructions, selectors=self.selectors, controls=self.ancillas, spare=self.spare
        )
        options = construct(angles) if self.merge else trial_angles.with_trials(angles, construct)
        if self.gates[0].turns is not None:
            rotations = np.concatenate([gate.turns for gate in self.gates])
            rotations = rotations if self.merge else trial_angles.one_qubit_trials(rotations)
            turned = self.selectors[-1] if self.selectors else self.ancillas[0]
            before, after = (MatrixOp((turned,), rotations[:, k]) for k in range(2))
            options = [[before, *option, after] for option in options]
        return Choice(options, Origin.PHASES)


@dataclasses.dataclass(eq=False)
class Loop:
    """One QSVT sequence: its family's core, a phase, the core's inverse, a phase, and so on."""

    family: Family
    phases: range
    starts_inverted: bool


@dataclasses.dataclass
class Queries:
    """How lowering treats a circuit's queries.

    Attributes:
        merge: Whether a stretch that spans a whole query may be merged or refitted.
        outside_loops: Whether to look for queries outside the `QuerySequenceGate`s too.
        found: How many of the circuit's queries have two-qubit gates, once it is expanded.
    """

    merge: bool = True
    outside_loops: bool = False
    found: int = 0


Item = FusedGate | Choice | Loop | Pause
Stretches = Sequence[tuple[Sequence[cirq.Operation], Pause | None]]


def expand(
    stretches: Stretches,
    wires: Wires,
    zeroed: Iterable[int],
    spare: Sequence[int],
    fitter: GateFitter | None = None,
    queries: Queries | None = None,
) -> list[Item]:
    """The circuit, up to global phase, as fused gates, choices, loops and pauses.

    Args:
        stretches: Each unitary stretch's operations and the pause after it, from `segments.split`.
        wires: The wire of each qubit.
        zeroed: Wires that start in |0>.
        spare: Wires in |0> that gates may borrow.
        fitter: If given, dense gates are fitted where that may save gates.
        queries: How to treat the queries. Its `found` is set.
    """
    queries = queries or Queries()
    queries.found = 0
    fresh = set(zeroed)
    expander = _Expander(spare, fresh, fitter, queries)
    items: list[Item] = []
    for operations, pause in stretches:
        items += expander.items(operations, wires)
        if pause:
            items.append(pause)
            fresh.update(pause.resets)
    return items


def unrolled(loop: Loop, phases: Sequence[FusedGate]) -> Iterator[FusedGate]:
    """The loop written out, given the gates of its family's projector phase."""
    queries = [loop.family.core, fusion.inverse(loop.family.core)]
    yield from fusion.of_query(queries[loop.starts_inverted], Query())
    for number, index in enumerate(loop.phases, start=1):
        yield from fusion.repetitions(phases, index)
        yield from fusion.of_query(queries[(loop.starts_inverted + number) % 2], Query())


class _Expander:
    """Expands operations in order. It keeps `fresh`, the wires still in |0>, up to date."""

    def __init__(
        self, spare: Sequence[int], fresh: set[int], fitter: GateFitter | None, queries: Queries
    ) -> None:
        self._queries = queries
        self._fitter = fitter
        self._spare = spare
        self._fresh = fresh
        self._families: dict[object, Family] = {}

    def items(self, given: Iterable[cirq.Operation], wires: Wires) -> Iterator[Item]:
        merge = self._queries.merge
        operations = list(query_finding.written_out(given, merge))
        cores = query_finding.cores(operations, merge) if self._queries.outside_loops else []
        query_at = {n: query for core in cores for query in [Query()] for n in core}
        middles = set() if merge else {core[len(core) // 2] for core in cores}
        entangling: set[Query] = set()
        for position, operation in enumerate(progress.track(operations, "synthesis")):
            origin, query = Origin.of(operation), query_at.get(position)
            gate, targets = operation.gate, [wires[qubit] for qubit in operation.qubits]
            if isinstance(gate, QuerySequenceGate):
                yield from self._loop(gate, targets)
            elif isinstance(gate, MultiplexedPhaseGate) and not cirq.is_parameterized(gate):
                yield self._phase(gate, targets, origin or Origin.PHASES)
            elif not merge and origin is query is None and _is_one_qubit_matrix(gate):
                yield FusedGate(tuple(targets), trial_angles.gate_trials(unitary_of(operation)))
            else:
                # An isometry would be a refit of the whole gate, which may be the whole query.
                found = self._isometry(operation, targets) if merge or not query else None
                found = found or self._fitted(operation, wires)
                gates = list(fusion.from_ops(found, origin or Origin.OTHER))
                if position in middles:
                    gates = fusion.consolidate(gates)
                    fusion.pin_middle(gates)
                if query:
                    gates = fusion.of_query(gates, query)
                    if any(not is_local(fused.matrix) for fused in fusion.pairs(gates)):
                        entangling.add(query)
                sequence = query_finding.controlled_sequence(operation)
                if sequence and sequence.num_qubits() <= _MAX_COMPARED_QUBITS:
                    self._queries.found += len(sequence.angles) + 1  # It became one unitary.
                yield from gates
            self._fresh.difference_update(targets)
        self._queries.found += len(entangling)

    def _phase(self, gate: MultiplexedPhaseGate, wires: Sequence[int], origin: Origin) -> Choice:
        if self._queries.merge or origin is Origin.REFLECTIONS:
            return Choice(gate.constructions(wires, self._spare), origin)
        split = len(wires) - gate.num_controls
        construct = functools.partial(
            constructions, selectors=wires[:split], controls=wires[split:], spare=self._spare
        )
        return Choice(trial_angles.with_trials(gate.angles, construct), origin)

    def _loop(self, gate: QuerySequenceGate, wires: Sequence[int]) -> Iterator[Item]:
        selectors, rest = wires[: gate.num_selectors], wires[gate.num_selectors :]
        key = gate.query, gate.num_ancillas, gate.turns is None, tuple(selectors), tuple(rest)
        if key not in self._families:
            inner: Wires = {cirq.LineQubit(number): wire for number, wire in enumerate(rest)}
            found = [s for op in gate.query.all_operations() for s in self._fitted(op, inner)]
            query = fusion.consolidate(fusion.from_ops(found, Origin.ORACLE))
            ancillas = rest[: gate.num_ancillas]
            turned = ancillas[:1] if gate.turns_an_ancilla else []
            head, remainder = _commuting_prefix(query, ancillas, [*self._spare, *turned])
            tail, core = _commuting_prefix(remainder[::-1], ancillas, [*self._spare, *turned])
            core, tail, merge = core[::-1], tail[::-1], self._queries.merge
            if not merge:
                if not core:  # Such a query would cancel whole.
                    head, core, tail = [], query, []
                fusion.pin_middle(core)
            self._families[key] = Family(head, core, tail, selectors, ancillas, self._spare, merge)
        family = self._families[key]
        if fusion.pairs(family.core or family.head):
            self._queries.found += len(gate.angles) + 1
        first = sum(len(other.angles) for other in family.gates)
        family.gates.append(gate)
        ends_inverted = (gate.starts_inverted + len(gate.angles)) % 2
        yield from fusion.inverse(family.tail) if gate.starts_inverted else family.head
        yield Loop(family, range(first, first + len(gate.angles)), gate.starts_inverted)
        yield from fusion.inverse(family.head) if ends_inverted else family.tail

    def _isometry(self, operation: cirq.Operation, wires: Sequence[int]) -> list[MatrixOp] | None:
        """Ops for just the columns that a dense gate needs if some of its wires are in |0>."""
        zeroed = [position for position, wire in enumerate(wires) if wire in self._fresh]
        if not (isinstance(operation.gate, cirq.MatrixGate) and zeroed and len(wires) > 2):
            return None
        order = zeroed + [position for position in range(len(wires)) if position not in zeroed]
        qubits = operation.qubits
        matrix = in_order(cirq.unitary(operation), qubits, [qubits[position] for position in order])
        ordered = [wires[position] for position in order]
        columns = matrix[:, : 2 ** (len(wires) - len(zeroed))]
        if len(zeroed) == len(wires):
            return state_preparation.prepare(columns[:, 0], ordered)
        options = [unitaries.isometry(columns, ordered[: len(zeroed)], ordered[len(zeroed) :])]
        if len(wires) <= _MAX_COMPARED_QUBITS:
            options.append(unitaries.unitary(matrix, ordered))
        return self._shorter(min(options, key=count_native), columns, ordered)

    def _fitted(self, operation: cirq.Operation, wires: Wires) -> list[MatrixOp]:
        """The operation up to global phase. A gate and its inverse share one fit, and so cancel."""
        found, gate = self._ops(operation, wires, keeps_phase=False), operation.gate
        targets = [wires[qubit] for qubit in operation.qubits]
        # On three wires, `peephole` reaches the generic count after routing, if it may merge.
        widths = [MAX_FITTED_QUBITS] if self._queries.merge else [3, MAX_FITTED_QUBITS]
        if len(targets) not in widths or not isinstance(gate, cirq.MatrixGate | UnitaryGate):
            return found
        if isinstance(gate, UnitaryGate) and gate.inverted:
            forward = self._shorter(matrix_ops.inverse(found), gate.matrix, targets)
            return matrix_ops.inverse(forward)
        return self._shorter(found, unitary_of(operation), targets)

    def _shorter(
        self, found: list[MatrixOp], columns: np.ndarray, wires: Sequence[int]
    ) -> list[MatrixOp]:
        """A fit with these first columns if there is one, and else the constructed ops."""
        if self._fitter is None or len(wires) > MAX_FITTED_QUBITS:
            return found
        fitted = self._fitter.ops(columns, count_native(found, self._fitter.gate))
        return found if fitted is None else matrix_ops.on_wires(fitted, wires)

    def _ops(self, operation: cirq.Operation, wires: Wires, keeps_phase: bool) -> list[MatrixOp]:
        """The operation. Its global phase, which a control needs, can take a simulation to find."""
        operation = operation.untagged
        gate, targets = operation.gate, [wires[qubit] for qubit in operation.qubits]
        if isinstance(gate, SynthesizedGate) and not cirq.is_parameterized(gate):
            return gate.ops(targets, self._spare)
        if len(targets) <= 2 and cirq.has_unitary(operation):
            matrix = unitary_of(operation)
            if np.isfinite(matrix).all():
                return [MatrixOp(tuple(targets), matrix)]
        require_unitary([operation])
        if isinstance(gate, cirq.CCXPowGate | cirq.CCZPowGate):
            matrix = unitary_of(operation)
            last = MatrixOp((targets[2],), matrix[6:, 6:] / matrix[0, 0])
            return [MatrixOp((), matrix[:1, :1]), *controlled_op(last, targets[:2])]
        if isinstance(gate, cirq.ControlledGate):
            return self._controlled(gate, operation.qubits, wires)
        return self._decomposed(operation, wires, keeps_phase)

    def _controlled(
        self, gate: cirq.ControlledGate, qubits: Sequence[cirq.Qid], wires: Wires
    ) -> list[MatrixOp]:
        controls = [wires[qubit] for qubit in qubits[: gate.num_controls()]]
        body = self._ops(gate.sub_gate.on(*qubits[gate.num_controls() :]), wires, keeps_phase=True)
        # Flags that the body holds in borrowed wires must not be borrowed again.
        busy = {wire for op in body for wire in op.wires}
        spare = [wire for wire in self._spare if wire not in busy]
        active = [part for op in body for part in controlled_op(op, controls, spare)]
        found = []
        for values in gate.control_values.expand():
            negate = [
                MatrixOp((w,), matrix_ops.X) for w, v in zip(controls, values, strict=True) if not v
            ]
            found += matrix_ops.conjugated(negate, active)
        if len(qubits) > _MAX_COMPARED_QUBITS:
            return found
        dense = unitaries.unitary(unitary_of(gate.on(*qubits)), [wires[qubit] for qubit in qubits])
        return min(found, dense, key=count_native)

    def _decomposed(
        self, operation: cirq.Operation, wires: Wires, keeps_phase: bool
    ) -> list[MatrixOp]:
        targets = [wires[qubit] for qubit in operation.qubits]
        options = []
        parts = None
        if not isinstance(operation.gate, cirq.MatrixGate):
            parts = cirq.decompose_once(operation, None)
        if parts is not None and all(set(part.qubits) <= set(operation.qubits) for part in parts):
            inner = _Expander((), set(), None, Queries())
            # The phase is found once for the whole, or else each part keeps its own.
            is_simulated = len(targets) <= limits.MAX_STATE_QUBITS
            is_simulated &= not isinstance(operation.gate, _EXACTLY_DECOMPOSED)
            by_parts = keeps_phase and not is_simulated
            found = [op for part in parts for op in inner._ops(part, wires, by_parts)]
            if keeps_phase and is_simulated:
                found.append(_lost_phase(operation, found, targets))
            options.append(found)
        if not options or len(targets) <= _MAX_COMPARED_QUBITS:
            unitaries.check_size(len(targets))
            options.append(unitaries.unitary(unitary_of(operation), targets))
        return min(options, key=count_native)


def _is_one_qubit_matrix(gate: cirq.Gate | None) -> bool:
    """Whether it is written as the turns beside a sequence are, which vary with the degree.

    A shift puts them under one control.
    """
    if isinstance(gate, cirq.ControlledGate) and list(gate.control_values.expand()) == [(1,)]:
        gate = gate.sub_gate
    return isinstance(gate, cirq.MatrixGate) and gate.num_qubits() == 1


def _lost_phase(operation: cirq.Operation, found: list[MatrixOp], wires: list[int]) -> MatrixOp:
    """The global phase that Cirq's decomposition `found` lost, from one column of its unitary."""
    args = cirq.ApplyUnitaryArgs.default(len(wires))
    ops, axes = progress.track(found, "finding a phase"), {w: k for k, w in enumerate(wires)}
    actual = matrix_ops.apply(ops, args.target_tensor.copy(), axes)
    return matrix_ops.global_phase(np.angle(np.vdot(actual, cirq.apply_unitary(operation, args))))


def count_native(found: Iterable[MatrixOp], gate: NativeGate = NATIVE_GATES["cz"]) -> int:
    """The two-qubit gates that the ops take once merged, before any routing."""
    merged = fusion.consolidate(fusion.from_ops(found, Origin.OTHER))
    return sum(fusion.native_costs(merged, gate).values())


def _commuting_prefix(
    query: Sequence[FusedGate], ancillas: Sequence[int], barred: Sequence[int]
) -> tuple[list[FusedGate], list[FusedGate]]:
    """The leading gates that commute with any projector phase, and the rest.

    Between a query and its inverse they cancel, so a loop needs them only at its ends. Gates on
    `barred` wires stay: the phases turn such a wire, or may borrow it and must find it in |0>.
    """
    prefix, rest, blocked = [], [], set(barred)
    for fused in query:
        keeps = zip(fused.wires, fused.keeps_z, strict=True)
        if blocked.isdisjoint(fused.wires) and all(z or wire not in ancillas for wire, z in keeps):
            prefix.append(fused)
        else:
            rest.append(fused)
            blocked.update(fused.wires)
    return prefix, rest
