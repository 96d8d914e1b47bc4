"""√iSWAP, one of the two gates of Sycamore."""

from __future__ import annotations

import itertools

import cirq
import numpy as np

from cirq_tud.circuits.synthesis import two_qubit
from cirq_tud.circuits.synthesis.matrix_ops import rotation
from cirq_tud.hardware.native_gates import geometry
from cirq_tud.hardware.native_gates.geometry import EIGHTH, ROUNDING, is_at, layers_of, root_of
from cirq_tud.hardware.native_gates.native_gate import NativeGate, exchange_qasm


def _reaches(coordinates: np.ndarray) -> list[np.ndarray]:
    x, y, z = np.abs(coordinates).T
    return [is_at(coordinates, EIGHTH, EIGHTH, 0), x + ROUNDING > y + z, x >= 0]


def _inner_layers(coordinates: np.ndarray, count: int) -> np.ndarray:
    """Huang et al., arXiv:2105.06074."""
    native = SQRT_ISWAP.unitary
    if count == 3:
        # Taking one gate's interaction away, along the right two axes, leaves what two can do.
        shifts = EIGHTH * np.array(
            [s for s in itertools.product((-1, 0, 1), repeat=3) if s.count(0) == 1]
        )
        x, y, z = np.moveaxis(two_qubit.canonical(coordinates[:, None] - shifts), -1, 0)
        shift = shifts[geometry.first_largest(x - y - np.abs(z))]
        inner = _inner_layers(two_qubit.canonical(coordinates - shift), 2)
        return geometry.joined(native, (shift, inner[:, :0]), (coordinates - shift, inner))
    x, y, z = coordinates.T
    sines = np.sin([x + y - z, x - y + z, x + y + z, x - y - z])
    root = 2 * root_of(sines).prod(axis=0)
    sx, sy, sz = np.sin(coordinates).T ** 2
    cx, cy, cz = root_of(np.cos(2 * coordinates)).T
    # Of sin² α and sin² β, and of the cosines, the smaller comes from their product: a difference
    # would lose half of the digits near 0.
    sine_beta = np.maximum(np.sin(x - y) * np.sin(x + y) + sz + root / 2, 1e-300)
    cosine_alpha = 1 - sx + sy - sz + root / 2
    sine_alpha = np.minimum(sine_beta, 4 * sx * (1 - sy) * sz / sine_beta)
    cosine_beta = ((cx * cz) ** 2 + 2 * sy * (1 - 2 * sx * sz)) / cosine_alpha
    alpha, beta = np.arctan2(np.sqrt([sine_alpha, sine_beta]), np.sqrt([cosine_alpha, cosine_beta]))
    along = 2 * np.cos(x) * np.cos(z) * np.sin(y) * np.where(z < 0, -1, 1)
    across = cx * cy * cz
    about_z = rotation("Z", np.arctan2(across, along) / 2)
    return layers_of((about_z @ rotation("X", alpha) @ about_z, rotation("X", beta)))


SQRT_ISWAP = NativeGate(
    name="sqrt_iswap",
    label="sqrt-iSWAP",
    gate=cirq.SQRT_ISWAP,
    calibrated_as=cirq.ISwapPowGate,
    duration_ns=32.0,
    reaches=_reaches,
    inner_layers=_inner_layers,
    gates_for_three_qubits=12,  # Counting parameters allows 11, which seldom do.
    qasm_definition=exchange_qasm("-pi/4"),
)
