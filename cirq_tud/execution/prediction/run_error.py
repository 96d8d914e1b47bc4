"""The total error to expect of a default run.

A predicted bias never passes an observable's *spread*, its greatest value less its least. That is
also the error of dead circuits, whatever their weights, so that none ranks above a shorter one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cirq_tud.compiler.bare_program import BareProgram
from cirq_tud.execution import systematic
from cirq_tud.execution.prediction import depolarized
from cirq_tud.execution.prediction.forecast import (
    SHORT_BUDGET,
    Executable,
    Forecast,
    forecast,
)

# Below this fidelity a circuit gives noise, which is near the right value only by chance.
DEAD_FIDELITY = 0.05
# A simulated error below this share of that under depolarising noise is taken for luck.
_LEAST_SHARE = 0.5


class RunError(NamedTuple):
    """Root-mean-square errors, each of the observable for which it is largest.

    Attributes:
        total: The distance of the estimate from the exact value.
        noise: The part that comes from the processor and the shots.
        method: The part that a noiseless run with infinite shots would have too.
        stderr: The part of `noise` that more shots would remove.
    """

    total: float
    noise: float
    method: float
    stderr: float


def forecast_error(program: Executable, time_budget: float = SHORT_BUDGET) -> RunError:
    """The error of a run with default mitigation and the shots that the program was compiled for.

    Args:
        program: What would run. It may be a sketch if the time budget is 0.
        time_budget: The run is simulated if that takes no more seconds than this.
    """
    shots = program.options.shots
    if time_budget and is_dead(program):
        time_budget = 0
    expected = forecast(program, shots, None, time_budget=time_budget)
    noise, variance = mean_squares(expected, shots)
    method = expected.biases[systematic.METHOD]
    if expected.limit is not None and (ideal := ideal_values(program)) is not None:
        least = _LEAST_SHARE**2 * mean_squares(depolarized.forecast_of(program), shots)[0]
        # The simulated bias adds to the rest, and never offsets the method's error: what cancels
        # on the calibration does not once it drifts.
        noise = np.maximum(noise + (expected.limit - ideal) ** 2, least)
        method = method if (known := method_error(program)) is None else known
    squares = [noise + method**2, noise, variance]
    total, of_noise, stderr = with_shots_limited(program, np.sqrt(squares)).max(axis=1).tolist()
    return RunError(total, of_noise, float(np.minimum(method, spreads(program)).max()), stderr)


def mean_squares(expected: Forecast, shots: int) -> tuple[np.ndarray, np.ndarray]:
    """By observable, the mean square error from the processor and the shots, and from the shots."""
    variance = (expected.variances / np.maximum(expected.shares * shots, 1)[:, None]).sum(axis=0)
    biases = [bias for cause, bias in expected.biases.items() if cause != systematic.METHOD]
    return variance + sum(bias**2 for bias in biases), variance


def bias_of(program: Executable, expected: Forecast) -> np.ndarray:
    """By observable, the distance of the mitigated value from the exact one at infinite shots."""
    if expected.limit is not None:
        if (exact := _exact_values(program)) is not None:
            return np.abs(expected.limit - exact)
        if (ideal := ideal_values(program)) is not None:
            return expected.biases[systematic.METHOD] + np.abs(expected.limit - ideal)
    return limited(program, np.linalg.norm(list(expected.biases.values()), axis=0), expected)


def systematic_of(program: BareProgram, expected: Forecast) -> np.ndarray:
    """By observable, the systematic error that the run is expected to report."""
    return limited(program, systematic.total(expected.biases), expected)


def lasting_error(program: Executable, expected: Forecast) -> float:
    """What a plan holds against its precision: the larger of bias and systematic error."""
    return float(max(bias_of(program, expected).max(), systematic_of(program, expected).max()))


def ideal_values(program: Executable) -> np.ndarray | None:
    """The values without noise and at infinite shots, if they are quick to simulate."""
    return forecast(
        program, program.options.shots, (), noiseless=True, time_budget=SHORT_BUDGET
    ).limit


def method_error(program: Executable) -> np.ndarray | None:
    """By observable, |ideal − exact| if both can be had."""
    ideal = ideal_values(program)
    exact = None if ideal is None else _exact_values(program)
    return None if ideal is None or exact is None else np.abs(ideal - exact)


def noiseless_error(program: Executable, simulated: bool) -> float:
    """The larger of the bias and the systematic error that the method has by itself."""
    budget = SHORT_BUDGET if simulated else 0
    expected = forecast(program, program.options.shots, (), noiseless=True, time_budget=budget)
    return lasting_error(program, expected)


def limited(
    program: BareProgram, errors: np.ndarray, expected: Forecast | None = None
) -> np.ndarray:
    """Predicted errors, each at most its observable's spread, and equal to it for dead circuits.

    Args:
        program: What would run.
        errors: By observable.
        expected: The forecast that they are from. In a noiseless one, no circuit is dead.
    """
    is_noisy = expected is None or systematic.GATES in expected.biases
    return np.minimum(np.where(drowned(program) & is_noisy, np.inf, errors), spreads(program))


def with_shots_limited(program: BareProgram, errors: np.ndarray) -> np.ndarray:
    """As `limited`, for errors that hold shot noise.

    That alone can pass the spread, as with a large constant. Then the limit is Σ norms / √shots.
    """
    norms = [sum(c.score.norm(name) for c in program.compiled) for name in program.bounds]
    most = np.maximum(
        spreads(program), np.array(norms) / program.denominator / program.options.shots**0.5
    )
    return np.minimum(np.where(drowned(program), np.inf, errors), most)


def spreads(program: BareProgram) -> np.ndarray:
    """By observable, the greatest value that it can have less the least."""
    return np.ptp(program.limits, axis=0)


def drowned(program: BareProgram) -> np.ndarray:
    """By observable, whether circuits that give only noise could supply half of its value."""
    norms = np.array([[c.score.norm(name) for name in program.bounds] for c in program.compiled])
    dead = np.array([c.effective_fidelity < DEAD_FIDELITY for c in program.compiled])
    return (
        dead @ norms > np.minimum(norms.sum(axis=0), program.denominator * spreads(program) / 2) / 2
    )


def is_dead(program: BareProgram) -> bool:
    """Whether the circuits leave only noise of some value, by the calibration."""
    return bool(drowned(program).any())


def _exact_values(program: BareProgram) -> np.ndarray | None:
    values = list(program.exact.values())
    return None if None in values else np.array(values)
