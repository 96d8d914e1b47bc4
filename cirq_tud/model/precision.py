"""How exact an input is, and so how far from valid it may be."""

from __future__ import annotations

from typing import Any

import numpy as np

from cirq_tud.model import paulis

TYPED_TOLERANCE = 1e-3
"""How far from valid a set of numbers may be and still count as typed to four digits."""

SOLVER_TOLERANCE = 1e-5
"""The same for numbers from single precision, or from a solver that stops at 1e-6."""

DOUBLE = 4 * float(np.finfo(np.float64).eps)
SINGLE = 4 * float(np.finfo(np.float32).eps)

# Past this, a Pauli expansion takes longer than the rest of reading a problem.
_MAX_EXPANDED_DIMENSION = 64


def rounding_of(value: Any) -> float:
    """The relative error that the value's number type leaves: `SINGLE` or `DOUBLE`."""
    if isinstance(value, list | tuple):
        return rounding_of(value[0]) if value else DOUBLE
    name = str(getattr(value, "dtype", ""))
    return SINGLE if any(kind in name for kind in ("float16", "float32", "complex64")) else DOUBLE


def noise_floor(eigenvalues: np.ndarray, rounding: float) -> float:
    """The size below which an eigenvalue of a positive matrix cannot be told from 0.

    A solver's noise shows in the negative eigenvalues, and the positive ones have as much.
    """
    negative = -eigenvalues.min()
    seen = 2 * negative if negative <= SOLVER_TOLERANCE else 0.0
    return float(max(rounding * eigenvalues.max(), seen))


def without_rounding(matrix: np.ndarray) -> np.ndarray:
    """A single-precision matrix, less the non-Hermitian part and Pauli terms that rounding made.

    Each of them would cost circuits or gates.
    """
    floor = SINGLE / 4 * np.abs(matrix).max()
    if np.abs(matrix - matrix.conj().T).max() <= 4 * floor:
        matrix = (matrix + matrix.conj().T) / 2
    if len(matrix).bit_count() > 1 or not 2 <= len(matrix) <= _MAX_EXPANDED_DIMENSION:
        return matrix
    terms = paulis.expand(matrix)
    spurious = {word: weight for word, weight in terms.items() if abs(weight) < floor / 2}
    change = paulis.apply_sum(spurious, np.eye(len(matrix)))
    # Small entries are exact to their own last digit, and zeros must stay zeros.
    is_rounding = np.abs(change) <= 4 * SINGLE * np.abs(matrix)
    return matrix - change if is_rounding.all() else matrix
