"""Running a program: make its jobs, have a source supply their counts, and estimate."""

from __future__ import annotations

import secrets
from collections.abc import Iterable, Mapping, Sequence

import cirq
import numpy as np

from cirq_tud import mitigation as mitigations
from cirq_tud.compiling.program import BareProgram
from cirq_tud.errors import TudError, positive_number
from cirq_tud.estimation import allocation
from cirq_tud.estimation.jobs import Job
from cirq_tud.mitigation import MITIGATIONS, Conditions
from cirq_tud.running import prediction, simulator
from cirq_tud.running.forecast import Forecast, estimator_for, forecast, plain_jobs
from cirq_tud.running.result import Estimate, Result, ShotPlan
from cirq_tud.running.simulator import Simulator
from cirq_tud.running.sources import SamplerSource, Source, StoredResults
from cirq_tud.simulation import NoisySampler
from cirq_tud.threads import single_threaded

Names = str | Iterable[str] | None

# How long a simulation may take, in estimated seconds: if asked for, as an aside, in haste.
_PATIENCE, _ASIDE, _HASTE = 600, 15, 0.1
_LEAST_TRAJECTORIES = 20
_FEW_SHOTS = 30


@single_threaded()
def run(
    program: BareProgram,
    *,
    shots: int,
    precision: float | None = None,
    seed: int | None = None,
    sampler: cirq.Sampler | None = None,
    noiseless: bool = False,
    mitigation: Names = None,
) -> Result:
    """As `Program.run`, whose arguments are checked already. A precision overrides the shots."""
    seed = secrets.randbits(32) if seed is None else seed
    patience = _PATIENCE if sampler is None else _ASIDE
    expected = _expect(program, mitigation, noiseless, patience, foreign=sampler is not None)
    shot_plan = None if precision is None else _shot_plan(program, expected, precision)
    notes = [] if noiseless else prediction.notes(program)
    if shot_plan is not None:
        shots, notes = shot_plan.shots, [str(shot_plan), *notes]

    notes += [expected.failure] if expected.failure and sampler is None else []

    source: Source
    if sampler is not None:
        source = SamplerSource(sampler)
    elif expected.limit is not None:
        source = Simulator(program, noisy=not noiseless, seed=seed)
    else:
        scale = max(job.noise_scale for job in expected.jobs)
        affordable = 0 if noiseless else simulator.affordable_trajectories(program, scale)
        if affordable < _LEAST_TRAJECTORIES * len(expected.jobs):
            return _only_predicted(program, notes, seed, shot_plan)
        source = SamplerSource(NoisySampler(program.profile, seed=seed), "trajectories")
        if affordable < shots:
            notes.append(
                f"Too large for a density matrix, so each shot is a trajectory: {affordable:,} of "
                f"the {shots:,} shots were simulated, and the error bars are theirs."
            )
            shots = affordable

    columns = _simulated_columns(program, patience, noisy=not noiseless)
    notes += _truncation_notes(program)
    columns["mitigated"] = expected.limit if sampler is None else None
    return _estimate(
        program,
        expected.with_shots(shots),
        source,
        mitigation=expected.mitigation,
        conditions=expected.conditions,
        columns=columns,
        notes=notes,
        seed=seed,
        shot_plan=shot_plan,
    )


@single_threaded()
def combine(program: BareProgram, results: Iterable[cirq.Result], mitigation: Names) -> Result:
    """As `Program.combine`."""
    names = mitigations.parse("post-selection" if mitigation is None else mitigation)
    if needy := [name for name in names if MITIGATIONS[name].needs_own_jobs]:
        raise TudError(f"{' and '.join(needy)} need circuits of their own: use run(sampler=...)")
    return _estimate(
        program,
        plain_jobs(program),
        StoredResults(results),
        mitigation=names,
        conditions=_conditions(program, calibrated=True),
        columns=_simulated_columns(program, _ASIDE, noisy=True),
        notes=[],
    )


@single_threaded()
def plan(
    program: BareProgram,
    precision: float,
    *,
    noiseless: bool = False,
    mitigation: Names = None,
    quick: bool = False,
) -> ShotPlan:
    """As `Program.plan`. If `quick`, it predicts what would take long to simulate."""
    expected = _expect(program, mitigation, noiseless, _ASIDE if quick else _PATIENCE)
    return _shot_plan(program, expected, positive_number(precision, "precision"))


def predicted_error(program: BareProgram, hasty: bool = False) -> float:
    """The worst observable's root-mean-square error in a default run of the budgeted shots.

    Args:
        hasty: Whether to simulate only if that takes next to no time.
    """
    expected = _expect(program, None, noiseless=False, patience=_HASTE if hasty else _ASIDE)
    shots = np.maximum(expected.shares * program.options.shots, 1)
    variances = (expected.variances / shots[:, None]).sum(axis=0)
    return float(np.hypot(_bias(program, expected), np.sqrt(variances)).max())


def _conditions(program: BareProgram, calibrated: bool) -> Conditions:
    return Conditions(program.profile, prediction.typical_fidelity(program), calibrated)


def _expect(
    program: BareProgram, asked: Names, noiseless: bool, patience: float, foreign: bool = False
) -> Forecast:
    """The forecast of a run with the mitigation asked for, simulated if that takes no longer."""
    conditions = _conditions(program, not foreign and program.profile.noise_model is None)
    if asked is not None:
        names = mitigations.parse(asked)
    else:
        names = tuple(
            n for n, m in MITIGATIONS.items() if m.is_default(conditions) and not noiseless
        )
    if noiseless:
        names = tuple(name for name in names if not MITIGATIONS[name].presumes_noise)
    own = Simulator(program, noisy=not noiseless)
    return forecast(program, names, conditions, own if own.seconds() <= patience else None)


def _simulated_columns(
    program: BareProgram, patience: float, noisy: bool
) -> dict[str, np.ndarray | None]:
    return {
        "ideal": _expect(program, (), True, patience).limit,
        "noisy": _expect(program, (), False, patience).limit if noisy else None,
    }


def _truncation_notes(program: BareProgram) -> list[str]:
    errors = [Simulator(program, noisy=noisy).truncation_error for noisy in (False, True)]
    if errors == [None, None]:
        return []
    largest = max(error or 0.0 for error in errors)
    return [
        f"Simulated by a tensor network, whose truncation error is {max(largest, 1e-5):.0e} at most."
    ]


def _shot_plan(program: BareProgram, expected: Forecast, precision: float) -> ShotPlan:
    shots = allocation.shots_for(expected.shares, expected.variances, expected.reaches, precision)
    profile, nanoseconds = program.profile, 0.0
    for job in expected.with_shots(shots):
        gates_ns = 0 if job.circuit is None else program.compiled[job.circuit].cost.duration_ns
        shot_ns = job.noise_scale * gates_ns + profile.measurement_ns + profile.reset_ns
        nanoseconds += job.repetitions * shot_ns
    bias = float(_bias(program, expected).max())
    return ShotPlan(precision, shots, nanoseconds / 1e9, bias, expected.limit is not None)


def _bias(program: BareProgram, expected: Forecast) -> np.ndarray:
    """By observable, the distance from exact at infinite shots."""
    bounds = np.array([program.bounds[name] for name in program.names])
    if expected.limit is None:
        return bounds + prediction.noise_bias(program, expected.mitigation)
    if None in program.exact.values():
        ideal = _expect(program, (), True, _PATIENCE).limit
        return bounds + (
            prediction.noise_bias(program, expected.mitigation)
            if ideal is None
            else np.abs(expected.limit - ideal)
        )
    return np.abs(expected.limit - np.array(list(program.exact.values())))


def _estimate(
    program: BareProgram,
    jobs: Sequence[Job],
    source: Source,
    *,
    mitigation: tuple[str, ...],
    conditions: Conditions,
    columns: Mapping[str, np.ndarray | None],
    notes: Sequence[str],
    seed: int | None = None,
    shot_plan: ShotPlan | None = None,
) -> Result:
    """The one road from jobs to a result, whoever supplies the counts."""
    counts = source.counts(jobs)
    shots = np.array([own.shots for own in counts])
    estimator = estimator_for(program, jobs, mitigation, conditions, counts)
    parts = estimator.parts(counts)
    sampled = {"value": estimator.values(parts), "stderr": estimator.standard_errors(parts, shots)}
    estimates = _estimates(program, {**columns, **sampled})

    notes = list(notes)
    weighty = (estimator.reaches > estimator.reaches.max(axis=0) / 4).any(axis=1)
    if (parts.kept[weighty] < _FEW_SHOTS).any():
        notes.append(
            f"A weighty circuit kept under {_FEW_SHOTS} shots, so the error bars are rough."
        )
    if shot_plan is None or shot_plan.reachable:
        notes += _bias_notes(estimates)
    return Result.of(
        program,
        observables=estimates,
        shots=int(shots.sum()),
        seed=seed,
        source=source.name,
        mitigation=mitigation,
        notes=notes,
        plan=shot_plan,
    )


def _only_predicted(
    program: BareProgram, notes: Sequence[str], seed: int, shot_plan: ShotPlan | None
) -> Result:
    too_large = (
        "Too large to simulate. Prediction from the calibration: the worst circuit's fidelity is "
        f"{program.resources.predicted_fidelity:.2g}. Pass a sampler to run it."
    )
    return Result.of(
        program,
        observables=_estimates(program, _simulated_columns(program, _PATIENCE, noisy=False)),
        shots=0,
        seed=seed,
        source="prediction",
        mitigation=(),
        notes=[*notes, too_large],
        plan=shot_plan,
    )


def _estimates(
    program: BareProgram, columns: Mapping[str, np.ndarray | None]
) -> dict[str, Estimate]:
    known = {field: column.tolist() for field, column in columns.items() if column is not None}
    return {
        name: Estimate(
            exact=program.exact[name],
            bound=program.bounds[name],
            **{field: column[index] for field, column in known.items()},
        )
        for index, name in enumerate(program.names)
    }


def _bias_notes(estimates: Mapping[str, Estimate]) -> list[str]:
    """Says so where a reader who trusted the error bar would be misled."""
    biases = {}
    for name, estimate in estimates.items():
        if estimate.exact is None or estimate.value is None or estimate.stderr is None:
            continue
        # Without the value at infinite shots, only a miss too large for chance shows a bias.
        centre, sigmas = (
            (estimate.value, 4) if estimate.mitigated is None else (estimate.mitigated, 1)
        )
        if abs(centre - estimate.exact) > sigmas * estimate.stderr + 1e-6 * abs(estimate.exact):
            biases[name] = abs(centre - estimate.exact)
    if not biases:
        return []
    return [
        f"Biased beyond the error bar, by up to {max(biases.values()):.2g}: {', '.join(biases)}. "
        "More shots will not remove that."
    ]
