"""A run before it happens: its jobs, and what to expect of them."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from cirq_tud.compiling.program import BareProgram
from cirq_tud.estimation import allocation
from cirq_tud.estimation.counts import Counts
from cirq_tud.estimation.estimator import Estimator
from cirq_tud.estimation.jobs import Job
from cirq_tud.mitigation import MITIGATIONS, Conditions
from cirq_tud.networks.chain import NotConvergedError
from cirq_tud.running import prediction
from cirq_tud.running.simulator import Simulator

# For want of a simulation. A wrong guess wastes shots, and the error bar stays true.
_GUESSED_READOUT_ERROR = 0.02


@dataclasses.dataclass(frozen=True, eq=False)
class Forecast:
    """Arrays have a row for each job, and a column for each observable.

    Attributes:
        variances: What a job adds to a value's variance, times its shots.
        reaches: The most that one of its shots can add.
        limit: The values at infinite shots, if the jobs were simulated.
        failure: Why they were not, if that was tried.
    """

    mitigation: tuple[str, ...]
    conditions: Conditions
    jobs: list[Job]
    variances: np.ndarray
    reaches: np.ndarray
    limit: np.ndarray | None
    failure: str

    @functools.cached_property
    def shares(self) -> np.ndarray:
        return allocation.shares(self.variances, self.reaches)

    def with_shots(self, shots: int) -> list[Job]:
        """The jobs, with these shots shared out among them."""
        allotted = zip(self.jobs, allocation.allocate(self.shares, shots).tolist(), strict=True)
        return [dataclasses.replace(job, repetitions=own) for job, own in allotted]


def forecast(
    program: BareProgram,
    mitigation: tuple[str, ...],
    conditions: Conditions,
    simulator: Simulator | None,
) -> Forecast:
    """The jobs of these mitigations: simulated if there is a simulator, and otherwise predicted."""
    key = "forecast", mitigation, conditions, simulator and simulator.noisy
    if key not in program.remembered:
        jobs = plain_jobs(program)
        for name in mitigation:
            jobs = MITIGATIONS[name].jobs(jobs, conditions)
        expected, failure = None, ""
        try:
            expected = simulator.distributions(jobs) if simulator else None
        except NotConvergedError as error:
            failure = f"{error}."
        estimator = estimator_for(program, jobs, mitigation, conditions, expected)
        if expected is None:
            variances, limit = _predicted_variances(program, estimator), None
        else:
            parts = estimator.parts(expected)
            variances, limit = estimator.shot_variances(parts), estimator.values(parts)
        program.remembered[key] = Forecast(
            mitigation, conditions, jobs, variances, estimator.reaches, limit, failure
        )
    return program.remembered[key]


def plain_jobs(program: BareProgram) -> list[Job]:
    """One for each of the program's circuits, as it is."""
    return [
        Job(
            key=c.key,
            build=functools.partial(getattr, c, "native"),
            measured=c.measured,
            score=c.score,
            circuit=number,
            unchanged=functools.partial(getattr, c, "circuit"),
        )
        for number, c in enumerate(program.compiled)
    ]


def estimator_for(
    program: BareProgram,
    jobs: Sequence[Job],
    mitigation: Sequence[str],
    conditions: Conditions,
    counts: Sequence[Counts] | None,
) -> Estimator:
    estimator = Estimator.plain(program.names, jobs)
    for name in mitigation:
        estimator = MITIGATIONS[name].combine(estimator, counts, conditions)
    return estimator


def _predicted_variances(program: BareProgram, estimator: Estimator) -> np.ndarray:
    guess = _GUESSED_READOUT_ERROR * estimator.reaches.sum(axis=0) ** 2
    corrected = bool(estimator.rates)

    @functools.cache
    def of_circuit(number: int) -> np.ndarray:
        circuit, profile = program.compiled[number], program.profile
        return np.array(
            [prediction.shot_variance(circuit, n, profile, corrected) for n in program.names]
        )

    rows = []
    for job, weight in zip(estimator.jobs, estimator.weights, strict=True):
        if job.circuit is None:
            rows.append(guess)
            continue
        circuit = program.compiled[job.circuit]
        checks = len(circuit.score.checks) if estimator.post_select else 0
        kept = max(circuit.signal**job.noise_scale, 0.5**checks)
        rows.append(weight**2 / kept * of_circuit(job.circuit))
    return np.array(rows)
