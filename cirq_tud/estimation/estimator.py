"""Values and variances from jobs' counts. Nothing here sees a state, or who supplied them."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping, Sequence

import cirq
import numpy as np

from cirq_tud.estimation.counts import Counts
from cirq_tud.estimation.jobs import Job
from cirq_tud.estimation.sums import sums_of


@dataclasses.dataclass(frozen=True, eq=False)
class Parts:
    """Each job's part in the values, before its weight. Rows are jobs, and columns observables.

    Attributes:
        variances: Of one shot.
        kept: By job, the shots that post-selection leaves.
        slopes: By job, then by bit and by readout rate: how the means move with that rate.
    """

    means: np.ndarray
    variances: np.ndarray
    kept: np.ndarray
    slopes: list[np.ndarray]


@dataclasses.dataclass(frozen=True, eq=False)
class Estimator:
    """The weighted sum of the jobs' mean scores. Each mitigation amends it in its turn.

    Attributes:
        weights: By job, and by observable or for all alike.
        rates: By qubit, the probabilities of reading 0 as 1 and 1 as 0, to correct for.
        measured_by: By qubit, the numbers of the two jobs that measured those, if any did.
        post_select: Whether to divide by the share of shots whose checks are all 0.
    """

    names: Sequence[str]
    jobs: Sequence[Job]
    weights: np.ndarray
    rates: Mapping[cirq.GridQubit, np.ndarray] = dataclasses.field(default_factory=dict)
    measured_by: Mapping[cirq.GridQubit, Sequence[int]] = dataclasses.field(default_factory=dict)
    post_select: bool = False

    @classmethod
    def plain(cls, names: Sequence[str], jobs: Sequence[Job]) -> Estimator:
        return cls(names, jobs, np.ones((len(jobs), 1)))

    @functools.cached_property
    def reaches(self) -> np.ndarray:
        """By job and observable, the most that one shot can add."""
        unweighted = [[j.score.reach(n) if j.score else 0 for n in self.names] for j in self.jobs]
        return np.abs(self.weights) * unweighted

    def parts(self, counts: Sequence[Counts]) -> Parts:
        means, variances = np.zeros((2, len(self.jobs), len(self.names)))
        kept, slopes = np.array([own.weights.sum() for own in counts], float), []
        for number, (job, own) in enumerate(zip(self.jobs, counts, strict=True)):
            if job.score is None:
                slopes.append(np.zeros((len(job.measured), 2, len(self.names))))
                continue
            rates = np.array([self.rates.get(qubit, (0, 0)) for qubit in job.measured], float)
            sums = sums_of(own, job.score, self.names, rates)
            mean, square, slope = sums.means[:-1], sums.squares[:-1], sums.slopes[..., :-1]
            variance = square - mean**2
            if self.post_select and job.score.checks:
                kept[number] = own.weights @ ~own.outcomes[:, job.score.checks].any(axis=1)
                if not kept[number] or (share := sums.means[-1]) <= 0:  # Nothing was learnt.
                    reaches = np.array([job.score.reach(name) for name in self.names])
                    mean, variance, slope = 0 * mean, own.shots * reaches**2, 0 * slope
                else:
                    # The delta method for a ratio. It is what charges for the discarded shots.
                    mean = mean / share
                    spread = square - 2 * mean * sums.with_passed[:-1] + mean**2 * sums.squares[-1]
                    variance = spread / share**2
                    slope = (slope - mean * sums.slopes[..., -1:]) / share
            means[number], variances[number] = mean, np.maximum(variance, 0)
            slopes.append(slope)
        return Parts(means, variances, kept, slopes)

    def values(self, parts: Parts) -> np.ndarray:
        return (self.weights * parts.means).sum(axis=0)

    def shot_variances(self, parts: Parts) -> np.ndarray:
        """By job and observable, what the job adds to the value's variance, times its shots."""
        variances = self.weights**2 * parts.variances
        # One calibration serves all jobs, so its errors add up coherently across them.
        slopes = {qubit: np.zeros((2, len(self.names))) for qubit in self.measured_by}
        for job, weight, own in zip(self.jobs, self.weights, parts.slopes, strict=True):
            for qubit, slope in zip(job.measured, own if slopes else (), strict=False):
                slopes[qubit] += weight * slope
        for qubit, numbers in self.measured_by.items():
            for number, rate, slope in zip(numbers, self.rates[qubit], slopes[qubit], strict=True):
                variances[number] += max(rate * (1 - rate), 0) * slope**2
        return variances

    def standard_errors(self, parts: Parts, shots: np.ndarray) -> np.ndarray:
        return np.sqrt(total_variance(self.shot_variances(parts), self.reaches, shots, parts.kept))


def total_variance(
    variances: np.ndarray, reaches: np.ndarray, shots: np.ndarray, kept: np.ndarray
) -> np.ndarray:
    """The variance of each sum, from each job's variance of one shot.

    The second term is one unseen outcome's worth. Without it, a job whose few shots all agreed by
    chance would claim to be exact.
    """
    kept = np.maximum(kept, 1)[:, None]
    unbiased = variances / shots[:, None] * kept / np.maximum(kept - 1, 1)
    return (unbiased + (reaches / kept) ** 2).sum(axis=0)
