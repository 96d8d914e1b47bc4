"""OpenQASM 2 for lowered circuits, with SYC and √iSWAP kept as single, defined gates."""

from __future__ import annotations

import math

import cirq

from cirq_tud.hardware.native_gates import NativeGate


def to_qasm(circuit: cirq.AbstractCircuit, native: NativeGate) -> str:
    """A lowered circuit as OpenQASM 2, with one instruction for each use of the `native` gate.

    Cirq's own export would decompose SYC and √iSWAP, which changes the gate counts. The language
    has no delay, so a wait is an identity with its duration in a comment.
    """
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
        elif isinstance(gate, cirq.ResetChannel):
            body.append(f"reset {targets[0]};")
        elif isinstance(gate, cirq.WaitGate):
            wait = f"wait {gate.duration.total_nanos():.15g} ns"
            body += [f"id {target}; // {wait}" for target in targets]
        else:
            assert gate == native.gate
            if native.qasm_definition:
                declarations[f"gate {native.name} a,b {{ {native.qasm_definition} }}"] = None
            body.append(f"{native.name} {','.join(targets)};")
    legend = "// " + ", ".join(f"{name} = ({q.row}, {q.col})" for q, name in names.items())  # type: ignore[attr-defined]
    return "\n".join(["OPENQASM 2.0;", 'include "qelib1.inc";', legend, *declarations, *body, ""])
