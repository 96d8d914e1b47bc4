"""Normalised values r = N / D, where the first half of the columns are the N and the rest the D.

To first order r is off by (δN − r δD) / D: the delta method. That is the error of one linear
estimate, in which a shot scores (its N − r · its D) / D. The estimator finds that error as it does
any other, so the covariance of N and D comes with it, through every mitigation.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping

import numpy as np

from cirq_tud.execution.estimation.estimator import Estimator
from cirq_tud.methods.score import Score

CLEAR_OF_ZERO = 5
"""A denominator must be this many standard errors above 0. Nearer, no error bar holds."""


@dataclasses.dataclass(frozen=True, eq=False)
class Ratios:
    """The point about which the values are linearised."""

    values: np.ndarray
    denominators: np.ndarray

    @classmethod
    def of(cls, columns: np.ndarray) -> Ratios:
        """The point at these N and D. A D that is not positive is taken for 1."""
        numerators, denominators = np.split(columns, 2)
        denominators = np.where(denominators > 0, denominators, 1)
        return cls(numerators / denominators, denominators)

    def linearized(self, estimator: Estimator) -> Estimator:
        """The estimator whose errors are those of the ratios. Its own values are of no use."""
        count = len(self.values)
        names, below = estimator.names[:count], estimator.names[count:]

        @functools.cache
        def rescored(score: Score) -> Score:
            parities = {}
            for name, own, r, d in zip(names, below, self.values, self.denominators, strict=True):
                terms = [(weight / d, bits) for weight, bits in score.parities.get(name, ())]
                terms += [(-r * weight / d, bits) for weight, bits in score.parities.get(own, ())]
                parities[name] = tuple(terms)
            return dataclasses.replace(score, parities=parities)

        jobs = [j.replace(score=j.score and rescored(j.score)) for j in estimator.jobs]
        return dataclasses.replace(estimator, names=names, jobs=jobs, biases={}, _known_sums={})

    def biases(self, by_cause: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """By cause, the ratios' biases √(δN² + r² δD²) / D, since the signs are unknown."""
        halves = {cause: np.split(sizes, 2) for cause, sizes in by_cause.items()}
        return {c: np.hypot(n, self.values * d) / self.denominators for c, (n, d) in halves.items()}


def quotients(columns: np.ndarray) -> np.ndarray:
    """Each N / D, or NaN where D is not positive."""
    return np.where(np.split(columns, 2)[1] > 0, Ratios.of(columns).values, np.nan)
