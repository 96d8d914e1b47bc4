"""The rounding that an input's number type leaves, and its removal."""

from __future__ import annotations

from typing import Any

import numpy as np

from cirq_tud.problem import paulis
from cirq_tud.problem.precision import DOUBLE, SINGLE

# Past this, a Pauli expansion takes longer than the rest of reading a problem.
_MAX_EXPANDED_DIMENSION = 64


def rounding_of(value: Any) -> float:
    """The relative error that the value's number type leaves: `SINGLE` or `DOUBLE`."""
    if isinstance(value, list | tuple):
        return rounding_of(value[0]) if value else DOUBLE
    name = str(getattr(value, "dtype", ""))
    return SINGLE if any(kind in name for kind in ("float16", "float32", "complex64")) else DOUBLE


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
    change = paulis.to_matrix(spurious, len(matrix).bit_length() - 1)
    # Small entries are exact to their own last digit, and zeros must stay zeros.
    is_rounding = np.abs(change) <= 4 * SINGLE * np.abs(matrix)
    return matrix - change if is_rounding.all() else matrix
