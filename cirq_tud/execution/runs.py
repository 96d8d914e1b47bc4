"""Running a program: make its jobs, have a source supply their counts, and estimate."""

from __future__ import annotations

import dataclasses
import math
import secrets
from collections.abc import Callable, Mapping, Sequence

import cirq
import numpy as np

from cirq_tud._util import limits
from cirq_tud._util.files import PathLike
from cirq_tud._util.threads import single_threaded
from cirq_tud.compiler.bare_program import BareProgram
from cirq_tud.execution import journal as journals
from cirq_tud.execution import normalized, simulated_source, systematic
from cirq_tud.execution.estimation.estimator import Estimator
from cirq_tud.execution.estimation.jobs import Job
from cirq_tud.execution.job_design import (
    Names,
    estimator_for,
    plain_jobs,
    plan_of,
    planned_run,
    recorded_run,
    with_repetitions,
)
from cirq_tud.execution.mitigation import Conditions
from cirq_tud.execution.precision_plan import ShotPlan
from cirq_tud.execution.prediction import lost_values, shot_plans
from cirq_tud.execution.prediction.forecast import (
    LONG_BUDGET,
    SHORT_BUDGET,
    Executable,
    Forecast,
    forecast,
    simulator_of,
)
from cirq_tud.execution.result import Estimate, Result
from cirq_tud.execution.simulated_source import Simulator
from cirq_tud.execution.sources import SamplerSource, Source
from cirq_tud.hardware import Profile
from cirq_tud.simulation import NoisySampler
from cirq_tud.simulation.networks.chain import NotConvergedError

# The estimated seconds for which twirled copies are simulated one by one: on the program's own
# profile, and on a device that was given to see how the run fares on it.
_COPIES_BUDGET, _COPIES_BUDGET_ON_DEVICE = 10, 100
_LEAST_TRAJECTORIES = 20
_FEW_SHOTS = 30

Columns = dict[str, np.ndarray | None]


@single_threaded()
def run(
    program: Executable,
    *,
    shots: int,
    precision: float | None = None,
    seed: int | None = None,
    sampler: cirq.Sampler | None = None,
    device: Profile | None = None,
    journal: PathLike | None = None,
    noiseless: bool = False,
    mitigation: Names = None,
    warn: Callable[[str], None] = lambda _: None,
) -> Result:
    """As `Program.run`, whose arguments are checked already. A precision overrides the shots.

    Args:
        warn: Is told, before any shot, if the run will lose a value.
    """
    seed = secrets.randbits(32) if seed is None else seed
    is_own = sampler is None and device is None
    time_budget, shot_plan = LONG_BUDGET if is_own else SHORT_BUDGET, None
    if precision is None:
        expected = forecast(
            program, shots, mitigation, noiseless=noiseless, time_budget=time_budget
        )
    else:
        expected, shot_plan = shot_plans.for_precision(
            program, precision, mitigation, noiseless, time_budget
        )
        shots = shot_plan.shots
    notes = [] if shot_plan is None else [shot_plan.summary]
    if not noiseless and (warning := lost_values.warning(program, shots, expected)):
        warn(warning)
        notes.append(warning)

    device = None if noiseless else device or program.profile
    copies_budget = _COPIES_BUDGET if is_own else _COPIES_BUDGET_ON_DEVICE
    simulator = simulator_of(program, device, seed=seed, time_budget=copies_budget)
    source: Source = simulator
    affordable = shots
    if sampler is None:
        source, affordable = _built_in_source(program, simulator, expected, device, seed, notes)
    if not affordable:
        return _only_predicted(program, notes, seed, shot_plan)
    if affordable < shots:
        notes.append(
            f"Too large for a density matrix, so each shot is a trajectory: {affordable:,} of "
            f"the {shots:,} shots were simulated, and the error bars are theirs."
        )
        shots, expected = affordable, forecast(program, affordable, mitigation, time_budget=0)

    conditions, jobs = _in_journal(program, journal, shots, expected) or (
        expected.conditions,
        expected.with_shots(shots),
    )
    if sampler is not None:
        plan = plan_of(conditions, jobs)
        source = SamplerSource(sampler, profile=program.profile, journal=journal, plan=plan)
    time_budget = LONG_BUDGET if sampler is None else SHORT_BUDGET
    columns = simulated_columns(program, None if noiseless else simulator, time_budget)
    if source is simulator:
        known = program.cache.limits if is_own else {}
        if (expected, shots) not in known:
            limit = estimator_for(conditions, jobs, simulator.distributions(jobs))
            known[expected, shots] = normalized.values(program, limit)
        columns["mitigated"] = known[expected, shots]
    notes += _truncation_notes([simulator, simulator_of(program, None)])
    result = estimate(program, conditions, jobs, source, columns, notes, noiseless, shot_plan)
    return dataclasses.replace(result, seed=seed)


def _in_journal(
    program: BareProgram, journal: PathLike | None, shots: int, expected: Forecast
) -> tuple[Conditions, list[Job]] | None:
    """The run in the journal, if it has these shots and mitigations.

    It is not paid for again, even if this release would share the shots out in another way.
    """
    records = journals.read(journal) if journal and journals.is_journal(journal) else []
    wanted = shots, expected.conditions.chosen, expected.conditions.asked
    if plans := journals.plans(records):
        same = [plan for plan in plans if (plan.shots, plan.mitigation, plan.asked) == wanted]
        return planned_run(program, same[0]) if same else None
    # Version 1 records no plan, and only a whole run can be told from its keys.
    held = journals.counts_by_key(records)
    if sum(counts.shots for counts in held.values()) != shots:
        return None
    run = recorded_run(program, expected.conditions.shots, held.keys())
    if run is None or run[0].chosen != expected.conditions.chosen:
        return None
    return run[0], with_repetitions(run[1], (held[job.key].shots for job in run[1]))


def _built_in_source(
    program: BareProgram,
    simulator: Simulator,
    expected: Forecast,
    device: Profile | None,
    seed: int,
    notes: list[str],
) -> tuple[Source, int]:
    """The simulator, or else trajectories; and the shots that it can afford, which may be 0."""
    failure = expected.failure or _failure(simulator, expected.jobs)
    if not failure and simulator.seconds() <= LONG_BUDGET:
        return simulator, limits.MAX_SHOTS
    notes += [failure] if failure else []
    # Trajectories are too few for more than the plainest mitigation.
    affordable = simulated_source.affordable_trajectories(program, noise_scale=3)
    if device is None or affordable < _LEAST_TRAJECTORIES * len(program.compiled):
        return simulator, 0
    return SamplerSource(NoisySampler(device, seed=seed), "trajectories"), affordable


def estimate(
    program: BareProgram,
    conditions: Conditions,
    jobs: Sequence[Job],
    source: Source,
    columns: Columns,
    notes: Sequence[str],
    noiseless: bool = False,
    shot_plan: ShotPlan | None = None,
) -> Result:
    """The result of these jobs, from the counts of any source.

    Args:
        program, conditions, jobs: The run.
        source: What supplies the counts.
        columns: Fields of `Estimate` that are known already, such as "ideal", by observable.
        notes: Sentences for the result.
        noiseless: Whether the counts are free of noise.
        shot_plan: The plan that set the shots, if a precision was asked for.
    """
    counts = source.counts(jobs)
    jobs = with_repetitions(jobs, (own.shots for own in counts))
    estimator = estimator_for(conditions, jobs, counts)
    values, errors, causes, remarks = normalized.sampled(
        program, estimator, systematic.by_cause(estimator, conditions, noiseless)
    )
    # No bias passes the distance to the farthest value that the observable can have.
    bias = np.minimum(systematic.total(causes), np.abs(program.limits - values).max(axis=0))
    sampled = {"value": values, "stderr": errors, "systematic": bias}
    estimates = _estimates(program, columns | sampled)
    notes = [*notes, *source.notes, *remarks, *_few_shots_notes(estimator)]
    if shot_plan is None or shot_plan.reachable:
        notes += _cause_notes(causes, sampled["stderr"]) + _bias_notes(estimates)
    return Result.of(
        program,
        observables=estimates,
        shots=sum(job.repetitions for job in jobs),
        seed=None,
        source=source.name,
        mitigation=conditions.chosen,
        notes=notes,
        plan=shot_plan,
        _counts={job.key: own for job, own in zip(jobs, counts, strict=True)},
    )


def simulated_columns(program: Executable, noisy: Simulator | None, time_budget: float) -> Columns:
    """The values of the plain circuits at infinite shots, where simulating fits the budget."""

    def values(own: Simulator | None) -> np.ndarray | None:
        jobs = plain_jobs(program)
        if own is None or own.seconds() > time_budget or _failure(own, jobs):
            return None
        return normalized.values(
            program, Estimator.plain(program.names, jobs, own.distributions(jobs))
        )

    return {"ideal": values(simulator_of(program, None)), "noisy": values(noisy)}


def _failure(own: Simulator, jobs: Sequence[Job]) -> str:
    """Simulates the jobs, unless that takes too long. Gives the reason if it fails, or ""."""
    try:
        if own.seconds() <= LONG_BUDGET:
            own.distributions(jobs)
    except NotConvergedError as error:
        return f"{error}."
    return ""


def _truncation_notes(simulators: Sequence[Simulator]) -> list[str]:
    errors = [own.truncation_error for own in simulators if own.truncation_error is not None]
    if not errors:
        return []
    largest = max(*errors, 1e-5)
    return [f"Simulated by a tensor network, whose truncation error is about {largest:.0e}."]


def _only_predicted(
    program: Executable, notes: Sequence[str], seed: int, shot_plan: ShotPlan | None
) -> Result:
    too_large = (
        "Too large to simulate. Prediction from the calibration: the worst circuit's fidelity is "
        f"{program.resources.predicted_fidelity:.2g}. Pass a sampler to run it."
    )
    return Result.of(
        program,
        observables=_estimates(program, simulated_columns(program, None, LONG_BUDGET)),
        shots=0,
        seed=seed,
        source="prediction",
        mitigation=(),
        notes=[*notes, too_large],
        plan=shot_plan,
    )


def _estimates(program: BareProgram, columns: Columns) -> dict[str, Estimate]:
    known = {field: column.tolist() for field, column in columns.items() if column is not None}
    return {
        name: Estimate(
            exact=program.exact[name],
            bound=bound if math.isfinite(bound) else None,
            **{field: own[index] for field, own in known.items() if not math.isnan(own[index])},
        )
        for index, (name, bound) in enumerate(program.bounds.items())
    }


def _few_shots_notes(estimator: Estimator) -> list[str]:
    weighty = (estimator.norms > estimator.norms.max(axis=0) / 4).any(axis=1)
    if (estimator.kept[weighty] >= _FEW_SHOTS).all():
        return []
    return [f"A weighty circuit kept under {_FEW_SHOTS} shots, so the error bars are rough."]


def _bias_notes(estimates: Mapping[str, Estimate]) -> list[str]:
    """A note if a reader who trusted the error bar would be misled."""
    biases = {}
    for name, estimate in estimates.items():
        if estimate.exact is None or estimate.value is None or estimate.stderr is None:
            continue
        # Without the value at infinite shots, only an error too large for chance shows a bias.
        # Even that value has the twirls' scatter.
        centre, sigmas = (
            (estimate.value, 4) if estimate.mitigated is None else (estimate.mitigated, 2)
        )
        if abs(centre - estimate.exact) > sigmas * estimate.stderr + 1e-6 * abs(estimate.exact):
            biases[name] = abs(centre - estimate.exact)
    if not biases:
        return []
    return [
        f"Biased beyond the error bar, by up to {max(biases.values()):.2g}: {', '.join(biases)}. "
        "More shots will not remove that."
    ]


def _cause_notes(causes: Mapping[str, np.ndarray], errors: np.ndarray) -> list[str]:
    """A note that names the largest cause, if the systematic error is what limits a value."""
    worst = int(np.argmax(np.nan_to_num(systematic.total(causes) / np.maximum(errors, 1e-300))))
    if not systematic.total(causes)[worst] > 2 * errors[worst]:
        return []
    cause = max(causes, key=lambda name: causes[name][worst])
    return [f"The systematic error outweighs the error bar. Its largest cause: {cause}."]
