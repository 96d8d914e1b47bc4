"""Profiles from cirq-google's devices and calibrations. Nothing here contacts a server."""

from __future__ import annotations

import math
from typing import Any

import cirq
import cirq_google
from cirq_google.engine import virtual_engine_factory

from cirq_tud.errors import TudError
from cirq_tud.hardware.calibration import GateCalibration, PairCalibration, QubitCalibration
from cirq_tud.native_gates import NATIVE_GATES


def profile_fields(
    device: cirq_google.GridDevice,
    calibration: cirq_google.Calibration | cirq_google.GoogleNoiseProperties,
) -> dict[str, Any]:
    """The arguments of `Profile`, but for its name."""
    noise = calibration
    if isinstance(noise, cirq_google.Calibration):
        noise = cirq_google.noise_properties_from_calibration(noise, gate_times_ns=_times(device))
    errors = {(key.gate_type, *key.qubits): value for key, value in noise.gate_pauli_errors.items()}
    angles = {(key.gate_type, *key.qubits): value for key, value in noise.fsim_errors.items()}
    qubits = {
        qubit: QubitCalibration(
            one_qubit=errors[cirq.PhasedXZGate, qubit],
            readout=(float(noise.readout_errors[qubit][0]), float(noise.readout_errors[qubit][1])),
            t1_us=noise.t1_ns[qubit] / 1000,
            tphi_us=noise.tphi_ns.get(qubit, math.inf) / 1000,
        )
        for qubit in sorted(device.metadata.qubit_set)
        if (cirq.PhasedXZGate, qubit) in errors
        and qubit in noise.t1_ns
        and qubit in noise.readout_errors
    }
    gates = {}
    times = noise.gate_times_ns
    for gate, native in NATIVE_GATES.items():
        kind = native.calibrated_as
        pairs = {}
        for a, b in sorted(map(sorted, device.metadata.qubit_pairs)):
            if (kind, a, b) in errors and a in qubits and b in qubits:
                miss = angles.get((kind, a, b), cirq.PhasedFSimGate(0))
                coherent = map(float, (miss.theta, miss.phi, miss.zeta, miss.gamma))
                pairs[a, b] = PairCalibration(errors[kind, a, b], *coherent)
        if pairs and native.gate in device.metadata.gateset:
            decay = next(time for key, time in times.items() if issubclass(kind, key))
            gates[gate] = GateCalibration(times[kind], decay, pairs)
    if not gates:
        labels = ", ".join(native.label for native in NATIVE_GATES.values())
        raise TudError(f"the calibration covers none of {labels} on this device")
    return {
        "gate": next(iter(gates)),
        "qubits": qubits,
        "gates": gates,
        "one_qubit_ns": times[cirq.PhasedXZGate],
        "measurement_ns": times[cirq.MeasurementGate],
        "reset_ns": times.get(cirq.ResetChannel, 0.0),
        "resets": cirq.ResetChannel() in device.metadata.gateset,
    }


def _times(device: cirq_google.GridDevice) -> dict[type[cirq.Gate], float]:
    """The device's gate times. The Sycamore specifications leave some out, or give them as 0."""
    defaults = cirq_google.engine.calibration_to_noise_properties.DEFAULT_GATE_NS
    if cirq_google.SYC in device.metadata.gateset or not device.metadata.gate_durations:
        return dict(defaults)
    stated = virtual_engine_factory.extract_gate_times_ns_from_device(device)
    return stated | {kind: time for kind, time in defaults.items() if kind not in stated}
