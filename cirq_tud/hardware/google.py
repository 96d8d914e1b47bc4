"""Profiles from cirq-google's devices and calibrations. Nothing here contacts a server."""

from __future__ import annotations

import functools
import math

import cirq
import cirq_google
from cirq_google.engine import virtual_engine_factory

from cirq_tud.errors import TudError, choose
from cirq_tud.hardware.profile import (
    NATIVE_GATES,
    GateCalibration,
    PairCalibration,
    Profile,
    QubitCalibration,
)

_GATE_TYPES = {
    "cz": cirq.CZPowGate,
    "syc": cirq_google.SycamoreGate,
    "sqrt_iswap": cirq.ISwapPowGate,
}


@functools.cache
def packaged_processor(name: str) -> Profile:
    """One of the processors that ship with cirq-google, with its median calibration."""
    name = choose(name, virtual_engine_factory.list_virtual_processors(), "processor")
    return read_calibration(
        virtual_engine_factory.create_device_from_processor_id(name),
        virtual_engine_factory.load_device_noise_properties(name),
        name,
    )


def read_calibration(
    device: cirq_google.GridDevice,
    calibration: cirq_google.Calibration | cirq_google.GoogleNoiseProperties,
    name: str,
) -> Profile:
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
    for gate, kind in _GATE_TYPES.items():
        pairs = {}
        for a, b in sorted(map(sorted, device.metadata.qubit_pairs)):
            if (kind, a, b) in errors and a in qubits and b in qubits:
                miss = angles.get((kind, a, b), cirq.PhasedFSimGate(0))
                coherent = map(float, (miss.theta, miss.phi, miss.zeta, miss.gamma))
                pairs[a, b] = PairCalibration(errors[kind, a, b], *coherent)
        if pairs and NATIVE_GATES[gate] in device.metadata.gateset:
            decay = next(time for key, time in times.items() if issubclass(kind, key))
            gates[gate] = GateCalibration(times[kind], decay, pairs)
    if not gates:
        raise TudError("the calibration covers none of CZ, SYC and √iSWAP on this device")
    return Profile(
        name,
        next(iter(gates)),
        qubits,
        gates,
        one_qubit_ns=times[cirq.PhasedXZGate],
        measurement_ns=times[cirq.MeasurementGate],
        reset_ns=times.get(cirq.ResetChannel, 0.0),
    )


def _times(device: cirq_google.GridDevice) -> dict[type[cirq.Gate], float]:
    """The device's gate times. The Sycamore specifications leave some out, or give them as 0."""
    defaults = cirq_google.engine.calibration_to_noise_properties.DEFAULT_GATE_NS
    if cirq_google.SYC in device.metadata.gateset or not device.metadata.gate_durations:
        return dict(defaults)
    stated = virtual_engine_factory.extract_gate_times_ns_from_device(device)
    return stated | {kind: time for kind, time in defaults.items() if kind not in stated}
