"""Spin echoes: a flip in the middle of a qubit's idle time, undone by its next one-qubit gate.

They refocus slow drifts of a qubit's frequency. Google's noise model has none, so in simulation
they only add the error of their gates, and they are not a default.
"""

from __future__ import annotations

import dataclasses
import functools

import numpy as np

from cirq_tud.circuits.synthesis.matrix_ops import IDENTITY, X
from cirq_tud.execution.estimation.jobs import Job, Rewrite
from cirq_tud.execution.mitigation import frames, tuning
from cirq_tud.execution.mitigation.base import Conditions, Mitigation
from cirq_tud.hardware import Profile
from cirq_tud.hardware.native_circuit import Events, Kind, NativeCircuit


class Echoes(Mitigation):
    name = "echoes"
    marks = "e"

    def is_default(self, conditions: Conditions) -> bool:
        return False

    def jobs(self, jobs: list[Job], conditions: Conditions) -> list[Job]:
        rewrite = Rewrite(functools.partial(with_echoes, profile=conditions.profile))
        return [job if job.circuit is None else job.rewritten("e", rewrite) for job in jobs]


def with_echoes(circuit: NativeCircuit, profile: Profile) -> NativeCircuit:
    """The circuit with an echo in each long idle period, from a two-qubit gate to the next event.

    A wait that the circuit asks for gets none: it is there to let the noise act.
    """
    events = circuit.events
    starts = frames.layer_starts(events, profile)
    echoes: list[tuple[int, int]] = []
    since: dict[int, int] = {}
    columns = events.layers.tolist(), events.kinds.tolist(), events.targets.tolist()
    closing = [(len(starts) - 1, Kind.IDLE, [wire]) for wire in circuit.measured]
    for layer, kind, wires in [*zip(*columns, strict=True), *closing]:
        for wire in set(wires):
            first = since.pop(wire, layer)
            if (
                kind != Kind.RESET
                and layer - first > 1
                and starts[layer] - starts[first] >= tuning.LEAST_IDLE_NS
            ):
                middle = (starts[first] + starts[layer]) / 2
                echoes.append(
                    (first + 1 + int(np.abs(starts[first + 1 : layer] - middle).argmin()), wire)
                )
            if kind == Kind.GATE:
                since[wire] = layer + 1
    layers, targets = np.array(echoes, np.int64).reshape(-1, 2).T
    joined = Events.joined(
        [events, Events.only_one_qubit_gates(layers, targets, np.tile(X, (len(echoes), 1, 1)))]
    )
    order = np.argsort(np.concatenate([events.layers, layers]), kind="stable")
    entering, leaving = np.tile(IDENTITY, (2, len(joined), 2, 1, 1))
    leaving[order >= len(events), 0] = X
    return frames.with_gates_around(dataclasses.replace(circuit, events=joined), entering, leaving)
