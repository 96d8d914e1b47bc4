"""Cirq circuits of gates, local channels and resets, as channels."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Iterator
from typing import Any

import cirq
import numpy as np

from cirq_tud._util import limits
from cirq_tud.errors import TudError, brief, located, whole_number
from cirq_tud.problem import kraus, registers
from cirq_tud.problem.forms import kraus_set
from cirq_tud.problem.forms.bare_channel import BareChannel
from cirq_tud.problem.forms.noisy_circuit import NoisyCircuit
from cirq_tud.problem.local_circuits import MAX_LOCAL_SITES, LocalChannel, LocalCircuit
from cirq_tud.problem.notation.expressions import Parameters
from cirq_tud.problem.reading import conversions, foreign_channels

# Past this, rounding in the repeated product would show.
MAX_REPETITIONS = 10**7


def is_noisy(value: Any) -> bool:
    """Whether the value is a circuit or subcircuit with an operation that is not unitary."""
    if isinstance(value, cirq.Operation) and isinstance(value.untagged, cirq.CircuitOperation):
        value = value.untagged.circuit
    if not isinstance(value, cirq.AbstractCircuit):
        return False
    return any(
        is_noisy(operation)
        if isinstance(operation.untagged, cirq.CircuitOperation)
        else not cirq.is_parameterized(operation) and not cirq.has_unitary(operation)
        for operation in value.all_operations()
    )


def from_circuit(value: Any, repetitions: int, parameters: Parameters | None) -> BareChannel:
    """Reads the arguments of `Channel.from_circuit`."""
    if not isinstance(value, cirq.AbstractCircuit | cirq.Operation | cirq.Moment):
        raise TudError(f"expected a Cirq circuit, not {brief(value)}")
    circuit = value if isinstance(value, cirq.AbstractCircuit) else cirq.Circuit(value)
    if cirq.is_parameterized(circuit):
        names = cirq.parameter_names(circuit)
        known = {name: parameters[name] for name in names if parameters and name in parameters}
        circuit = cirq.resolve_parameters(circuit, known)
    register = registers.common([circuit])
    if isinstance(value, cirq.Operation):
        register = sorted(value.qubits)  # One operation is on its own qubits alone, as everywhere.
    if not register:
        raise TudError("the circuit acts on no qubit, so its size is unknown")
    if len(register) > limits.MAX_QUBITS or any(qubit.dimension != 2 for qubit in register):
        raise TudError(f"the circuit must act on qubits, and on {limits.MAX_QUBITS} at most")
    reader = _Reader({qubit: site for site, qubit in enumerate(register)})
    pieces = reader.repeated(circuit.all_operations(), repetitions)
    form = NoisyCircuit(tuple(pieces) or (LocalCircuit(len(register), ()),))
    return BareChannel(form, tuple(reader.notes), register, (), registers.is_line(register))


@dataclasses.dataclass
class _Reader:
    sites: dict[cirq.Qid, int]
    notes: dict[str, None] = dataclasses.field(default_factory=dict)
    matrices: dict[Any, np.ndarray] = dataclasses.field(default_factory=dict)

    def repeated(self, operations: Iterable[cirq.Operation], times: int) -> list[LocalCircuit]:
        """The operations, `times` over. Only the outermost repetition is kept as a count."""
        pieces = list(self._pieces(operations))
        if times == 1 or not pieces or not times:
            return pieces * times
        if len(pieces) == 1:
            total = whole_number(pieces[0].repetitions * times, "repetitions", 1, MAX_REPETITIONS)
            return [dataclasses.replace(pieces[0], repetitions=total)]
        if sum(len(p.operations) * p.repetitions for p in pieces) > limits.MAX_UNROLLED_GATES:
            raise TudError(f"one repetition may have {limits.MAX_UNROLLED_GATES:,} operations")
        once = tuple(op for piece in pieces for op in piece.operations * piece.repetitions)
        return [LocalCircuit(len(self.sites), once, times)]

    def _pieces(self, operations: Iterable[cirq.Operation]) -> Iterator[LocalCircuit]:
        """The operations as circuits: each repeated subcircuit, and the stretches between."""
        stretch: list[LocalChannel] = []
        for operation in operations:
            for piece in self._of_operation(operation.untagged):
                if piece.repetitions == 1:
                    stretch += piece.operations
                    continue
                if stretch:
                    yield LocalCircuit(len(self.sites), tuple(stretch))
                stretch = []
                yield piece
        if stretch:
            yield LocalCircuit(len(self.sites), tuple(stretch))

    def _of_operation(self, operation: cirq.Operation) -> list[LocalCircuit]:
        if cirq.is_parameterized(operation):
            raise TudError(f"{brief(operation)} has unresolved symbols: resolve them to floats")
        if isinstance(operation, cirq.CircuitOperation) and operation.repeat_until is None:
            count = whole_number(
                operation.repetitions, "repetitions", -MAX_REPETITIONS, MAX_REPETITIONS
            )
            once = operation.replace(repetitions=-1 if count < 0 else 1, repetition_ids=None)
            return self.repeated(once.mapped_circuit().all_operations(), abs(count))
        if cirq.is_measurement(operation) or cirq.control_keys(operation):
            raise TudError(
                f"{brief(operation)} is not a unitary gate, noise or a reset: remove measurements "
                "and classical control"
            )
        if not operation.qubits:
            return []
        if len(operation.qubits) <= MAX_LOCAL_SITES:
            sites = tuple(self.sites[qubit] for qubit in sorted(operation.qubits))
            return [LocalCircuit(len(self.sites), (LocalChannel(sites, self._kraus(operation)),))]
        parts = cirq.decompose_once(operation, None)
        if parts is None or any(q not in self.sites for part in parts for q in part.qubits):
            raise TudError(
                f"{brief(operation)} acts on more than {MAX_LOCAL_SITES} qubits, and has no "
                "decomposition on the circuit's qubits"
            )
        return self.repeated(parts, 1)

    def _kraus(self, operation: cirq.Operation) -> np.ndarray:
        with located(brief(operation)):
            given = np.array(foreign_channels.cirq_kraus(operation))
            key = given.shape, given.tobytes()
            if key not in self.matrices:
                found = kraus_set.completed(list(map(conversions.to_operator, given)))
                self.notes |= dict.fromkeys(found.notes)
                self.matrices[key] = kraus.independent(found.matrices())
        return self.matrices[key]
