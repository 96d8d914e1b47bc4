"""The shots and the processor time that a precision takes."""

from __future__ import annotations

import functools
import math

from cirq_tud._util import limits
from cirq_tud._util.threads import single_threaded
from cirq_tud.errors import positive_number
from cirq_tud.execution.estimation import allocation, ratios
from cirq_tud.execution.job_design import Names
from cirq_tud.execution.precision_plan import ShotPlan
from cirq_tud.execution.prediction.forecast import (
    LONG_BUDGET,
    SHORT_BUDGET,
    Executable,
    Forecast,
    forecast,
)
from cirq_tud.execution.prediction.noise_search import TIME_BUDGET, NoiseSearch
from cirq_tud.execution.prediction.run_error import (
    bias_of,
    drowned,
    lasting_error,
    spreads,
    systematic_of,
)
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
    search = _search(program, precision, mitigation, math.inf)
    return _plan_of(program, expected, precision, limits.MAX_SHOTS, search)


def for_precision(
    program: Executable, precision: float, mitigation: Names, noiseless: bool, time_budget: float
) -> tuple[Forecast, ShotPlan]:
    """The plan, and the forecast whose jobs carry it out. The arguments are as for `forecast`."""
    expected, shots = _fewest_shots(program, precision, mitigation, noiseless, time_budget)
    least = lasting_error(program, expected)
    if least > precision and not noiseless and mitigation != ():
        # More shots pay for stronger mitigation, which may remove the bias after all.
        for more in [min(factor * shots, limits.MAX_SHOTS) for factor in _MORE_SHOTS]:
            stronger = forecast(program, more, mitigation, time_budget=time_budget)
            least = min(least, error := lasting_error(program, stronger))
            if error > precision:
                break
            expected, shots = stronger, more
    search = None if noiseless else _search(program, precision, mitigation, least)
    return expected, _plan_of(program, expected, precision, shots, search)


def _fewest_shots(
    program: Executable, precision: float, mitigation: Names, noiseless: bool, time_budget: float
) -> tuple[Forecast, int]:
    """The shots that bring the standard errors down to the precision, and their forecast."""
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
    return expected, shots


def _search(program: Executable, precision: float, mitigation: Names, error: float) -> NoiseSearch:
    error_of = functools.partial(_least_error, precision=precision, mitigation=mitigation)
    return NoiseSearch(program, precision, error, error_of)


def _least_error(program: Executable, precision: float, mitigation: Names) -> float:
    """An error that is within the precision just if the quick plan is reachable, for less work."""
    if (lost := spreads(program)[drowned(program)].max(initial=0)) > precision:
        return float(lost)
    expected, shots = _fewest_shots(program, precision, mitigation, False, TIME_BUDGET)
    error = lasting_error(program, expected)
    if error <= precision or mitigation == ():
        return error
    more = min(_MORE_SHOTS[0] * shots, limits.MAX_SHOTS)
    stronger = forecast(program, more, mitigation, time_budget=TIME_BUDGET)
    return min(error, lasting_error(program, stronger))


def _plan_of(
    program: Executable,
    expected: Forecast,
    precision: float,
    shots: int,
    search: NoiseSearch | None,
) -> ShotPlan:
    return ShotPlan(
        precision,
        shots,
        seconds=_processor_seconds(program, expected, shots),
        bias=float(bias_of(program, expected).max()),
        simulated=expected.limit is not None,
        systematic=float(systematic_of(program, expected).max()),
        search=search,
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
