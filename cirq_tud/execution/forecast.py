"""A run before it happens: its jobs, and what to expect of them."""

from __future__ import annotations

import collections
import dataclasses
import functools
import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from cirq_tud.compiler.bare_program import BareProgram
from cirq_tud.execution import mitigation as mitigations
from cirq_tud.execution import normalized, prediction, systematic
from cirq_tud.execution.estimation import allocation
from cirq_tud.execution.estimation.counts import Counts
from cirq_tud.execution.estimation.estimator import Estimator
from cirq_tud.execution.estimation.jobs import Job
from cirq_tud.execution.mitigation import MITIGATIONS, Conditions, twirling
from cirq_tud.execution.simulated_source import Simulator
from cirq_tud.simulation.networks.chain import NotConvergedError

Names = str | Iterable[str] | None

# For want of a simulation. A wrong guess wastes shots, and the error bar stays true.
_GUESSED_READOUT_ERROR = 0.02


@dataclasses.dataclass(frozen=True, eq=False)
class Forecast:
    """Arrays have a row for each job, and a column for each observable.

    Attributes:
        variances: What a job adds to a value's variance, times its shots.
        reaches: The most that one of its shots can add.
        biases: By cause, what mitigation is estimated to leave in each value.
        limit: The values at infinite shots and twirls, if the jobs were simulated.
        failure: Why they were not, if that was tried.
        denominators: For normalised values, the variances and reaches of <A†A>, in units of itself.
    """

    conditions: Conditions
    jobs: list[Job]
    variances: np.ndarray
    reaches: np.ndarray
    biases: Mapping[str, np.ndarray]
    limit: np.ndarray | None
    failure: str
    denominators: tuple[np.ndarray, np.ndarray] | None = None

    @functools.cached_property
    def shares(self) -> np.ndarray:
        least = [job.least_share for job in self.jobs]
        shares = np.maximum(allocation.shares(self.variances, self.reaches), least)
        return shares / shares.sum()

    def with_shots(self, shots: int) -> list[Job]:
        """The jobs, with these shots shared out among them."""
        return _allotted(self, shots)


@functools.lru_cache(maxsize=2)  # Runs that differ in their seed alone ask again and again.
def _allotted(expected: Forecast, shots: int) -> list[Job]:
    return with_repetitions(expected.jobs, allocation.allocate(expected.shares, shots).tolist())


def conditions_of(
    program: BareProgram, shots: float, asked: Names, noiseless: bool = False
) -> Conditions:
    """With the mitigations that were asked for, or else with those that pay."""
    # Rounded, so that a few shots more or fewer give the same jobs.
    conditions = Conditions(program, 2.0 ** round(math.log2(shots)), (), asked is not None)
    named = () if asked is None else mitigations.parse(asked)
    for name, mitigation in MITIGATIONS.items():
        wanted = name in named or (
            asked is None and not noiseless and mitigation.is_default(conditions)
        )
        if wanted and not (noiseless and mitigation.presumes_noise):
            conditions = dataclasses.replace(conditions, chosen=(*conditions.chosen, name))
    return conditions


def forecast(
    program: BareProgram, shots: float, asked: Names, *, noiseless: bool = False, time_budget: float
) -> Forecast:
    """Simulated on the program's profile if that takes no more seconds, and otherwise predicted."""
    simulator = Simulator(program, None if noiseless else program.profile)
    simulated = simulator.seconds() <= time_budget
    named = None if asked is None else mitigations.parse(asked)
    key = "forecast", round(math.log2(shots)), named, noiseless, simulated
    if key not in program.remembered:
        conditions = conditions_of(program, shots, named, noiseless)
        jobs = _roughly_allotted(jobs_of(conditions), conditions)
        expected, failure = None, ""
        try:
            expected = simulator.averages(jobs) if simulated else None
        except NotConvergedError as error:
            failure = f"{error}."
        estimator = estimator_for(conditions, jobs, expected)
        made = Forecast(
            conditions,
            jobs,
            variances=(
                _predicted_variances(program, estimator)
                if expected is None
                else estimator.shot_variances()
            )
            + twirling.expected_scatter(estimator, conditions),
            reaches=estimator.reaches,
            biases=systematic.by_cause(estimator, conditions, noiseless),
            limit=None if expected is None else estimator.values(),
            failure=failure,
        )
        program.remembered[key] = _of_ratios(made, estimator) if program.normalization else made
    known = program.remembered[key]
    if known.conditions.program is not program:  # It has gained a note since, or its methods.
        conditions = dataclasses.replace(known.conditions, program=program)
        known = program.remembered[key] = dataclasses.replace(known, conditions=conditions)
    return known


def _of_ratios(columns: Forecast, estimator: Estimator) -> Forecast:
    """The forecast of normalised values, from that of their numerators and denominators."""
    point = normalized.expected_ratios(columns.conditions.program, estimator)
    linear, unit = point.linearized(estimator), point.denominators
    # A predicted variance is a mean square, which taking off the mean ratio does not raise.
    above, below = np.hsplit(columns.variances, 2)
    return dataclasses.replace(
        columns,
        variances=above / unit**2 if columns.limit is None else linear.shot_variances(),
        reaches=linear.reaches,
        biases=point.biases(columns.biases),
        limit=None if columns.limit is None else np.split(columns.limit, 2)[0] / unit,
        denominators=(below / unit**2, np.hsplit(columns.reaches, 2)[1] / unit),
    )


def jobs_of(conditions: Conditions) -> list[Job]:
    """They depend on the program, the shots and the mitigations, and on nothing else."""
    jobs = plain_jobs(conditions.program)
    for name in conditions.chosen:
        jobs = MITIGATIONS[name].jobs(jobs, conditions)
    return jobs


def with_repetitions(jobs: Sequence[Job], shots: Iterable[int]) -> list[Job]:
    return [
        job if job.repetitions == own else dataclasses.replace(job, repetitions=own)
        for job, own in zip(jobs, shots, strict=True)
    ]


def plain_jobs(program: BareProgram) -> list[Job]:
    """One for each of the program's circuits, as it is."""
    return [
        Job(
            key=c.key,
            source=functools.partial(getattr, c, "native"),
            measured=c.measured,
            score=c.score,
            circuit=number,
            unchanged=functools.partial(getattr, c, "circuit"),
        )
        for number, c in enumerate(program.compiled)
    ]


def estimator_for(
    conditions: Conditions, jobs: Sequence[Job], counts: Sequence[Counts] | None
) -> Estimator:
    estimator = Estimator.plain(conditions.program.names, jobs, counts)
    for name in conditions.chosen:
        estimator = MITIGATIONS[name].combine(estimator, conditions)
    return estimator


def _roughly_allotted(jobs: Sequence[Job], conditions: Conditions) -> list[Job]:
    """Weights depend on the shots, and the best shots on the weights. This starts the round."""
    sizes = (conditions.reaches / np.maximum(conditions.reaches.sum(axis=0), 1e-300)).max(axis=1)
    shots = conditions.shots * sizes / max(sizes.sum(), 1e-300)
    copies = collections.Counter(job.circuit for job in jobs)
    own = (0 if job.circuit is None else shots[job.circuit] / copies[job.circuit] for job in jobs)
    return with_repetitions(jobs, (round(each) + 2 for each in own))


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
            rows.append(guess * (not job.least_share))
            continue
        circuit = program.compiled[job.circuit]
        checks = len(circuit.score.checks) if estimator.post_select else 0
        kept = max(circuit.effective_fidelity**job.noise_scale, 0.5**checks)
        rows.append(weight**2 / kept * of_circuit(job.circuit))
    return np.array(rows)
