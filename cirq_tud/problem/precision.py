"""How exact an input is, and so how far from valid it may be."""

from __future__ import annotations

import numpy as np

TYPED_TOLERANCE = 1e-3
"""How far from valid a set of numbers may be and still count as typed to four digits."""

SOLVER_TOLERANCE = 1e-5
"""How far from valid numbers may be that come from single precision, or a solver good to 1e-6."""

NOTEWORTHY = 1e-9
"""A repair smaller than this removes only rounding, and gets no note."""

# The relative rounding error that entries in each precision are taken to have.
DOUBLE = 4 * float(np.finfo(np.float64).eps)
SINGLE = 4 * float(np.finfo(np.float32).eps)


def noise_floor(eigenvalues: np.ndarray, rounding: float) -> float:
    """The size below which an eigenvalue of a positive matrix cannot be told from 0.

    A solver's noise shows in the negative eigenvalues, and the positive ones have as much.
    """
    negative = -eigenvalues.min()
    seen = 2 * negative if negative <= SOLVER_TOLERANCE else 0.0
    return float(max(rounding * eigenvalues.max(), seen))
