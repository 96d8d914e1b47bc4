"""Spin echoes: a flip in the middle of a qubit's idle time, undone by its next turn.

They refocus slow drifts of a qubit's frequency. Google's noise model has none, so in simulation
they only add the error of their gates, and they are not a default.
"""

from __future__ import annotations

import dataclasses
import functools

import numpy as np

from cirq_tud.circuits.synthesis.matrix_ops import IDENTITY, X
from cirq_tud.execution.estimation.jobs import Job, Rewrite
from cirq_tud.execution.mitigation import frames
from cirq_tud.execution.mitigation.base import Conditions, Mitigation
from cirq_tud.hardware import Profile
from cirq_tud.hardware.native_circuit import Events, Kind, NativeCircuit

# A shorter rest gains less from an echo than its gate costs.
_LEAST_IDLE_NS = 150


class Echoes(Mitigation):
    name = "echoes"
    needs_own_jobs = True

    def is_default(self, conditions: Conditions) -> bool:
        return False

    def jobs(self, jobs: list[Job], conditions: Conditions) -> list[Job]:
        rewrite = Rewrite(functools.partial(with_echoes, profile=conditions.profile))
        return [job if job.circuit is None else job.rewritten("e", rewrite) for job in jobs]


def with_echoes(circuit: NativeCircuit, profile: Profile) -> NativeCircuit:
    """A qubit rests from one of its gates to its next turn.

    A wait that the circuit asks for is no rest: it is there to let the noise act.
    """
    events = circuit.events
    starts = _layer_starts(events, profile)
    rests: list[tuple[int, int]] = []
    since: dict[int, int] = {}
    columns = events.layers.tolist(), events.kinds.tolist(), events.targets.tolist()
    closing = [(len(starts) - 1, Kind.IDLE, [site]) for site in circuit.measured]
    for layer, kind, sites in [*zip(*columns, strict=True), *closing]:
        for site in set(sites):
            first = since.pop(site, layer)
            if (
                kind != Kind.RESET
                and layer - first > 1
                and starts[layer] - starts[first] >= _LEAST_IDLE_NS
            ):
                middle = (starts[first] + starts[layer]) / 2
                rests.append(
                    (first + 1 + int(np.abs(starts[first + 1 : layer] - middle).argmin()), site)
                )
            if kind == Kind.GATE:
                since[site] = layer + 1
    layers, places = np.array(rests, np.int64).reshape(-1, 2).T
    joined = Events.joined(
        [events, Events.only_one_qubit_gates(layers, places, np.tile(X, (len(rests), 1, 1)))]
    )
    order = np.argsort(np.concatenate([events.layers, layers]), kind="stable")
    entering, leaving = np.tile(IDENTITY, (2, len(joined), 2, 1, 1))
    leaving[order >= len(events), 0] = X
    return frames.with_gates_around(dataclasses.replace(circuit, events=joined), entering, leaving)


def _layer_starts(events: Events, profile: Profile) -> np.ndarray:
    """In nanoseconds, when each layer's turns begin, and last the closing ones."""
    kinds = [events.kinds == Kind.GATE, events.kinds == Kind.RESET]
    lasts = np.select(kinds, [profile.native.duration_ns, profile.reset_ns], events.wait_ns)
    durations = np.zeros(events.layers.max(initial=-1) + 1)
    np.maximum.at(durations, events.layers, lasts)
    return np.concatenate([[0], np.cumsum(durations + profile.one_qubit_ns)])
