"""Lowering as a Cirq transformer, which takes terminal measurements too."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator

import cirq

from cirq_tud.compiler.lowering import segments
from cirq_tud.compiler.lowering.pipeline import lower
from cirq_tud.errors import TudError, brief
from cirq_tud.hardware import DEFAULT_PROFILE, ProfileLike


@cirq.transformer
def lower_to_profile(
    circuit: cirq.AbstractCircuit,
    *,
    context: cirq.TransformerContext | None = None,
    profile: ProfileLike = DEFAULT_PROFILE,
    zeroed: Iterable[cirq.Qid] = (),
    seed: int = 0,
    merge: bool = True,
) -> cirq.Circuit:
    """`lower` as a Cirq transformer. Terminal measurements keep their keys and follow their qubits.

    Without measurements, use `lower`, whose maps say where the qubits went.

    Args:
        circuit: As for `lower`, with any terminal measurements. That of a Pauli string becomes
            gates and the measurement of one qubit, which gives the same bit but not the same state.
        context: Cirq's. Nothing in the circuit may have one of its `tags_to_ignore`. Subcircuits
            are lowered with the rest, whatever `deep` says.
        profile, zeroed, seed, merge: As for `lower`.

    Returns:
        The native circuit, with the measurements at its end.

    Raises:
        TudError: As `lower` does, and if a measurement is not terminal.
    """
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise TudError(f"expected a cirq.Circuit, not {brief(circuit)}")
    if context and (ignored := set(context.tags_to_ignore).intersection(_tags_in(circuit))):
        raise TudError(
            "lowering moves every operation, so it cannot honour tags_to_ignore; the circuit has "
            f"the tag {brief(ignored.pop())}"
        )
    flat = segments.unrolled(circuit) if cirq.is_measurement(circuit) else circuit
    if controlled := next(filter(cirq.control_keys, flat.all_operations()), None):
        raise TudError(
            f"{brief(controlled)} is classically controlled, and only terminal measurements can be "
            "lowered; see cirq.defer_measurements"
        )
    if not flat.are_all_measurements_terminal():
        raise TudError("only terminal measurements can be lowered; see cirq.defer_measurements")

    gates = cirq.Circuit.from_moments(
        *(cirq.Moment(op for op in moment if not _is_readout(op)) for moment in flat)
    )
    parts = [_in_z_basis(op) for op in flat.all_operations() if _is_readout(op)]
    gates += cirq.Circuit(rotations for rotations, _ in parts)
    gates += cirq.Moment(cirq.identity_each(qubit) for qubit in circuit.all_qubits())
    lowered = lower(gates, profile, zeroed=zeroed, seed=seed, merge=merge)
    moved = [readout.transform_qubits(dict(lowered.final_map)) for _, readout in parts]
    return (lowered.circuit + cirq.Circuit(moved)).with_tags(*circuit.tags)


def _tags_in(circuit: cirq.AbstractCircuit) -> Iterator[Hashable]:
    """The tags of the circuit's moments, operations and subcircuits, at any depth."""
    for moment in circuit:
        yield from moment.tags
        for operation in moment:
            yield from operation.tags
            while inner := getattr(operation.untagged, "sub_operation", None):
                operation = inner
                yield from operation.tags
            if isinstance(operation.untagged, cirq.CircuitOperation):
                yield from operation.untagged.circuit.tags
                yield from _tags_in(operation.untagged.circuit)


def _is_readout(operation: cirq.Operation) -> bool:
    return isinstance(operation.gate, cirq.MeasurementGate | cirq.PauliMeasurementGate)


def _in_z_basis(readout: cirq.Operation) -> tuple[list[cirq.Operation], cirq.Operation]:
    """Gates, and a plain measurement after them that gives the same bits."""
    gate, qubits = readout.gate, readout.qubits
    if not isinstance(gate, cirq.PauliMeasurementGate):
        return [], readout
    observable = gate.observable()
    # The parity travels along a line, which needs no swap on a grid.
    gates = [*observable.on(*qubits).to_z_basis_ops(), *map(cirq.CNOT, qubits[:-1], qubits[1:])]
    inverted = (True,) if observable.coefficient == -1 else ()
    measurement = cirq.measure(qubits[-1], key=gate.mkey, invert_mask=inverted)
    return gates, measurement.with_tags(*readout.tags)
