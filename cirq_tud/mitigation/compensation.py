"""Undoing the part of each calibrated coherent error that is Z rotations, at no extra gate.

That is all of ζ and γ, and two thirds of the infidelity that φ causes.
"""

from __future__ import annotations

import dataclasses
import functools

import cirq
import numpy as np

from cirq_tud.estimation.jobs import Job
from cirq_tud.hardware import Profile, turns
from cirq_tud.hardware.calibration import PairCalibration
from cirq_tud.hardware.native_circuit import Kind, NativeCircuit
from cirq_tud.mitigation.base import Conditions, Mitigation
from cirq_tud.synthesis.steps import rotation


class Compensation(Mitigation):
    name = "compensation"
    needs_own_jobs = True
    presumes_noise = True

    def is_default(self, conditions: Conditions) -> bool:
        return conditions.calibrated

    def jobs(self, jobs: list[Job], conditions: Conditions) -> list[Job]:
        rewrite = functools.partial(compensate, profile=conditions.profile)
        return [job.rewritten("c", rewrite) if job.score else job for job in jobs]


def compensate(circuit: NativeCircuit, profile: Profile) -> NativeCircuit:
    """The circuit with the opposite rotation merged into each qubit's next turn."""
    events, qubits = circuit.events, circuit.qubits

    @functools.cache
    def corrections(a: int, b: int) -> tuple[float, float]:
        first, second = _z_angles(profile.pair(qubits[a], qubits[b]))
        return (first, second) if qubits[a] < qubits[b] else (second, first)

    owed, paid = [0.0] * len(qubits), np.zeros((len(events), 2))
    has_turn = (~turns.is_identity(events.before)).tolist()
    for row, (kind, sites) in enumerate(
        zip(events.kinds.tolist(), events.sites.tolist(), strict=True)
    ):
        for side, site in enumerate(sites):
            if has_turn[row][side]:
                paid[row, side], owed[site] = owed[site], 0.0
            if kind == Kind.GATE:
                # What is owed passes through a CZ. The other gates would move it, so it lapses.
                carried = owed[site] if circuit.gate.is_cz else 0.0
                owed[site] = carried + corrections(*sites)[side]
            elif kind == Kind.RESET:
                owed[site] = 0.0
    last = np.where(turns.is_identity(circuit.closing), 0, owed)
    return dataclasses.replace(
        circuit,
        events=dataclasses.replace(events, before=events.before @ rotation("Z", paid)),
        closing=circuit.closing @ rotation("Z", last),
    )


@functools.lru_cache(maxsize=1024)
def _z_angles(pair: PairCalibration) -> tuple[float, float]:
    """The a of exp(i a Z) that undoes the error on each qubit."""
    phases = np.angle(np.diag(cirq.unitary(pair.coherent_error)))
    return phases @ [-1, -1, 1, 1] / 4, phases @ [-1, 1, -1, 1] / 4
