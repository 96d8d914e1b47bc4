"""Values and variances from jobs' counts. Nothing here sees a state, or who supplied them.

A circuit's mean score is a weighted sum over the jobs that were made from it, counted from what
random bits would score. With post-selection it is divided by the like sum for the share of shots
that pass its checks. A value is the sum over the circuits.
"""

from __future__ import annotations

import collections
import dataclasses
import functools
from collections.abc import Mapping, Sequence

import cirq
import numpy as np

from cirq_tud.execution.estimation import scatter
from cirq_tud.execution.estimation.counts import Counts
from cirq_tud.execution.estimation.jobs import Job
from cirq_tud.execution.estimation.sums import Sums, sums_of
from cirq_tud.methods.score import Score


@dataclasses.dataclass(frozen=True, eq=False)
class Estimator:
    """The rule from counts to values, which each mitigation amends.

    Arrays have a row for each job, and a column for each observable.

    Attributes:
        names: Those of the columns.
        counts: One for each job. None when the run is only being predicted.
        weights: Each job's weight in its circuit's mean score.
        rates: By qubit, the probabilities of reading 0 as 1 and 1 as 0, to correct for.
        measured_by: By qubit, the numbers of the two jobs that measured those, if any did.
        post_select: Whether to divide by the share of shots whose checks are all 0.
        biases: By cause, an estimate of what a mitigation leaves in each value.
    """

    names: Sequence[str]
    jobs: Sequence[Job]
    counts: Sequence[Counts] | None
    weights: np.ndarray
    rates: Mapping[cirq.GridQubit, np.ndarray] = dataclasses.field(default_factory=dict)
    measured_by: Mapping[cirq.GridQubit, Sequence[int]] = dataclasses.field(default_factory=dict)
    post_select: bool = False
    biases: Mapping[str, np.ndarray] = dataclasses.field(default_factory=dict)
    _known_sums: dict[tuple[int, int, bytes], Sums] = dataclasses.field(default_factory=dict)

    @classmethod
    def plain(
        cls, names: Sequence[str], jobs: Sequence[Job], counts: Sequence[Counts] | None
    ) -> Estimator:
        """The estimator that averages each circuit's copies without added noise."""
        weights = np.zeros(len(jobs))
        for (_, scale), numbers in copies(jobs).items():
            weights[numbers] = (scale == 1) / len(numbers)
        return cls(names, jobs, counts, weights)

    @functools.cached_property
    def sums(self) -> list[Sums | None]:
        """The means over each job's shots; None for a job without a score."""
        assert self.counts is not None
        found: list[Sums | None] = []
        for job, own in zip(self.jobs, self.counts, strict=True):
            if job.score is None:
                found.append(None)
                continue
            rates = self._rates_of(job.measured)
            key = id(own), id(job.score), rates.tobytes()
            if key not in self._known_sums:
                self._known_sums[key] = sums_of(own, job.score, self.names, rates)
            found.append(self._known_sums[key])
        return found

    @functools.cached_property
    def means(self) -> np.ndarray:
        """Each job's mean scores, with a last column for the share that passes the checks."""
        return self._stacked("means")

    @functools.cached_property
    def variances(self) -> np.ndarray:
        """The variances of one shot, with the columns of `means`."""
        return np.maximum(self._stacked("squares") - self.means**2, 0)

    @functools.cached_property
    def scrambled(self) -> np.ndarray:
        """What `means` would be if every bit were random."""
        return np.array([scrambled(job.score, tuple(self.names)) for job in self.jobs])

    @functools.cached_property
    def norms(self) -> np.ndarray:
        """The most that one shot of each job can add to a value."""
        unweighted = [norms(job.score, tuple(self.names)) for job in self.jobs]
        return np.abs(self.weights)[:, None] * unweighted

    @functools.cached_property
    def shots(self) -> np.ndarray:
        return np.array([max(job.repetitions, 1) for job in self.jobs])

    @functools.cached_property
    def kept(self) -> np.ndarray:
        """By job, the shots that post-selection leaves of all that are made from its circuit."""
        passing = self.shots * np.where(self._is_checked, np.clip(self.means[:, -1], 0, 1), 1)
        return np.bincount(self._pools, passing * (self.weights != 0))[self._pools]

    @functools.cached_property
    def circuit_values(self) -> np.ndarray:
        """For each job, what its whole circuit adds to the values."""
        return self._pooled[:, :-1] / self._passing[:, None]

    def values(self) -> np.ndarray:
        return self.circuit_values[np.unique(self._pools, return_index=True)[1]].sum(axis=0)

    def shot_variances(self) -> np.ndarray:
        """What each job adds to the value's variance, times its shots."""
        variances = self._score_variances.copy()
        # One calibration serves all jobs, so its errors add up coherently across them.
        slopes = {qubit: np.zeros((2, len(self.names))) for qubit in self.measured_by}
        for number, (job, sums) in enumerate(zip(self.jobs, self.sums, strict=True)):
            if sums is not None and slopes and self.weights[number]:
                own = sums.slopes[..., :-1] - self._ratios[number] * sums.slopes[..., -1:]
                for qubit, slope in zip(job.measured, self._gains[number] * own, strict=True):
                    slopes[qubit] += slope
        for qubit, numbers in self.measured_by.items():
            for number, rate, slope in zip(numbers, self.rates[qubit], slopes[qubit], strict=True):
                variances[number] += max(rate * (1 - rate), 0) * slope**2
        return variances

    def standard_errors(self) -> np.ndarray:
        """The values' errors, from the shots, the measured readout and the scatter of twirls."""
        variance = total_variance(self.shot_variances(), self.norms, self.shots, self.kept)
        parts = self._gains[:, None] * (self.means[:, :-1] - self._ratios * self.means[:, -1:])
        from_shots = self._score_variances / self.shots[:, None]
        return np.sqrt(variance + scatter.beyond_shot_noise(self.jobs, parts, from_shots))

    @functools.cached_property
    def _pools(self) -> np.ndarray:
        """By job, a number that it shares with the others of its circuit."""
        return np.array([0 if job.circuit is None else job.circuit + 1 for job in self.jobs])

    @functools.cached_property
    def _is_checked(self) -> np.ndarray:
        return np.array([self.post_select and bool(j.score and j.score.checks) for j in self.jobs])

    @functools.cached_property
    def _pooled(self) -> np.ndarray:
        totals = np.zeros((self._pools.max() + 1, len(self.names) + 1))
        np.add.at(totals, self._pools, self.weights[:, None] * (self.means - self.scrambled))
        return (totals[self._pools] + self.scrambled) * (self._pools > 0)[:, None]

    @functools.cached_property
    def _passing(self) -> np.ndarray:
        """By job, its circuit's share that passes the checks, kept above half that of chance."""
        least = self.scrambled[:, -1] / 2
        return np.where(self._is_checked, np.maximum(self._pooled[:, -1], least), 1)

    @functools.cached_property
    def _gains(self) -> np.ndarray:
        return self.weights / self._passing

    @functools.cached_property
    def _ratios(self) -> np.ndarray:
        """To first order, a job adds its gain times (score − ratio · passed): the delta method."""
        return self.circuit_values * self._is_checked[:, None]

    @functools.cached_property
    def _score_variances(self) -> np.ndarray:
        covariances = (self._stacked("with_passed") - self.means * self.means[:, -1:])[:, :-1]
        own, passed = self.variances[:, :-1], self.variances[:, -1:]
        spread = own - 2 * self._ratios * covariances + self._ratios**2 * passed
        return self._gains[:, None] ** 2 * np.maximum(spread, 0)

    def _stacked(self, field: str) -> np.ndarray:
        nothing = np.zeros(len(self.names) + 1)
        return np.array([nothing if sums is None else getattr(sums, field) for sums in self.sums])

    @functools.cached_property
    def _rates_of(self) -> functools._lru_cache_wrapper[np.ndarray]:
        rates = self.rates
        return functools.cache(
            lambda qubits: np.array([rates.get(q, (0, 0)) for q in qubits], float)
        )


def copies(jobs: Sequence[Job]) -> dict[tuple[int, float], list[int]]:
    """By circuit and noise scale, the numbers of the jobs whose average stands for it."""
    found = collections.defaultdict(list)
    for number, job in enumerate(jobs):
        if job.circuit is not None and not job.role:
            found[job.circuit, job.noise_scale].append(number)
    return found


@functools.lru_cache(maxsize=4096)
def norms(score: Score | None, names: tuple[str, ...]) -> np.ndarray:
    return np.array([score.norm(name) if score else 0.0 for name in names])


@functools.lru_cache(maxsize=4096)
def scrambled(score: Score | None, names: tuple[str, ...]) -> np.ndarray:
    """The mean scores of random bits, and then the share of them that passes the checks."""
    if score is None:
        return np.zeros(len(names) + 1)
    constants = [sum(w for w, bits in score.parities.get(name, ()) if not bits) for name in names]
    return np.array([*np.multiply(constants, 0.5 ** len(score.heralds)), 1]) / 2 ** len(
        score.checks
    )


def total_variance(
    variances: np.ndarray, norms: np.ndarray, shots: np.ndarray, kept: np.ndarray
) -> np.ndarray:
    """The variance of each sum, from each job's variance of one shot.

    The second term is one unseen outcome's worth. Without it, a job whose few shots all agreed by
    chance would claim to be exact.
    """
    kept = np.maximum(np.minimum(kept, shots), 1)[:, None]
    unbiased = variances / shots[:, None] * kept / np.maximum(kept - 1, 1)
    return (unbiased + (norms / kept) ** 2).sum(axis=0)
