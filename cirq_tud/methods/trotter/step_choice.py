"""The number of steps with the least total error: fewer leave step error, and more gather noise."""

from __future__ import annotations

import collections
import math
from typing import NamedTuple

import numpy as np

from cirq_tud.hardware import Profile
from cirq_tud.hardware.chip import chip_of
from cirq_tud.methods.trotter import local_steps
from cirq_tud.methods.trotter.evolution import Evolution
from cirq_tud.problem.local_terms import LocalCircuit

_CANDIDATES = (*range(1, 9), 10, 12, 14, 16, 20, 24, 32, 40, 48, 64, 96, 128, 192, 256, 512, 1024)
_SAMPLED_WORDS = 6
# A word spreads as it evolves, so it feels the errors of about this many spins.
_SPINS_FELT = 2.2
# With fewer steps than a third of the turns, an error that looks small is small by chance.
_MOST_TURNS_A_STEP = 3
# More steps must be this much better to be worth their gates.
_MARGIN = 0.93
_GATES_PER_CHANNEL = {1: 2, 2: 6, 3: 30}


class Choice(NamedTuple):
    """Steps, the error that is expected of them, and about how many two-qubit gates they take."""

    steps: int
    error: float
    gates: float


def choose(evolution: Evolution, profile: Profile, shots: int, steps: int | None = None) -> Choice:
    """The best number of steps on this profile, or the figures of a given number."""
    spaced = np.linspace(0, len(evolution.words) - 1, min(_SAMPLED_WORDS, len(evolution.words)))
    words = [evolution.words[int(index)] for index in spaced]
    size = max(sum(map(abs, own.values())) for own in evolution.observables.values())

    def choice(count: int) -> Choice:
        step_error = max((evolution.word_error(word, count) for word in words), default=0.0)
        decay_exponent, gates = noise_of(evolution, profile, count)
        return Choice(
            count, size * math.hypot(step_error, _noise_left(decay_exponent, shots)), gates
        )

    if steps is not None or evolution.is_exact:
        return choice(steps or 1)
    fewest = min(evolution.turns / _MOST_TURNS_A_STEP, _CANDIDATES[-1])
    most = math.inf if profile.resets else max(most_steps(evolution, profile), 1)
    counts = [count for count in _CANDIDATES if fewest <= count <= most] or [int(most)]
    best = choice(counts[0])
    for count in counts[1:]:
        if size * _noise_left(noise_of(evolution, profile, count)[0], shots) > _MARGIN * best.error:
            break
        best = min(best, choice(count), key=lambda c: c.error * (_MARGIN if c is best else 1))
    return best


def most_steps(evolution: Evolution, profile: Profile) -> int:
    """The most that the processor has qubits for; 0 if not even one."""
    fitting = 0
    while fitting < _CANDIDATES[-1]:
        layers, spins = evolution.layers(fitting + 1)
        needed = local_steps.count_qubits(layers, spins, profile)
        if needed > len(profile.qubits):
            return fitting
        if profile.resets or needed == len(spins) == evolution.stages[0].num_sites:
            break
        fitting += 1
    return _CANDIDATES[-1]


def noise_of(evolution: Evolution, profile: Profile, steps: int) -> tuple[float, float]:
    """−log of the share of a local signal that noise leaves, and the two-qubit gates in all."""
    gates: collections.Counter[int] = collections.Counter()
    resets: collections.Counter[int] = collections.Counter()
    total = 0.0
    for stage, groups in zip(evolution.stages, evolution.groups, strict=True):
        parts = [
            (
                piece.sites,
                piece.gates,
                piece.is_jump,
                steps * (1 if n in (0, len(groups) - 1) else 2),
            )
            for n, group in enumerate(groups)
            for piece in group
        ]
        if isinstance(stage, LocalCircuit):
            for channel in stage.operations:
                is_noisy, width = len(channel.kraus) > 1, len(channel.sites)
                count = _GATES_PER_CHANNEL.get(width, 4**width) if is_noisy else 4**width // 6
                parts.append((channel.sites, count, is_noisy, stage.repetitions))
        for sites, count, is_noisy, uses in parts:
            total += count * uses
            for site in sites:
                gates[site] += count * uses
                resets[site] += uses if is_noisy and profile.resets else 0

    chip, width = chip_of(profile), evolution.stages[0].num_sites
    busiest = max(gates.values(), default=0)
    nanoseconds = busiest * (profile.one_qubit_ns + profile.native.decay_ns)
    nanoseconds += max(resets.values(), default=0) * profile.reset_ns
    pair_errors = chip.pair_error[chip.whole.coupled]
    per_gate = (np.median(pair_errors) if pair_errors.size else 0) * 2 / 3 + np.median(
        chip.gate_error
    )
    per_spin = busiest * per_gate + nanoseconds * np.median(chip.decay_rate)
    longest = max(map(len, evolution.words), default=1)
    return float(per_spin * min(width, max(_SPINS_FELT, longest))), total


def _noise_left(decay_exponent: float, shots: int) -> float:
    """About the error that mitigation leaves in a word, and its shot noise."""
    lost = 1 - math.exp(-decay_exponent)
    return math.hypot(0.04 * lost + 0.25 * lost**3, (3 + 10 * lost) / math.sqrt(shots))
