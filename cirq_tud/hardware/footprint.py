"""The size and duration of a native circuit, without writing out its moments."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cirq_tud.hardware import engine_limits, one_qubit_gates
from cirq_tud.hardware.native_circuit import Kind, NativeCircuit
from cirq_tud.hardware.profile import Profile


class Footprint(NamedTuple):
    """The sizes that the Quantum Engine limits. The duration leaves out the measurement."""

    qubits: int
    moments: int
    gates: int
    duration_ns: float

    def refusals(self, limits: engine_limits.Limits) -> list[str]:
        """Why the service would not take the circuit, for any number of shots."""
        reasons = engine_limits.refusals(self.moments, self.gates, self.duration_ns, limits)
        if reasons or engine_limits.shots_per_call(self.qubits, self.moments, limits):
            return reasons
        seconds = engine_limits.call_seconds(self.qubits, self.moments, 1)
        return [
            f"one shot of it would take {seconds:.3g} s with the loading, past the limit of "
            f"{limits.job_seconds:g} s (job_seconds in the profile's [limits])"
        ]


def footprint(circuit: NativeCircuit, profile: Profile) -> Footprint:
    """The footprint of `circuit.to_cirq()`.

    Args:
        circuit: A circuit that ends in a measurement.
        profile: Gives the durations of its gates.
    """
    events = circuit.events
    rotated = ~one_qubit_gates.is_identity(events.before)
    closed = ~one_qubit_gates.is_identity(circuit.closing)
    acts = events.kinds != Kind.IDLE
    rotation_moments = len(np.unique(events.layers[rotated.any(axis=1)])) + int(closed.any())

    event_ns = np.select(
        [events.kinds == Kind.GATE, events.kinds == Kind.RESET, events.kinds == Kind.WAIT],
        [profile.native.duration_ns, profile.reset_ns, events.wait_ns],
    )
    layer_ns = np.zeros(events.layers.max(initial=-1) + 1)
    np.maximum.at(layer_ns, events.layers, event_ns)

    present = closed.copy()
    present[events.targets[rotated | acts[:, None]]] = True
    present[list(circuit.measured)] = True
    return Footprint(
        qubits=int(present.sum()),
        moments=rotation_moments + len(np.unique(events.layers[acts])) + bool(circuit.measured),
        gates=int(rotated.sum() + closed.sum() + acts.sum()),
        duration_ns=rotation_moments * profile.one_qubit_ns + float(layer_ns.sum()),
    )
