"""The angles of least degree that reach an accuracy, each checked by running them."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import chebyshev

from cirq_tud import limits
from cirq_tud.errors import TudError
from cirq_tud.qsp import direct_phases, phases, polynomials
from cirq_tud.qsp.targets import Construction, Target, rounding_allowance

LEAST_EPSILON = 1e-10
MAX_DIRECT_DEGREE = 1_001
_COMPLETIONS = 24
_EXTRA_DEGREES = 4
# The error falls as exp(−rate · degree). Past these exponents a fit would chase rounding errors,
# and sooner for a complex polynomial, whose completion loses digits.
_USEFUL_EXPONENT, _USEFUL_DIRECT_EXPONENT = 25, 14
# Below this degree, the rate is too rough a guide.
_LOW_DEGREE = 24
_EXACT_FIT = 1e-12
# Candidates for the largest scaled eigenvalue, when the scale is ours to choose.
_SCALED_EDGES = (0.5, 0.56, 0.61, 0.66, 0.7, 0.74, 0.78, 0.82, 0.86, 0.9, 0.93, 0.96, 0.98)


@dataclasses.dataclass(frozen=True, eq=False)
class PhaseSequence:
    """Angles that realise a target.

    Attributes:
        angles: Wx phases; for a direct Hermitian target, `direct_phases.signal_rotations`.
        phase: The factor that turns the response of signal rotations into the polynomial.
    """

    target: Target
    degree: int
    angles: np.ndarray
    phase: complex = 1

    def polynomial(self, x: np.ndarray) -> np.ndarray:
        if self.angles.ndim > 1:
            return self.phase * direct_phases.signal_response(self.angles, x)
        return phases.response(self.angles, x)

    @functools.cached_property
    def error(self) -> float:
        """The unitary's error in operator norm, over the target's interval, rounding included."""
        return self.target.error(*self._sampled) + rounding_allowance(self.degree)

    @functools.cached_property
    def failure_probability(self) -> float:
        return self.target.failure_probability(*self._sampled)

    @functools.cached_property
    def _sampled(self) -> tuple[np.ndarray, np.ndarray]:
        x = self.target.samples(self.degree)
        return x, self.polynomial(x)


def from_phases(target: Target, angles: Sequence[float]) -> PhaseSequence:
    """A sequence of given Wx phases, such as the paper's."""
    return PhaseSequence(target, len(angles) - 1, np.array(angles, dtype=float))


@functools.lru_cache(maxsize=512)
def for_accuracy(target: Target, epsilon: float, solver: str = "newton") -> PhaseSequence:
    """The sequence of least degree whose error is at most epsilon."""
    first = least_degree(target, epsilon)
    for extra in range(_EXTRA_DEGREES):
        sequence = for_degree(target, first + extra * target.degree_step, solver)
        if sequence.error <= epsilon:
            return sequence
    raise TudError(
        f"epsilon = {epsilon:g} is out of reach: rounding stops the phases at an error of "
        f"{sequence.error:.1e}. Raise epsilon" + (", or use method 'tud'" if target.direct else "")
    )


@functools.lru_cache(maxsize=512)
def for_degree(target: Target, degree: int, solver: str = "newton") -> PhaseSequence:
    """The most accurate sequence of this degree."""
    exponent = _USEFUL_DIRECT_EXPONENT if target.direct else _USEFUL_EXPONENT
    useful = max(exponent / max(target.convergence_rate, 1e-9), _LOW_DEGREE)
    spare = 2 * int(max(0, degree - useful) // 2)
    exact = _exact_degree(target, degree) if target.is_narrow else None
    if exact is None:
        return _fitted(target, degree, spare, solver)
    plain = _fitted(target, degree, degree - exact, solver)
    if plain.error > LEAST_EPSILON:
        # Finding the angles lost digits of the exact fit. Another polynomial may lose fewer.
        with contextlib.suppress(TudError):
            full = _fitted(target, degree, spare, solver)
            if full.error < plain.error / 2:
                return full
    return plain


def least_degree(target: Target, epsilon: float) -> int:
    """The least degree whose minimax error is at most epsilon."""
    if epsilon < LEAST_EPSILON:
        raise TudError(
            f"epsilon = {epsilon:g} is out of reach of double-precision phases. Use at least "
            f"{LEAST_EPSILON:g}, or an exact method such as 'svd' or 'fud-sz-nagy'"
        )
    step, lowest = target.degree_step, target.lowest_degree
    limit = MAX_DIRECT_DEGREE if target.direct else limits.MAX_DEGREE

    def shortfall(degree: int) -> float:
        return math.log(polynomials.least_error(target, degree) / epsilon)

    def crossing(a: int, b: int) -> float:
        return a + (b - a) * shortfall(a) / max(shortfall(a) - shortfall(b), 1e-12)

    def allowed(degree: float) -> int:
        return lowest + step * math.ceil((degree - lowest) / step)

    if shortfall(lowest) <= 0:
        return lowest
    below, above = lowest, lowest + 2
    while shortfall(above) > 0:
        # The logarithm of the error is close to linear in the degree.
        guess = crossing(below, above)
        if target.convergence_rate * limit < 1 and target.hermitian:
            # At the branch point the error falls as 1 / degree only.
            guess = max(guess, above * math.exp(shortfall(above)))
        if above >= limit or (above > 64 and guess > 1.5 * limit):
            raise TudError(_past_degree_limit(target, epsilon, limit))
        below, above = above, allowed(min(max(guess, above + 2), 4 * above, limit))
    while above - below > step:
        middle = min(max(allowed(crossing(below, above)), below + step), above - step)
        below, above = (middle, above) if shortfall(middle) > 0 else (below, middle)
    return above


def choose_scale(target: Target, epsilon: float) -> float:
    """The scale with least scale² × queries, to which the noise bias is proportional."""
    if not target.hermitian:
        # The gap at 0 sets the degree. Keep the branch point at 1 no nearer than that.
        return max(1.0, target.high / min(0.98, max(0.7, 1 - 2 * target.low**2)))
    best, least = 1.0, math.inf
    for scale in sorted({max(1.0, target.high / edge) for edge in _SCALED_EDGES}, reverse=True):
        degree = least_degree(dataclasses.replace(target, scale=scale), epsilon)
        cost = scale**2 * (degree + 2)
        if cost < least:
            best, least = scale, cost
        elif cost > 1.4 * least:
            break
    return best


def _exact_degree(target: Target, degree: int) -> int | None:
    """The least degree below this one, and of its parity, that leaves nothing to improve."""
    for lower in range(degree % 2, min(degree, _LOW_DEGREE), 2):
        if lower >= target.lowest_degree and polynomials.least_error(target, lower) < _EXACT_FIT:
            return lower
    return None


def _fitted(target: Target, degree: int, spare: int, solver: str) -> PhaseSequence:
    """A sequence of this degree, for the best polynomial of `spare` degrees less."""
    coefficients = polynomials.fit(target, degree - spare)
    if target.direct:
        return _padded(_best_completion(target, coefficients), spare)
    return PhaseSequence(
        target, degree, phases.find_phases(np.pad(coefficients, (0, spare)), solver)
    )


def _best_completion(target: Target, coefficients: np.ndarray) -> PhaseSequence:
    degree = len(coefficients) - 1
    x = target.samples(degree)
    goal = 1.01 * target.error(x, chebyshev.chebval(x, coefficients)) + 1e-13
    goal += rounding_allowance(degree)
    rng = np.random.default_rng(degree)
    tried = []
    for _ in range(_COMPLETIONS):
        sequence = _completion(target, coefficients, rng)
        if sequence is None:
            continue
        if sequence.error <= goal:
            return sequence
        tried.append(sequence)
    if not tried:
        raise TudError(
            f"no angles were found for a polynomial of degree {degree} on the spectrum "
            f"[{target.low:.3g}, {target.high:.3g}]. Change epsilon or scale, or use method 'tud'"
        )
    # Of equally good ones the first, since rounding would decide which of them is best.
    least = min(sequence.error for sequence in tried)
    return next(sequence for sequence in tried if sequence.error <= 1.01 * least)


def _completion(
    target: Target, coefficients: np.ndarray, rng: np.random.Generator
) -> PhaseSequence | None:
    """The angles from one choice of roots, or None if the arithmetic breaks down."""
    degree = len(coefficients) - 1
    try:
        with np.errstate(all="ignore"):
            if target.hermitian:
                angles, phase = direct_phases.signal_rotations(coefficients, rng)
            else:
                angles, phase = direct_phases.odd_phases(coefficients, rng), 1
    except np.linalg.LinAlgError:
        return None
    return PhaseSequence(target, degree, angles, phase) if np.isfinite(angles).all() else None


def _padded(sequence: PhaseSequence, spare: int) -> PhaseSequence:
    """The same polynomial with an even number of further queries, which undo each other."""
    if spare == 0:
        return sequence
    if sequence.target.hermitian:
        idle = np.broadcast_to(np.eye(2), (spare, 2, 2, 2))
        angles = np.concatenate([sequence.angles, idle])
    else:
        angles = np.concatenate([sequence.angles, np.tile([np.pi / 2, -np.pi / 2], spare // 2)])
    return dataclasses.replace(sequence, degree=sequence.degree + spare, angles=angles)


def _past_degree_limit(target: Target, epsilon: float, limit: int) -> str:
    ways = ["raise epsilon"]
    if target.high / target.scale > 0.99:
        ways.append("raise scale above 1, or leave it out")
    if not target.hermitian:
        ways.append("use method 'fud', which needs no gap at 0")
    elif target.construction is Construction.DIRECT:
        ways.append("use method 'tud'")
    return (
        f"epsilon = {epsilon:g} is out of reach on the spectrum [{target.low:.3g}, "
        f"{target.high:.3g}] at scale {target.scale:.3g}: it needs a degree above {limit}. "
        f"Ways out: {'; '.join(ways)}"
    )
