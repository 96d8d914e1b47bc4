"""A run before it happens: its jobs, and the variances and biases to expect of them."""

from __future__ import annotations

import collections
import dataclasses
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from cirq_tud.compiler.bare_program import BareProgram, CompiledCircuit
from cirq_tud.execution import mitigation as mitigations
from cirq_tud.execution import normalized, systematic
from cirq_tud.execution.estimation import allocation
from cirq_tud.execution.estimation.counts import Counts
from cirq_tud.execution.estimation.estimator import Estimator
from cirq_tud.execution.estimation.jobs import Job
from cirq_tud.execution.job_design import (
    Names,
    conditions_of,
    estimator_for,
    jobs_of,
    with_repetitions,
)
from cirq_tud.execution.mitigation import Conditions, twirling
from cirq_tud.execution.simulated_source import Simulations, Simulator
from cirq_tud.hardware import Profile
from cirq_tud.simulation.networks.chain import NotConvergedError

LONG_BUDGET, SHORT_BUDGET = 600, 15
"""The estimated seconds that a simulation may take: if it was asked for, and if it only informs."""
# With fewer shots, the least that each job gets is a visible part of them, so pooling would show.
_LEAST_POOLED_SHOTS = 500_000


@dataclasses.dataclass(frozen=True, eq=False)
class Forecast:
    """What to expect of a run. Arrays have a row for each job, and a column for each observable.

    Attributes:
        variances: What a job adds to a value's variance, times its shots.
        norms: The most that one of a job's shots can add to a value.
        biases: By cause, the typical size of what is left in each value after mitigation.
        limit: The values at infinite shots and twirls. None in the cheap form.
        failure: Why the simulation failed, if it did.
        denominators: For normalised values, the variances and norms of <A†A>, in units of itself.
    """

    conditions: Conditions
    jobs: list[Job]
    variances: np.ndarray
    norms: np.ndarray
    biases: Mapping[str, np.ndarray]
    limit: np.ndarray | None
    failure: str
    denominators: tuple[np.ndarray, np.ndarray] | None = None

    @functools.cached_property
    def shares(self) -> np.ndarray:
        """The fraction of the shots that each job gets."""
        least = [job.least_share for job in self.jobs]
        shares = np.maximum(allocation.shares(self.variances, self.norms), least)
        return shares / shares.sum()

    def with_shots(self, shots: int) -> list[Job]:
        """The jobs, with these shots shared out among them."""
        return _allotted(self, shots)


@functools.lru_cache(maxsize=2)  # Runs that differ in their seed alone ask again and again.
def _allotted(expected: Forecast, shots: int) -> list[Job]:
    return with_repetitions(expected.jobs, allocation.allocate(expected.shares, shots).tolist())


class _Question(NamedTuple):
    """All that a program's forecast depends on."""

    log2_shots: int
    mitigation: tuple[str, ...] | None
    noiseless: bool
    simulated: bool


@dataclasses.dataclass
class Cache:
    """What has been worked out for one program, so that further runs only sample.

    Attributes:
        noiseless, noisy: The jobs simulated without noise, and on the program's own profile.
        limits: By forecast and shots, the values of that run's very jobs at infinite shots.
    """

    noiseless: Simulations = dataclasses.field(default_factory=Simulations)
    noisy: Simulations = dataclasses.field(default_factory=Simulations)
    forecasts: dict[_Question, Forecast] = dataclasses.field(default_factory=dict)
    limits: dict[tuple[Forecast, int], np.ndarray] = dataclasses.field(default_factory=dict)


class Executable(BareProgram):
    """A program with its cache. `dataclasses.replace` gives one whose cache is empty.

    Attributes:
        compile_for: Compiles the same problem with the same settings for another profile. A
            program from disk has none.
        is_tuned_to_noise: Whether its method, steps, ε or fits were chosen by the profile's noise.
        is_trial: Whether it is there only to be forecast, so that its jobs may be pooled.
    """

    compile_for: Callable[[Profile], Executable] | None = None
    is_tuned_to_noise: bool = False
    is_trial: bool = False

    @classmethod
    def of(cls, program: BareProgram) -> Self:
        """The same program, with whatever has been worked out for it already."""
        copy = object.__new__(cls)
        vars(copy).update(vars(program))
        return copy

    @functools.cached_property
    def cache(self) -> Cache:
        return Cache()


def simulator_of(
    program: Executable, device: Profile | None, *, seed: int = 0, time_budget: float = 0
) -> Simulator:
    """A `Simulator` that shares the cache, unless the device is not the program's own profile."""
    caches = {None: program.cache.noiseless, program.profile: program.cache.noisy}
    return Simulator(program, device, caches.get(device), seed=seed, time_budget=time_budget)


def forecast(
    program: Executable, shots: float, asked: Names, *, noiseless: bool = False, time_budget: float
) -> Forecast:
    """What to expect of a run on the program's own profile.

    Args:
        program: What would run.
        shots: About how many it would take.
        asked: The mitigations, or None for the default.
        noiseless: Whether the run would leave the noise out.
        time_budget: The forecast is simulated if that takes no more seconds than this.
    """
    simulator = simulator_of(program, None if noiseless else program.profile)
    simulated = time_budget > 0 and simulator.seconds() <= time_budget
    named = None if asked is None else mitigations.parse(asked)
    question = _Question(round(math.log2(shots)), named, noiseless, simulated)
    if question not in program.cache.forecasts:
        conditions = conditions_of(program, shots, named, noiseless)
        if program.is_trial and shots >= _LEAST_POOLED_SHOTS:
            conditions = dataclasses.replace(conditions, pooled=True)
        program.cache.forecasts[question] = of_conditions(
            conditions, simulator.averages if simulated else None, noiseless
        )
    return program.cache.forecasts[question]


def of_conditions(
    conditions: Conditions,
    outcomes: Callable[[Sequence[Job]], list[Counts]] | None,
    noiseless: bool = False,
) -> Forecast:
    """The forecast of a run, not cached.

    Args:
        conditions: Those of the run.
        outcomes: Gives the jobs' distributions at infinite shots. None asks for the cheap form.
        noiseless: Whether the run would leave the noise out.
    """
    program, jobs = conditions.program, _roughly_allotted(jobs_of(conditions), conditions)
    distributions, failure = None, ""
    try:
        distributions = outcomes(jobs) if outcomes else None
    except NotConvergedError as error:
        failure = f"{error}."
    estimator = estimator_for(conditions, jobs, distributions)
    is_cheap = distributions is None
    variances = _predicted_variances(program, estimator) if is_cheap else estimator.shot_variances()
    columns = Forecast(
        conditions,
        jobs,
        variances=variances + twirling.expected_scatter(estimator, conditions),
        norms=estimator.norms,
        biases=systematic.by_cause(estimator, conditions, noiseless),
        limit=None if is_cheap else estimator.values(),
        failure=failure,
    )
    return _of_ratios(columns, estimator) if program.normalization else columns


def _of_ratios(columns: Forecast, estimator: Estimator) -> Forecast:
    """The forecast of normalised values, from that of their numerators and denominators."""
    point = normalized.expected_ratios(columns.conditions.program, estimator)
    linear, unit = point.linearized(estimator), point.denominators
    # A predicted variance is a mean square, which taking off the mean ratio does not raise.
    above, below = np.hsplit(columns.variances, 2)
    return dataclasses.replace(
        columns,
        variances=above / unit**2 if columns.limit is None else linear.shot_variances(),
        norms=linear.norms,
        biases=point.biases(columns.biases),
        limit=None if columns.limit is None else np.split(columns.limit, 2)[0] / unit,
        denominators=(below / unit**2, np.hsplit(columns.norms, 2)[1] / unit),
    )


def _roughly_allotted(jobs: Sequence[Job], conditions: Conditions) -> list[Job]:
    """A first sharing of the shots, by the scores' norms.

    The estimator's weights depend on the shots, and the best sharing on the weights.
    """
    sizes = (conditions.norms / np.maximum(conditions.norms.sum(axis=0), 1e-300)).max(axis=1)
    shots = conditions.shots * sizes / max(sizes.sum(), 1e-300)
    copies = collections.Counter(job.circuit for job in jobs)
    each = (0 if job.circuit is None else shots[job.circuit] / copies[job.circuit] for job in jobs)
    return with_repetitions(jobs, (round(count) + 2 for count in each))


def _predicted_variances(program: BareProgram, estimator: Estimator) -> np.ndarray:
    """`Forecast.variances` in the cheap form, where an error anywhere scrambles every bit."""
    # A measured error rate p has the variance p / shots, and moves a value by about its norm.
    rate = np.mean(list(estimator.rates.values()) or 0)
    of_calibration = rate * estimator.norms.sum(axis=0) ** 2
    squares = [_mean_squares(c, program, bool(estimator.rates)) for c in program.compiled]
    rows = []
    for job, weight in zip(estimator.jobs, estimator.weights, strict=True):
        if job.circuit is None:
            rows.append(of_calibration * (not job.least_share))
            continue
        circuit = program.compiled[job.circuit]
        checks = len(circuit.score.checks) if estimator.post_select else 0
        kept = max(circuit.effective_fidelity**job.noise_scale, 0.5**checks)
        rows.append(weight**2 / kept * squares[job.circuit])
    return np.array(rows)


def _mean_squares(circuit: CompiledCircuit, program: BareProgram, corrected: bool) -> np.ndarray:
    """By column, at most a shot's mean square score. Correcting the readout inflates it."""
    score, passing = circuit.score, 1.0
    if circuit.success is not None and score.heralds and not score.checks:
        passing = min(1.0, circuit.success + 1 - circuit.effective_fidelity)
    errors = [sum(program.profile.qubit(qubit).readout) * corrected for qubit in circuit.measured]
    norms = [
        score.norm(n)
        + sum(
            abs(w) * (1 / math.prod(1 - errors[b] for b in bits) - 1)
            for w, bits in score.parities.get(n, ())
        )
        for n in program.names
    ]
    return passing * np.square(norms)
