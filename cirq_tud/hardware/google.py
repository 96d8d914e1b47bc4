"""Profiles from cirq-google's devices and calibrations. Nothing here contacts a server.

A qubit or a pair with a gap in its calibration (a missing or impossible value) is left out: it may
well be broken, and any value put in its place could draw a circuit onto it. A metric that no qubit
has gets one cautious value for all of them, which favours none.
"""

from __future__ import annotations

import functools
import math
import statistics
from collections.abc import Mapping, Sequence
from typing import Any

import cirq
import cirq_google
from cirq_google.engine.calibration_to_noise_properties import DEFAULT_GATE_NS

from cirq_tud.errors import TudError, brief
from cirq_tud.hardware import metrics
from cirq_tud.hardware.calibration import GateCalibration, Pair, PairCalibration, QubitCalibration
from cirq_tud.hardware.metrics import Metric, Metrics, Target
from cirq_tud.hardware.native_gates import NATIVE_GATES, NativeGate

# About the medians of weber, the noisiest processor that ships with cirq-google.
_ASSUMED_ONE_QUBIT, _ASSUMED_READOUT = 0.0025, 0.05
_MOST_NAMED = 8
_ROTATION = cirq.PhasedXZGate(x_exponent=0.3, z_exponent=0.2, axis_phase_exponent=0.1)
_MEASUREMENT = cirq.MeasurementGate(1, "m")
# The Sycamore specifications of 2021 say 4 ms. Cirq's own noise model for them has 4 µs.
_MISPRINTED_MEASUREMENT_NS = 4e6


def profile_fields(
    device: cirq_google.GridDevice,
    calibration: cirq_google.Calibration | cirq_google.GoogleNoiseProperties,
) -> dict[str, Any]:
    """The arguments of `Profile`, except its name. The description lists the gaps, if any."""
    if not isinstance(device, cirq_google.GridDevice):
        raise TudError(
            f"expected a cirq_google.GridDevice, not a {type(device).__name__}; "
            "GridDevice.from_proto makes one of a specification"
        )
    if not isinstance(calibration, cirq_google.Calibration | cirq_google.GoogleNoiseProperties):
        raise TudError(
            f"expected a cirq_google.Calibration or GoogleNoiseProperties, not {brief(calibration)}"
        )
    of_noise = getattr(calibration, "gate_times_ns", {})
    notes = [
        f"The device does not list {name}, so it will refuse the circuits."
        for name, gate in (("PhasedXZGate", _ROTATION), ("measurements", _MEASUREMENT))
        if gate not in device.metadata.gateset
    ]
    duration_ns = functools.partial(_duration_ns, device=device, of_noise=of_noise, notes=notes)
    one_qubit_ns = duration_ns("A one-qubit gate", _ROTATION)
    if isinstance(calibration, cirq_google.Calibration):
        found = metrics.from_calibration(calibration, one_qubit_ns)
    else:
        found = metrics.from_noise_properties(calibration)
    notes += found.notes
    qubits = _qubits(sorted(device.metadata.qubit_set), found, one_qubit_ns, notes)
    couplers = [(a, b) for a, b in sorted(map(sorted, device.metadata.qubit_pairs))]
    if far := [(a, b) for a, b in couplers if not a.is_adjacent(b)]:
        notes.append(f"Left out, as only neighbours on the grid are used: {_listed(far)}.")
    couplers = [(a, b) for a, b in couplers if a in qubits and b in qubits and a.is_adjacent(b)]
    gates, offered = {}, []
    for gate, native in NATIVE_GATES.items():
        if native.gate in device.metadata.gateset and found.two_qubit[gate].values:
            offered.append(gate)
            if pairs := _pairs(couplers, found.two_qubit[gate], found.angles[gate], notes):
                time = duration_ns(native.label, native.gate)
                gates[gate] = GateCalibration(
                    time, _decay_ns(native, time, device, of_noise), pairs
                )
    if not gates:
        labels = ", ".join(native.label for native in NATIVE_GATES.values())
        reasons = [*(notes if offered else ()), *_names(calibration)]
        raise TudError(
            " ".join([f"the calibration covers none of {labels} on this device.", *reasons])
        )
    return {
        "gate": next(iter(gates)),
        "qubits": qubits,
        "gates": gates,
        "one_qubit_ns": one_qubit_ns,
        "measurement_ns": duration_ns("A measurement", _MEASUREMENT),
        "reset_ns": duration_ns("A reset", cirq.ResetChannel()),
        "resets": cirq.ResetChannel() in device.metadata.gateset,
        "description": " ".join(notes),
    }


def _qubits(
    qubits: Sequence[cirq.GridQubit], found: Metrics, one_qubit_ns: float, notes: list[str]
) -> dict[cirq.GridQubit, QubitCalibration]:
    """The calibrations of the qubits that have no gap. Adds to `notes` what it left out."""
    kept: list[Target] = [(qubit,) for qubit in qubits]

    def complete(metric: Metric, assumed: float, assumption: str) -> Mapping[Target, float]:
        if not metric.values:
            notes.append(f"No qubit has a usable {metric.label}, so {assumption} is assumed.")
            return dict.fromkeys(kept, assumed)
        kept[:] = _covered(kept, metric, notes)
        return metric.values

    one_qubit = complete(found.one_qubit, _ASSUMED_ONE_QUBIT, f"{_ASSUMED_ONE_QUBIT:.2%}")
    zero = complete(found.zero, _ASSUMED_READOUT, f"{_ASSUMED_READOUT:.0%}")
    one = complete(found.one, _ASSUMED_READOUT, f"{_ASSUMED_READOUT:.0%}")
    # Decay for a time t is a Pauli error of t / (2 T1), and cannot exceed the gate's whole error.
    typical = statistics.median(one_qubit.values()) if one_qubit else 0.0
    shortest_ns = one_qubit_ns / (2 * typical) if typical else math.inf
    assumption = f"{shortest_ns / 1000:.3g} µs, the shortest that the gate errors allow,"
    t1_ns = complete(found.t1_ns, shortest_ns, assumption)
    tphi_ns: Mapping[Target, float] = dict.fromkeys(kept, math.inf)
    if found.t1_ns.values:  # An assumed T1 stands for the dephasing too.
        tphi_ns = complete(found.tphi_ns, math.inf, "no pure dephasing")
    informative = {key: 1.0 for key in kept if zero[key] + one[key] < 1}
    kept = _covered(kept, Metric("readout (its errors sum to 1 or more)", informative), notes)
    return {
        qubit: QubitCalibration(
            one_qubit=one_qubit[qubit,],
            readout=(zero[qubit,], one[qubit,]),
            t1_us=t1_ns[qubit,] / 1000,
            tphi_us=tphi_ns[qubit,] / 1000,
        )
        for qubit in qubits
        if (qubit,) in kept
    }


def _pairs(
    couplers: Sequence[Pair],
    errors: Metric,
    angles: Mapping[Target, cirq.PhasedFSimGate],
    notes: list[str],
) -> dict[Pair, PairCalibration]:
    """The calibrations of the pairs whose total error is known. A missing angle is taken as 0."""
    kept = set(_covered(couplers, errors, notes))
    pairs, lacking = {}, []
    for pair in filter(kept.__contains__, couplers):
        fsim = angles.get(pair, cirq.PhasedFSimGate(0))
        coherent = [float(angle) for angle in (fsim.theta, fsim.phi, fsim.zeta, fsim.gamma)]
        if angles and (pair not in angles or not all(map(math.isfinite, coherent))):
            lacking.append(pair)
        coherent = [angle if math.isfinite(angle) else 0.0 for angle in coherent]
        pairs[pair] = PairCalibration(errors.values[pair], *coherent)
    if lacking:
        notes.append(f"A missing angle of the coherent error is taken as 0: {_listed(lacking)}.")
    return pairs


def _covered(targets: Sequence[Target], metric: Metric, notes: list[str]) -> list[Target]:
    if gaps := [target for target in targets if target not in metric.values]:
        notes.append(f"Left out for want of a usable {metric.label}: {_listed(gaps)}.")
    return [target for target in targets if target in metric.values]


def _listed(targets: Sequence[Target]) -> str:
    named = ", ".join("-".join(map(str, target)) for target in targets[:_MOST_NAMED])
    more = len(targets) - _MOST_NAMED
    return f"{named} and {more} more" if more > 0 else named


def _names(calibration: object) -> list[str]:
    """Sentences that list the metrics found and known. Google renames them without notice."""
    if not isinstance(calibration, cirq_google.Calibration):
        return []
    known = ", ".join(name for names in metrics.NAMES.values() for name in names)
    return [f"Its metrics: {', '.join(sorted(calibration)) or 'none'}.", f"Known: {known}"]


def _duration_ns(
    label: str,
    gate: cirq.Gate,
    device: cirq_google.GridDevice,
    of_noise: Mapping[type[cirq.Gate], float],
    notes: list[str],
) -> float:
    """How long a gate takes. Adds to `notes` a time that was assumed, or stated in two ways.

    Noise properties state the times that their errors presume, so those come first. Then comes
    the device's time, and then Cirq's default.
    """
    kind = next(kind for kind in type(gate).__mro__ if kind in DEFAULT_GATE_NS)
    stated = _stated_ns(gate, device)
    if stated == _MISPRINTED_MEASUREMENT_NS and gate == _MEASUREMENT:
        stated = DEFAULT_GATE_NS[kind]
    time = of_noise.get(kind, stated or DEFAULT_GATE_NS[kind])
    if stated and time != stated:
        notes.append(
            f"{label} takes the noise properties' {time:g} ns, not the device's {stated:g}."
        )
    elif not stated and kind not in of_noise and gate in device.metadata.gateset:
        notes.append(f"{label} has no duration on the device, so {time:g} ns is assumed.")
    return time


def _stated_ns(gate: cirq.Gate, device: cirq_google.GridDevice) -> float:
    """The device's time for this very gate, or else for its family. 0 stands for none."""
    durations = device.metadata.gate_durations or {}
    families = sorted(
        (own for own in durations if gate in own), key=lambda own: isinstance(own.gate, type)
    )
    return next(filter(None, (float(durations[own].total_nanos()) for own in families)), 0.0)


def _decay_ns(
    native: NativeGate,
    duration_ns: float,
    device: cirq_google.GridDevice,
    of_noise: Mapping[type[cirq.Gate], float],
) -> float:
    """For how long Google's noise model lets qubits decay: the time of the first matching type."""
    matching = (time for kind, time in of_noise.items() if issubclass(native.calibrated_as, kind))
    is_sycamore = _stated_ns(_MEASUREMENT, device) == _MISPRINTED_MEASUREMENT_NS
    if is_sycamore and issubclass(native.calibrated_as, cirq.FSimGate):
        duration_ns = max(duration_ns, DEFAULT_GATE_NS[cirq.FSimGate])
    return next(matching, duration_ns)
