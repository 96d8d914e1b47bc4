"""The total error to expect of a default run, and whether the run will give noise."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cirq_tud.compiler.bare_program import BareProgram
from cirq_tud.execution import systematic
from cirq_tud.execution.prediction.forecast import (
    LONG_BUDGET,
    SHORT_BUDGET,
    Executable,
    Forecast,
    forecast,
)

# Below this fidelity a circuit gives noise, which is near the right value only by chance.
_DEAD_FIDELITY = 0.05
# Past this share of an observable's norm, the bias of gate errors leaves nothing of its value.
_NOISE = 0.1
# A warning blames the circuits only for what this many shots would not mend.
_AMPLE_SHOTS = 1_000_000
_SAFE_FIDELITY = 0.5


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


def predicted_error(program: Executable, time_budget: float = SHORT_BUDGET) -> RunError:
    """The error of a run with default mitigation and the shots that the program was compiled for.

    Args:
        program: What would run. It may be a sketch if the time budget is 0.
        time_budget: The run is simulated if that takes no more seconds than this.
    """
    shots = program.options.shots
    expected = forecast(program, shots, None, time_budget=time_budget)
    method = expected.biases[systematic.METHOD]
    variance = (expected.variances / np.maximum(expected.shares * shots, 1)[:, None]).sum(axis=0)
    noise = variance + sum(
        b**2 for cause, b in expected.biases.items() if cause != systematic.METHOD
    )
    # A simulated bias adds to those: errors that cancel on the calibration do not once it drifts.
    bias = method if expected.limit is None else bias_of(program, expected)
    return RunError(
        *(float(np.sqrt(np.max(x))) for x in (noise + bias**2, noise, method**2, variance))
    )


def bias_of(program: Executable, expected: Forecast) -> np.ndarray:
    """By observable, the distance of the mitigated value from the exact one at infinite shots."""
    if expected.limit is not None:
        if None not in program.exact.values():
            return np.abs(expected.limit - np.array(list(program.exact.values())))
        ideal = forecast(
            program, program.options.shots, (), noiseless=True, time_budget=LONG_BUDGET
        ).limit
        if ideal is not None:
            return expected.biases[systematic.METHOD] + np.abs(expected.limit - ideal)
    return np.linalg.norm(list(expected.biases.values()), axis=0)


def is_dead(program: BareProgram) -> bool:
    """Whether the circuits' mean fidelity, weighted by their scores' norms, leaves only noise."""
    weights = [max(map(c.score.norm, program.names)) + 1e-300 for c in program.compiled]
    fidelities = [circuit.effective_fidelity for circuit in program.compiled]
    return bool(np.average(fidelities, weights=weights) < _DEAD_FIDELITY)


def noise_warning(program: Executable, shots: int) -> str:
    """A warning with advice if even the default mitigation leaves noise, and otherwise "".

    Args:
        program: What will run.
        shots: How many it will take.
    """
    if program.resources.predicted_fidelity > _SAFE_FIDELITY:
        return ""
    expected = forecast(program, max(shots, _AMPLE_SHOTS), None, time_budget=0)
    bias = expected.biases[systematic.GATES]
    sizes = np.linalg.norm(expected.conditions.norms, axis=0)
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
