"""The shots and the processor time that a precision takes."""

from __future__ import annotations

import math

from cirq_tud._util import limits
from cirq_tud._util.threads import single_threaded
from cirq_tud.errors import positive_number
from cirq_tud.execution import systematic
from cirq_tud.execution.estimation import allocation, ratios
from cirq_tud.execution.job_design import Names
from cirq_tud.execution.prediction.forecast import (
    LONG_BUDGET,
    SHORT_BUDGET,
    Executable,
    Forecast,
    forecast,
)
from cirq_tud.execution.prediction.run_error import bias_of, limited
from cirq_tud.execution.result import ShotPlan
from cirq_tud.hardware import engine_limits

# The shots decide how strong the mitigation is, and that decides the shots.
_ROUNDS = 3
_MORE_SHOTS = 8, 4, 2


@single_threaded()
def plan(
    program: Executable,
    precision: float,
    *,
    noiseless: bool = False,
    mitigation: Names = None,
    quick: bool = False,
) -> ShotPlan:
    """As `Program.plan`, which describes the other arguments.

    Args:
        quick: Whether to take the cheap forecast where a simulation would take over some seconds.
    """
    precision, time_budget = (
        positive_number(precision, "precision"),
        SHORT_BUDGET if quick else LONG_BUDGET,
    )
    return for_precision(program, precision, mitigation, noiseless, time_budget)[1]


@single_threaded()
def with_most_shots(program: Executable, precision: float, mitigation: Names = None) -> ShotPlan:
    """The quick plan for the most shots that can be run, even if they miss the precision."""
    expected = forecast(program, limits.MAX_SHOTS, mitigation, time_budget=SHORT_BUDGET)
    return _plan_of(program, expected, precision, limits.MAX_SHOTS)


def for_precision(
    program: Executable, precision: float, mitigation: Names, noiseless: bool, time_budget: float
) -> tuple[Forecast, ShotPlan]:
    """The plan, and the forecast whose jobs carry it out. The arguments are as for `forecast`."""
    norm = max(sum(c.score.norm(name) for c in program.compiled) for name in program.names)
    shots = round(min(max(3 * min(norm / precision, 1e9), 10) ** 2, limits.MAX_SHOTS))
    for _ in range(_ROUNDS):
        expected = forecast(
            program, shots, mitigation, noiseless=noiseless, time_budget=time_budget
        )
        shots = allocation.shots_for(expected.shares, expected.variances, expected.norms, precision)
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


def _plan_of(program: Executable, expected: Forecast, precision: float, shots: int) -> ShotPlan:
    return ShotPlan(
        precision,
        shots,
        seconds=_processor_seconds(program, expected, shots),
        bias=float(bias_of(program, expected).max()),
        simulated=expected.limit is not None,
        systematic=float(limited(program, systematic.total(expected.biases), expected).max()),
    )


def _processor_seconds(program: Executable, expected: Forecast, shots: int) -> float:
    sizes = []
    for job in expected.with_shots(shots):
        qubits, moments = len(job.measured), 2
        if job.circuit is not None:
            cost = program.compiled[job.circuit].cost
            qubits, moments = cost.qubits, round(job.noise_scale * cost.depth)
        sizes.append((qubits, moments, job.repetitions))
    return engine_limits.processor_seconds(sizes, program.profile.limits)
