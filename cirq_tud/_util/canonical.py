"""Matrix factorisations whose free choices do not depend on rounding.

LAPACK returns any phase for an eigenvector, and any basis for a repeated eigenvalue, so the last
bit of an input would decide a whole circuit. Here every such basis is a function of the subspace
alone: the one that lies nearest to the coordinate axes, which also keeps sparse matrices sparse.
"""

from __future__ import annotations

import contextlib

import numpy as np
import scipy.linalg

DEGENERATE = 1e-10
"""Values this near to each other count as one repeated value."""

# Weights fall by this much along the axes, to break ties in favour of the first. The value is
# arbitrary, but no ratio of simple matrix entries equals it.
_PREFERENCE = 0.0137
# Angles run from this far past −π, so that rounding cannot move −1 across the cut.
_CUT = 1e-7
_LARGE = 256


def angle(values: np.ndarray) -> np.ndarray:
    """The argument of each number: π for any near the negative axis, and 0 for any near 0."""
    angles = np.angle(np.where(np.abs(values) < DEGENERATE / 100, 1, values))
    return np.where(angles < _CUT - np.pi, angles + 2 * np.pi, angles)


def eigh(matrix: np.ndarray, tolerance: float = DEGENERATE) -> tuple[np.ndarray, np.ndarray]:
    """Increasing eigenvalues of a Hermitian matrix, and its eigenvectors as columns."""
    values, vectors = np.linalg.eigh(matrix)
    for group in _repeats(values, tolerance * np.abs(values).max(initial=0)):
        vectors[:, group] = vectors[:, group] @ alignment(vectors[:, group])
    return values, vectors


def unitary_eig(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Angles and a unitary V with matrix = V diag(exp(i angles)) V†.

    A diagonal matrix keeps its order. Otherwise the angles increase.
    """
    if np.abs(matrix - np.diag(np.diag(matrix))).max() < DEGENERATE / 10:
        return angle(np.diag(matrix)), np.eye(len(matrix), dtype=complex)
    triangle, vectors = scipy.linalg.schur(matrix, output="complex", check_finite=False)
    angles = angle(np.diag(triangle))
    order = np.argsort(angles)
    angles, vectors = angles[order], vectors[:, order]
    for group in _repeats(angles, DEGENERATE):
        vectors[:, group] = vectors[:, group] @ alignment(vectors[:, group])
    return angles, vectors


def svd(matrix: np.ndarray, scale: float = 0.0) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """U, decreasing values and V† with matrix = U diag(values) V†, in the thin form.

    Args:
        matrix: Of any shape.
        scale: The size of the numbers that the matrix came from, if it may be all rounding.
    """
    left, values, right = _thin_svd(matrix)
    right = right.conj().T
    floor = DEGENERATE * values.max(initial=scale)
    rank = int(np.sum(values > floor))
    for group in _repeats(values[:rank], floor):
        change = alignment(right[:, group])
        left[:, group], right[:, group] = left[:, group] @ change, right[:, group] @ change
    if rank < len(values):
        left, right = (completed(side[:, :rank], len(values)) for side in (left, right))
    return left, values, right.conj().T


def nearest_isometry(matrix: np.ndarray) -> np.ndarray:
    """U V†, where matrix = U diag(values) V† is a contraction."""
    left, _, right = svd(matrix, scale=1)
    return left @ right


def cosine_sine(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(L0, L1), angles and (R0, R1) with unitary = (L0 ⊕ L1) [[C, −S], [S, C]] (R0 ⊕ R1)."""
    half = len(matrix) // 2
    lefts, angles, rights = scipy.linalg.cossin(matrix + 0j, half, half, separate=True)
    order = np.argsort(angles, kind="stable")
    angles = angles[order]
    lefts, rights = np.array(lefts)[..., order], np.array(rights).conj().swapaxes(1, 2)[..., order]
    for group in _repeats(angles, DEGENERATE):
        changes = np.array([alignment(rights[0][:, group])] * 2)
        # Where a sine or a cosine vanishes, the two halves are not tied to each other.
        no_sine = angles[group][0] < DEGENERATE
        no_cosine = angles[group][-1] > np.pi / 2 - DEGENERATE
        if no_sine or no_cosine:
            changes[1] = alignment(rights[1][:, group])
        rights[..., group] = rights[..., group] @ changes
        lefts[..., group] = lefts[..., group] @ (changes[::-1] if no_cosine else changes)
    return lefts, angles, rights.conj().swapaxes(1, 2)


def completed(columns: np.ndarray, count: int | None = None) -> np.ndarray:
    """Extends orthonormal columns to `count` of them, or by default to a unitary."""
    size, given = columns.shape
    result = np.zeros((size, size if count is None else count), np.result_type(columns, float))
    result[:, :given] = columns
    unspanned, preference = 1 - (np.abs(columns) ** 2).sum(axis=1), _preference(size)
    for done in range(given, result.shape[1]):
        known, axis = result[:, :done], (unspanned * preference).argmax()
        vector = -known @ known[axis].conj()
        vector[axis] += 1
        vector -= known @ (known.conj().T @ vector)  # A second pass removes the first's rounding.
        result[:, done] = vector / np.linalg.norm(vector)
        unspanned -= np.abs(result[:, done]) ** 2
    return result


def alignment(basis: np.ndarray) -> np.ndarray:
    """The unitary T for which basis · T depends only on the span of these orthonormal columns."""
    weighted = basis.conj().T * _preference(len(basis))
    if len(weighted) == 1:
        largest = weighted[0, np.abs(weighted[0]).argmax()]
        return np.array([[largest / abs(largest)]])
    unitary, triangle, _ = scipy.linalg.qr(weighted, mode="economic", pivoting=True)
    return unitary * (np.diag(triangle) / np.abs(np.diag(triangle)))


def _thin_svd(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Divide and conquer is ten times quicker if large, but can fail on nearly equal values."""
    if min(matrix.shape) > _LARGE:
        with contextlib.suppress(np.linalg.LinAlgError):
            return np.linalg.svd(matrix, full_matrices=False)
    return scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd", check_finite=False)


def _preference(size: int) -> np.ndarray:
    return 1 - _PREFERENCE / size * np.arange(size)


def _repeats(values: np.ndarray, tolerance: float) -> list[slice]:
    """The runs of sorted values that lie within the tolerance of the run's first value."""
    starts: list[int] = []
    listed = values.tolist()
    for index, value in enumerate(listed):
        if not starts or abs(value - listed[starts[-1]]) > tolerance:
            starts.append(index)
    return list(map(slice, starts, [*starts[1:], len(values)]))
