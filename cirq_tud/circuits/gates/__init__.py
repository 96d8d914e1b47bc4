"""Structured Cirq gates. They keep their structure until lowering, and know nothing of devices.

`QuerySequenceGate` is a whole QSVT sequence, and `ProjectorPhaseGate` the phase between two of its
queries. `encoding_gates` has the parts of block encodings. `controlled` and `inverted` act on lists
of operations, and `Origin` tags an operation with its purpose.
"""

from cirq.protocols.json_serialization import _register_resolver

from cirq_tud.circuits.gates.and_gate import AndGate
from cirq_tud.circuits.gates.controls import controlled, inverted, on_qubits
from cirq_tud.circuits.gates.encoding_gates import (
    IsometryGate,
    MultiplexedRotationGate,
    MultiplexerGate,
    PauliSelectGate,
    StatePreparationGate,
    UnitaryGate,
)
from cirq_tud.circuits.gates.origins import Origin
from cirq_tud.circuits.gates.projector_phase import MultiplexedPhaseGate, ProjectorPhaseGate
from cirq_tud.circuits.gates.query_sequence import QuerySequenceGate
from cirq_tud.circuits.gates.structured_gate import (
    GATE_TYPES,
    StructuredGate,
    SynthesizedGate,
    operations_of,
)

__all__ = [
    "AndGate",
    "IsometryGate",
    "MultiplexedPhaseGate",
    "MultiplexedRotationGate",
    "MultiplexerGate",
    "Origin",
    "PauliSelectGate",
    "ProjectorPhaseGate",
    "QuerySequenceGate",
    "StatePreparationGate",
    "StructuredGate",
    "SynthesizedGate",
    "UnitaryGate",
    "controlled",
    "inverted",
    "on_qubits",
    "operations_of",
]

# The way that cirq-google and Cirq's other vendor packages join `cirq.read_json`.
_register_resolver(lambda: dict(GATE_TYPES))
