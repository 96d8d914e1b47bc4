"""How a processor may have moved away from its calibration."""

from __future__ import annotations

import dataclasses
import hashlib
import math

import numpy as np

from cirq_tud.hardware.calibration import GateCalibration, QubitCalibration


@dataclasses.dataclass(frozen=True)
class Drift:
    """The arguments of `Profile.drifted`, checked already."""

    seed: int
    errors: float
    angles: float
    reset: float

    def of_qubit(self, old: QubitCalibration) -> QubitCalibration:
        scaled = old.scaled(self.errors)
        return dataclasses.replace(scaled, reset=max(self.reset, scaled.reset))

    def of_gate(self, gate: str, calibration: GateCalibration) -> GateCalibration:
        pairs = {}
        for (a, b), old in calibration.pairs.items():
            # Each pair has its own stream, so leaving out a qubit or a gate moves no other.
            place = hashlib.sha256(f"{gate} {a.row},{a.col} {b.row},{b.col}".encode()).digest()
            rng = np.random.default_rng([self.seed, int.from_bytes(place[:8])])
            theta, phi = rng.normal(0, self.angles, 2).tolist()
            pairs[a, b] = dataclasses.replace(
                old,
                two_qubit=old.scaled(self.errors).two_qubit,
                theta=math.remainder(old.theta + theta, math.tau),
                phi=math.remainder(old.phi + phi, math.tau),
            )
        return dataclasses.replace(calibration, pairs=pairs)

    def __str__(self) -> str:
        return (
            f"Drifted with seed {self.seed}: errors times {self.errors:g}, angles moved by about "
            f"{self.angles:g} rad, and reset errors of at least {self.reset:g}."
        )
