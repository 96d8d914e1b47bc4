"""How a processor may have moved away from its calibration. `Profile.drifted` applies it."""

from __future__ import annotations

import dataclasses
import hashlib
import math

import numpy as np

from cirq_tud.hardware.calibration import GateCalibration, QubitCalibration


def of_qubit(old: QubitCalibration, errors: float, reset: float) -> QubitCalibration:
    """A copy with its errors multiplied by `errors`, and a reset error of at least `reset`."""
    scaled = old.scaled(errors)
    return dataclasses.replace(scaled, reset=max(reset, scaled.reset))


def of_gate(
    gate: str, calibration: GateCalibration, seed: int, errors: float, angles: float
) -> GateCalibration:
    """A copy with its errors multiplied, and θ and φ moved by normals of width `angles`."""
    pairs = {}
    for (a, b), old in calibration.pairs.items():
        # Each pair has its own stream, so leaving out a qubit or a gate moves no other.
        place = hashlib.sha256(f"{gate} {a.row},{a.col} {b.row},{b.col}".encode()).digest()
        rng = np.random.default_rng([seed, int.from_bytes(place[:8])])
        theta, phi = rng.normal(0, angles, 2).tolist()
        pairs[a, b] = dataclasses.replace(
            old,
            two_qubit=old.scaled(errors).two_qubit,
            theta=math.remainder(old.theta + theta, math.tau),
            phi=math.remainder(old.phi + phi, math.tau),
        )
    return dataclasses.replace(calibration, pairs=pairs)
