"""CZ, the gate of Willow."""

from __future__ import annotations

import cirq
import numpy as np

from cirq_tud.circuits.synthesis.matrix_ops import HADAMARD, rotation
from cirq_tud.hardware.native_gates.geometry import QUARTER, ROUNDING, is_at, layers_of
from cirq_tud.hardware.native_gates.native_gate import NativeGate


def _reaches(coordinates: np.ndarray) -> list[np.ndarray]:
    x, _, z = np.abs(coordinates).T
    return [is_at(coordinates, QUARTER, 0, 0), z < ROUNDING, x >= 0]


def _inner_layers(coordinates: np.ndarray, count: int) -> np.ndarray:
    x, y, z = coordinates.T
    if count == 2:
        return layers_of((rotation("X", x), rotation("X", y)))
    # Vatan and Williams's three CNOTs, quant-ph/0308006, with their Hadamards taken in.
    return layers_of(
        (rotation("Z", z - QUARTER) @ HADAMARD, HADAMARD @ rotation("Y", QUARTER - x)),
        (HADAMARD, rotation("Y", y - QUARTER) @ HADAMARD),
    )


CZ = NativeGate(
    name="cz",
    label="CZ",
    gate=cirq.CZ,
    calibrated_as=cirq.CZPowGate,
    duration_ns=42.0,
    reaches=_reaches,
    inner_layers=_inner_layers,
    gates_for_three_qubits=14,
    qasm_definition=None,
)
