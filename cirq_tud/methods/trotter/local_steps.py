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

# Native gates in the op of a typical coupling or jump. In a longer dilation, each op is one gate.
_GATES_PER_OP = 2
# An ancilla matters only while its own gates run.
_ANCILLA_SHARE_OF_TIME = 0.25

Wire = int | tuple[int, int]
"""A spin by its site, or an ancilla by its spin's site and its number there."""


class Use(NamedTuple):
    """One application of a channel.

    Attributes:
        ops: Its dilation. Empty for a reset.
        wires: The wire that each of the ops' indices stands for, ancillas first.
        ancillas: How many of the wires are ancillas.
        is_reset: Whether the processor's reset does the channel's work.
    """

    ops: list[MatrixOp]
    wires: tuple[Wire, ...]
    ancillas: int
    is_reset: bool = False


class PlacedCircuit(NamedTuple):
    """Operations, with a `cirq.Moment` for each round of resets, and their physical qubits."""

    operations: list[cirq.Operation | cirq.Moment]
    placement: dict[cirq.Qid, cirq.GridQubit] | None


def count_qubits(layers: Sequence[Layer], spins: Collection[int], profile: Profile) -> int:
    """The fewest qubits that `circuit_of` needs for these layers and spins on this profile."""
    dilated = (c for layer in layers for c in layer if not _resets(c, profile))
    needs = [(len(channel.kraus) - 1).bit_length() for channel in dilated]
    return len(spins) + (max(needs, default=0) if profile.resets else sum(needs))


def circuit_of(
    layers: Sequence[Layer], spins: Collection[int], measured: Collection[int], profile: Profile
) -> PlacedCircuit:
    """The circuit on `cirq.LineQubit`s for the spins, and named qubits for the ancillas.

    Args:
        layers: The channels, from `Evolution.layers`.
        spins: The sites in the light cone.
        measured: The sites that are read out.
        profile: The processor.
    """
    rounds = _uses(layers, profile)
    wires = list(
        dict.fromkeys([*sorted(spins), *(w for uses in rounds for u in uses for w in u.wires)])
    )
    physical = _physical_qubits(rounds, wires, measured, profile)
    qubits: dict[Wire, cirq.Qid] = {}
    pool = max(len(profile.qubits) - len(spins), 1)
    # In this order a site's ancillas follow each other, so they get different qubits of the pool.
    rank = {w: n for n, w in enumerate(sorted(w for w in wires if not isinstance(w, int)))}
    for wire in wires:
        if isinstance(wire, int):
            qubits[wire] = cirq.LineQubit(wire)
        elif physical is not None:
            # Ancillas that share a physical qubit get one name.
            qubits[wire] = cirq.NamedQubit(f"a{physical[wire]}")
        else:
            qubits[wire] = cirq.NamedQubit(f"a{rank[wire] % pool}")
    placement = None if physical is None else {qubits[wire]: physical[wire] for wire in wires}
    return PlacedCircuit(_with_resets(rounds, qubits), placement)


def is_reset(channel: LocalChannel) -> bool:
    """Whether the channel takes every state of one spin to |0>."""
    return len(channel.sites) == 1 and bool(np.abs(channel.kraus[:, 1]).max() < 1e-12)


def _resets(channel: LocalChannel, profile: Profile) -> bool:
    """Whether the channel is a reset that the processor can do without an ancilla."""
    return profile.resets and is_reset(channel)


def _uses(layers: Sequence[Layer], profile: Profile) -> list[list[Use]]:
    """Each layer's channels, dilated. A site reuses its ancillas only if the profile has resets."""
    used: collections.Counter[int] = collections.Counter()
    rounds: list[list[Use]] = []
    dilator = Dilator(profile.native_gate.unitary)
    for layer in layers:
        rounds.append([])
        for channel in layer:
            if _resets(channel, profile):
                rounds[-1].append(Use([], channel.sites, 0, is_reset=True))
                continue
            count, ops = dilator.dilation(channel.kraus)
            site = channel.sites[0]
            # The last of a dilation's ancillas is the one beside the spin.
            ancillas = [(site, used[site] + number) for number in reversed(range(count))]
            used[site] += 0 if profile.resets else count
            rounds[-1].append(Use(ops, (*ancillas, *channel.sites), count))
    return rounds


def _physical_qubits(
    rounds: Sequence[Sequence[Use]],
    wires: Sequence[Wire],
    measured: Collection[int],
    profile: Profile,
) -> dict[Wire, cirq.GridQubit] | None:
    """The physical qubit of each wire; None if the search for a patch finds no room."""
    number = {wire: n for n, wire in enumerate(wires)}
    gates: collections.Counter[tuple[int, ...]] = collections.Counter()
    uses_of: collections.Counter[Wire] = collections.Counter()
    for use in (use for uses in rounds for use in uses):
        uses_of.update(use.wires[: use.ancillas])
        for op in use.ops:
            if len(op.wires) == 2:
                pair = tuple(sorted(number[use.wires[w]] for w in op.wires))
                gates[pair] += _GATES_PER_OP if len(use.ops) <= 3 else 1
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
        sharing_ns=resets * (profile.reset_ns + _GATES_PER_OP * layer_ns) if may_share else None,
    )
    patch = patches.best_patch(model, profile) if gates else None
    return None if patch is None else dict(zip(wires, patch, strict=True))


def _with_resets(
    rounds: Sequence[Sequence[Use]], qubits: dict[Wire, cirq.Qid]
) -> list[cirq.Operation | cirq.Moment]:
    """The operations, with a round of resets whenever a channel needs a used ancilla.

    All channels of a layer that can run go before that round. An ancilla's last use needs no reset.
    """
    operations: list[cirq.Operation | cirq.Moment] = []
    uses_left = collections.Counter(qubits[w] for uses in rounds for u in uses for w in u.wires)
    unreset: dict[cirq.Qid, None] = {}  # Those that must be reset before anything else meets them.
    gates: dict[int, cirq.Gate] = {}
    for uses in rounds:
        while uses:
            later: list[Use] = []
            blocked = set(unreset)
            for use in uses:
                own = [qubits[wire] for wire in use.wires]
                if not blocked.isdisjoint(own):
                    later.append(use)
                    blocked.update(own)
                    continue
                for op in (op for op in use.ops if op.wires):
                    if id(op) not in gates:
                        gates[id(op)] = cirq.MatrixGate(op.matrix, unitary_check=False)
                    operations += Origin.ORACLE.mark(
                        [gates[id(op)].on(*(own[w] for w in op.wires))]
                    )
                uses_left.subtract(own)
                dirty = own if use.is_reset else [q for q in own[: use.ancillas] if uses_left[q]]
                unreset |= dict.fromkeys(dirty)
                blocked.update(dirty)
            if later:
                operations.append(cirq.Moment(cirq.reset_each(*unreset)))
                unreset = {}
            uses = later
    return [*operations, cirq.Moment(cirq.reset_each(*unreset))] if unreset else operations
