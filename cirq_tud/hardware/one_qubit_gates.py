"""One-qubit gates as matrices up to phase, and as the exponents of `PhasedXZGate`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import cirq
import numpy as np

from cirq_tud.circuits.synthesis.matrix_ops import IDENTITY, rotation

NEGLIGIBLE = 1e-10
"""A gate this near to the identity is left out."""

_NO_ANGLE = 1e-12  # An entry this small has no phase worth reading.


def is_identity(matrices: np.ndarray) -> np.ndarray:
    """Whether each gate is a global phase."""
    difference = np.abs(matrices[..., 0, 0] - matrices[..., 1, 1])
    return np.maximum(difference, np.abs(matrices[..., 0, 1])) < NEGLIGIBLE


def is_diagonal(matrices: np.ndarray) -> np.ndarray:
    """Whether each gate is a Z rotation, which a measurement does not see."""
    return np.abs(matrices[..., 0, 1]) < NEGLIGIBLE


def exponents(matrices: np.ndarray) -> np.ndarray:
    """Rows of (x, z, axis phase) exponents."""
    determinant = matrices[:, 0, 0] * matrices[:, 1, 1] - matrices[:, 0, 1] * matrices[:, 1, 0]
    stay, flip = (matrices[:, :, 0] / np.sqrt(determinant)[:, None]).T
    x = 2 * np.arctan2(np.abs(flip), np.abs(stay)) / np.pi
    only_flips, only_stays = np.abs(stay) < _NO_ANGLE, np.abs(flip) < _NO_ANGLE
    z = _wrapped(np.where(only_flips, 0, -2 * np.angle(stay) / np.pi), 2)
    # flip · stay does not depend on which square root of the determinant was taken.
    axis = np.where(only_flips, np.angle(flip), np.angle(flip * stay)) / np.pi + 0.5
    axis = np.where(only_stays, 0, _wrapped(axis, np.where(only_flips, 1, 2)))
    # Rounded so that a gate that recurs is the same gate, which the serialiser stores once.
    return np.column_stack([x, z, axis]).round(13) + 0.0


def matrices_of(x: np.ndarray, z: np.ndarray, axis: np.ndarray) -> np.ndarray:
    """The matrices of `PhasedXZGate`s with these exponents, up to phase."""
    half = -np.pi / 2
    return rotation("Z", half * (z + axis)) @ rotation("X", half * x) @ rotation("Z", -half * axis)


def of_gates(gates: Sequence[Any]) -> np.ndarray:
    """The matrices of these `PhasedXZGate`s, up to phase."""
    rows = [(gate.x_exponent, gate.z_exponent, gate.axis_phase_exponent) for gate in gates]
    return matrices_of(*np.array(rows, float).reshape(-1, 3).T)


def as_stored(matrices: np.ndarray) -> np.ndarray:
    """The gates after a round trip through their exponents."""
    stored = matrices_of(*exponents(matrices.reshape(-1, 2, 2)).T).reshape(matrices.shape)
    return np.where(is_identity(matrices)[..., None, None], IDENTITY, stored)


def gate_of(row: Sequence[float]) -> cirq.PhasedXZGate:
    """The gate for one row of `exponents`."""
    x, z, axis = row
    return cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=axis)


def hashable(matrices: np.ndarray) -> bytes:
    """A key for the gates: their exponents to 7 digits, which ignores rounding errors alone."""
    return (exponents(matrices.reshape(-1, 2, 2)).round(7) + 0.0).tobytes()


def _wrapped(values: np.ndarray, period: np.ndarray | int) -> np.ndarray:
    """The values modulo the period, about 0. The cut is just off ±period / 2, a common value."""
    return values - period * np.round(values / period - 1e-7)
