"""The fewest Kraus operators of a map, in a form that does not depend on rounding."""

from __future__ import annotations

import numpy as np
import scipy.linalg

from cirq_tud._util import canonical, limits
from cirq_tud._util.threads import single_threaded
from cirq_tud.errors import TudError

MAX_OPERATORS = 4**limits.MAX_SUPEROPERATOR_QUBITS
# A gibibyte of complex numbers.
_MAX_ENTRIES = 2**26
# How far rounding splits a repeated value, relative to the largest value.
_SPLITTING = 1e-13
# Relative to the heaviest operator's norm, so what is dropped changes the map by 1e-18.
_NULL_NORM = 1e-9
# A Gram matrix's least eigenvalue is clear of rounding above this share of its largest.
_INDEPENDENT = 1e-12


class OutOfReachError(TudError):
    """A valid channel whose Kraus operators are too many or too large to compute."""


@single_threaded()
def compressed(kraus: np.ndarray) -> np.ndarray:
    """Orthogonal operators of the same map ρ → Σ A ρ A†, which need not preserve the trace.

    Args:
        kraus: The operators, of shape (k, d, d).

    Returns:
        At most min(k, d²) operators, heaviest first and without null ones. They depend on the
        map alone, not on the set that it was given by.
    """
    rows = np.asarray(kraus, complex).reshape(len(kraus), kraus.shape[1] * kraus.shape[2])
    used = rows.any(axis=0)  # Entries that are zero in every operator stay exactly zero.
    if not used.any():
        return np.zeros((0, *kraus.shape[1:]), complex)
    norms, directions = _singular_rows(rows[:, used])
    kept = norms > _NULL_NORM * norms[0]
    result = np.zeros((kept.sum(), rows.shape[1]), complex)
    result[:, used] = aligned(norms[kept], directions[kept], norms[kept])
    return result.reshape(-1, *kraus.shape[1:])


def independent(operators: np.ndarray) -> np.ndarray:
    """The operators as they are if they are linearly independent, and otherwise `compressed`."""
    rows = operators.reshape(len(operators), -1)
    if len(rows) <= rows.shape[1]:
        # Far quicker than compressing, and it settles all but the nearly dependent sets.
        overlaps = np.linalg.eigvalsh(rows @ rows.conj().T)
        if overlaps[0] > _INDEPENDENT * overlaps[-1]:
            return operators
    fewer = compressed(operators)
    return fewer if len(fewer) < len(operators) else operators


def aligned(norms: np.ndarray, directions: np.ndarray, spectrum: np.ndarray) -> np.ndarray:
    """The rows norm · direction, in the canonical basis wherever the spectrum repeats.

    The rows are mixed after they are scaled. That leaves the map exact even when values that
    count as repeated differ, as they do by decades at the small end of a Choi spectrum.

    Args:
        norms: One for each direction.
        directions: Orthonormal rows.
        spectrum: The decreasing singular values or eigenvalues that the directions belong to.
    """
    rows = norms[:, None] * directions
    start = 0
    while start < len(rows):
        tolerance = canonical.DEGENERATE * spectrum[start] + _SPLITTING * spectrum[0]
        stop = start + int(np.sum(spectrum[start:] >= spectrum[start] - tolerance))
        rows[start:stop] = canonical.alignment(directions[start:stop].T).T @ rows[start:stop]
        start = stop
    return rows


def inverse_root(positive: np.ndarray) -> np.ndarray:
    """The matrix to the power −1/2. With Σ A†A, it is the factor that completes the A."""
    weights, vectors = np.linalg.eigh(positive)
    return (vectors / np.sqrt(weights)) @ vectors.conj().T


def require_room(count: int, dimension: int) -> None:
    """Refuses a set of matrices before the memory for it is taken."""
    if count * dimension**2 > _MAX_ENTRIES:
        raise OutOfReachError(
            f"{count:,} operators of dimension {dimension} are past the limit of {_MAX_ENTRIES:,} "
            "matrix entries: give them as Pauli sums, or state independent parts as separate "
            "problems"
        )


def require_few(count: int, what: str) -> None:
    """Refuses a product of channels that has too many operators."""
    if count > MAX_OPERATORS:
        raise OutOfReachError(
            f"the {what} has {count:,} Kraus operators, and the limit is {MAX_OPERATORS:,}"
        )


def require_dense(num_qubits: int, what: str) -> None:
    """Refuses a product of channels that is too wide for matrices."""
    if num_qubits > limits.MAX_DENSE_QUBITS:
        raise OutOfReachError(
            f"this needs the Kraus operators of a {what}, which may have "
            f"{limits.MAX_DENSE_QUBITS} qubits at most, not {num_qubits}"
        )


def _singular_rows(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    try:
        _, values, rows = scipy.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:
        # The default driver is many times quicker, but can fail on nearly repeated values.
        _, values, rows = scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
    return values, rows
