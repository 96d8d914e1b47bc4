"""The Kraus operators of two channels in sequence, or side by side."""

from __future__ import annotations

import numpy as np

from cirq_tud import limits
from cirq_tud.model import kraus, superoperators

# Past this many entries in all the products, multiplying two superoperators is quicker.
_FEW_ENTRIES = 2**20


def composed(firsts: np.ndarray, seconds: np.ndarray) -> list[np.ndarray]:
    count, dimension = len(firsts) * len(seconds), firsts.shape[1]
    has_superoperator = dimension <= 2**limits.MAX_SUPEROPERATOR_QUBITS
    if has_superoperator and count * dimension**2 > _FEW_ENTRIES:
        first, second = (
            superoperators.to_superoperator(superoperators.from_kraus(operators))
            for operators in (firsts, seconds)
        )
        return superoperators.to_kraus(superoperators.from_superoperator(second @ first, "cirq"))[0]
    kraus.require_room(count, dimension)
    products = (second @ first for first in firsts for second in seconds)
    return list(independent(np.array([product for product in products if product.any()])))


def independent(operators: np.ndarray) -> np.ndarray:
    """The operators as they are, unless fewer will do."""
    rows = operators.reshape(len(operators), -1)
    if len(rows) <= rows.shape[1]:
        # Far quicker than compressing, and it settles all but the nearly dependent sets.
        overlaps = np.linalg.eigvalsh(rows @ rows.conj().T)
        if overlaps[0] > 1e-12 * overlaps[-1]:
            return operators
    fewer = kraus.compressed(operators)
    return fewer if len(fewer) < len(operators) else operators
