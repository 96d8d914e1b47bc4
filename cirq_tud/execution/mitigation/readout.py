"""Correcting each qubit's readout error, as measured by reading it in 0 and in 1."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
from collections.abc import Sequence

import cirq
import numpy as np

from cirq_tud.circuits.synthesis.matrix_ops import X, Z
from cirq_tud.errors import TudError
from cirq_tud.execution.estimation.estimator import Estimator
from cirq_tud.execution.estimation.jobs import Job
from cirq_tud.execution.mitigation.base import Conditions, Mitigation
from cirq_tud.hardware.native_circuit import Events, NativeCircuit
from cirq_tud.hardware.native_gates import NativeGate

_ROLES = "zeros", "ones"
_READ_TOGETHER = 10  # Few enough that any simulator can stand in for the processor.
_USELESS = 0.9  # The sum of a qubit's two error rates. At 1 it reads as a coin does.


class ReadoutCorrection(Mitigation):
    """Inverts each qubit's confusion matrix: the measured one, or else the profile's."""

    name = "readout"
    presumes_noise = True

    def jobs(self, jobs: list[Job], conditions: Conditions) -> list[Job]:
        qubits = sorted({qubit for job in jobs for qubit in job.measured})
        gate = conditions.profile.native_gate
        added = [_calibration(group, role, gate) for group in groups(qubits) for role in _ROLES]
        # Shots that are just enough for the circuits go to them.
        return jobs + added if conditions.shots >= 2 * len(jobs) + 20 * len(added) else jobs

    def combine(self, estimator: Estimator, conditions: Conditions) -> Estimator:
        counts = estimator.counts
        qubits = {qubit for job in estimator.jobs if job.score for qubit in job.measured}
        rates = {qubit: np.array(conditions.profile.qubit(qubit).readout) for qubit in qubits}
        measured_by: dict[cirq.GridQubit, list[int]] = {}
        for number, job in enumerate(estimator.jobs):
            if job.role in _ROLES and counts is not None:
                prepared, own = _ROLES.index(job.role), counts[number]
                wrong = own.frequencies @ (own.outcomes != prepared)
                for qubit, rate in zip(job.measured, wrong, strict=True):
                    rates[qubit][prepared] = rate
                    measured_by.setdefault(qubit, []).append(number)
        for qubit in measured_by:
            if rates[qubit].sum() > _USELESS:
                raise TudError(f"{qubit} reads no better than a coin: mark it dead in the profile")
        return dataclasses.replace(estimator, rates=rates, measured_by=measured_by)


def groups(qubits: Sequence[cirq.GridQubit]) -> list[tuple[cirq.GridQubit, ...]]:
    """The qubits that one calibration reads together."""
    return [tuple(qubits[n : n + _READ_TOGETHER]) for n in range(0, len(qubits), _READ_TOGETHER)]


def calibration_job(role: str, circuit: NativeCircuit, least_share: float = 0.0) -> Job:
    """A job that reads all of the circuit's qubits, and whose key is the same in every process."""
    every = tuple(range(len(circuit.qubits)))
    return Job(
        key=f"{role}_{hashlib.sha256(repr(circuit.qubits).encode()).hexdigest()[:8]}",
        source=functools.partial(dataclasses.replace, circuit, measured=every),
        measured=circuit.qubits,
        role=role,
        least_share=least_share,
    )


def _calibration(qubits: tuple[cirq.GridQubit, ...], role: str, gate: NativeGate) -> Job:
    # Both close with a gate, as circuits do. Its error is then corrected with the readout's.
    closing = np.array([X if role == "ones" else Z] * len(qubits))
    return calibration_job(role, NativeCircuit(qubits, gate, Events.blank(0), closing))
