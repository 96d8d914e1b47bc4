"""The design of a run: which circuits, which estimator, and the variances to expect of them."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence

import cirq
import numpy as np

from cirq_tud.compiler import prediction
from cirq_tud.compiler.simulated import Simulations, Variant, variants
from cirq_tud.estimation import allocation, mitigation
from cirq_tud.estimation.counts import Counts
from cirq_tud.estimation.estimator import Estimator

# For want of a simulation. A wrong guess wastes shots, and the error bar stays true.
_GUESSED_READOUT_ERROR = 0.02
_FEW_SHOTS = 30


@dataclasses.dataclass(frozen=True, eq=False)
class Design:
    """Arrays have a row for each variant and then each calibration, and a column an observable.

    Attributes:
        calibrations: Circuits that measure the readout errors, if the profile's cannot be trusted.
        variances: Of one shot.
        expected: The circuits' distributions, if they were simulated.
        limit: The values at infinite shots, likewise.
    """

    parts: tuple[str, ...]
    variants: list[Variant]
    calibrations: list[cirq.Circuit]
    estimator: Estimator
    variances: np.ndarray
    expected: list[Counts] | None = None
    limit: np.ndarray | None = None

    @functools.cached_property
    def reaches(self) -> np.ndarray:
        return np.pad(self.estimator.reaches, ((0, len(self.calibrations)), (0, 0)))

    @functools.cached_property
    def shares(self) -> np.ndarray:
        return allocation.shares(self.variances, self.reaches)

    def notes(self, counts: Sequence[Counts]) -> list[str]:
        kept = self.estimator.kept_shots(counts[: len(self.variants)])
        weights = self.estimator.reaches.max(axis=1)
        if (kept[weights >= weights.max() / 4] >= _FEW_SHOTS).all():
            return []
        return [f"A weighty circuit kept under {_FEW_SHOTS} shots, so the error bars are rough."]

    def estimate(self, counts: Sequence[Counts]) -> tuple[np.ndarray, np.ndarray]:
        estimator, own = self.estimator, len(self.variants)
        if self.calibrations:
            errors = mitigation.measured_readout_errors(self.calibrations, counts[own:])
            estimator = dataclasses.replace(estimator, readout_errors=errors)
        return estimator.estimate(counts[:own])


def predicted(simulations: Simulations, parts: tuple[str, ...], calibrates: bool) -> Design:
    """A design whose variances come from the calibration alone."""
    compilation = simulations.compilation
    chosen = variants(compilation, parts)
    errors = None
    if "readout" in parts:
        measured = {qubit for circuit in compilation.circuits for qubit in circuit.measured}
        errors = mitigation.calibrated_readout_errors(compilation.profile, measured)
    post_select = "post-selection" in parts
    estimator = Estimator(compilation.names, [v.setting for v in chosen], errors, post_select)
    calibrations = simulations.calibration_circuits if errors and calibrates else []

    def inflation(variant: Variant) -> float:
        checks = len(variant.source.readout.checks) * post_select
        kept = max(variant.source.cost.fidelity**variant.noise_scale, 0.5**checks)
        return variant.factor**2 / kept

    variances = np.array(
        [
            [
                prediction.shot_variance(v.source, name, compilation.profile, bool(errors))
                for name in compilation.names
            ]
            for v in chosen
        ]
    )
    guess = _GUESSED_READOUT_ERROR * estimator.reaches.sum(axis=0) ** 2
    rows = [*(variances * [[inflation(v)] for v in chosen]), *[guess] * len(calibrations)]
    return Design(parts, chosen, calibrations, estimator, np.array(rows))


def simulated(design: Design, simulations: Simulations, noisy: bool) -> Design:
    """The same design with its circuits' exact distributions, and the variances that follow."""
    estimator, calibrations = design.estimator, design.calibrations
    expected = simulations.distributions(design.variants, noisy)
    if not calibrations:
        means, variances = estimator.moments(expected)
        return dataclasses.replace(
            design, variances=variances, expected=expected, limit=means.sum(axis=0)
        )
    readings = simulations.calibration_distributions
    errors = mitigation.measured_readout_errors(calibrations, readings, exact=True)
    estimator = dataclasses.replace(estimator, readout_errors=errors)
    means, variances = estimator.moments(expected)
    slopes = estimator.readout_slopes(expected, means)
    added = {
        q: (rates * (1 - rates))[:, None] * slopes[q] ** 2 for q, rates in errors.rates.items()
    }
    # The calibrations alternate between reading 0s and reading 1s.
    rows = [
        sum(added[q][n % 2] for q in circuit.all_qubits()) for n, circuit in enumerate(calibrations)
    ]
    return dataclasses.replace(
        design,
        variances=np.vstack([variances, np.array(rows)]),
        expected=expected + readings,
        limit=means.sum(axis=0),
    )
