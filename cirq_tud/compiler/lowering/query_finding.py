"""Finding the queries of a circuit that stand outside any `QuerySequenceGate`.

A query is a run of the oracle's operations that no other operation interrupts on their qubits.
Which operations are the oracle's depends on what the circuit shows:

1. If any is tagged "oracle", or the circuit has a `QuerySequenceGate`: those with that tag.
2. Otherwise, if it has projector phases: all operations but those.
3. Otherwise nothing tells one query from the next, and each operation may be one.

Only a query's *core* is listed: its operations on the ancillas. The others, such as the W and V of
a Sz.-Nagy dilation, commute with the phases and may cancel between two queries.
"""

from __future__ import annotations

import collections
from collections.abc import Iterable, Iterator, Sequence

import cirq

from cirq_tud.circuits.gates import MultiplexedPhaseGate, Origin, QuerySequenceGate, controlled


def written_out(
    operations: Iterable[cirq.Operation], merge: bool, origin: Origin | None = None
) -> Iterator[cirq.Operation]:
    """The operations without subcircuits, whose parts inherit their origin.

    Unless `merge` is true, a sequence's controls move inside it, so that its queries show.
    """
    for operation in operations:
        own = origin or Origin.of(operation)
        if isinstance(operation.untagged, cirq.CircuitOperation):
            yield from written_out(cirq.decompose_once(operation.untagged), merge, own)
        elif not merge and controlled_sequence(operation):
            yield from written_out(_controlled_parts(operation), merge)
        else:
            yield operation.untagged.with_tags(origin.value) if origin else operation


def controlled_sequence(operation: cirq.Operation) -> QuerySequenceGate | None:
    """The sequence, if the operation is one under Cirq's own controls."""
    gate = operation.gate if len(operation.qubits) > 1 else None
    inner = gate.sub_gate if isinstance(gate, cirq.ControlledGate) else None
    return inner if isinstance(inner, QuerySequenceGate) else None


def cores(operations: Sequence[cirq.Operation], merge: bool) -> list[list[int]]:
    """For each query, the positions of its core's operations.

    Args:
        operations: From `written_out`.
        merge: If true, a circuit of the third kind has no queries, since none is known.
    """
    phased = [ancillas for ancillas in map(_phased_qubits, operations) if ancillas is not None]
    is_oracle = [Origin.of(op) is Origin.ORACLE for op in operations]
    if not any(is_oracle) and not any(isinstance(op.gate, QuerySequenceGate) for op in operations):
        if not phased:
            return [] if merge else [[n] for n, op in enumerate(operations) if len(op.qubits) > 1]
        is_oracle = [Origin.of(op) is not Origin.STATE for op in operations]
    is_oracle = [
        is_marked and _phased_qubits(op) is None
        for is_marked, op in zip(is_oracle, operations, strict=True)
    ]
    ancillas = _ancillas(operations, is_oracle, phased)
    found = []
    for run in _runs(operations, is_oracle):
        core = [n for n in run if not ancillas.isdisjoint(operations[n].qubits)]
        if core:
            found.append([n for n in core if len(operations[n].qubits) > 1] or core)
    return found


def _runs(operations: Sequence[cirq.Operation], is_oracle: Sequence[bool]) -> Iterable[list[int]]:
    """The oracle's operations, grouped by how often the oracle was interrupted before them."""
    runs: dict[int, list[int]] = collections.defaultdict(list)
    # By qubit, twice those interruptions, plus 1 if its last operation was the oracle's.
    clock: collections.Counter[cirq.Qid] = collections.Counter()
    for position, operation in enumerate(operations):
        now = max((clock[qubit] for qubit in operation.qubits), default=0)
        now += now % 2 != is_oracle[position]
        for qubit in operation.qubits:
            clock[qubit] = now
        if is_oracle[position]:
            runs[now].append(position)
    return runs.values()


def _ancillas(
    operations: Sequence[cirq.Operation], is_oracle: Sequence[bool], phased: list[set[cirq.Qid]]
) -> set[cirq.Qid]:
    """The oracle's qubits that the narrowest phase acts on, or else any gate between queries."""
    queried: set[cirq.Qid] = set()
    between: set[cirq.Qid] = set()
    for operation, is_query in zip(operations, is_oracle, strict=True):
        if is_query:
            queried.update(operation.qubits)
        elif len(operation.qubits) > 1 and Origin.of(operation) is not Origin.STATE:
            between.update(operation.qubits)
    shared = [qubits & queried for qubits in phased if qubits & queried]
    return min(shared, key=len, default=between & queried or queried)


def _phased_qubits(operation: cirq.Operation) -> set[cirq.Qid] | None:
    """The qubits of the projector, if the operation is a projector phase or a sequence of them."""
    gate, qubits = operation.gate, operation.qubits
    if isinstance(gate, QuerySequenceGate):
        return set(qubits[gate.num_selectors :][: gate.num_ancillas])
    if isinstance(gate, MultiplexedPhaseGate):
        return set(qubits[len(qubits) - gate.num_controls :])
    return None


def _controlled_parts(operation: cirq.Operation) -> list[cirq.Operation]:
    outer, gate = operation.gate, controlled_sequence(operation)
    assert isinstance(outer, cirq.ControlledGate) and gate is not None
    controls = operation.qubits[: outer.num_controls()]
    marked = QuerySequenceGate(
        cirq.FrozenCircuit(Origin.ORACLE.mark(gate.query.all_operations())),
        gate.num_ancillas,
        gate.num_system,
        gate.angles,
        gate.turns,
        gate.starts_inverted,
    )
    parts = []
    for values in outer.control_values.expand():
        own = [marked.on(*operation.qubits[len(controls) :])]
        if gate.turns_an_ancilla:  # Only its parts can take a control.
            own = cirq.decompose_once(own[0])
        for control, value in zip(controls, values, strict=True):
            own = controlled(own, control, value)
        parts += own
    return parts
