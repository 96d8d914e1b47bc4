"""OpenQASM 2 for lowered circuits, with SYC and √iSWAP kept as single, defined gates."""

from __future__ import annotations

import math

import cirq
import cirq_google

# Both are exp(iθ (XX + YY) / 2) and then a controlled phase, in the gates of qelib1.inc.
_EXCHANGE = (
    "rx(pi/2) a; rx(pi/2) b; cx a,b; rx({0}) a; rz({0}) b; cx a,b; rx(-pi/2) a; rx(-pi/2) b;"
)
_TWO_QUBIT_GATES: dict[cirq.Gate, tuple[str, str | None]] = {
    cirq.CZ: ("cz", None),
    cirq.SQRT_ISWAP: ("sqrt_iswap", _EXCHANGE.format("-pi/4")),
    cirq_google.SYC: ("syc", _EXCHANGE.format("pi/2") + " cu1(-pi/6) a,b;"),
}


def to_qasm(circuit: cirq.AbstractCircuit) -> str:
    """Cirq's own export would spell each of those gates out, and the counts would be lost."""
    qubits = sorted(circuit.all_qubits())
    names = {qubit: f"q[{number}]" for number, qubit in enumerate(qubits)}
    declarations, body = {f"qreg q[{len(qubits)}];": None}, []
    for operation in circuit.all_operations():
        gate, targets = operation.gate, [names[qubit] for qubit in operation.qubits]
        if isinstance(gate, cirq.PhasedXZGate):
            x, z, axis = map(float, (gate.x_exponent, gate.z_exponent, gate.axis_phase_exponent))
            angles = (math.pi * half_turns for half_turns in (x, z + axis - 0.5, 0.5 - axis))
            body.append(f"u3({','.join(f'{angle:.15f}' for angle in angles)}) {targets[0]};")
        elif isinstance(gate, cirq.MeasurementGate):
            declarations[f"creg {gate.key}[{len(targets)}];"] = None
            body += [
                f"measure {target} -> {gate.key}[{bit}];" for bit, target in enumerate(targets)
            ]
        else:
            name, definition = _TWO_QUBIT_GATES[gate]  # type: ignore[index]
            if definition:
                declarations[f"gate {name} a,b {{ {definition} }}"] = None
            body.append(f"{name} {','.join(targets)};")
    legend = "// " + ", ".join(f"{name} = ({q.row}, {q.col})" for q, name in names.items())  # type: ignore[attr-defined]
    return "\n".join(["OPENQASM 2.0;", 'include "qelib1.inc";', legend, *declarations, *body, ""])
