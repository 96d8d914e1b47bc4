"""How a mean score decays as the noise is scaled, and what that says of it without noise.

Under twirled noise a mean score, counted from that of random bits, is exactly Σ c exp(−μ s) at
noise scale s: one term for each way in which the observable can spread through the circuit. The
model here has one main term, whose rate is roughly known, and others of either sign whose rates lie
around it. The weights are those of least mean square error under that model. They are linear in the
data, so unlike an exponential fit they stay finite where a value passes through 0.

Means and biases are in units of the score's norm, and variances in units of its square.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from cirq_tud.execution.mitigation import tuning

_LOG_RATES = np.arange(np.log(1e-5), np.log(8), 0.1)
_RATES = np.exp(_LOG_RATES)


@dataclasses.dataclass(frozen=True, eq=False)
class Decay:
    """What is believed of the main rate μ: a probability for each of a grid of rates."""

    belief: np.ndarray

    @classmethod
    def around(cls, rate: float, width: float) -> Decay:
        """A normal distribution of log μ about log `rate`, with this standard deviation."""
        distance = (_LOG_RATES - np.log(np.clip(rate, _RATES[0], _RATES[-1]))) / width
        belief = np.exp(-0.5 * distance**2)
        return cls(belief / belief.sum())

    def after_seeing(self, ratio: float, error: float, scales: float) -> Decay:
        """The posterior, given that a mean fell to `ratio` ± `error` over so many noise scales."""
        expected = np.exp(-_RATES * scales)
        variance = error**2 + (tuning.MEASURED_WIDTH * _RATES * scales * expected) ** 2 + 1e-300
        fit = -0.5 * (ratio - expected) ** 2 / variance - 0.5 * np.log(variance)
        # A little belief in every rate, so that clear counts overrule a wrong calibration.
        belief = (self.belief + 1e-6) * np.exp(fit - fit.max())
        return Decay(belief / belief.sum())

    def weights(
        self, scales: Sequence[float], variances: np.ndarray, misfit: float = 1
    ) -> np.ndarray:
        """The w that minimise the expected (Σ w_s mean_s − mean_0)², given the means' variances."""
        curves = np.exp(-np.outer(scales, _RATES))
        weighted = curves * (self.belief + (misfit * tuning.OTHER_TERMS) ** 2 * self._others)
        covariance = weighted @ curves.T + np.diag(variances + 1e-12)
        return np.linalg.solve(covariance, weighted.sum(axis=1))

    def bias(
        self,
        scales: Sequence[float],
        weights: np.ndarray,
        value: np.ndarray | float,
        misfit: np.ndarray | float = 1,
        checks: int = 0,
    ) -> np.ndarray:
        """The typical bias that these weights leave. Of a term they lose 1 − Σ w_s exp(−μ s).

        Args:
            scales, weights: The noise scales s, and the weight w_s of each.
            value: The size of the extrapolated mean.
            misfit: As `Decay.misfit` gives it.
            checks: How many bits post-selection holds to 0.
        """
        squares = (1 - weights @ np.exp(-np.outer(scales, _RATES))) ** 2
        main, others = np.sqrt([self.belief @ squares, self._others @ squares])
        if checks:
            # The share that passes decays as the main term does, so their ratio is spared, until
            # random bits pass more often than sound ones.
            chance = 0.5**checks
            passing = max(1 - main, 0) * (1 - chance) + chance
            main, others = chance * main / passing, others / passing**0.5
        # What was lost is not in the value that is seen. Where nearly all was, it may be the norm.
        whole = np.minimum(value / max(1 - main, 1e-3) + main**4, 1)
        return np.hypot(main * whole, tuning.OTHER_TERMS * misfit * others)

    def misfit(
        self, scales: Sequence[float], means: np.ndarray, variances: np.ndarray
    ) -> np.ndarray:
        """By column, √(χ² per degree of freedom) of the means about the main term's decay.

        That is how many times larger than `tuning.OTHER_TERMS` the other terms seem to be. The
        arrays have one row for each scale.
        """
        ratios = np.exp(-np.exp(self.belief @ _LOG_RATES) * np.diff(scales))[:, None]
        curves = np.exp(-np.outer(scales, _RATES))
        expected = tuning.OTHER_TERMS**2 * (curves[1:] - ratios * curves[:-1]) ** 2 @ self._others
        noise = variances[1:] + ratios**2 * variances[:-1]
        squares = (means[1:] - ratios * means[:-1]) ** 2 / (expected[:, None] + noise + 1e-300)
        # What the model expects counts as one more observation.
        return np.sqrt((1 + squares.sum(axis=0)) / len(scales))

    @functools.cached_property
    def _others(self) -> np.ndarray:
        """The distribution of the other terms' rates."""
        return _blur(tuning.RATE_SPREAD) @ self.belief


@functools.cache
def _blur(width: float) -> np.ndarray:
    """The matrix that spreads each rate of the grid by a Gaussian in its logarithm."""
    kernel = np.exp(-0.5 * (np.subtract.outer(_LOG_RATES, _LOG_RATES) / width) ** 2)
    return kernel / kernel.sum(axis=0)
