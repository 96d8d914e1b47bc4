"""exp(tA) v by a Chebyshev series, for a constant real A that mostly oscillates.

exp(tA) v = Σ (2 − δ_k0) J_k(Rt) v_k, with v_0 = v, v_1 = A v / R and v_k+1 = 2 A v_k / R + v_k−1
(Tal-Ezer and Kosloff, J. Chem. Phys. 81, 3967). Without damping that takes about one product with A
for each radian, where Runge–Kutta steps take ten. With it, ‖v_k‖ grows as ((a + b) / R)^k, where a
and b are the semi-axes of an ellipse with foci ±iR around the numerical range of A.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable

import numpy as np
import scipy.special

from cirq_tud._util import progress

# The last term that is kept, relative to ‖v‖.
_TOLERANCE = 1e-11
# Terms of up to exp(bt) cancel, so a longer time is cut into legs. This leaves 1e-11 in each.
_MAX_GROWTH = 11.0
_MAX_ANGLE = 1e3


@dataclasses.dataclass(frozen=True)
class Series:
    """exp(tA) as so many equal legs, each with these coefficients of the v_k."""

    radius: float
    legs: int
    coefficients: np.ndarray

    @property
    def products(self) -> int:
        """How often A is applied."""
        return self.legs * (len(self.coefficients) - 1)

    def applied(self, generator: Callable[[np.ndarray], np.ndarray], v: np.ndarray) -> np.ndarray:
        """exp(tA) v, where `generator` gives A v as a new array."""
        for _ in progress.track(range(self.legs), "master equation"):
            previous, current, v = np.zeros_like(v), v, self.coefficients[0] * v
            for k in progress.track(range(1, len(self.coefficients)), "terms"):
                following = generator(current)
                following *= min(k, 2) / self.radius
                following += previous
                previous, current = current, following
                v += self.coefficients[k] * current
        return v


def series(time: float, frequency: float, damping: float) -> Series:
    """The series for any A whose numerical range has |Im| ≤ frequency and |Re| ≤ damping."""
    radius = frequency + damping
    if not radius * time:
        return Series(radius, 0, np.ones(1))
    major = (math.hypot(damping, damping) + math.hypot(radius + frequency, damping)) / (2 * radius)
    minor = math.sqrt(max(major**2 - 1, 0))
    legs = math.ceil(radius * time * max(minor / _MAX_GROWTH, 1 / _MAX_ANGLE))
    angle = radius * time / legs
    orders = np.arange(int(2 * (major + minor) * angle) + 30)
    coefficients = np.where(orders, 2, 1) * scipy.special.jv(orders, angle)
    (kept,) = np.nonzero(np.abs(coefficients) * (major + minor) ** orders > _TOLERANCE)
    return Series(radius, legs, coefficients[: kept[-1] + 2])
