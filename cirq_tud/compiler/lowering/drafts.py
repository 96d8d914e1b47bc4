"""Drafts: a circuit with one construction picked for each gate, ready to be routed."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from cirq_tud.circuits.synthesis.matrix_ops import SWAP
from cirq_tud.compiler.lowering import blocks, expansion, rebasing
from cirq_tud.compiler.lowering.blocks import Block
from cirq_tud.compiler.lowering.expansion import Choice, Family, Item, Loop
from cirq_tud.compiler.lowering.known_states import use_known_zeros
from cirq_tud.compiler.lowering.loops import HalfPeriod
from cirq_tud.compiler.lowering.router import Demand
from cirq_tud.compiler.lowering.segments import Pause, Segment
from cirq_tud.hardware.native_gates import NativeGate

# Below this many blocks a loop is unrolled: the router then sees all of it, and blocks merge more.
_MAX_UNROLLED = 120
_RANKS = 3
# A borrowed qubit decays too, and makes simulation four times slower.
_BORROWING_PRICE = 0.03


class Draft:
    """Straight runs of segments, with a rolled-up loop between each two runs.

    Attributes:
        demands: What each run asks of the router.
        halves: For each family of loops, the half period that is routed once.
        borrowed: How many spare wires it uses.
        collapsed: Whether a loop on one pair of wires became a single block.
    """

    def __init__(
        self,
        items: Sequence[Item],
        rank: int,
        zeroed: Sequence[int],
        spare: Sequence[int],
        gate: NativeGate,
    ) -> None:
        self._gate = gate
        loops = [item for item in items if isinstance(item, Loop)]
        phases = {
            family: blocks.consolidate(family.phases.pick(rank))
            for family in dict.fromkeys(loop.family for loop in loops)
        }
        self.loops = [loop for loop in loops if _stays_rolled(loop, phases[loop.family])]
        # Beside a loop, other gates matter too little to borrow a qubit of their own.
        held = {wire for phase in phases.values() for block in phase for wire in block.wires}
        unwanted = set(spare) - held if self.loops else set()

        self.runs = [[Segment([])]]
        for item in items:
            segment = self.runs[-1][-1]
            if isinstance(item, Block):
                segment.blocks.append(item)
            elif isinstance(item, Choice):
                segment.blocks += item.without(unwanted).pick(0 if self.loops else rank)
            elif isinstance(item, Pause):
                segment.pause = item
                self.runs[-1].append(Segment([]))
            elif item in self.loops:
                self.runs.append([Segment([])])
            else:
                segment.blocks += expansion.unrolled(item, phases[item.family])

        unmerged = [(loop.family.core + phases[loop.family]) * len(loop.phases) for loop in loops]
        unmerged += [segment.blocks for run in self.runs for segment in run]
        self.collapsed = any(_is_long_run_on_one_pair(blocks.pairs(part)) for part in unmerged)
        for number, run in enumerate(self.runs):
            _simplify(run, {*zeroed, *spare} if number == 0 else set(), gate)

        self.halves = {
            family: HalfPeriod(family.core, phases[family], self._price)
            for family in dict.fromkeys(loop.family for loop in self.loops)
        }
        self.demands = [Demand.chain([self._price(s.blocks) for s in run]) for run in self.runs]
        looped = [block for half in self.halves.values() for block in half.core + half.phase]
        used = {wire for block in [*self.straight_blocks(), *looped] for wire in block.wires}
        self.borrowed = max((n for n, wire in enumerate(spare, start=1) if wire in used), default=0)

    def straight_blocks(self) -> Iterator[Block]:
        return (block for run in self.runs for segment in run for block in segment.blocks)

    def queries(self, family: Family) -> int:
        return sum(len(loop.phases) + 1 for loop in self.loops if loop.family is family)

    @functools.cached_property
    def main_family(self) -> Family | None:
        return max(
            self.halves, key=lambda f: self.queries(f) * self.halves[f].own_cost, default=None
        )

    @property
    def main_demand(self) -> Demand:
        """The part whose routing matters most."""
        return self.demands[0] if self.main_family is None else self.halves[self.main_family].demand

    def cost(self, routing: int = 0) -> float:
        """The native gates if the main demand's swaps add this many, weighted for borrowing."""
        own = sum(block.own_cost for block in self.straight_blocks())
        own += sum(self.queries(family) * half.own_cost for family, half in self.halves.items())
        total = own + routing * (1 if self.main_family is None else self.queries(self.main_family))
        return (total + self.borrowed) * (1 + _BORROWING_PRICE * min(self.borrowed, 4))

    def _price(self, circuit: Sequence[Block]) -> Demand:
        """The router's view of the blocks. It notes each block's own cost on the way."""
        pairs = blocks.pairs(circuit)
        # In a loop, one repetition stands for all.
        matrices = np.array([block.matrix.reshape(-1, 4, 4)[0] for block in pairs]).reshape(
            -1, 4, 4
        )
        own, swapped = np.split(
            rebasing.count_gates(np.concatenate([matrices, SWAP @ matrices]), self._gate), 2
        )
        for block, cost in zip(pairs, own.tolist(), strict=True):
            block.own_cost = cost
        return Demand.of(circuit, (swapped - own).astype(np.int64))


def drafts(
    items: Sequence[Item], zeroed: Sequence[int], spare: Sequence[int], gate: NativeGate
) -> Iterator[Draft]:
    """The drafts that differ from one another, cheapest constructions first."""
    families = dict.fromkeys(item.family for item in items if isinstance(item, Loop))
    choices = [item for item in items if isinstance(item, Choice)]
    choices += [family.phases for family in families]
    for rank in range(_RANKS):
        if rank == 0 or any(choice.is_worth_trying(rank) for choice in choices):
            yield Draft(items, rank, zeroed, spare, gate)


def _simplify(run: Sequence[Segment], zeros: set[int], gate: NativeGate) -> None:
    """Merges each segment's blocks, and uses the wires that are still, or again, in |0>."""
    for segment in run:
        merged = blocks.consolidate(blocks.cancel_inverses(segment.blocks))
        segment.blocks = use_known_zeros(merged, zeros, gate) if zeros else merged
        zeros = zeros.difference(*(block.wires for block in merged))
        zeros.update(segment.pause.resets if segment.pause else ())


def _is_long_run_on_one_pair(pairs: Sequence[Block]) -> bool:
    return len(pairs) > rebasing.MAX_GATES and len({w for b in pairs for w in b.wires}) == 2


def _stays_rolled(loop: Loop, phase: Sequence[Block]) -> bool:
    core = blocks.pairs(loop.family.core)
    period = core + blocks.pairs(phase)
    # On one pair of wires the whole loop merges into a single block.
    wide = len({wire for block in period for wire in block.wires}) > 2
    queries = sum(len(gate.angles) + 1 for gate in loop.family.gates)
    return bool(core) and wide and len(loop.phases) > 1 and queries * len(period) > _MAX_UNROLLED
