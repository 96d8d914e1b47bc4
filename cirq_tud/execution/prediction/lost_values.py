"""Warnings, before any shot, that a run will lose a value to noise or to its own method.

A value is lost if it is off by over a tenth of its observable's size: ‖O‖, or the spread of its
eigenvalues if a constant makes ‖O‖ larger.
"""

from __future__ import annotations

import numpy as np

from cirq_tud.compiler.bare_program import BareProgram
from cirq_tud.execution import systematic
from cirq_tud.execution.estimation import ratios
from cirq_tud.execution.estimation.estimator import scrambled
from cirq_tud.execution.prediction import run_error
from cirq_tud.execution.prediction.forecast import SHORT_BUDGET, Executable, Forecast, forecast
from cirq_tud.methods.options import DEFAULT_SHOTS

_LOST = 0.1
# Either forecast is good to a factor of two, so on its own it must pass the limit by as much.
_UNCONFIRMED = 2
_SOUND_FIDELITY = 0.9
# A warning blames the circuits only for what this many shots would not mend.
_AMPLE_SHOTS = 1_000_000


def warning(program: Executable, shots: int, expected: Forecast | None = None) -> str:
    """A warning with advice if a value will be lost, and otherwise "".

    Args:
        program: What will run.
        shots: How many it will take.
        expected: The run's forecast, if it has been made.
    """
    least, greatest = program.limits
    sizes = np.minimum(np.maximum(-least, greatest), greatest - least)
    allowed = np.where(sizes > 0, _LOST * sizes, np.inf)
    both = _of_noise(program, shots, expected, allowed), _of_method(program, allowed)
    return " ".join(filter(None, both))


def _of_noise(
    program: Executable, shots: int, expected: Forecast | None, allowed: np.ndarray
) -> str:
    cheap = forecast(program, max(shots, _AMPLE_SHOTS), None, time_budget=0)
    errors = run_error.limited(program, cheap.biases[systematic.GATES])
    is_suspect, is_lost = errors > allowed, errors > _UNCONFIRMED * allowed
    if expected is None and is_suspect.any():
        expected = forecast(program, shots, None, time_budget=SHORT_BUDGET)
    limit = expected and expected.limit
    # Most errors may miss the observable, so a simulation has the last word.
    if expected and limit is not None and (ideal := run_error.ideal_values(program)) is not None:
        # Dead circuits give what random bits do, which may be the right value by chance.
        is_chance = run_error.drowned(program) & (abs(ideal - _of_random_bits(program)) < allowed)
        errors = np.where(is_chance, errors, abs(limit - ideal))
        is_lost = is_suspect & (errors > allowed)
        if not expected.conditions.asked and shots >= DEFAULT_SHOTS:
            is_lost |= errors > _UNCONFIRMED * allowed
    if not is_lost.any():
        return ""
    if program.resources.predicted_fidelity > _SOUND_FIDELITY:
        return (
            "These circuits are short, but their shots score far more than the value can vary, so "
            f"they give noise: mitigation would leave errors of up to {errors[is_lost].max():.1g}. "
            'Take any constant out of the observable, or try method="auto".'
        )
    return (
        "These circuits are too long for this processor, so they give noise: the worst one's "
        f"predicted fidelity is {program.resources.predicted_fidelity:.1g}, and mitigation would "
        f"leave errors of up to {errors[is_lost].max():.1g}. {_shorter(program)}."
    )


def _of_random_bits(program: BareProgram) -> np.ndarray:
    """The values that the run would give if every bit were random."""
    columns = np.zeros(len(program.names))
    for circuit in program.compiled:
        *means, passing = scrambled(circuit.score, tuple(program.names))
        columns += np.array(means) / passing
    return ratios.quotients(columns) if program.normalization else columns


def _of_method(program: Executable, allowed: np.ndarray) -> str:
    errors, verb = np.array(list(program.method_bounds.values())), "may be"
    if not (errors > allowed).any():
        return ""
    if (known := run_error.method_error(program)) is not None:
        errors, verb = known, "is"
    is_lost = errors > allowed
    if not is_lost.any():
        return ""
    worst = int(np.argmax(errors / allowed))
    size = min(errors[worst], run_error.spreads(program)[worst])
    return (
        f"The method itself loses the answer: even without noise, {list(program.bounds)[worst]} "
        f"{verb} off by {size:.2g}. {_finer(program)}."
    )


def _shorter(program: BareProgram) -> str:
    options = program.options
    if program.polynomial and not options.auto_epsilon:
        without = " without degree or phases" if options.fixed_degree is not None else ""
        return f'Try epsilon="auto"{without}, which shortens them, or method="auto"'
    if options.steps:
        return "Leave steps out, and as many are taken as the noise allows"
    if program.steps:
        return "Try an earlier time, or a processor with fewer errors"
    return 'Try method="auto" with a larger epsilon, or a processor with fewer errors'


def _finer(program: BareProgram) -> str:
    if program.steps:
        return "More steps or an earlier time would mend that, if the noise allows"
    if program.polynomial:
        return "A smaller epsilon or a higher degree would mend that, if the noise allows"
    return "A smaller epsilon and approximate=False would mend that, if the noise allows"
