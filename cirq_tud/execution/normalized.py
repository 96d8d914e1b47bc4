"""From an estimator's columns to what a run reports. Only for normalised values do they differ."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from cirq_tud.compiler.bare_program import BareProgram
from cirq_tud.execution import systematic
from cirq_tud.execution.estimation import ratios
from cirq_tud.execution.estimation.estimator import Estimator
from cirq_tud.execution.estimation.ratios import Ratios

Causes = Mapping[str, np.ndarray]


class Sampled(NamedTuple):
    """What a run reports, by observable. NaN stands where the shots give no number."""

    values: np.ndarray
    errors: np.ndarray
    causes: Causes
    notes: list[str]


def values(program: BareProgram, estimator: Estimator) -> np.ndarray:
    """The value of each observable, divided by <A†A> if the program is normalised."""
    return ratios.quotients(estimator.values()) if program.normalization else estimator.values()


def expected_ratios(program: BareProgram, estimator: Estimator) -> Ratios:
    """The ratios to expect of a run: the simulated ones, or else the exact ones."""
    assert program.normalization is not None
    if estimator.counts is not None and np.isfinite(values(program, estimator)).all():
        return Ratios.of(estimator.values())
    exact = np.array([value or 0.0 for value in program.exact.values()])
    return Ratios(exact, np.full(len(exact), program.denominator))


def sampled(program: BareProgram, estimator: Estimator, causes: Causes) -> Sampled:
    """The values, their standard errors and their biases, from those of the columns."""
    columns, errors = estimator.values(), estimator.standard_errors()
    if not program.normalization:
        return Sampled(columns, errors, causes, [])
    below, noise, bias = (np.split(x, 2)[1] for x in (columns, errors, systematic.total(causes)))
    point, is_clear = Ratios.of(columns), below > ratios.CLEAR_OF_ZERO * noise
    worst = int(np.argmin(below / np.maximum(noise, 1e-300)))
    note = f"The shots give <A†A> = {below[worst]:.3g} ± {noise[worst]:.2g}"
    if not is_clear.all():
        lost = ", ".join(np.array(list(program.bounds))[~is_clear])
        note += (
            f", which they cannot tell from 0, so there is no normalised value of {lost}. "
            "Take more shots."
        )
    elif (below <= 2 * bias).any():
        note += (
            f", but its systematic error is {bias.max():.2g}: errors alone may have let those "
            "shots through, so do not trust the normalised values."
        )
    else:
        note += "."
    mask = np.where(is_clear, 1, np.nan)
    return Sampled(
        point.values * mask,
        point.linearized(estimator).standard_errors() * mask,
        {cause: sizes * mask for cause, sizes in point.biases(causes).items()},
        [note],
    )
