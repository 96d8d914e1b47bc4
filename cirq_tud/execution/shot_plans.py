"""Before any shot: what a precision takes, what error to expect, and whether it will be noise."""

from __future__ import annotations

import math

import numpy as np

from cirq_tud._util import limits
from cirq_tud._util.threads import single_threaded
from cirq_tud.compiler.bare_program import BareProgram
from cirq_tud.errors import positive_number
from cirq_tud.execution import systematic
from cirq_tud.execution.estimation import allocation, ratios
from cirq_tud.execution.forecast import Forecast, Names, forecast
from cirq_tud.execution.result import ShotPlan
from cirq_tud.hardware import engine_limits

# How long a simulation may take, in estimated seconds: if asked for, as an aside, in haste.
PATIENCE, ASIDE, _HASTE = 600, 15, 0.1
# The shots decide how strong the mitigation is, and that decides the shots.
_ROUNDS = 3
_MORE_SHOTS = 8, 4, 2
# Past this share of the most that it can be, the bias of gate errors leaves nothing of a value.
_NOISE = 0.1
# Circuits are blamed only for what this many shots would not mend.
_AMPLE_SHOTS = 1_000_000
_SAFE_FIDELITY = 0.5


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
    precision, time_budget = positive_number(precision, "precision"), ASIDE if quick else PATIENCE
    return for_precision(program, precision, mitigation, noiseless, time_budget)[1]


def for_precision(
    program: BareProgram, precision: float, mitigation: Names, noiseless: bool, time_budget: float
) -> tuple[Forecast, ShotPlan]:
    reach = max(sum(c.score.norm(name) for c in program.compiled) for name in program.names)
    shots = round(min(max(3 * min(reach / precision, 1e9), 10) ** 2, limits.MAX_SHOTS))
    for _ in range(_ROUNDS):
        expected = forecast(
            program, shots, mitigation, noiseless=noiseless, time_budget=time_budget
        )
        shots = allocation.shots_for(
            expected.shares, expected.variances, expected.reaches, precision
        )
        if expected.denominators:  # With room to spare, or chance would leave no value at all.
            clear = 0.5 / ratios.CLEAR_OF_ZERO
            shots = max(shots, allocation.shots_for(expected.shares, *expected.denominators, clear))
        if abs(math.log2(shots / expected.conditions.shots)) <= 0.5:
            break
    found = _plan_of(program, expected, precision, shots)
    if found.reachable or noiseless or mitigation == ():
        return expected, found
    # More shots pay for stronger mitigation, which may remove the bias after all.
    for factor in _MORE_SHOTS:
        more = min(factor * shots, limits.MAX_SHOTS)
        stronger = forecast(program, more, mitigation, time_budget=time_budget)
        better = _plan_of(program, stronger, precision, more)
        if not better.reachable:
            break
        expected, found = stronger, better
    return expected, found


def _plan_of(program: BareProgram, expected: Forecast, precision: float, shots: int) -> ShotPlan:
    return ShotPlan(
        precision,
        shots,
        seconds=_processor_seconds(program, expected, shots),
        bias=float(_bias(program, expected).max()),
        simulated=expected.limit is not None,
        systematic=float(systematic.total(expected.biases).max()),
    )


def predicted_error(program: BareProgram, hasty: bool = False) -> float:
    """The worst observable's root-mean-square error in a default run of the budgeted shots.

    Args:
        hasty: Whether to simulate only if that takes next to no time.
    """
    budget = program.options.shots
    expected = forecast(program, budget, None, time_budget=_HASTE if hasty else ASIDE)
    squares = (expected.variances / np.maximum(expected.shares * budget, 1)[:, None]).sum(axis=0)
    squares += _bias(program, expected) ** 2
    if expected.limit is not None:
        # On a device that has drifted, errors no longer cancel where they do on the calibration.
        squares += sum(b**2 for cause, b in expected.biases.items() if cause != systematic.METHOD)
    return float(np.sqrt(squares.max()))


def predicted_noise(program: BareProgram) -> float:
    """The part of `predicted_error` that comes from the processor and the shots."""
    budget = program.options.shots
    expected = forecast(program, budget, None, time_budget=ASIDE)
    squares = (expected.variances / np.maximum(expected.shares * budget, 1)[:, None]).sum(axis=0)
    squares += sum(b**2 for cause, b in expected.biases.items() if cause != systematic.METHOD)
    return float(np.sqrt(squares.max()))


def noise_warning(program: BareProgram, shots: int) -> str:
    """Says so if even the default mitigation leaves noise, and what would do better."""
    if program.resources.predicted_fidelity > _SAFE_FIDELITY:
        return ""
    expected = forecast(program, max(shots, _AMPLE_SHOTS), None, time_budget=0)
    bias = expected.biases[systematic.GATES]
    sizes = np.linalg.norm(expected.conditions.reaches, axis=0)
    if program.normalization:
        sizes = np.divide(*np.split(sizes, 2))
    if not (bias > _NOISE * sizes).any():
        return ""
    return (
        "These circuits are too long for this processor, so they give noise: the worst one's "
        f"predicted fidelity is {program.resources.predicted_fidelity:.1g}, and mitigation would "
        f"leave errors of about {bias.max():.1g}. {_better_setting(program)}."
    )


def _better_setting(program: BareProgram) -> str:
    options = program.options
    if program.polynomial and not options.auto_epsilon:
        without = " without degree or phases" if options.fixed_degree is not None else ""
        return f'Try epsilon="auto"{without}, which shortens them, or method="auto"'
    if options.steps:
        return "Leave steps out, and as many are taken as the noise allows"
    if program.steps:
        return "Try an earlier time, or a processor with fewer errors"
    return 'Try method="auto" with a larger epsilon, or a processor with fewer errors'


def _bias(program: BareProgram, expected: Forecast) -> np.ndarray:
    """By observable, the distance from exact at infinite shots."""
    if expected.limit is None:
        return np.linalg.norm(list(expected.biases.values()), axis=0)
    if None not in program.exact.values():
        return np.abs(expected.limit - np.array(list(program.exact.values())))
    ideal = forecast(program, program.options.shots, (), noiseless=True, time_budget=PATIENCE).limit
    if ideal is None:
        return np.linalg.norm(list(expected.biases.values()), axis=0)
    return expected.biases[systematic.METHOD] + np.abs(expected.limit - ideal)


def _processor_seconds(program: BareProgram, expected: Forecast, shots: int) -> float:
    sizes = []
    for job in expected.with_shots(shots):
        qubits, moments = len(job.measured), 2
        if job.circuit is not None:
            cost = program.compiled[job.circuit].cost
            qubits, moments = cost.qubits, round(job.noise_scale * cost.depth)
        sizes.append((qubits, moments, job.repetitions))
    return engine_limits.processor_seconds(sizes, program.profile.limits)
