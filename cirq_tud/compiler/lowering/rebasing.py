"""Two-qubit unitaries in the fewest native gates, in closed form.

The gate's record says how many uses a point of the Weyl chamber takes, and gives the one-qubit
gates between them. The outer one-qubit gates then follow from local equivalence.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cirq_tud.circuits.synthesis import two_qubit
from cirq_tud.circuits.synthesis.matrix_ops import IDENTITY, adjoint, kron
from cirq_tud.hardware.native_gates import NativeGate, geometry

MAX_GATES = 4
"""The most native gates that any two-qubit unitary takes."""

_MAX_ERROR = 1e-6


def count_gates(unitaries: Sequence[np.ndarray] | np.ndarray, gate: NativeGate) -> np.ndarray:
    """The native gates that each 4 × 4 unitary takes."""
    distinct, copies = _distinct(np.reshape(unitaries, (-1, 4, 4)))
    return _counts(two_qubit.weyl_coordinates(distinct), gate)[copies]


def common_count(unitaries: np.ndarray, gate: NativeGate) -> int:
    """The fewest native gates, but at least one, in which every one of these can be written."""
    coordinates = two_qubit.weyl_coordinates(_distinct(unitaries.reshape(-1, 4, 4))[0])
    reached = enumerate(gate.reaches(coordinates), start=1)
    return next((count for count, which in reached if which.all()), MAX_GATES)


def rebase(
    unitaries: np.ndarray, gate: NativeGate, fixed_count: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Each unitary, up to phase, as layers of one-qubit gates with the native gate between.

    Args:
        unitaries: Of shape (N, 4, 4).
        gate: The native gate.
        fixed_count: If not 0, the native gates that each takes, from `common_count`.

    Returns:
        The number of native gates, and the layers in order, of shape (N, MAX_GATES + 1, 2, 2, 2).
    """
    unitaries, copies = _distinct(unitaries)
    coordinates = two_qubit.weyl_coordinates(unitaries)
    counts = np.full(len(unitaries), fixed_count) if fixed_count else _counts(coordinates, gate)
    layers = np.tile(IDENTITY, (len(unitaries), MAX_GATES + 1, 2, 1, 1))
    for count in set(counts[counts > 1].tolist()):
        chosen = counts == count
        layers[chosen, 1:count] = gate.inner_layers(coordinates[chosen], count)

    before, after = two_qubit.local_equivalence(unitaries, _product(layers, counts, gate.unitary))
    layers[:, 0] = before
    everyone = np.arange(len(unitaries))
    layers[everyone, counts] = after @ layers[everyone, counts]

    difference = adjoint(unitaries) @ _product(layers, counts, gate.unitary)
    if not np.abs(difference - difference[:, :1, :1] * np.eye(4)).max(initial=0) < _MAX_ERROR:
        raise ArithmeticError(f"rebasing to {gate.name} lost accuracy; is every gate unitary?")
    return counts[copies], layers[copies]


def _distinct(unitaries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The matrices that differ, and each one's place among them. Most gates are a CZ or a swap."""
    places: dict[bytes, int] = {}
    copies = np.array([places.setdefault(u.tobytes(), len(places)) for u in unitaries], int)
    return unitaries[np.unique(copies, return_index=True)[1]], copies


def _product(layers: np.ndarray, counts: np.ndarray, native: np.ndarray) -> np.ndarray:
    product = kron(layers[:, 0, 0], layers[:, 0, 1])
    for done in range(1, counts.max(initial=0) + 1):
        going = counts >= done
        product[going] = (
            kron(layers[going, done, 0], layers[going, done, 1]) @ native @ product[going]
        )
    return product


def _counts(coordinates: np.ndarray, gate: NativeGate) -> np.ndarray:
    reached = [geometry.is_at(coordinates, 0, 0, 0), *gate.reaches(coordinates)]
    return np.select(reached, range(MAX_GATES), MAX_GATES)
