"""The bias that is left in a value, estimated from the counts and the calibration alone."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from cirq_tud.compiler.bare_program import BareProgram, CompiledCircuit
from cirq_tud.execution.estimation.estimator import Estimator
from cirq_tud.execution.mitigation import Conditions, extrapolation, resets, tuning, twirling

METHOD, GATES = "the method", extrapolation.GATE_ERRORS


def by_cause(
    estimator: Estimator, conditions: Conditions, noiseless: bool
) -> dict[str, np.ndarray]:
    """For each cause, the typical bias that it leaves in each column.

    Args:
        estimator: That of the run, with or without counts.
        conditions: Those of the run.
        noiseless: Whether the run has no noise, so that only the method can bias it.
    """
    causes = {METHOD: _of_method(conditions.program)}
    if noiseless:
        return causes
    causes |= estimator.biases
    if GATES not in causes:
        causes[GATES] = extrapolation.unextrapolated_bias(estimator, conditions)
    if "resets" not in causes:
        causes["resets"] = resets.uncorrected_bias(conditions)
    causes["coherent errors"] = twirling.coherent_bias(estimator, conditions)
    causes["readout"] = _of_readout(estimator, conditions)
    return causes


def total(causes: Mapping[str, np.ndarray]) -> np.ndarray:
    """The `systematic` of a result: the causes in quadrature, times `tuning.COVERAGE`."""
    return tuning.COVERAGE * np.linalg.norm(list(causes.values()), axis=0)


def _of_method(program: BareProgram) -> np.ndarray:
    bounds = np.array([program.column_bounds[name] for name in program.names])
    if program.step_errors:
        return np.array([program.step_errors.get(name, 0.0) for name in program.names])
    if program.polynomial is None:  # The bound is what pruning and fitting did on this very state.
        return bounds / tuning.COVERAGE
    # A polynomial's bound is for a value as large as the norm, and for its worst singular value.
    return bounds * tuning.TYPICAL_VALUE * program.polynomial.typical_error_share


def _largest_value(branch: Sequence[CompiledCircuit], name: str) -> float:
    """About the most that a branch adds to a value, with or without errors.

    Different bases seldom all give their most at once, so they add in quadrature.
    """
    norm = math.hypot(*(circuit.score.norm(name) for circuit in branch))
    score, success = branch[0].score, branch[0].success
    if success is None or score.checks or not score.heralds:
        return norm
    return norm * max(success, 0.5 ** len(score.heralds))


def _readout_contrast(circuit: CompiledCircuit, name: str, program: BareProgram) -> float:
    """The share of the observable's worst parity that readout errors leave, in the worst state."""
    score = circuit.score
    errors = np.array([program.profile.qubit(qubit).readout for qubit in circuit.measured])
    passed = (1 - errors[[*score.heralds, *score.checks], 0]).prod()
    signs = np.maximum(1 - 2 * errors.max(axis=1), 0)
    parities = score.parities.get(name, ())
    return float(passed * min((signs[list(bits)].prod() for _, bits in parities), default=1))


def _false_successes(circuit: CompiledCircuit, name: str, program: BareProgram) -> float:
    """The most that heralds which are 1, and are read as 0, add to a column."""
    rates = [program.profile.qubit(circuit.measured[b]).readout[1] for b in circuit.score.heralds]
    return circuit.score.norm(name) * max(rates, default=0.0)


def _of_readout(estimator: Estimator, conditions: Conditions) -> np.ndarray:
    program, bias = conditions.program, np.zeros(len(estimator.names))
    if "readout" in conditions.chosen and any(job.role == "ones" for job in estimator.jobs):
        return bias
    for circuits in program.branches:
        for column, name in enumerate(program.names):
            contrast = min(_readout_contrast(c, name, program) for c in circuits)
            size = _largest_value(circuits, name)
            bias[column] += size * (1 - contrast)
            if program.normalization:  # A small <A†A> makes much of failures that read as 0.
                bias[column] += sum(_false_successes(c, name, program) for c in circuits)
    return bias * (tuning.ERROR_DRIFT if "readout" in conditions.chosen else 1)
