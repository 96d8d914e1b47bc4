"""Zero-noise extrapolation: each circuit also runs with three times its noise."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from cirq_tud.estimation.counts import Counts
from cirq_tud.estimation.estimator import Estimator
from cirq_tud.estimation.jobs import Job
from cirq_tud.mitigation import folding
from cirq_tud.mitigation.base import Conditions, Mitigation

WEIGHTS = {1: 1.5, 3: -0.5}
"""Richardson's weights for the values at each multiple of the noise."""

# It needs a signal at three times the noise, and noise worth four times the shots.
_USEFUL_FIDELITIES = 0.25, 0.999


class Extrapolation(Mitigation):
    name = "zne"
    needs_own_jobs = True

    def is_default(self, conditions: Conditions) -> bool:
        return conditions.calibrated and helps(conditions.fidelity)

    def jobs(self, jobs: list[Job], conditions: Conditions) -> list[Job]:
        scored = [job for job in jobs if job.score]
        return jobs + [job.rewritten("x3", folding.fold, noise_scale=3) for job in scored]

    def combine(
        self, estimator: Estimator, counts: Sequence[Counts] | None, conditions: Conditions
    ) -> Estimator:
        weights = np.array([[WEIGHTS[job.noise_scale]] for job in estimator.jobs])
        return dataclasses.replace(estimator, weights=estimator.weights * weights)


def helps(fidelity: float) -> bool:
    return _USEFUL_FIDELITIES[0] < fidelity < _USEFUL_FIDELITIES[1]
