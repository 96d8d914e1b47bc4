"""From local channels to one circuit: each on its ancillas, which are reset for their next use."""

from __future__ import annotations

import collections
from collections.abc import Collection, Sequence
from typing import NamedTuple

import cirq
import numpy as np

from cirq_tud.circuits.gates import Origin
from cirq_tud.circuits.synthesis.local_channels import Dilator
from cirq_tud.circuits.synthesis.matrix_ops import MatrixOp
from cirq_tud.hardware import Profile
from cirq_tud.methods.trotter import patches
from cirq_tud.methods.trotter.product_formula import Layer
from cirq_tud.problem.local_terms import LocalChannel

# Native gates in a typical coupling or collision. Each step of a longer dilation is one.
_GATES_PER_STEP = 2
# An ancilla matters only while its own gates run.
_ANCILLA_SHARE_OF_TIME = 0.25

Wire = int | tuple[int, int]
"""A spin by its site, or an ancilla by its spin's site and its number there."""


class Use(NamedTuple):
    """One channel: its steps, and the wire that each of their numbers stands for."""

    steps: list[MatrixOp]
    wires: tuple[Wire, ...]
    ancillas: int
    is_reset: bool = False


class PlacedCircuit(NamedTuple):
    """Operations, with a `cirq.Moment` for each round of resets, and a place for their qubits."""

    operations: list[cirq.Operation | cirq.Moment]
    placement: dict[cirq.Qid, cirq.GridQubit] | None


def count_qubits(layers: Sequence[Layer], spins: Collection[int], profile: Profile) -> int:
    """The fewest qubits that `circuit_of` could do with."""
    needs = [
        (len(c.kraus) - 1).bit_length()
        for layer in layers
        for c in layer
        if not _resets(c, profile)
    ]
    return len(spins) + (max(needs, default=0) if profile.resets else sum(needs))


def circuit_of(
    layers: Sequence[Layer], spins: Collection[int], measured: Collection[int], profile: Profile
) -> PlacedCircuit:
    """The circuit on `cirq.LineQubit`s for the spins, and named qubits for the ancillas."""
    rounds = _uses(layers, profile)
    wires = list(
        dict.fromkeys([*sorted(spins), *(w for uses in rounds for u in uses for w in u.wires)])
    )
    places = _places(rounds, wires, measured, profile)
    qubits: dict[Wire, cirq.Qid] = {}
    pool = max(len(profile.qubits) - len(spins), 1)
    # In this order a site's ancillas follow each other, so no two of them are one of the pool.
    turn = {w: n for n, w in enumerate(sorted(w for w in wires if not isinstance(w, int)))}
    for wire in wires:
        if isinstance(wire, int):
            qubits[wire] = cirq.LineQubit(wire)
        elif places is not None:
            qubits[wire] = cirq.NamedQubit(f"a{places[wire]}")  # Those on one place are one qubit.
        else:
            qubits[wire] = cirq.NamedQubit(f"a{turn[wire] % pool}")
    placement = None if places is None else {qubits[wire]: places[wire] for wire in wires}
    return PlacedCircuit(_with_resets(rounds, qubits), placement)


def _resets(channel: LocalChannel, profile: Profile) -> bool:
    """Whether it is a reset, which the processor can do without an ancilla."""
    is_reset = len(channel.sites) == 1 and np.abs(channel.kraus[:, 1]).max() < 1e-12
    return profile.resets and bool(is_reset)


def _uses(layers: Sequence[Layer], profile: Profile) -> list[list[Use]]:
    """With resets a site has the same ancillas every time. Without them it takes fresh ones."""
    spent: collections.Counter[int] = collections.Counter()
    rounds: list[list[Use]] = []
    dilator = Dilator(profile.native_gate.unitary)
    for layer in layers:
        rounds.append([])
        for channel in layer:
            if _resets(channel, profile):
                rounds[-1].append(Use([], channel.sites, 0, is_reset=True))
                continue
            count, steps = dilator.dilation(channel.kraus)
            site = channel.sites[0]
            # The last of a dilation's ancillas is the one beside the spin.
            ancillas = [(site, spent[site] + number) for number in reversed(range(count))]
            spent[site] += 0 if profile.resets else count
            rounds[-1].append(Use(steps, (*ancillas, *channel.sites), count))
    return rounds


def _places(
    rounds: Sequence[Sequence[Use]],
    wires: Sequence[Wire],
    measured: Collection[int],
    profile: Profile,
) -> dict[Wire, cirq.GridQubit] | None:
    """None if the chip has no room for an ancilla beside each spin, or each two."""
    number = {wire: n for n, wire in enumerate(wires)}
    gates: collections.Counter[tuple[int, ...]] = collections.Counter()
    uses_of: collections.Counter[Wire] = collections.Counter()
    for use in (use for uses in rounds for use in uses):
        uses_of.update(use.wires[: use.ancillas])
        for step in use.steps:
            if len(step.wires) == 2:
                pair = tuple(sorted(number[use.wires[w]] for w in step.wires))
                gates[pair] += _GATES_PER_STEP if len(use.steps) <= 3 else 1
    busy = np.zeros(len(wires))
    for pair, count in gates.items():
        busy[list(pair)] += count
    # A spin waits about as long as its gates take, and through every reset.
    layer_ns = profile.one_qubit_ns + profile.native.decay_ns
    resets = max(uses_of.values(), default=0) if profile.resets else 0
    waiting = busy * layer_ns + busy / busy.max(initial=1) * resets * profile.reset_ns
    ancillas = frozenset(n for n, wire in enumerate(wires) if not isinstance(wire, int))
    waiting[list(ancillas)] *= _ANCILLA_SHARE_OF_TIME
    may_share = profile.resets and all(use.ancillas <= 1 for uses in rounds for use in uses)
    model = patches.Model(
        couplings=tuple((a, b, count) for (a, b), count in sorted(gates.items())),
        ancillas=ancillas,
        waiting_ns=tuple(waiting.tolist()),
        measured=frozenset(number[site] for site in measured),
        sharing_ns=resets * (profile.reset_ns + _GATES_PER_STEP * layer_ns) if may_share else None,
    )
    patch = patches.best_patch(model, profile) if gates else None
    return None if patch is None else dict(zip(wires, patch, strict=True))


def _with_resets(
    rounds: Sequence[Sequence[Use]], qubits: dict[Wire, cirq.Qid]
) -> list[cirq.Operation | cirq.Moment]:
    """Runs all of a layer that can run, then resets, and so on. The last use needs no reset."""
    operations: list[cirq.Operation | cirq.Moment] = []
    uses_left = collections.Counter(qubits[w] for uses in rounds for u in uses for w in u.wires)
    owing: dict[cirq.Qid, None] = {}  # Those that must be reset before anything else meets them.
    gates: dict[int, cirq.Gate] = {}
    for uses in rounds:
        while uses:
            later: list[Use] = []
            blocked = set(owing)
            for use in uses:
                own = [qubits[wire] for wire in use.wires]
                if not blocked.isdisjoint(own):
                    later.append(use)
                    blocked.update(own)
                    continue
                for step in filter(lambda step: step.wires, use.steps):
                    if id(step) not in gates:
                        gates[id(step)] = cirq.MatrixGate(step.matrix, unitary_check=False)
                    operations += Origin.ORACLE.mark(
                        [gates[id(step)].on(*(own[w] for w in step.wires))]
                    )
                uses_left.subtract(own)
                dirty = own if use.is_reset else [q for q in own[: use.ancillas] if uses_left[q]]
                owing |= dict.fromkeys(dirty)
                blocked.update(dirty)
            if later:
                operations.append(cirq.Moment(cirq.reset_each(*owing)))
                owing = {}
            uses = later
    return [*operations, cirq.Moment(cirq.reset_each(*owing))] if owing else operations
