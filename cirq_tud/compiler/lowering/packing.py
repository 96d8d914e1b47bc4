"""Ordering routed gates so that those which commute run side by side.

The router counts gates and not time, so its order may be a staircase. Every qubit decays for as
long as the slowest takes. This is list scheduling: of the gates whose predecessors have run, take
the one that can start first, and among those the one with the longest way still ahead of it.
"""

from __future__ import annotations

import collections
from collections.abc import Sequence

from cirq_tud.compiler.lowering import fusion
from cirq_tud.compiler.lowering.fusion import FusedGate
from cirq_tud.hardware.native_gates import NativeGate

# The search is quadratic in the gates that are ready at once, and a time step has far fewer.
_MAX_GATES = 3000


def packed(circuit: Sequence[FusedGate], gate: NativeGate) -> tuple[list[FusedGate], int, int]:
    """The circuit in an order that is no deeper, its count of native gates, and its layers."""
    lengths = dict.fromkeys(circuit, 0) | fusion.native_costs(circuit, gate)
    orders = [list(circuit)]
    if len(circuit) <= _MAX_GATES:
        orders.append(_list_scheduled(circuit, lengths))
    best = min(orders, key=lambda order: _depth(order, lengths))
    return best, sum(lengths.values()), _depth(best, lengths)


def _list_scheduled(circuit: Sequence[FusedGate], lengths: dict[FusedGate, int]) -> list[FusedGate]:
    followers = _followers(circuit)
    awaited = collections.Counter(later for own in followers.values() for later in own)
    remaining: dict[FusedGate, int] = {}
    for fused in reversed(circuit):
        remaining[fused] = lengths[fused] + max(
            map(remaining.__getitem__, followers[fused]), default=0
        )
    clock: collections.Counter[int] = collections.Counter()
    load: collections.Counter[int] = collections.Counter()
    for fused in circuit:
        load.update(dict.fromkeys(fused.wires, lengths[fused]))

    def priority(fused: FusedGate) -> tuple[int, int]:
        busiest = max(load[wire] for wire in fused.wires)
        return max(clock[wire] for wire in fused.wires), -remaining[fused] - busiest

    ready, order = [fused for fused in circuit if not awaited[fused]], []
    while ready:
        fused = next((b for b in ready if not lengths[b]), None) or min(ready, key=priority)
        ready.remove(fused)
        order.append(fused)
        end = priority(fused)[0] + lengths[fused]
        for wire in fused.wires:
            clock[wire] = end
            load[wire] -= lengths[fused]
        awaited.subtract(followers[fused])
        ready += [later for later in followers[fused] if not awaited[later]]
    return order


def _followers(circuit: Sequence[FusedGate]) -> dict[FusedGate, list[FusedGate]]:
    """For each gate, those that must wait for it. Gates that keep a wire's Z commute on it."""
    followers: dict[FusedGate, dict[FusedGate, None]] = {fused: {} for fused in circuit}
    barrier: dict[int, list[FusedGate]] = collections.defaultdict(list)
    since: dict[int, list[FusedGate]] = collections.defaultdict(list)
    for fused in circuit:
        for wire, keeps in zip(fused.wires, fused.keeps_z, strict=True):
            for earlier in barrier[wire] + ([] if keeps else since[wire]):
                followers[earlier][fused] = None
            if keeps:
                since[wire].append(fused)
            else:
                barrier[wire], since[wire] = [fused], []
    return {fused: list(own) for fused, own in followers.items()}


def _depth(order: Sequence[FusedGate], lengths: dict[FusedGate, int]) -> int:
    clock: dict[int, int] = collections.defaultdict(int)
    for fused in order:
        end = max(clock[wire] for wire in fused.wires) + lengths[fused]
        clock.update(dict.fromkeys(fused.wires, end))
    return max(clock.values(), default=0)
