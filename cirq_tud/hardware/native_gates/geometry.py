"""What the gates' closed forms share. Coordinates are rows (x, y, z) of the Weyl chamber.

They stand for exp(+i (x XX + y YY + z ZZ)), up to one-qubit gates. In the closed forms,
`rotation(P, a)` is exp(+i a P): unlike in `cirq.rx`, the sign is plus and the angle is not halved.
"""

from __future__ import annotations

import itertools

import numpy as np

from cirq_tud.circuits.synthesis import two_qubit
from cirq_tud.circuits.synthesis.matrix_ops import kron

QUARTER, EIGHTH = np.pi / 4, np.pi / 8
ROUNDING = 1e-9
"""A two-qubit gate this near to a cheaper class is rounded onto it."""
_VANISHING, _ROUNDED_ZERO = 1e-12, 1e-15


def is_at(coordinates: np.ndarray, *point: float) -> np.ndarray:
    """Whether each row is this point, up to signs and `ROUNDING`."""
    return np.abs(np.abs(coordinates) - point).max(axis=1) < ROUNDING


def layers_of(*pairs: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """Pairs of one-qubit gates as one array, by row, layer and wire."""
    gates = np.broadcast_arrays(*itertools.chain(*pairs))
    return np.stack(gates, axis=1).reshape(-1, len(pairs), 2, 2, 2)


def first_largest(rows: np.ndarray) -> np.ndarray:
    """Each row's argmax, with ties going to the first whatever the rounding."""
    return (rows > rows.max(axis=1, keepdims=True) - _VANISHING).argmax(axis=1)


def root_of(squares: np.ndarray) -> np.ndarray:
    """The square root, with rounding errors taken as 0: their roots would be angles of 1e-8."""
    return np.sqrt(np.where(squares < _ROUNDED_ZERO, 0, squares))


def outer_layers(
    native: np.ndarray, coordinates: np.ndarray, inner: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The one-qubit gates before and after a run of native gates that give this interaction."""
    product = np.broadcast_to(native, (len(inner), 4, 4))
    for layer in inner.swapaxes(0, 1):
        product = native @ kron(layer[:, 0], layer[:, 1]) @ product
    return two_qubit.local_equivalence(two_qubit.interaction(coordinates), product)


def joined(
    native: np.ndarray, first: tuple[np.ndarray, np.ndarray], second: tuple[np.ndarray, np.ndarray]
) -> np.ndarray:
    """The inner layers for the sum of two interactions, each given as (coordinates, layers)."""
    seam = outer_layers(native, *second)[0] @ outer_layers(native, *first)[1]
    return np.concatenate([first[1], seam[:, None], second[1]], axis=1)
