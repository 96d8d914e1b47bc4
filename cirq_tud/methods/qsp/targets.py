"""What a polynomial has to approximate, and how its error is measured."""

from __future__ import annotations

import dataclasses
import enum
import math

import numpy as np

# A maximum over samples this dense falls short of the true one by less than the allowance.
FINE_SAMPLING = 48
_BETWEEN_SAMPLES = 1.002
# Each query's arithmetic rounds a few times, and differently on each machine.
_ROUNDING_PER_QUERY = 16 * float(np.finfo(float).eps)
# Digits of a target that a fit sees. The rest are the rounding of a computed spectrum.
_DIGITS = 12
# Nearer than this to the branch point, the square root makes even those last digits matter.
_NEAR_BRANCH_POINT = 1e-4
# An interval narrower than this is fitted as if it were one point.
_NARROW = 1e-6


class Construction(enum.Enum):
    """How a circuit turns the polynomial into a unitary."""

    AMPLIFIED = "a real polynomial, added to the query and amplified"
    UNAMPLIFIED = "a real polynomial, added to the query"
    DIRECT = "a complex polynomial that is the unitary itself"


@dataclasses.dataclass(frozen=True)
class Target:
    """The unit complex number y + i√(1 − y²), y = x / scale, for x in [low, high].

    The scale lives in the polynomial, so it costs no ancilla.

    Attributes:
        low: The least magnitude of x.
        high: The greatest magnitude of x.
        scale: The paper's α, by which x is divided.
        hermitian: Whether x is an eigenvalue of either sign (Algorithm 2) and not a singular
            value (Algorithm 1).
        construction: How the circuit turns the polynomial into a unitary.
    """

    low: float
    high: float
    scale: float = 1.0
    hermitian: bool = False
    construction: Construction = Construction.AMPLIFIED

    @property
    def direct(self) -> bool:
        return self.construction is Construction.DIRECT

    @property
    def is_narrow(self) -> bool:
        """Whether the interval is all but a point, which a very low degree can fit exactly."""
        return self.high - self.low < _NARROW

    @property
    def degree_stride(self) -> int:
        """The difference between allowed degrees: 2 if the polynomial has a parity."""
        return 1 if self.hermitian and self.direct else 2

    @property
    def lowest_degree(self) -> int:
        return 0 if self.hermitian and not self.direct else 1

    @property
    def convergence_rate(self) -> float:
        """Roughly the r in error ≈ exp(−r · degree)."""
        edge = abs(np.arccos(self.scale + 0j) - math.acos(self.high))
        return float(edge if self.hermitian else min(edge, math.asin(self.low)))

    def rounded(self) -> Target:
        """The target to fit, which is the same for spectra that differ by rounding."""
        if self.scale - self.high < _NEAR_BRANCH_POINT:
            return self
        low, high, scale = (round(float(x), _DIGITS) for x in (self.low, self.high, self.scale))
        return dataclasses.replace(self, low=low, high=high, scale=scale)

    def ideal(self, x: np.ndarray) -> np.ndarray:
        """The target's values at x."""
        y = np.clip(x / self.scale, -1, 1)
        return y + 1j * np.sqrt((1 - y) * (1 + y))

    def realized(self, x: np.ndarray, polynomial: np.ndarray) -> np.ndarray:
        """The circuit's approximation of `ideal(x)`, given the polynomial's values at x."""
        if self.direct:
            return polynomial
        added = x / self.scale + 1j * polynomial.real
        if self.construction is Construction.UNAMPLIFIED:
            return added
        return added * (3 - np.abs(added) ** 2) / 2

    def samples(self, degree: int) -> np.ndarray:
        """Points of the interval, dense enough to bound the error of this degree."""
        return sample_points(self.low, self.high, degree, FINE_SAMPLING)

    def error(self, x: np.ndarray, polynomial: np.ndarray) -> float:
        """The unitary's error in operator norm, from the polynomial's values at `samples`."""
        return _BETWEEN_SAMPLES * float(np.abs(self.realized(x, polynomial) - self.ideal(x)).max())

    def failure_probability(self, x: np.ndarray, polynomial: np.ndarray) -> float:
        """The largest probability that the ancillas do not return to |0>."""
        kept = np.abs(self.realized(x, polynomial)).min() ** 2
        if self.construction is Construction.UNAMPLIFIED:
            kept /= 4
        return max(0.0, float(1 - kept))


def rounding_allowance(degree: int) -> float:
    """How far two evaluations of the same angles can differ."""
    return _ROUNDING_PER_QUERY * (degree + 1)


def sample_points(low: float, high: float, degree: int, per_ripple: int) -> np.ndarray:
    """Increasing points of [low, high], crowded at its ends as a minimax error's ripples are."""
    start, end = math.acos(low), math.acos(high)
    count = int(per_ripple * (degree * max(0.0, start - end) / 2 + 3))
    points = np.cos(end + (start - end) * np.cos(np.linspace(0, np.pi / 2, count)) ** 2)
    # Exact ends, so that rounding decides neither what lies inside nor what two intervals share.
    points[0], points[-1] = low, high
    return np.clip(points, low, high)
