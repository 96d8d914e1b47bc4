"""Minimax polynomials, bounded by 1 on [−1, 1], in the Chebyshev basis."""

from __future__ import annotations

import functools
import itertools

import numpy as np
import scipy.linalg
import scipy.sparse
from numpy.polynomial import chebyshev

from cirq_tud._util import progress
from cirq_tud.methods.qsp import cone_program
from cirq_tud.methods.qsp.targets import FINE_SAMPLING, Construction, Target, sample_points

# Refits that push |p| back below 1 between grid points. Scaling p down removes what is left.
_TIGHTENING_ROUNDS = 6
# The share of the error given up so that |p| < 1 strictly, which phase finding needs.
_MARGIN = 0.02
# A point that came twice would weigh twice in the fit.
_SAME_POINT = 1e-14
# Where the solver stops if an exact fit is expected: before rounding steers its steps.
_ROUGH_GAP = 1e-4
# The error that is recorded for an exact fit.
_EXACT = 1e-14
# How far rounding alone moves the value of a Chebyshev series.
_ROUNDING = 1e-13
# Grid points for each ripple of the error. A long real polynomial takes fewer, since the solver's
# time grows with points × degree², and tightening catches what passes between them.
_SAMPLING, _SPARSE_SAMPLING = 8, 4
_SPARSE_FROM_DEGREE = 200
# From this degree on, the normal equations are quicker from moments than from a product.
_MOMENTS_FROM_DEGREE = 200
# The least bound on |p| past the interval. A lower one would cost accuracy inside it.
_LEAST_BOUND = 0.9
# Where |p(1)| must be 1 (`_is_pinned`), |p| keeps no margin within this / degree² of x = 1.
_PINNED_ZONE = 1e-4
# A peak lowers the bound at this many grid points on each side, by this multiple of its excess,
# so that the next fit does not just move it aside.
_CUT_POINTS, _CUT_DEPTH = 3, 3


@functools.lru_cache(maxsize=1024)
def least_error(target: Target, degree: int) -> float:
    """The minimax error on a coarse grid: what `fit` reaches, give or take a few percent."""
    return _coarse_fit(target.rounded(), degree)[1]


def fit(target: Target, degree: int) -> np.ndarray:
    """Finds the polynomial p with |p| ≤ 1 on [−1, 1] whose largest error on the target is least.

    With y = x / scale, a real p approximates √(1 − y²), and a direct target's complex p
    approximates y + i√(1 − y²).

    Args:
        target: The function and its interval.
        degree: The degree of p. A real p has only terms of this parity.

    Returns:
        The degree + 1 coefficients c of p = Σ_k c_k T_k, with T_k the Chebyshev polynomials.
    """
    target = target.rounded()
    coefficients, error = _coarse_fit(target, degree)
    points, bound = _bounds(target, degree)
    fine = _cover(target, degree, FINE_SAMPLING)
    excess = np.abs(chebyshev.chebval(fine, coefficients)) - 1
    pinned = _is_pinned(target)
    # A pinned polynomial cannot be scaled down afterwards.
    allowed = _ROUNDING + (0 if pinned else _MARGIN * error)
    beyond = None
    for _ in progress.track(range(_TIGHTENING_ROUNDS), "refits, at most"):
        if (
            pinned
            and np.abs(past_one := chebyshev.chebval(_beyond(degree), coefficients)).min() < 1
        ):
            beyond = past_one / np.abs(past_one)
        elif excess.max() <= allowed:
            break
        bound = _tightened(points, bound, fine, excess, allowed)
        coefficients, error = _solve(target, degree, points, bound, beyond)
        excess = np.abs(chebyshev.chebval(fine, coefficients)) - 1
    if pinned:
        return coefficients
    return coefficients / max(1, 1 + excess.max() + max(_MARGIN * error / 10, _ROUNDING))


@functools.lru_cache(maxsize=256)
def _coarse_fit(target: Target, degree: int) -> tuple[np.ndarray, float]:
    return _solve(target, degree, *_bounds(target, degree))


def _is_pinned(target: Target) -> bool:
    """Whether |p(1)| = 1 and |p| ≥ 1 beyond, which QSVT forces if there is no signal qubit."""
    return target.direct and not target.hermitian


def _beyond(degree: int) -> np.ndarray:
    """Points past 1, out to where any polynomial of this degree has grown large."""
    return np.cosh(np.linspace(0.1, 20, 200) / degree)


def _sampling(target: Target, degree: int) -> int:
    return _SAMPLING if target.direct or degree < _SPARSE_FROM_DEGREE else _SPARSE_SAMPLING


def _cover(target: Target, degree: int, per_ripple: int) -> np.ndarray:
    pieces = [(0, target.low), (target.low, target.high), (target.high, 1)]
    points = np.concatenate([sample_points(a, b, degree, per_ripple) for a, b in pieces])
    return points[np.diff(points, prepend=-1) > _SAME_POINT]


def _bounds(target: Target, degree: int) -> tuple[np.ndarray, np.ndarray]:
    points = _cover(target, degree, _sampling(target, degree))
    if _is_pinned(target):
        points = points[points < 1 - _PINNED_ZONE / degree**2]
    if target.direct:
        return points, np.ones_like(points)
    # Past the interval p swings freely. Headroom there avoids most tightening rounds.
    headroom = np.maximum(_LEAST_BOUND, (1 + target.ideal(points).imag) / 2)
    return points, np.where(points > target.high, headroom, 1.0)


def _tightened(
    points: np.ndarray, bound: np.ndarray, fine: np.ndarray, excess: np.ndarray, allowed: float
) -> np.ndarray:
    """Lowers the bound around each place where |p| passes 1 between two grid points."""
    padded = np.pad(excess, 1, constant_values=-1)
    is_peak = (excess > padded[:-2]) & (excess >= padded[2:]) & (excess >= allowed)
    cut = np.zeros_like(bound)
    for peak in np.flatnonzero(is_peak):
        index = int(np.searchsorted(points, fine[peak]))
        around = slice(max(0, index - _CUT_POINTS), index + _CUT_POINTS)
        cut[around] = np.maximum(cut[around], _CUT_DEPTH * excess[peak])
    return bound - cut


def _basis(target: Target, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """A fixed polynomial, and a column of Chebyshev coefficients for each real variable."""
    identity = np.eye(degree + 1)
    fixed = np.zeros(degree + 1)
    if not target.direct:
        return fixed, identity[:, degree % 2 :: 2]
    if target.hermitian:
        return fixed, identity * np.where(np.arange(degree + 1) % 2, 1, 1j)
    vanishing_at_one = identity[:, 3::2] - identity[:, 1:-2:2]
    fixed = identity[1] * target.ideal(np.ones(1))
    return fixed, np.hstack([vanishing_at_one, 1j * vanishing_at_one])


def _solve(
    target: Target,
    degree: int,
    points: np.ndarray,
    bound: np.ndarray,
    beyond: np.ndarray | None = None,
) -> tuple[np.ndarray, float]:
    """The fit and its error, with |p| ≤ bound at the points.

    |p| ≥ 1 past 1 is not convex. Given p's directions `beyond` from an earlier fit, it is asked
    of p's component along them, which is.
    """
    inside = sample_points(target.low, target.high, degree, _sampling(target, degree))
    ideal = target.ideal(inside)
    wanted = ideal if target.direct else ideal.imag
    tolerance = np.ones_like(inside)
    if target.construction is Construction.AMPLIFIED:
        # An error in p splits into a part along the unit circle, which is the unitary's error,
        # and a part across it, whose square is the failure probability. Both are held to ε.
        tolerance /= np.maximum(ideal.real, ideal.imag)
    margin = np.zeros_like(points)
    if _is_pinned(target):
        # It cannot be scaled down afterwards, so the fit itself has to keep |p| below 1.
        margin = -2 * _MARGIN * (1 - points**2)

    fixed, basis = _basis(target, degree)
    values = chebyshev.chebvander(np.concatenate([inside, points]), degree)
    is_long = degree >= _MOMENTS_FROM_DEGREE
    columns = values @ (scipy.sparse.csc_array(basis) if is_long else basis)
    constant = values @ fixed - np.concatenate([wanted, np.zeros_like(points)])
    parts = (np.real, np.imag) if target.direct else (np.real,)
    matrix = np.zeros((len(values), 1 + len(parts), basis.shape[1] + 1))
    offset = np.zeros(matrix.shape[:2])
    matrix[:, 0, -1] = np.concatenate([tolerance, margin])
    offset[len(inside) :, 0] = bound
    for row, part in enumerate(parts, start=1):
        matrix[:, row, :-1] = part(columns)
        offset[:, row] = part(constant)
    if beyond is not None:
        x = _beyond(degree)
        past_one = chebyshev.chebvander(x, degree)
        rows, shifts = np.zeros((len(x), *matrix.shape[1:])), np.zeros((len(x), 3))
        rows[:, 0, :-1] = (beyond.conj()[:, None] * (past_one @ basis)).real
        rows[:, 0, -1] = 2 * _MARGIN * (1 - x**2)
        shifts[:, 0] = (beyond.conj() * (past_one @ fixed)).real - 1
        matrix = np.concatenate([matrix, rows / past_one[:, -1, None, None]])
        offset = np.concatenate([offset, shifts / past_one[:, -1, None]])
    solution = None
    if target.is_narrow and not target.direct:
        solution = _exact_solution(matrix, offset, len(inside))
    if solution is None:
        bases = [scipy.sparse.csc_array(part(basis)) for part in parts] if is_long else []
        gram = functools.partial(_gram, matrix, values, bases) if is_long else None
        solution = cone_program.minimize_last(matrix, offset, gram=gram)
    return fixed + basis @ solution[:-1], max(float(solution[-1]), 1e-16)


def _gram(
    matrix: np.ndarray, values: np.ndarray, bases: list[scipy.sparse.csc_array], weights: np.ndarray
) -> np.ndarray:
    """Σ_m matrix[m]ᵀ weights[m] matrix[m], in a time of points × degree and not × degree².

    Since 2 T_i T_j = T_(i+j) + T_|i−j|, each Σ_m w_m T_i T_j follows from the moments Σ_m w_m T_k.

    Args:
        matrix: That of `_solve`. In its first cones, row 1 + a is `values` @ `bases`[a] but for the
            last column.
        values: T_0 … T_degree at the points of those cones.
        bases: The real part of the basis, and its imaginary part if the polynomial is complex.
        weights: A symmetric matrix for each cone.
    """
    points = len(values)
    rest = matrix[points:]
    total = np.tensordot(rest, weights[points:] @ rest, ([0, 1], [0, 1]))
    for (a, left), (b, right) in itertools.combinations_with_replacement(enumerate(bases), 2):
        own = weights[:points, 1 + a, 1 + b]
        low, shifted = np.array([own, own * values[:, -1]]) @ values
        high = 2 * shifted - low[::-1]
        products = (scipy.linalg.hankel(low, high) + scipy.linalg.toeplitz(low)) / 2
        block = left.T @ products @ right
        total[:-1, :-1] += block if a == b else block + block.T
    last = np.einsum("mij,mj->mi", weights, matrix[..., -1])
    total[-1] = total[:, -1] = np.tensordot(last, matrix, 2)
    return total


def _exact_solution(matrix: np.ndarray, offset: np.ndarray, fitted: int) -> np.ndarray | None:
    """A solution with no error in its first `fitted` cones, if one is near a rough solution.

    Many polynomials fit a single point exactly, and in the solver's last steps only rounding would
    choose among them. So it stops early, and the least change that fits takes over.
    """
    solution = cone_program.minimize_last(matrix, offset, _ROUGH_GAP)
    columns, constant = matrix[:fitted, 1, :-1], offset[:fitted, 1]
    solution[:-1] -= np.linalg.lstsq(columns, constant + columns @ solution[:-1])[0]
    solution[-1] = _EXACT
    return solution if cone_program.is_inside(offset + matrix @ solution) else None
