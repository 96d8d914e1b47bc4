"""About how large a circuit will be once lowered, at a small part of the cost of lowering it."""

from __future__ import annotations

import dataclasses

import cirq
import numpy as np

from cirq_tud.circuits.gates import IsometryGate, MultiplexerGate, UnitaryGate
from cirq_tud.compiler.lowering import dense_gates, drafts, expansion
from cirq_tud.hardware import Profile
from cirq_tud.hardware.chip import chip_of

# A dense gate with more entries than this is not synthesised just to be counted.
_MAX_SYNTHESIZED_ENTRIES = 1024
_GATES_PER_ENTRY = 0.6
# What routing adds, for each qubit past three, and at most.
_ROUTING_PER_QUBIT, _MOST_ROUTING = 0.15, 1.0


@dataclasses.dataclass(frozen=True)
class RoughSize:
    """Good to some tens of percent for generic gates.

    Attributes:
        gates: Native two-qubit gates, routing included.
        work: The same with each loop counted once, which is what lowering's time goes by.
        qubits: Those that two-qubit gates join.
    """

    gates: float
    work: float
    qubits: int


def rough_size(
    circuit: cirq.AbstractCircuit, profile: Profile, fits_gates: bool = True, merge: bool = True
) -> RoughSize:
    """Counts the gates before routing, for a circuit that starts from |0…0>. It fits nothing.

    Args:
        fits_gates: Whether lowering will fit the dense gates.
        merge: If false, every query counts, and no qubit is taken to be in |0>.
    """
    operations = [op for op in circuit.all_operations() if op.qubits]
    joined = sorted({qubit for op in operations if len(op.qubits) > 1 for qubit in op.qubits})
    chip_of(profile).require(len(joined), len(circuit.all_qubits()) - len(joined))
    wires = {qubit: wire for wire, qubit in enumerate(joined)}
    guessed = _GATES_PER_ENTRY * sum(map(_entries_if_large, operations))
    counted = [op for op in operations if op.qubits[0] in wires and not _entries_if_large(op)]
    zeroed = [] if guessed or not merge else list(wires.values())
    queries = expansion.Queries(merge, outside_loops=not merge)
    items = expansion.expand([(counted, None)], wires, zeroed, (), None, queries)
    draft = drafts.Draft(items, 0, zeroed, (), profile.native_gate)
    once = sum(block.own_cost for block in draft.straight_gates())
    once += sum(half.own_cost for half in draft.halves.values())

    routing = 1 + np.clip(_ROUTING_PER_QUBIT * (len(joined) - 3), 0, _MOST_ROUTING)
    gates = float((guessed + draft.cost() + draft.unweighed_gates) * routing)
    work = float((guessed + once) * routing)
    if fits_gates:
        gates -= sum(_saved_by_fit(op, profile) for op in counted) * float(routing)
    return RoughSize(gates, work, len(joined))


def _saved_by_fit(operation: cirq.Operation, profile: Profile) -> int:
    gate, native = operation.gate, profile.native_gate
    if not isinstance(gate, UnitaryGate) or len(operation.qubits) != dense_gates.MAX_FITTED_QUBITS:
        return 0
    constructed = expansion.count_native(gate.ops(range(len(operation.qubits))), native)
    return max(0, constructed - dense_gates.expected_count(gate.matrix, native))


def _entries_if_large(operation: cirq.Operation) -> int:
    gate, entries = operation.gate, 0
    if isinstance(gate, IsometryGate | UnitaryGate):
        entries = gate.matrix.size
    elif isinstance(gate, MultiplexerGate):
        entries = gate.matrices.size
    return entries if entries > _MAX_SYNTHESIZED_ENTRIES else 0
