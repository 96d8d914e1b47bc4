"""Errors predicted from the calibration alone, for circuits that are not simulated.

The model is that an error anywhere in a circuit scrambles all of its bits.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from cirq_tud.compiler.bare_program import BareProgram, CompiledCircuit
from cirq_tud.hardware import Profile
from cirq_tud.methods.score import Score

DEAD = 0.05
"""Below this fidelity a circuit gives noise, which is near the right value only by chance."""


def signal(scores: Sequence[Score], name: str, success: float | None) -> float:
    """How far scrambling may move what the readings of one circuit add to a value.

    Different bases seldom all give their most at once, so they add in quadrature.
    """
    reach = math.hypot(*(score.norm(name) for score in scores))
    if success is None or scores[0].checks or not scores[0].heralds:
        return reach
    return reach * max(success, 0.5 ** len(scores[0].heralds))


def scoring_share(score: Score, success: float | None, fidelity: float) -> float:
    """The share of the shots whose heralds pass, by right or by an error."""
    if success is None or score.checks or not score.heralds:
        return 1.0
    return min(1.0, success + 1 - fidelity)


def typical_fidelity(program: BareProgram) -> float:
    """The mean over the circuits, by how much each counts."""
    circuits = program.compiled
    weights = [max(map(c.score.norm, program.names)) + 1e-300 for c in circuits]
    return float(np.average([circuit.effective_fidelity for circuit in circuits], weights=weights))


def is_dead(program: BareProgram) -> bool:
    return typical_fidelity(program) < DEAD


def readout_contrast(circuit: CompiledCircuit, name: str, profile: Profile) -> float:
    """The share of the observable's worst parity that readout errors leave, in the worst state."""
    score = circuit.score
    errors = np.array([profile.qubit(qubit).readout for qubit in circuit.measured])
    passed = (1 - errors[[*score.heralds, *score.checks], 0]).prod()
    signs = np.maximum(1 - 2 * errors.max(axis=1), 0)
    parities = score.parities.get(name, ())
    return float(passed * min((signs[list(bits)].prod() for _, bits in parities), default=1))


def shot_variance(circuit: CompiledCircuit, name: str, profile: Profile, corrected: bool) -> float:
    """A shot's mean square score, which correcting the readout inflates."""
    score = circuit.score
    share = scoring_share(score, circuit.success, circuit.effective_fidelity)
    gains = np.array([1 / (1 - sum(profile.qubit(qubit).readout)) for qubit in circuit.measured])
    reach = sum(
        abs(weight) * (gains[list(bits)].prod() if corrected else 1)
        for weight, bits in score.parities.get(name, ())
    )
    return share * reach**2
