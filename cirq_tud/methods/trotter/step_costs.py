"""What a number of steps costs: its qubits, its two-qubit gates, and the decay of a local value."""

from __future__ import annotations

import bisect
import collections
import math
from collections.abc import Sequence

from cirq_tud.errors import TudError
from cirq_tud.hardware import Profile
from cirq_tud.hardware.typical_errors import typical_errors
from cirq_tud.methods.trotter import local_steps, product_formula
from cirq_tud.methods.trotter.evolution import Evolution
from cirq_tud.methods.trotter.product_formula import Groups
from cirq_tud.problem.local_terms import LocalCircuit, Stage

_CANDIDATES = (*range(1, 9), 10, 12, 14, 16, 20, 24, 32, 40, 48, 64, 96, 128, 192, 256, 512, 1024)
# The share of a two-qubit gate's error that one of its spins sees.
_SHARE_OF_GATE = 2 / 3
# A word spreads as it evolves, so it sees the errors of about this many spins.
_SPINS_SEEN = 2.2
# With more radians in a step, an error that looks small is small by chance.
_MAX_STEP_ANGLE = 3
_MAX_TWO_QUBIT_GATES = 500_000
_MAX_CHANNELS = 1_200_000
_GATES_PER_CHANNEL = {1: 2, 2: 6, 3: 30}


def candidates(evolution: Evolution, profile: Profile) -> list[int]:
    """The numbers of steps that resolve the evolution and fit the processor, in rising order."""
    if evolution.is_exact:
        return [1]
    fewest = min(evolution.integrated_rate / _MAX_STEP_ANGLE, _CANDIDATES[-1])
    most = math.inf if profile.resets else max(most_steps(evolution, profile), 1)
    counts = [count for count in _CANDIDATES if fewest <= count <= most] or [int(most)]
    return [count for count in counts if not _excess(evolution, profile, count)] or counts[:1]


def require_buildable(evolution: Evolution, profile: Profile, steps: int) -> None:
    """Refuses a circuit that is too long to build, before any of it is built."""
    if excess := _excess(evolution, profile, steps):
        advice = "take fewer steps" if steps > 1 else "take fewer terms or repetitions"
        raise TudError(f"its circuit would have over {excess} in {steps:,} step(s): {advice}")


def require_few_channels(stages: Sequence[Stage], steps: int, groups: Sequence[Groups]) -> None:
    """Refuses driven stages, each of whose steps differs, if there are too many to go through."""
    if product_formula.count_channels(stages, steps, groups) > _MAX_CHANNELS:
        raise TudError(
            f"its {steps:,} driven steps all differ, and have over {_MAX_CHANNELS:,} gates and "
            "local channels: take fewer steps"
        )


def _excess(evolution: Evolution, profile: Profile, steps: int) -> str:
    """The limit that so many steps pass, if any."""
    # Each piece is applied at least once a step, which needs no groups to see.
    least = steps * sum(piece.gates for own in evolution.pieces for piece in own)
    if least > _MAX_TWO_QUBIT_GATES or (
        decay_and_gates(evolution, profile, steps)[1] > _MAX_TWO_QUBIT_GATES
    ):
        return f"{_MAX_TWO_QUBIT_GATES:,} two-qubit gates"
    channels = product_formula.count_channels(evolution.stages, steps, evolution.groups)
    return f"{_MAX_CHANNELS:,} gates and local channels" if channels > _MAX_CHANNELS else ""


def most_steps(evolution: Evolution, profile: Profile) -> int:
    """The most that a processor without resets has qubits for; 0 if not even one."""

    def is_too_many(steps: int) -> bool:
        if _excess(evolution, profile, steps):
            return True
        return local_steps.count_qubits(*evolution.layers(steps), profile) > len(profile.qubits)

    most = _CANDIDATES[-1]
    may_be_noisy = any(piece.is_jump for own in evolution.pieces for piece in own)
    may_be_noisy |= any(isinstance(stage, LocalCircuit) for stage in evolution.stages)
    if not may_be_noisy and evolution.stages[0].num_sites <= len(profile.qubits):
        return most
    # Doubling first, since most models run out of fresh ancillas within a few steps.
    steps = 1
    while steps <= most and not is_too_many(steps):
        steps *= 2
    if steps > most:
        return most
    return steps // 2 + bisect.bisect(range(steps // 2 + 1, steps), False, key=is_too_many)


def decay_and_gates(evolution: Evolution, profile: Profile, steps: int) -> tuple[float, float]:
    """About −log of the share of a local value that noise leaves, and the two-qubit gates."""
    gates: collections.Counter[int] = collections.Counter()
    resets: collections.Counter[int] = collections.Counter()
    total = 0.0
    for stage, groups in zip(evolution.stages, evolution.groups, strict=True):
        pieces = product_formula.uses(groups, steps)
        parts = [(piece.sites, piece.gates, piece.is_jump, uses) for piece, uses in pieces]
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

    busiest = max(gates.values(), default=0)
    waiting_ns = max(resets.values(), default=0) * profile.reset_ns
    per_spin = typical_errors(profile).expected(_SHARE_OF_GATE * busiest, busiest, 1, waiting_ns)
    longest = max(map(len, evolution.words), default=1)
    return per_spin * min(evolution.stages[0].num_sites, max(_SPINS_SEEN, longest)), total
