"""A dense interior-point solver for the small cone programs of minimax fitting.

SciPy's HiGHS has no second-order cones and stops at errors of 1e-9, and the conic solvers on PyPI
are sparse, while these matrices are full. The method is Mehrotra's predictor and corrector with
Nesterov-Todd scaling. A cone vector is a row (s0, s1, ...) with s0 ≥ |(s1, ...)|.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable

import numpy as np
import scipy.linalg

from cirq_tud._util import progress

_Map = Callable[[np.ndarray], np.ndarray]

# The optimum is a fit's error, of which three digits are enough, down to the size of rounding.
_RELATIVE_GAP = 1e-3
_ABSOLUTE_GAP = 2e-14
# These two only stop a solve that has gone wrong.
_MAX_ITERATIONS = 60
_DIVERGED = 1e50
# A step stops short of the cones' boundary, where the scaling is singular.
_STEP_SHARE = 0.98
# Normal equations square the condition number; below this optimum they need QR instead.
_CHOLESKY_FLOOR = 1e-5


def minimize_last(
    matrix: np.ndarray, offset: np.ndarray, gap: float = _ABSOLUTE_GAP, gram: _Map | None = None
) -> np.ndarray:
    """The x with least x[-1] such that every row of `offset + matrix @ x` lies in its cone.

    Args:
        matrix: Shape (cones, cone dimension, variables).
        offset: Shape (cones, cone dimension).
        gap: How near to its least value x[-1] has to come, if that is about 0.
        gram: Given a weight matrix W_m for each cone, a quick way to Σ_m matrix[m]ᵀ W_m matrix[m].

    Returns:
        The last iterate, even if rounding or an empty feasible set stopped the solver early.
    """
    cones, _, variables = matrix.shape
    x = np.zeros(variables)
    x[-1] = 1
    slack = _unit(offset)
    dual = slack / cones
    for _ in progress.track(range(_MAX_ITERATIONS), "iterations, at most"):
        residual = slack - offset - matrix @ x
        tolerance = _RELATIVE_GAP * x[-1] + gap
        if max(np.vdot(slack, dual), np.abs(residual).max()) < tolerance:
            break
        if min(_determinant(slack).min(), _determinant(dual).min()) <= 0:
            break  # Rounding has reached the boundary: x is as good as it will get.
        with np.errstate(all="ignore"):
            coarse = x[-1] > _CHOLESKY_FLOOR
            dx, d_slack, d_dual = _newton_step(matrix, slack, dual, residual, coarse, gram)
        if not all(np.abs(step).max() < _DIVERGED for step in (dx, d_slack, d_dual)):
            break  # The equations have become singular, or the cones leave no room for any x.
        x, slack, dual = x + dx, slack + d_slack, dual + d_dual
    return x


def is_inside(rows: np.ndarray) -> bool:
    """Whether every row lies in its cone."""
    return bool((rows[:, 0] >= 0).all() and (_determinant(rows) >= 0).all())


def _newton_step(
    matrix: np.ndarray,
    slack: np.ndarray,
    dual: np.ndarray,
    residual: np.ndarray,
    coarse: bool,
    gram: _Map | None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    scaling = _inverse_scaling(slack, dual)
    point = np.einsum("mij,mj->mi", scaling, slack)
    scaled_residual = np.einsum("mij,mj->mi", scaling, residual)
    factor, times, transposed_times = _scaled_system(matrix, scaling, coarse, gram)
    dual_residual = np.tensordot(dual, matrix, 2)
    dual_residual[-1] -= 1

    def direction(goal: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        right = dual_residual + transposed_times(goal + scaled_residual)
        dx = scipy.linalg.cho_solve((factor, False), right, check_finite=False)
        d_slack = times(dx).reshape(goal.shape) - scaled_residual
        return dx, d_slack, goal - d_slack

    _, d_slack, d_dual = direction(-point)
    length = min(1, _longest_step(point, d_slack), _longest_step(point, d_dual))
    centre = (1 - length) ** 3 * np.vdot(slack, dual) / len(slack) * _unit(slack)
    dx, d_slack, d_dual = direction(_divide(point, centre - _multiply(d_slack, d_dual)) - point)
    step = min(1, _STEP_SHARE * min(_longest_step(point, d_slack), _longest_step(point, d_dual)))
    return (
        step * dx,
        step * (matrix @ dx - residual),
        step * np.einsum("mij,mj->mi", scaling, d_dual),
    )


def _scaled_system(
    matrix: np.ndarray, scaling: np.ndarray, coarse: bool, gram: _Map | None
) -> tuple[np.ndarray, _Map, _Map]:
    """For S = scaling · matrix: a triangular R with RᵀR = SᵀS, and the products with S and Sᵀ."""
    if coarse and gram:
        flat = matrix.reshape(-1, matrix.shape[2])
        with contextlib.suppress(np.linalg.LinAlgError):
            return (
                np.linalg.cholesky(gram(scaling.swapaxes(1, 2) @ scaling)).T,
                lambda x: np.einsum("mij,mj->mi", scaling, (flat @ x).reshape(len(matrix), -1)),
                lambda rows: np.einsum("mij,mi->mj", scaling, rows).ravel() @ flat,
            )
    scaled = (scaling @ matrix).reshape(-1, matrix.shape[2])
    return _triangular_factor(scaled, coarse), scaled.__matmul__, lambda rows: rows.ravel() @ scaled


def _triangular_factor(scaled: np.ndarray, coarse: bool) -> np.ndarray:
    if coarse:
        try:
            return np.linalg.cholesky(scaled.T @ scaled).T
        except np.linalg.LinAlgError:
            pass
    return np.asarray(np.linalg.qr(scaled, mode="r"))


def _inverse_scaling(slack: np.ndarray, dual: np.ndarray) -> np.ndarray:
    signature = -np.ones(slack.shape[1])
    signature[0] = 1
    slack_norm = np.sqrt(_determinant(slack))[:, None]
    dual_norm = np.sqrt(_determinant(dual))[:, None]
    slack, dual = slack / slack_norm, dual / dual_norm
    middle = (slack + signature * dual) / np.sqrt(2 + 2 * _dot(slack, dual))[:, None]
    axis = signature * (middle + _unit(middle)) / np.sqrt(2 + 2 * middle[:, :1])
    reflection = 2 * axis[:, :, None] * axis[:, None, :] - np.diag(signature)
    return reflection * np.sqrt(dual_norm / slack_norm)[:, :, None]


def _longest_step(point: np.ndarray, direction: np.ndarray) -> float:
    norm = np.sqrt(np.maximum(_determinant(point), 1e-300))[:, None]
    point, direction = point / norm, direction / norm
    head = point[:, 0] * direction[:, 0] - _dot(point[:, 1:], direction[:, 1:])
    weight = (head + direction[:, 0]) / (point[:, 0] + 1)
    tail = direction[:, 1:] - weight[:, None] * point[:, 1:]
    return 1 / max((np.sqrt(_dot(tail, tail)) - head).max(), 1e-9)


def _multiply(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    product = a[:, :1] * b + b[:, :1] * a
    product[:, 0] = _dot(a, b)
    return product


def _divide(a: np.ndarray, product: np.ndarray) -> np.ndarray:
    head = (a[:, 0] * product[:, 0] - _dot(a[:, 1:], product[:, 1:])) / _determinant(a)
    quotient = (product - head[:, None] * a) / a[:, :1]
    quotient[:, 0] = head
    return quotient


def _determinant(a: np.ndarray) -> np.ndarray:
    radius = np.sqrt(_dot(a[:, 1:], a[:, 1:]))
    return (a[:, 0] - radius) * (a[:, 0] + radius)


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("mi,mi->m", a, b)


def _unit(like: np.ndarray) -> np.ndarray:
    unit = np.zeros_like(like)
    unit[:, 0] = 1
    return unit
