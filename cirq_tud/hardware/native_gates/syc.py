"""SYC, the gate that Sycamore is named for."""

from __future__ import annotations

import cirq_google
import numpy as np

from cirq_tud.circuits.synthesis import two_qubit
from cirq_tud.circuits.synthesis.matrix_ops import SWAP, rotation
from cirq_tud.hardware.native_gates import geometry
from cirq_tud.hardware.native_gates.geometry import QUARTER, ROUNDING, is_at, layers_of
from cirq_tud.hardware.native_gates.native_gate import NativeGate, exchange_qasm

# Up to one-qubit gates, SYC is SWAP · exp(i a XX) with this a.
_SYC_ANGLE = 5 * np.pi / 24


def _reaches(coordinates: np.ndarray) -> list[np.ndarray]:
    x, y, z = np.abs(coordinates).T
    return [
        is_at(coordinates, QUARTER, QUARTER, QUARTER - _SYC_ANGLE),
        (z < ROUNDING) & (x + y < 2 * _SYC_ANGLE + ROUNDING),
        _three_xx_plan(coordinates)[0] > -ROUNDING,
    ]


def _inner_layers(coordinates: np.ndarray, count: int) -> np.ndarray:
    """Solves the problem for G = exp(i a XX), then moves the SWAPs of the SYCs through."""
    xx = two_qubit.interaction(np.array([_SYC_ANGLE, 0, 0]))
    if count == 2:
        inner = _two_xx(coordinates)
    elif count == 3:
        _, angle, (x, y, z) = _three_xx_plan(coordinates)
        start = np.stack([angle, np.zeros_like(z), z], axis=1)
        early = _two_xx(two_qubit.canonical(start))
        _, after = geometry.outer_layers(xx, start, early)
        inner = np.concatenate([early, _xx_layer(angle, x, y) @ after[:, None]], axis=1)
    else:
        halves = coordinates * [1, 1, 0], coordinates * [0, 0, 1]
        inner = geometry.joined(xx, *((h, _two_xx(two_qubit.canonical(h))) for h in halves))
    inner[:, 0::2] = inner[:, 0::2, ::-1].copy()
    before, after = two_qubit.local_equivalence((SWAP @ xx)[None], SYC.unitary[None])
    return before @ inner @ after


def _two_xx(coordinates: np.ndarray) -> np.ndarray:
    return _xx_layer(np.array(_SYC_ANGLE), coordinates[:, 0], coordinates[:, 1])


def _xx_layer(angle: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Z rotations between exp(i angle XX) and G that make exp(i(x XX + y YY)).

    On span{00, 11} and on span{01, 10} this is the spherical law of cosines.
    """
    even, odd = (
        np.arctan2(
            np.sqrt(np.maximum(np.sin(angle + _SYC_ANGLE - w) * np.sin(angle + _SYC_ANGLE + w), 0)),
            np.sqrt(np.maximum(np.sin(w - angle + _SYC_ANGLE) * np.sin(w + angle - _SYC_ANGLE), 0)),
        )
        for w in (x - y, x + y)
    )
    return layers_of((rotation("Z", (even + odd) / 2), rotation("Z", (even - odd) / 2)))


def _three_xx_plan(coordinates: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """How three Gs make the gate times SWAP: two make (angle, 0, z), and the third (x, y, z).

    Returns:
        The room that is left to choose the angle (negative if none), the angle, and (x, y, z).
    """
    swapped = two_qubit.canonical(coordinates + QUARTER)
    options = np.abs(swapped)[:, [[0, 1, 2], [0, 2, 1], [1, 2, 0]]]
    x, y, z = np.moveaxis(options, -1, 0)
    low = np.maximum(np.maximum(_SYC_ANGLE - x + y, x + y - _SYC_ANGLE), 0)
    high = np.minimum(_SYC_ANGLE + x - y, 2 * _SYC_ANGLE - z)
    best = np.arange(len(swapped)), geometry.first_largest(high - low)
    point = options[best]
    point[:, 2] *= np.where(swapped[:, 2] < 0, -1, 1)
    return (high - low)[best], ((low + high) / 2)[best], point.T


SYC = NativeGate(
    name="syc",
    label="SYC",
    gate=cirq_google.SYC,
    calibrated_as=cirq_google.SycamoreGate,
    duration_ns=12.0,
    reaches=_reaches,
    inner_layers=_inner_layers,
    gates_for_three_qubits=14,
    qasm_definition=exchange_qasm("pi/2") + " cu1(-pi/6) a,b;",
)
