"""The noise scales at which to run a circuit, for the least error after extrapolation."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from cirq_tud._util import limits
from cirq_tud.compiler.bare_program import CompiledCircuit
from cirq_tud.execution.mitigation import folding, frames, tuning
from cirq_tud.execution.mitigation.base import Conditions
from cirq_tud.execution.mitigation.decay import Decay
from cirq_tud.hardware import Profile, engine_limits
from cirq_tud.hardware.native_circuit import Kind

# By rising number of jobs, which `folding.parts_of` gives.
_SCALES = (1, 5), (1, 3), (1, 2), (1, 2, 3), (1, 1.5), (1, 1.5, 2)


class Scales(NamedTuple):
    """How a branch's decay is measured.

    Attributes:
        scales: The noise scales, from 1 up.
        reference: Whether a circuit of known outcome measures the decay, in place of more scales.
    """

    scales: tuple[float, ...]
    reference: bool = False


def predicted_rate(circuit: CompiledCircuit) -> float:
    """The rate of decay μ = −log F, on a device halfway between calibrated and drifted."""
    return -(1 + tuning.ERROR_DRIFT / 2) * math.log(max(circuit.effective_fidelity, 1e-300))


def of_branch(branch: int, conditions: Conditions) -> Scales:
    """The best choice for this branch among those that the processor and the shots allow."""
    circuit = conditions.longest(branch)
    largest = _largest_scale(circuit, conditions.profile)
    shots = conditions.shots / len(conditions.circuits)
    most_jobs = max(shots / tuning.LEAST_SHOTS_A_JOB, 2 if conditions.asked else 1)
    # A folded layer may be the longest, so only odd scales are sure to last as long as they say.
    allowed = [
        Scales(scales)
        for scales in _SCALES
        if scales[-1] * (1 if scales[-1] % 2 == 1 else 1.1) <= largest
        and sum(map(folding.parts_of, scales)) <= most_jobs
    ]
    if largest < 3 and _has_pauses(circuit):
        # These get no reference, which is the first half and its inverse: a reset cannot be
        # undone, and a wait would come twice or not at all.
        allowed = [own for own in allowed if _folded_pauses_fit(circuit, own, conditions.profile)]
    elif not allowed and most_jobs >= 2 and not circuit.cost.resets:
        allowed.append(Scales((1,), reference=True))
    if not (allowed and conditions.asked and circuit.cost.two_qubit_gates):
        allowed.insert(0, Scales((1,)))
    checks = len(circuit.score.checks) if "post-selection" in conditions.chosen else 0
    rate = float(f"{predicted_rate(circuit):.2g}")  # Rounded, so that like branches share the work.
    error = functools.partial(_error, rate, conditions.shot_noise, checks)
    return functools.reduce(
        lambda a, b: b if error(b) < tuning.SCALES_MARGIN * error(a) else a, allowed
    )


def expected_belief(rate: float, shot_noise: float, choice: Scales) -> Decay:
    """What will be known of the rate once the counts are in.

    A value v e^{−μs} moves by about v μ e^{−2μ} for each unit of log μ, against the shot noise.
    """
    if len(choice.scales) == 1:
        width = tuning.MEASURED_WIDTH if choice.reference else tuning.PREDICTED_WIDTH
        return Decay.around(rate, width)
    slope = tuning.TYPICAL_VALUE * rate * math.exp(-2 * min(rate, 50))
    width = min(tuning.RATIO_NOISE * shot_noise / max(slope, 1e-300), tuning.PREDICTED_WIDTH)
    return Decay.around(rate, math.hypot(tuning.MEASURED_WIDTH, width))


@functools.lru_cache(maxsize=4096)
def _error(rate: float, shot_noise: float, checks: int, choice: Scales) -> float:
    """The bias, shot noise and twirls' scatter in quadrature, as a share of the score's norm."""
    belief, weights = expected_belief(rate, shot_noise, choice), np.ones(len(choice.scales))
    exponents = rate * np.array(choice.scales)
    scatter = tuning.RATE_SCATTER * exponents * np.exp(-exponents)
    for _ in range(2):  # Shots are shared out as the weights are, and the weights follow the shots.
        noise = np.hypot(shot_noise * np.sqrt(np.abs(weights).sum() / np.abs(weights)), scatter)
        if choice != Scales((1,)):
            weights = belief.weights(choice.scales, noise**2) + 1e-30
    bias = belief.bias(choice.scales, weights, tuning.TYPICAL_VALUE, checks=checks)
    return math.hypot(float(bias), *noise * weights)


def _largest_scale(circuit: CompiledCircuit, profile: Profile) -> float:
    """The largest noise scale within the processor's limits; infinite if even 1 is past them."""
    cost = circuit.cost
    if cost.refusals:
        return math.inf
    # Twirling may give every layer a moment of one-qubit gates.
    moments = cost.depth + cost.two_qubit_gates if cost.depth < 20 else 1.3 * cost.depth
    nanoseconds = cost.duration_ns + (moments - cost.depth) * profile.one_qubit_ns
    in_time = 1000 * profile.limits.circuit_us / max(nanoseconds, 1)
    return min(in_time, engine_limits.MAX_MOMENTS / moments)


def _has_pauses(circuit: CompiledCircuit) -> bool:
    """Whether it has resets or waits, whose layers last longer than the others."""
    if circuit.cost.two_qubit_gates > limits.MAX_UNROLLED_GATES:
        return False  # It cannot be written out, so it is forecast and never run.
    try:
        return bool(np.isin(circuit.native.events.kinds, [Kind.RESET, Kind.WAIT]).any())
    except NotImplementedError:  # A sketch has no gates to look at.
        return False


def _folded_pauses_fit(circuit: CompiledCircuit, choice: Scales, profile: Profile) -> bool:
    """Whether each folded circuit is short enough. A pause that is folded lasts three times."""
    parts = ((scale, part) for scale in choice.scales for part in range(folding.parts_of(scale)))
    folded = (folding.fold(circuit.native, *part) for part in parts)
    longest = max(frames.layer_starts(own.events, profile)[-1] for own in folded)
    return bool(longest + profile.one_qubit_ns <= 1000 * profile.limits.circuit_us)
