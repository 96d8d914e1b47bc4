"""How strongly to extrapolate: the noise scales that leave a circuit the least error."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from cirq_tud.compiler.bare_program import CompiledCircuit
from cirq_tud.execution.mitigation import decay, folding
from cirq_tud.execution.mitigation.base import LEAST_SHOTS_A_JOB, Conditions
from cirq_tud.execution.mitigation.decay import Decay
from cirq_tud.hardware import Profile, engine_limits

_SCALES = (1, 5), (1, 3), (1, 2), (1, 2, 3), (1, 1.5), (1, 1.5, 2)
_TYPICAL_VALUE, _LEAST_SHARE = 0.5, 0.02
# More jobs must be this much better to be worth sending.
_MARGIN = 0.9
# What the scatter of the twirls adds to a signal's noise, for each unit of its rate of decay.
_SCATTER = 0.006
# Devices are seldom as good as their last calibration.
_DRIFT = 1.15


class Strength(NamedTuple):
    """A choice, with the errors that it should leave as shares of the largest score.

    Attributes:
        reference: Whether a circuit of known outcome measures the decay, in place of more scales.
    """

    scales: tuple[float, ...]
    reference: bool
    bias: float
    noise: float

    @property
    def error(self) -> float:
        return math.hypot(self.bias, self.noise)


def predicted_rate(signal: float) -> float:
    """The rate of decay that a calibration suggests, from the share of signal that it leaves."""
    return -_DRIFT * math.log(max(signal, 1e-300))


def of_branch(branch: int, conditions: Conditions) -> Strength:
    circuit = conditions.longest(branch)
    shots_a_circuit = conditions.shots / len(conditions.circuits)
    return best(
        float(f"{predicted_rate(circuit.effective_fidelity):.2g}"),
        conditions.shot_noise,
        checked=bool(circuit.score.checks) and "post-selection" in conditions.chosen,
        most_scale=_most_scale(circuit, conditions.profile),
        most_jobs=max(shots_a_circuit / LEAST_SHOTS_A_JOB, 2 if conditions.asked else 1),
        reversible=not circuit.cost.resets,
        must=conditions.asked and circuit.cost.two_qubit_gates > 0,
    )


@functools.lru_cache(maxsize=4096)
def best(
    rate: float,
    shot_noise: float,
    *,
    checked: bool = False,
    most_scale: float = math.inf,
    most_jobs: float = math.inf,
    reversible: bool = False,
    must: bool = False,
) -> Strength:
    """The choice of least error.

    Args:
        checked: Whether post-selection divides the main term's loss away.
        reversible: Whether the circuit has a reference, which needs its inverse.
        must: Whether doing nothing is ruled out, as long as anything else fits.
    """
    measured = Decay.around(rate, math.hypot(decay.MEASURED_WIDTH, _vagueness(rate, shot_noise)))

    # The longer a circuit, the likelier that it has terms which the model does not foresee.
    unruliness = 1 + 2 * min(rate, 1) ** 2

    def priced(scales: tuple[float, ...], belief: Decay, reference: bool = False) -> Strength:
        decay_exponents = rate * np.array(scales)
        scatter = _SCATTER * decay_exponents * np.exp(-decay_exponents)
        weights = np.ones(len(scales))
        for _ in range(2):  # Shots are shared out as the weights are, and those follow the shots.
            shares = np.abs(weights) / np.abs(weights).sum() + _LEAST_SHARE
            noise = np.hypot(shot_noise * np.sqrt(shares.sum() / shares), scatter)
            if reference or len(scales) > 1:
                weights = belief.weights(scales, noise**2, unruliness) + 1e-300
        main, others = belief.missed(scales, weights)
        others *= 1 if checked else unruliness
        bias = math.hypot(0 if checked else _TYPICAL_VALUE * main, decay.OTHER_TERMS * others)
        return Strength(scales, reference, bias, float(np.linalg.norm(noise * weights)))

    # A folded layer may be the longest, so only odd scales are sure to last as long as they say.
    fitting = [
        scales
        for scales in _SCALES
        if scales[-1] * (1 if scales[-1] % 2 == 1 else 1.1) <= most_scale
        and sum(map(folding.parts_of, scales)) <= most_jobs
    ]
    choices = [priced(scales, measured) for scales in fitting]
    if reversible and not choices and most_jobs >= 2:
        choices.append(priced((1,), Decay.around(rate, 2 * decay.MEASURED_WIDTH), reference=True))
    if not (must and choices):
        choices.insert(0, priced((1,), Decay.around(rate)))
    return functools.reduce(lambda a, b: b if b.error < _MARGIN * a.error else a, choices)


def _vagueness(rate: float, shot_noise: float) -> float:
    """How well the counts will tell the rate, as a width in its logarithm."""
    fall = _TYPICAL_VALUE * rate * math.exp(-2 * min(rate, 50))
    return min(3 * shot_noise / max(fall, 1e-300), decay.PREDICTED_WIDTH)


def _most_scale(circuit: CompiledCircuit, profile: Profile) -> float:
    """The largest that the processor accepts. Where it refuses the circuit itself, any."""
    cost = circuit.cost
    if cost.refusals:
        return math.inf
    # Twirling may give every layer a moment of turns.
    moments = cost.depth + cost.two_qubit_gates if cost.depth < 20 else 1.3 * cost.depth
    nanoseconds = cost.duration_ns + (moments - cost.depth) * profile.one_qubit_ns
    in_time = 1000 * profile.limits.circuit_us / max(nanoseconds, 1)
    return min(in_time, engine_limits.MAX_MOMENTS / moments)
