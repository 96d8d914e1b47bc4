"""Ordering routed blocks so that those which commute run side by side.

The router counts gates and not time, so its order may be a staircase. Every qubit decays for as
long as the slowest takes. This is list scheduling: of the blocks whose predecessors have run, take
the one that can start first, and among those the one with the longest way still behind it.
"""

from __future__ import annotations

import collections
from collections.abc import Sequence

from cirq_tud.compiler.lowering import blocks, rebasing
from cirq_tud.compiler.lowering.blocks import Block
from cirq_tud.hardware.native_gates import NativeGate

# The search is quadratic in the blocks that are ready at once, and a step has far fewer than this.
_MAX_BLOCKS = 3000


def packed(circuit: Sequence[Block], gate: NativeGate) -> tuple[list[Block], int, int]:
    """The same blocks in an order that is no deeper, their native gates, and their layers."""
    pairs = blocks.pairs(circuit)
    counts = rebasing.count_gates([block.matrix for block in pairs], gate).tolist()
    lengths = dict.fromkeys(circuit, 0) | dict(zip(pairs, counts, strict=True))
    orders = [list(circuit)]
    if len(circuit) <= _MAX_BLOCKS:
        orders.append(_listed(circuit, lengths))
    best = min(orders, key=lambda order: _depth(order, lengths))
    return best, sum(counts), _depth(best, lengths)


def _listed(circuit: Sequence[Block], lengths: dict[Block, int]) -> list[Block]:
    followers = _followers(circuit)
    awaited = collections.Counter(later for own in followers.values() for later in own)
    behind: dict[Block, int] = {}
    for block in reversed(circuit):
        behind[block] = lengths[block] + max(map(behind.__getitem__, followers[block]), default=0)
    clock: collections.Counter[int] = collections.Counter()
    load: collections.Counter[int] = collections.Counter()
    for block in circuit:
        load.update(dict.fromkeys(block.wires, lengths[block]))

    def urgency(block: Block) -> tuple[int, int]:
        busiest = max(load[wire] for wire in block.wires)
        return max(clock[wire] for wire in block.wires), -behind[block] - busiest

    ready, order = [block for block in circuit if not awaited[block]], []
    while ready:
        block = next((b for b in ready if not lengths[b]), None) or min(ready, key=urgency)
        ready.remove(block)
        order.append(block)
        end = urgency(block)[0] + lengths[block]
        for wire in block.wires:
            clock[wire] = end
            load[wire] -= lengths[block]
        awaited.subtract(followers[block])
        ready += [later for later in followers[block] if not awaited[later]]
    return order


def _followers(circuit: Sequence[Block]) -> dict[Block, list[Block]]:
    """Those that must wait for each block. Blocks that keep a wire's Z commute on it."""
    followers: dict[Block, dict[Block, None]] = {block: {} for block in circuit}
    barrier: dict[int, list[Block]] = collections.defaultdict(list)
    since: dict[int, list[Block]] = collections.defaultdict(list)
    for block in circuit:
        for wire, keeps in zip(block.wires, block.keeps_z, strict=True):
            for earlier in barrier[wire] + ([] if keeps else since[wire]):
                followers[earlier][block] = None
            if keeps:
                since[wire].append(block)
            else:
                barrier[wire], since[wire] = [block], []
    return {block: list(own) for block, own in followers.items()}


def _depth(order: Sequence[Block], lengths: dict[Block, int]) -> int:
    clock: dict[int, int] = collections.defaultdict(int)
    for block in order:
        end = max(clock[wire] for wire in block.wires) + lengths[block]
        clock.update(dict.fromkeys(block.wires, end))
    return max(clock.values(), default=0)
