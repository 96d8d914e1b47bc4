"""Reading the numbers in a calibration from Google, under any of their names. Gaps are dropped.

A gap is a value that is missing, is no number or is out of range. An error or a T1 of 0 is one
too: that is what a failed measurement leaves.
"""

from __future__ import annotations

import dataclasses
import math
import statistics
from collections.abc import Mapping
from typing import Any, NamedTuple

import cirq
import cirq_google
from cirq_google.engine.calibration_to_noise_properties import GATE_PREFIX_PAIRS

from cirq_tud.hardware.calibration import LARGEST_ERROR
from cirq_tud.hardware.native_gates import NATIVE_GATES

Target = tuple[cirq.Qid, ...]
"""A qubit, or a sorted pair."""

_PREFIXES = {gate: GATE_PREFIX_PAIRS[native.calibrated_as] for gate, native in NATIVE_GATES.items()}
_TODAYS_GATE_NAMES = {"cz": ["cz_inferred_gate_error_pauli"]}
NAMES = {
    "one_qubit": ["single_qubit_rb_pauli_error_per_gate", "sq_rb_pauli_error"],
    "zero": ["single_qubit_p00_error", "zero_error", "parallel_p00_error"],
    "one": ["single_qubit_p11_error", "one_error", "parallel_p11_error"],
    "t1": ["single_qubit_idle_t1_micros", "t1"],
    "incoherent": ["single_qubit_rb_incoherent_error_per_gate"],
} | {
    gate: [f"{prefix}_xeb_pauli_error_per_cycle", *_TODAYS_GATE_NAMES.get(gate, ())]
    for gate, prefix in _PREFIXES.items()
}
"""Google's names for each quantity. The first name that has a usable value is read."""

_NO_DEPHASING_NS = 1e10  # What cirq-google gives a qubit whose T1 explains its incoherent error.


class Metric(NamedTuple):
    """One quantity's usable values, and what to call it in a message."""

    label: str
    values: Mapping[Target, float]


@dataclasses.dataclass(frozen=True)
class Metrics:
    """All the numbers of a calibration that a profile needs.

    Attributes:
        zero, one: The probabilities of reading 0 as 1, and 1 as 0.
        two_qubit: By gate, its Pauli errors.
        angles: By gate and pair, its coherent error. An angle may be NaN.
        notes: What had to be assumed in reading them.
    """

    one_qubit: Metric
    zero: Metric
    one: Metric
    t1_ns: Metric
    tphi_ns: Metric
    two_qubit: Mapping[str, Metric]
    angles: Mapping[str, Mapping[Target, cirq.PhasedFSimGate]]
    notes: tuple[str, ...] = ()


def from_calibration(calibration: cirq_google.Calibration, one_qubit_ns: float) -> Metrics:
    """As `cirq_google.noise_properties_from_calibration`, which knows the older names alone."""

    def read(quantity: str, below: float) -> Metric:
        for name in NAMES[quantity]:
            if values := _within(_numbers(calibration, name), below):
                return Metric(name, values)
        return Metric(" or ".join(NAMES[quantity][:2]), {})

    t1, incoherent = read("t1", math.inf), read("incoherent", 1)
    unit, nanoseconds = _unit(t1) if t1.label == "t1" else ("µs", 1000)
    t1_ns = {qubit: value * nanoseconds for qubit, value in t1.values.items()}
    tphi_ns = {}
    for qubit in t1_ns.keys() & incoherent.values.keys():
        dephasing = incoherent.values[qubit] - one_qubit_ns / (3 * t1_ns[qubit])
        tphi_ns[qubit] = one_qubit_ns / (3 * dephasing) if dephasing > 0 else _NO_DEPHASING_NS
    return Metrics(
        one_qubit=read("one_qubit", LARGEST_ERROR["one_qubit"]),
        zero=read("zero", 1),
        one=read("one", 1),
        t1_ns=Metric(t1.label, t1_ns),
        tphi_ns=Metric(incoherent.label, tphi_ns),
        two_qubit={gate: read(gate, LARGEST_ERROR["two_qubit"]) for gate in NATIVE_GATES},
        angles={gate: _angles(calibration, prefix) for gate, prefix in _PREFIXES.items()},
        notes=() if unit == "µs" else (f"By its size, t1 was taken to be in {unit}.",),
    )


def from_noise_properties(noise: cirq_google.GoogleNoiseProperties) -> Metrics:
    """Reads noise properties. A user may have made them, so an error of 0 everywhere is no gap."""

    def error(label: str, values: Mapping[Target, float], below: float) -> Metric:
        return Metric(label, _within(values, below) if any(values.values()) else values)

    def lifetime(label: str, times: Mapping[cirq.Qid, float]) -> Metric:
        return Metric(label, {(qubit,): time for qubit, time in times.items() if time > 0})

    def readout(bit: int) -> Metric:
        values: dict[Target, float] = {(q,): float(p[bit]) for q, p in noise.readout_errors.items()}
        return error(f"readout error of {bit}", values, 1)

    def of_gate(table: Mapping[cirq.OpIdentifier, Any], kind: type[cirq.Gate]) -> dict[Target, Any]:
        own = {tuple(key.qubits): value for key, value in table.items() if key.gate_type is kind}
        return {qubits: value for qubits, value in own.items() if list(qubits) == sorted(qubits)}

    def gate_error(label: str, kind: type[cirq.Gate], size: str) -> Metric:
        return error(f"{label} error", of_gate(noise.gate_pauli_errors, kind), LARGEST_ERROR[size])

    natives = NATIVE_GATES.items()
    return Metrics(
        one_qubit=gate_error("one-qubit", cirq.PhasedXZGate, "one_qubit"),
        zero=readout(0),
        one=readout(1),
        t1_ns=lifetime("T1", noise.t1_ns),
        tphi_ns=lifetime("Tphi", noise.tphi_ns),
        two_qubit={g: gate_error(own.label, own.calibrated_as, "two_qubit") for g, own in natives},
        angles={gate: of_gate(noise.fsim_errors, own.calibrated_as) for gate, own in natives},
    )


def _numbers(calibration: cirq_google.Calibration, name: str) -> dict[Target, float]:
    """The finite values of a metric. A pair may be listed in either order."""
    numbers: dict[Target, float] = {}
    for target, entry in (calibration[name] if name in set(calibration) else {}).items():
        try:
            value = cirq_google.Calibration.value_to_float(entry)
        except (ValueError, TypeError):
            continue
        qubits = [qubit for qubit in target if isinstance(qubit, cirq.Qid)]
        if qubits and len(qubits) == len(target) and math.isfinite(value):
            numbers[tuple(sorted(qubits))] = value
    return numbers


def _within(values: Mapping[Target, float], below: float) -> dict[Target, float]:
    return {target: value for target, value in values.items() if 0 < value < below}


def _unit(t1: Metric) -> tuple[str, float]:
    """The undocumented unit of `t1`, and that unit in ns: a transmon lives from 1 to 1,000 µs."""
    typical = statistics.median(t1.values.values())
    if typical < 1e-3:
        return "seconds", 1e9
    if typical < 1:
        return "ms", 1e6
    return ("µs", 1000) if typical < 1000 else ("ns", 1)


def _angles(calibration: cirq_google.Calibration, prefix: str) -> dict[Target, cirq.PhasedFSimGate]:
    theta = _numbers(calibration, f"{prefix}_xeb_entangler_theta_error_per_cycle")
    phi = _numbers(calibration, f"{prefix}_xeb_entangler_phi_error_per_cycle")
    # If only some pairs lack an angle it is a gap (NaN). If all do, it was never measured (0).
    no_theta, no_phi = (math.nan if table else 0.0 for table in (theta, phi))
    return {
        pair: cirq.PhasedFSimGate(theta.get(pair, no_theta), phi=phi.get(pair, no_phi))
        for pair in theta.keys() | phi.keys()
    }
