"""The angles of least degree that reach an accuracy, each checked by running them."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import chebyshev

from cirq_tud._util import limits, progress
from cirq_tud.errors import TudError
from cirq_tud.methods.qsp import completion, complex_qsp, polynomials, real_qsp
from cirq_tud.methods.qsp.targets import Construction, Target, rounding_allowance

# Angles in double precision are not reliable beyond this.
LEAST_EPSILON = 1e-10
# Errors within this factor of each other count as equal.
_AS_GOOD = 1.01
# The least degree comes from a coarse grid, so the checked error may need a slightly higher one.
_EXTRA_DEGREES = 4
# The error falls as exp(−rate · degree). Past these exponents a fit would chase rounding errors,
# and sooner for a complex polynomial, whose completion loses digits.
_USEFUL_EXPONENT, _USEFUL_DIRECT_EXPONENT = 25, 14
# Below this degree, the rate is too rough a guide.
_LOW_DEGREE = 24
# A fit with less error than this is exact but for rounding.
_EXACT_FIT = 1e-12
# The degree is extrapolated from lower ones, so it grows by at most this factor at a time.
_MOST_GROWTH = 4
# From this degree on, a guess that passes the limit by this factor is trusted, which avoids the
# slowest fits.
_TRUSTED_DEGREE, _HOPELESS = 64, 1.5
# At the branch point and from that degree on, degree × error is constant to within this factor.
_NEAR_ASYMPTOTE = 1.05
# The cost has one minimum over the scales. This far above the least so far, it has been passed.
_PAST_MINIMUM = 1.4
# Bounds on the largest scaled singular value. Lower, the scale costs more shots than the degree
# saves; higher, the branch point at 1 drives the degree up.
_LEAST_EDGE, _MOST_EDGE = 0.7, 0.98
# Candidates for the largest scaled eigenvalue, when the scale is ours to choose.
_SCALED_EDGES = (0.5, 0.56, 0.61, 0.66, 0.7, 0.74, 0.78, 0.82, 0.86, 0.9, 0.93, 0.96, 0.98)


@dataclasses.dataclass(frozen=True, eq=False)
class PhaseSequence:
    """Angles that realise a target.

    Attributes:
        target: What the polynomial approximates.
        degree: The polynomial's degree.
        angles: Wx phases; for a direct Hermitian target, `complex_qsp.signal_rotations`.
        phase: The factor that turns the response of signal rotations into the polynomial.
    """

    target: Target
    degree: int
    angles: np.ndarray
    phase: complex = 1

    def polynomial(self, x: np.ndarray) -> np.ndarray:
        """The polynomial's values at x, found by running the angles."""
        if self.angles.ndim > 1:
            return self.phase * complex_qsp.signal_response(self.angles, x)
        return real_qsp.response(self.angles, x)

    @functools.cached_property
    def error(self) -> float:
        """The unitary's error in operator norm, over the target's interval, rounding included."""
        return self.target.error(*self._sampled) + rounding_allowance(self.degree)

    @functools.cached_property
    def typical_error_share(self) -> float:
        """The root mean square error of (U1 + U2) / 2 = Re U, as a share of `error`."""
        x, polynomial = self._sampled
        made = self.target.realized(x, polynomial)
        # Post-selection restores the unitary's norm.
        errors = made.real / np.abs(made) - self.target.ideal(x).real
        return float(np.sqrt(np.mean(errors**2)) / self.error)

    @functools.cached_property
    def failure_probability(self) -> float:
        return self.target.failure_probability(*self._sampled)

    @functools.cached_property
    def _sampled(self) -> tuple[np.ndarray, np.ndarray]:
        x = self.target.samples(self.degree)
        return x, self.polynomial(x)


def from_phases(target: Target, angles: Sequence[float]) -> PhaseSequence:
    """Wraps angles that were found elsewhere, such as the paper's.

    Args:
        target: The function and its interval.
        angles: Phases in the Wx convention, one more than the degree.

    Returns:
        The sequence, whose `error` says how well it meets the target.
    """
    return PhaseSequence(target, len(angles) - 1, np.array(angles, dtype=float))


@functools.lru_cache(maxsize=512)
def for_accuracy(target: Target, epsilon: float, solver: str = "newton") -> PhaseSequence:
    """Finds the shortest sequence that is accurate enough.

    Args:
        target: The function and its interval.
        epsilon: The error allowed in the unitary, in operator norm.
        solver: The name in `real_qsp.SOLVERS` of what finds the angles of a real polynomial.

    Returns:
        The sequence of least degree whose error, checked by running it, is at most epsilon.
        If it is amplified, it also fails with a probability of at most 3 epsilon².

    Raises:
        TudError: If rounding or the limit on the degree puts epsilon out of reach.
    """
    first = least_degree(target, epsilon)
    for extra in range(_EXTRA_DEGREES):
        sequence = for_degree(target, first + extra * target.degree_stride, solver)
        if sequence.error <= epsilon and _fails_seldom(sequence, epsilon):
            return sequence
    raise TudError(
        f"epsilon = {epsilon:g} is out of reach: rounding stops the phases at an error of "
        f"{sequence.error:.1e}. Raise epsilon" + (", or use method 'tud'" if target.direct else "")
    )


@functools.lru_cache(maxsize=512)
def for_degree(target: Target, degree: int, solver: str = "newton") -> PhaseSequence:
    """Finds the most accurate sequence of a given length.

    Args:
        target: The function and its interval.
        degree: The polynomial's degree.
        solver: The name in `real_qsp.SOLVERS` of what finds the angles of a real polynomial.

    Returns:
        A sequence of exactly this degree. If a lower one already leaves only rounding errors, the
        polynomial is that one's, padded to this length.

    Raises:
        TudError: If no angles are found for the polynomial.
    """
    exponent = _USEFUL_DIRECT_EXPONENT if target.direct else _USEFUL_EXPONENT
    useful = max(exponent / max(target.convergence_rate, 1e-9), _LOW_DEGREE)
    padding = 2 * int(max(0, degree - useful) // 2)
    exact = _exact_degree(target, degree) if target.is_narrow else None
    if exact is None:
        return _fitted(target, degree, padding, solver)
    plain = _fitted(target, degree, degree - exact, solver)
    if plain.error > LEAST_EPSILON:
        # Finding the angles lost digits of the exact fit. Another polynomial may lose fewer.
        with contextlib.suppress(TudError):
            full = _fitted(target, degree, padding, solver)
            if full.error < plain.error / 2:
                return full
    return plain


def least_degree(target: Target, epsilon: float) -> int:
    """Finds the degree that an accuracy needs, without finding angles.

    Args:
        target: The function and its interval.
        epsilon: The error allowed in the unitary, in operator norm.

    Returns:
        The least degree whose minimax error, on a coarse grid, is at most epsilon.

    Raises:
        TudError: If epsilon is below `LEAST_EPSILON`, or needs a degree above the limit.
    """
    if epsilon < LEAST_EPSILON:
        raise TudError(
            f"epsilon = {epsilon:g} is out of reach of double-precision phases. Use at least "
            f"{LEAST_EPSILON:g}, or an exact method such as 'svd' or 'fud-sz-nagy'"
        )
    stride, lowest = target.degree_stride, target.lowest_degree
    limit = completion.MAX_DEGREE if target.direct else limits.MAX_DEGREE

    def shortfall(degree: int) -> float:
        with progress.stage(f"trying degree {degree}"):
            return math.log(polynomials.least_error(target, degree) / epsilon)

    def crossing(a: int, b: int) -> float:
        return a + (b - a) * shortfall(a) / max(shortfall(a) - shortfall(b), 1e-12)

    def allowed(degree: float) -> int:
        return lowest + stride * math.ceil((degree - lowest) / stride)

    if shortfall(lowest) <= 0:
        return lowest
    below, above = lowest, lowest + 2
    while shortfall(above) > 0:
        # The logarithm of the error is close to linear in the degree.
        guess, hopeless = crossing(below, above), _HOPELESS * limit
        if target.convergence_rate * limit < 1 and target.hermitian:
            # At the branch point the error falls as 1 / degree only.
            guess = max(guess, above * math.exp(shortfall(above)))
            # A distance from it speeds that up by at most exp(rate · degree).
            gain = math.exp(target.convergence_rate * limit)
            hopeless = min(hopeless, _NEAR_ASYMPTOTE * gain * limit)
        if above >= limit or (above > _TRUSTED_DEGREE and guess > hopeless):
            raise TudError(_past_degree_limit(target, epsilon, limit))
        below, above = above, allowed(min(max(guess, above + 2), _MOST_GROWTH * above, limit))
    while above - below > stride:
        middle = min(max(allowed(crossing(below, above)), below + stride), above - stride)
        below, above = (middle, above) if shortfall(middle) > 0 else (below, middle)
    return above


def choose_scale(target: Target, epsilon: float) -> float:
    """Chooses the scale α by which the operator is divided before it is decomposed.

    A larger α keeps x / α away from the branch point of √(1 − y²) at 1, which lowers the degree,
    but it multiplies every measured value, and its error, by α².

    Args:
        target: The function and its interval. Its own scale is ignored.
        epsilon: The error allowed in the unitary, in operator norm.

    Returns:
        An α ≥ 1 with about the least α² × queries, to which the bias from noise is proportional.

    Raises:
        TudError: If epsilon is out of reach for a Hermitian target.
    """
    if not target.hermitian:
        # The gap at 0 sets the degree. Keep the branch point at 1 no nearer than that.
        edge = min(_MOST_EDGE, max(_LEAST_EDGE, 1 - 2 * target.low**2))
        return max(1.0, target.high / edge)
    best, least = 1.0, math.inf
    for scale in sorted({max(1.0, target.high / edge) for edge in _SCALED_EDGES}, reverse=True):
        degree = least_degree(dataclasses.replace(target, scale=scale), epsilon)
        cost = scale**2 * (degree + 2)
        if cost < least:
            best, least = scale, cost
        elif cost > _PAST_MINIMUM * least:
            break
    return best


def _fails_seldom(sequence: PhaseSequence, epsilon: float) -> bool:
    """Whether it keeps within 3ε², which the fit ensures only on its grid and to lowest order."""
    if sequence.target.construction is not Construction.AMPLIFIED:
        return True
    return sequence.failure_probability <= 3 * epsilon**2 + rounding_allowance(sequence.degree)


def _exact_degree(target: Target, degree: int) -> int | None:
    """The least degree below this one, and of its parity, that leaves nothing to improve."""
    for lower in range(degree % 2, min(degree, _LOW_DEGREE), 2):
        if lower >= target.lowest_degree and polynomials.least_error(target, lower) < _EXACT_FIT:
            return lower
    return None


def _fitted(target: Target, degree: int, padding: int, solver: str) -> PhaseSequence:
    """A sequence of this degree, for the best polynomial of `padding` degrees less."""
    with progress.stage(f"fitting degree {degree}"):
        coefficients = polynomials.fit(target, degree - padding)
    if target.direct:
        return _padded(_best_completion(target, coefficients), padding)
    angles = real_qsp.find_phases(np.pad(coefficients, (0, padding)), solver)
    return PhaseSequence(target, degree, angles)


def _best_completion(target: Target, coefficients: np.ndarray) -> PhaseSequence:
    """Angles for a complex polynomial, from the first choice of roots that loses no accuracy."""
    degree = len(coefficients) - 1
    x = target.samples(degree)
    goal = _AS_GOOD * target.error(x, chebyshev.chebval(x, coefficients)) + 1e-13
    goal += rounding_allowance(degree)
    rng = np.random.default_rng(degree)
    tried = []
    for _ in progress.track(range(completion.CHOICES), "completions, at most"):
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
    return next(sequence for sequence in tried if sequence.error <= _AS_GOOD * least)


def _completion(
    target: Target, coefficients: np.ndarray, rng: np.random.Generator
) -> PhaseSequence | None:
    """The angles from one choice of roots, or None if the arithmetic breaks down."""
    degree = len(coefficients) - 1
    try:
        with np.errstate(all="ignore"):
            if target.hermitian:
                angles, phase = complex_qsp.signal_rotations(coefficients, rng)
            else:
                angles, phase = complex_qsp.odd_phases(coefficients, rng), 1
    except np.linalg.LinAlgError:
        return None
    return PhaseSequence(target, degree, angles, phase) if np.isfinite(angles).all() else None


def _padded(sequence: PhaseSequence, padding: int) -> PhaseSequence:
    """The same polynomial with an even number of further queries, which undo each other."""
    if padding == 0:
        return sequence
    if sequence.target.hermitian:
        idle = np.broadcast_to(np.eye(2), (padding, 2, 2, 2))
        angles = np.concatenate([sequence.angles, idle])
    else:
        angles = np.concatenate([sequence.angles, np.tile([np.pi / 2, -np.pi / 2], padding // 2)])
    return dataclasses.replace(sequence, degree=sequence.degree + padding, angles=angles)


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
