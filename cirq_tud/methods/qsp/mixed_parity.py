"""Phases for (x / α + i f(x)) / 2, with f even of degree n, in n queries and on one signal qubit.

With R = [[x, s], [s, −x]] and s = √(1 − x²), a sequence of n − 1 queries makes

    (P, s Q) = e^{iφ_(n−1) Z} R … e^{iφ_1 Z} R e^{iφ_0 Z} (1, 0).

A signal qubit in |+> that negates the phases leaves the real part of that vector with |+>, and the
imaginary part with |−>. The last query acts on |−> alone, and the signal qubit is then projected on
cos γ |+> + sin γ |−>. The block is

    cos γ · Re P + i sin γ · Im (x P + s² Q).

So the two parts must be u = x / (2α cos γ) and v = f / (2 sin γ), and γ follows from u² + v² = 1 at
x = 1. What is left of P and Q comes from the roots of 1 − u² − v², as in `complex_qsp`.
"""

from __future__ import annotations

import dataclasses

import numpy as np
from numpy.polynomial import chebyshev

from cirq_tud._util import progress
from cirq_tud.methods.qsp import completion

# A residual this small, for each query, is rounding that no further step removes.
_CONVERGED_PER_QUERY = 1e-15
_REFINEMENTS = 30
# Levenberg and Marquardt's damping, as a share of the residual's norm.
_DAMPING = 0.01


@dataclasses.dataclass(frozen=True)
class MixedPhases:
    """φ_0 … φ_(n−1), and γ."""

    phases: np.ndarray
    mixing: float

    def response(self, x: np.ndarray) -> np.ndarray:
        """The block at each x, found by running the phases."""
        return self._block(x, *self._states(x)[-1])

    def slopes(self, x: np.ndarray) -> np.ndarray:
        """The block's derivative by each phase, at each x."""
        top, bottom = self._states(x).swapaxes(0, 1)
        along = np.abs(top) ** 2 - np.abs(bottom) ** 2
        # Each later query has the determinant −1.
        across = 2 * top * bottom * (-1) ** np.arange(len(top))[::-1, None]
        return self._block(
            x,
            1j * (along * top[-1] + across * bottom[-1].conj()),
            1j * (along * bottom[-1] - across * top[-1].conj()),
        )

    def _states(self, x: np.ndarray) -> np.ndarray:
        """The vector after each phase."""
        sine = np.sqrt((1 - x) * (1 + x))
        states, top, bottom = [], np.ones_like(x), np.zeros_like(x)
        for factor in np.exp(1j * self.phases):
            top, bottom = top * factor, bottom / factor
            states.append((top, bottom))
            top, bottom = x * top + sine * bottom, sine * top - x * bottom
        return np.array(states)

    def _block(self, x: np.ndarray, top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
        queried = x * top + np.sqrt((1 - x) * (1 + x)) * bottom
        return np.cos(self.mixing) * top.real + 1j * np.sin(self.mixing) * queried.imag


def find_phases(coefficients: np.ndarray, negligible: float) -> MixedPhases | None:
    """Finds the phases, as accurately as rounding allows. The caller checks their response.

    Args:
        coefficients: The Chebyshev series of (x / α + i f(x)) / 2, of an even degree from 2.
        negligible: The last coefficients are left out as long as they are below this. Stripping
            divides by them, so tiny ones cost more digits than they give.

    Returns:
        None if there are no phases, since u² + v² − 1 changes its sign elsewhere than at x = ±1; or
        if f has too high a degree.
    """
    last = max(1, int(np.flatnonzero(np.abs(coefficients) > negligible)[-1]))
    if last > completion.MAX_DEGREE:
        return None
    degree = max(2, last)
    padding = len(coefficients) - 1 - degree
    coefficients = np.pad(coefficients[: last + 1], (0, degree - last))
    at_one = coefficients.sum()
    middle = (1 + at_one.real**2 - at_one.imag**2) / 2
    # The lesser root in cos² γ makes u² + v² grow with x.
    mixing = np.arccos(at_one.real / np.sqrt(middle + np.sqrt(max(0, middle**2 - at_one.real**2))))
    parts = coefficients.real / np.cos(mixing) + 1j * coefficients.imag / np.sin(mixing)
    squares = (completion.without_one(completion.deficit_roots(parts)) + 1) / 2
    if (squares[squares.imag == 0].real > 0).any():
        return None

    x = np.cos((np.arange(degree // 2 + 1) + 0.5) * np.pi / (degree + 2))
    wanted, rng = chebyshev.chebval(x, coefficients), np.random.default_rng(degree)
    tried = []
    for _ in progress.track(range(completion.CHOICES), "completions, at most"):
        found = MixedPhases(_stripped(parts, _half_of_roots(squares, rng)), float(mixing))
        tried.append((np.abs(found.response(x) - wanted).max(), found))
        if tried[-1][0] < _CONVERGED_PER_QUERY * degree:
            break
    best = _refined(min(tried, key=lambda entry: entry[0])[1], x, wanted)
    # With no phase between them, two queries undo each other.
    return dataclasses.replace(best, phases=np.pad(best.phases, (0, padding)))


def _half_of_roots(squares: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Of each four roots ±r and ±r*, a random pair r and −r*; of two imaginary ones, one."""
    paired = np.sqrt(completion.ordered(squares[squares.imag > 0]))
    paired = paired * rng.choice([-1, 1], len(paired))
    single = 1j * np.sqrt(-np.sort(squares[squares.imag == 0].real))
    return np.concatenate([paired, -paired.conj(), single * rng.choice([-1, 1], len(single))])


def _stripped(parts: np.ndarray, roots: np.ndarray) -> np.ndarray:
    """The phases for u + iv, with the completion that has these roots."""
    degree = len(parts) - 1
    angle = completion.circle(degree)
    x, sine = np.cos(angle), np.sin(angle)
    p = chebyshev.chebval(x, parts)
    # The real part is s Re Q. The imaginary part is what the last query leaves outside the block.
    rest = completion.complement(p, sine * completion.product(1j * (x - roots[:, None])))
    outside = min(
        rest.imag,
        -rest.imag,
        key=lambda part: abs(completion.laurent(x * p.imag + sine * part, degree + 1)[0]),
    )
    top = completion.laurent(p.real + 1j * (x * p.imag + sine * outside), degree - 1)[::2]
    bottom = completion.laurent(rest.real + 1j * (sine * p.imag - x * outside), degree - 1)[::2]
    phases = []
    while len(top) > 1:
        ends = top[-1] * bottom[-1].conj() - top[0] * bottom[0].conj()
        phases.append(phase := completion.angle(-1j * ends) / 2)
        top, bottom = top * np.exp(-1j * phase), bottom * np.exp(1j * phase)
        plus, minus = (top + 1j * bottom)[1:] / 2, (top - 1j * bottom)[:-1] / 2
        top, bottom = plus + minus, 1j * (plus - minus)
    return np.array([completion.angle(top[0]), *reversed(phases)])


def _refined(start: MixedPhases, x: np.ndarray, wanted: np.ndarray) -> MixedPhases:
    """Wins back the digits that stripping lost, by the method of Levenberg and Marquardt."""
    current, best, least = start, start, np.inf
    for _ in progress.track(range(_REFINEMENTS), "refinements, at most"):
        errors = current.response(x) - wanted
        if (size := np.abs(errors).max()) < least:
            best, least = current, size
        if not size >= _CONVERGED_PER_QUERY * len(start.phases):
            break
        slopes = current.slopes(x).T
        left, values, right = np.linalg.svd(np.vstack([slopes.real, slopes.imag]), False)
        weights = values / (values**2 + _DAMPING * np.linalg.norm(errors))
        step = right.T @ (weights * (left.T @ np.concatenate([errors.real, errors.imag])))
        current = dataclasses.replace(current, phases=current.phases - step)
    return best
