"""Generalised QSP for an odd complex polynomial F with |F|² ≤ 1/2, and its amplification.

On the plane of a singular value x = cos θ, a query rotates by θ. If a signal qubit chooses the
direction, the query acts on that qubit as D = exp(iθ Z). With one-qubit gates V_k between queries,

    M = V_n D … V_1 D V_0 = [[a, −F*], [F, a*]],    |a|² + |F|² = 1

(Motlagh and Wiebe, PRX Quantum 5, 020368 (2024)). F(cos θ) is even in θ, so the signal qubit alone
flags the block: when it reads 1, the encoding's ancillas are back in |0…0>.

The gates come from layer stripping. That is stable at any degree if a is the outer function, which
FFTs give (Alexis, Lin, Mnatsakanyan, Thiele and Wang, arXiv:2407.05634).
"""

from __future__ import annotations

import dataclasses

import numpy as np
import scipy.fft

from cirq_tud.circuits.synthesis.matrix_ops import rotation

# For |F|² ≤ 1/2, term k of log(1 − |F|²) is below 2^(−k / n). So this many points for each
# coefficient leave only rounding.
_POINTS_PER_COEFFICIENT = 128
# A gate this near the identity has no axis but for rounding.
_NULL_ANGLE = 1e-14


@dataclasses.dataclass(frozen=True)
class Layers:
    """M, with V_k = Rz(axes[k]) · exp(i angles[k] X) · Rz(−axes[k]).

    Attributes:
        angles, axes: One of each for every V_k.
        is_inverse: For each query, whether it is D† and not D.
    """

    angles: np.ndarray
    axes: np.ndarray
    is_inverse: np.ndarray

    def gate(self, index: int) -> np.ndarray:
        """V_index."""
        axis = rotation("Z", -self.axes[index] / 2)
        return axis @ rotation("X", self.angles[index]) @ axis.conj().T

    def response(self, x: np.ndarray) -> np.ndarray:
        """<1|M|0> at each x, found by running the gates."""
        z = np.exp(1j * np.outer([1, -1], np.arccos(x)))
        state = np.outer(self.gate(0)[:, 0], np.ones_like(x))
        for index, is_inverse in enumerate(self.is_inverse, start=1):
            state = self.gate(index) @ (state * (z.conj() if is_inverse else z))
        return state[1]

    def amplified(self) -> Layers:
        """M Z M† Z M, whose entry is F (3 − 4 |F|²): one round of amplitude amplification.

        The reflection is a Z on the signal qubit, and Z V† Z = V. So the middle part has the same
        gates in reverse order, and where two parts meet, a gate's angle doubles.
        """

        def thrice(values: np.ndarray) -> np.ndarray:
            return np.concatenate([values, values[-2::-1], values[1:]])

        degree, angles = len(self.is_inverse), thrice(self.angles)
        angles[[degree, 2 * degree]] *= 2
        is_inverse = np.concatenate([self.is_inverse, ~self.is_inverse[::-1], self.is_inverse])
        return Layers(angles, thrice(self.axes), is_inverse)


def layers(coefficients: np.ndarray) -> Layers:
    """Finds the gates for which <1|M|0> is a given polynomial.

    Args:
        coefficients: The Chebyshev series of an odd F, with |F|² ≤ 1/2 on [−1, 1].
    """
    odd = coefficients[1::2] / 2
    # Both entries as coefficients of z^n, z^(n − 2), … z^−n, with z = exp(iθ).
    lower = np.concatenate([odd[::-1], odd])
    upper = _outer_complement(lower)
    ratios = []
    while len(lower):
        ratios.append(ratio := lower[0] / upper[0])
        norm = np.hypot(1, abs(ratio))
        upper, lower = upper + np.conj(ratio) * lower, lower - ratio * upper
        upper, lower = upper[:-1] / norm, lower[1:] / norm
    tangents = -1j * np.array(ratios[::-1])
    tangents[np.abs(tangents) < _NULL_ANGLE] = 0
    return Layers(np.arctan(np.abs(tangents)), np.angle(tangents), np.zeros(len(ratios) - 1, bool))


def _outer_complement(series: np.ndarray) -> np.ndarray:
    """The polynomial a with |a|² + |series|² = 1 on the unit circle, and no root inside it."""
    points = 2 * scipy.fft.next_fast_len(_POINTS_PER_COEFFICIENT * len(series) // 2)
    logarithm = scipy.fft.ifft(np.log1p(-(np.abs(scipy.fft.fft(series, points)) ** 2)))
    logarithm[0] /= 2
    logarithm[points // 2 :] = 0
    return scipy.fft.ifft(np.exp(scipy.fft.fft(logarithm)))[: len(series)]
