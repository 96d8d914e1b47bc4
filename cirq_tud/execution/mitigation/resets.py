"""Correcting for resets that leave a qubit in 1, which folding does not make more frequent.

Calibration jobs measure how often that happens. Copies of the circuits in which it is made to
happen more often measure what it does, and that effect is taken off.
"""

from __future__ import annotations

import dataclasses
import functools
import math

import cirq
import numpy as np

from cirq_tud.circuits.synthesis.matrix_ops import IDENTITY, rotation
from cirq_tud.execution.estimation.estimator import Estimator, copies
from cirq_tud.execution.estimation.jobs import Job, Rewrite
from cirq_tud.execution.mitigation import frames, readout, tuning, twirling
from cirq_tud.execution.mitigation.base import Conditions, Mitigation
from cirq_tud.hardware.native_circuit import Events, Kind, NativeCircuit

# The probability of a deliberate flip. Stored counts of the marked jobs rely on it.
_FLIPS = 0.02
_FLIPPED, _AFTER_RESET, _WITHOUT_RESET = "flipped", "reset", "unreset"


class ResetCorrection(Mitigation):
    """Adds the flipped copies to twirled jobs, whose sets also cancel the flips' coherent part."""

    name = "resets"
    marks = "f"
    presumes_noise = True

    def is_default(self, conditions: Conditions) -> bool:
        has_resets = any(circuit.cost.resets for circuit in conditions.circuits)
        shows = tuning.SIGNIFICANCE * conditions.shot_noise < tuning.RESET_FAILURES
        return has_resets and shows and "twirling" in conditions.chosen

    def jobs(self, jobs: list[Job], conditions: Conditions) -> list[Job]:
        chosen = [
            job
            for job in jobs
            if job.circuit is not None
            and conditions.circuits[job.circuit].cost.resets
            and job.twirl
            and (job.noise_scale, job.role) == (1, "")
        ]
        firsts = {conditions.branch_of(job): job for job in chosen}
        qubits = sorted({qubit for job in firsts.values() for qubit in _reset_qubits(job.source())})
        groups = readout.groups(qubits)
        calibrations = [
            _calibration(group, role, conditions, tuning.CALIBRATION_SHARE / len(groups))
            for group in groups
            for role in (_AFTER_RESET, _WITHOUT_RESET)
        ]
        return [
            *jobs,
            *(_flipped(job, tuning.CONTROL_SHARE / len(chosen)) for job in chosen),
            *calibrations,
        ]

    def combine(self, estimator: Estimator, conditions: Conditions) -> Estimator:
        flipped: dict[int | None, list[int]] = {}
        for number, job in enumerate(estimator.jobs):
            if job.role == _FLIPPED:
                flipped.setdefault(job.circuit, []).append(number)
        if not flipped:
            return estimator
        slope, weights = _failures(estimator) / _FLIPS, estimator.weights.copy()
        for (circuit, scale), plain in copies(estimator.jobs).items():
            if scale == 1 and circuit in flipped:
                # The effect is seen through the gates' noise, which shrinks it by the fidelity.
                fidelity = conditions.circuits[circuit].effective_fidelity
                gain = (
                    1 / max(fidelity, 1 / tuning.MAX_RESET_GAIN)
                    if "zne" in conditions.chosen
                    else 1
                )
                weights[plain] += slope * gain / len(plain)
                weights[flipped[circuit]] = -slope * gain / len(flipped[circuit])
        amended = dataclasses.replace(estimator, weights=weights)
        moved = uncorrected_bias(conditions)
        if estimator.counts is not None:
            moved = np.abs(amended.values() - estimator.values())
        # One mean rate corrects all qubits, whose own rates differ from it.
        biases = {**estimator.biases, "resets": tuning.ERROR_DRIFT * moved}
        return dataclasses.replace(amended, biases=biases)


def uncorrected_bias(conditions: Conditions) -> np.ndarray:
    """By observable, about the bias that failed resets leave if they are not corrected."""
    has_resets = [bool(circuit.cost.resets) for circuit in conditions.circuits]
    return tuning.RESET_FAILURES * np.linalg.norm(conditions.norms[has_resets], axis=0)


def _failures(estimator: Estimator) -> float:
    """The mean probability that a reset leaves |1>, beyond that of misreading a 0."""
    if estimator.counts is None:
        return tuning.RESET_FAILURES
    ones: dict[str, list[float]] = {_AFTER_RESET: [], _WITHOUT_RESET: []}
    for job, counts in zip(estimator.jobs, estimator.counts, strict=True):
        if job.role in ones:
            ones[job.role] += list(counts.frequencies @ counts.outcomes)
    return float(np.mean(ones[_AFTER_RESET]) - np.mean(ones[_WITHOUT_RESET]))


def _flipped(job: Job, share: float) -> Job:
    assert job.twirl is not None
    seed = twirling.seed_of(job.twirl)
    apply = functools.partial(with_flips, seed=seed, member=job.twirl.member)
    return job.rewritten(
        "f", Rewrite(apply, adds_noise=True), role=_FLIPPED, reset_flips=_FLIPS, least_share=share
    )


def with_flips(circuit: NativeCircuit, seed: tuple[int, ...], member: int) -> NativeCircuit:
    """A small rotation after each reset, whose sign is balanced over four members."""
    rows = np.flatnonzero(circuit.events.kinds == Kind.RESET)
    signs = np.random.default_rng(seed).permuted(np.tile([1, 1, -1, -1], (len(rows), 1)), axis=1)
    entering, leaving = np.tile(IDENTITY, (2, len(circuit.events), 2, 1, 1))
    leaving[rows, 0] = rotation("X", signs[:, member % 4] * math.asin(math.sqrt(_FLIPS)))
    return frames.with_gates_around(circuit, entering, leaving)


def _reset_qubits(circuit: NativeCircuit) -> list[cirq.GridQubit]:
    wires = circuit.events.targets[circuit.events.kinds == Kind.RESET, 0]
    return [circuit.qubits[wire] for wire in np.unique(wires)]


def _calibration(
    qubits: tuple[cirq.GridQubit, ...], role: str, conditions: Conditions, share: float
) -> Job:
    # From |0>, in which an ancilla mostly is when its reset comes.
    events = Events.blank(len(qubits) if role == _AFTER_RESET else 0)
    events.kinds[:], events.targets[:] = Kind.RESET, np.arange(len(events))[:, None]
    closing = np.tile(IDENTITY, (len(qubits), 1, 1))
    circuit = NativeCircuit(qubits, conditions.profile.native_gate, events, closing)
    return readout.calibration_job(role, circuit, share)
