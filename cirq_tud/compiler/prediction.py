"""Errors predicted from the calibration alone, for circuits that are not simulated.

The model is that an error anywhere in a circuit scrambles all of its bits.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from cirq_tud.compiler.compilation import Compilation, CompiledCircuit
from cirq_tud.estimation import mitigation
from cirq_tud.hardware import Profile
from cirq_tud.methods.readout import Readout

DEAD = 0.05
"""Below this fidelity a circuit gives noise, which is near the right value only by chance."""

# Extrapolation needs a signal at three times the noise, and noise worth four times the shots.
_EXTRAPOLATED_FIDELITIES = 0.25, 0.999


def extrapolates(fidelity: float) -> bool:
    """Whether extrapolating to zero noise helps a circuit of this fidelity."""
    return _EXTRAPOLATED_FIDELITIES[0] < fidelity < _EXTRAPOLATED_FIDELITIES[1]


def signal_left(fidelity: float, extrapolated: bool) -> float:
    """The share of the noiseless value that the estimate keeps."""
    weights = mitigation.EXTRAPOLATION if extrapolated else {1: 1.0}
    return sum(weight * fidelity**scale for scale, weight in weights.items())


def signal(readouts: Sequence[Readout], name: str, success: float | None) -> float:
    """How far scrambling may move what the readings of one circuit add to a value.

    Different bases seldom all give their most at once, so they add in quadrature.
    """
    reach = math.hypot(*(readout.reach(name) for readout in readouts))
    if success is None or readouts[0].checks or not readouts[0].heralds:
        return reach
    return reach * max(success, 0.5 ** len(readouts[0].heralds))


def scoring_share(readout: Readout, success: float | None, fidelity: float) -> float:
    """The share of the shots whose heralds pass, by right or by an error."""
    if success is None or readout.checks or not readout.heralds:
        return 1.0
    return min(1.0, success + 1 - fidelity)


def typical_fidelity(compilation: Compilation) -> float:
    """The mean over the circuits, by how much each counts."""
    circuits = compilation.circuits
    weights = [max(map(c.readout.reach, compilation.names)) + 1e-300 for c in circuits]
    return float(np.average([circuit.cost.fidelity for circuit in circuits], weights=weights))


def is_dead(compilation: Compilation) -> bool:
    return typical_fidelity(compilation) < DEAD


def noise_bias(compilation: Compilation, parts: Iterable[str]) -> np.ndarray:
    """By observable, what gate and readout errors leave after these parts of mitigation."""
    experiments: dict[int, list[CompiledCircuit]] = {}
    for circuit in compilation.circuits:
        experiments.setdefault(circuit.experiment, []).append(circuit)
    bias = np.zeros(len(compilation.names))
    for circuits in experiments.values():
        kept = signal_left(min(c.cost.fidelity for c in circuits), "zne" in parts)
        for column, name in enumerate(compilation.names):
            read = 1.0
            if "readout" not in parts:
                read = min(readout_contrast(c, name, compilation.profile) for c in circuits)
            size = signal([c.readout for c in circuits], name, circuits[0].success)
            bias[column] += size * (1 - kept * read)
    return bias


def readout_contrast(circuit: CompiledCircuit, name: str, profile: Profile) -> float:
    """The share of the observable's worst parity that readout errors leave, in the worst state."""
    readout = circuit.readout
    errors = np.array([profile.qubit(qubit).readout for qubit in circuit.measured])
    passed = (1 - errors[[*readout.heralds, *readout.checks], 0]).prod()
    signs = np.maximum(1 - 2 * errors.max(axis=1), 0)
    parities = readout.parities.get(name, ())
    return float(passed * min((signs[list(bits)].prod() for _, bits in parities), default=1))


def shot_variance(circuit: CompiledCircuit, name: str, profile: Profile, corrected: bool) -> float:
    """A shot's mean square score, which correcting the readout inflates."""
    readout = circuit.readout
    share = scoring_share(readout, circuit.success, circuit.cost.fidelity)
    gains = np.array([1 / (1 - sum(profile.qubit(qubit).readout)) for qubit in circuit.measured])
    reach = sum(
        abs(weight) * (gains[list(bits)].prod() if corrected else 1)
        for weight, bits in readout.parities.get(name, ())
    )
    return share * reach**2
