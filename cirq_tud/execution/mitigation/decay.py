"""How a signal falls as the noise is scaled, and what that lets one infer of it without noise.

Under twirled noise a mean score, counted from that of random bits, is exactly Σ c exp(−μ s) at
noise scale s: one term for each way in which the observable can spread through the circuit. The
model here has one main term, whose rate is roughly known, and others of either sign whose rates lie
around it. The weights are those of least mean square error under that model. They are linear in the
data, so unlike an exponential fit they stay calm where a value passes through 0.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

_LOG_RATES = np.arange(np.log(1e-5), np.log(8), 0.1)
_RATES = np.exp(_LOG_RATES)
# Widths in the logarithm of the rate: of a prediction from the calibration; of one observable's
# main rate around that which its circuit shows; and of the other rates around the main one.
PREDICTED_WIDTH, MEASURED_WIDTH, _SPREAD = 0.5, 0.15, 0.4
_AROUND = np.exp(-0.5 * (np.subtract.outer(_LOG_RATES, _LOG_RATES) / _SPREAD) ** 2)
_AROUND /= _AROUND.sum(axis=0)

OTHER_TERMS = 0.25
"""The size of the other terms together, as a share of the largest score that a shot can have."""


@dataclasses.dataclass(frozen=True, eq=False)
class Decay:
    """What is believed of the main rate: a probability for each of a grid of rates."""

    belief: np.ndarray

    @classmethod
    def around(cls, rate: float, width: float = PREDICTED_WIDTH) -> Decay:
        distance = (_LOG_RATES - np.log(np.clip(rate, _RATES[0], _RATES[-1]))) / width
        belief = np.exp(-0.5 * distance**2)
        return cls(belief / belief.sum())

    def after_seeing(self, ratio: float, error: float, scales: float) -> Decay:
        """Given that the signal fell to `ratio` ± `error` of itself over so many noise scales."""
        expected = np.exp(-_RATES * scales)
        variance = error**2 + (MEASURED_WIDTH * _RATES * scales * expected) ** 2 + 1e-300
        fit = -0.5 * (ratio - expected) ** 2 / variance - 0.5 * np.log(variance)
        # A little belief in every rate, so that clear counts overrule a wrong calibration.
        belief = (self.belief + 1e-6) * np.exp(fit - fit.max())
        return Decay(belief / belief.sum())

    @property
    def rate(self) -> float:
        return float(np.exp(self.belief @ _LOG_RATES))

    def weights(
        self, scales: Sequence[float], variances: np.ndarray, unruliness: float = 1
    ) -> np.ndarray:
        """For the signals at these scales, whose variances are in units of the largest score."""
        curves = np.exp(-np.outer(scales, _RATES))
        weighted = curves * (self.belief + (unruliness * OTHER_TERMS) ** 2 * self._others)
        covariance = weighted @ curves.T + np.diag(variances + 1e-12)
        return np.linalg.solve(covariance, weighted.sum(axis=1))

    def missed(self, scales: Sequence[float], weights: np.ndarray) -> tuple[float, float]:
        """The typical share that these weights miss: of the main term, and of the others."""
        squares = (1 - weights @ np.exp(-np.outer(scales, _RATES))) ** 2
        return float(np.sqrt(self.belief @ squares)), float(np.sqrt(self._others @ squares))

    def unruliness(
        self, scales: Sequence[float], signals: np.ndarray, variances: np.ndarray
    ) -> np.ndarray:
        """By column, how many times `OTHER_TERMS` the other terms seem to be.

        They show in how far the signals, one row a scale, stray from the main term's decay.
        """
        steps = np.exp(-self.rate * np.diff(scales))[:, None]
        curves = np.exp(-np.outer(scales, _RATES))
        expected = OTHER_TERMS**2 * (curves[1:] - steps * curves[:-1]) ** 2 @ self._others
        noise = variances[1:] + steps**2 * variances[:-1]
        surprises = (signals[1:] - steps * signals[:-1]) ** 2 / (expected[:, None] + noise + 1e-300)
        # What the model expects counts as one more observation.
        return np.sqrt((1 + surprises.sum(axis=0)) / len(scales))

    @functools.cached_property
    def _others(self) -> np.ndarray:
        return _AROUND @ self.belief
