"""Drafts: a circuit with one construction picked for each gate, ready to be routed."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from cirq_tud.circuits.synthesis.matrix_ops import SWAP
from cirq_tud.compiler.lowering import expansion, fusion, rebasing
from cirq_tud.compiler.lowering.expansion import Choice, Family, Item, Loop
from cirq_tud.compiler.lowering.fusion import FusedGate, Query
from cirq_tud.compiler.lowering.known_states import use_known_zeros
from cirq_tud.compiler.lowering.loops import HalfPeriod
from cirq_tud.compiler.lowering.router import Demand
from cirq_tud.compiler.lowering.segments import Pause, Segment
from cirq_tud.hardware.native_gates import NativeGate

# Below this many gates a loop is unrolled: the router then sees all of it, and gates merge more.
_MAX_UNROLLED = 120
_RANKS = 3
# With merge=False every loop counts as so many queries, so that no choice depends on the degree.
_NOMINAL_QUERIES = 30
# A borrowed qubit decays too, and makes simulation four times slower.
_BORROWING_COST = 0.03


class Draft:
    """A circuit before routing: runs of segments, with a rolled-up loop between each two runs.

    Args:
        items: The circuit, from `expansion.expand`.
        rank: Which option to take of each choice; 0 is the cheapest before routing.
        zeroed: Wires that start in |0>.
        spare: Wires in |0> that gates may borrow.
        gate: The native gate.

    Attributes:
        demands: What each run asks of the router.
        halves: For each family of loops, the half period that is routed once.
        borrowed: How many spare wires it uses.
        collapsed: Whether a loop on one pair of wires became a single fused gate.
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
            family: fusion.consolidate(family.phases.pick(rank))
            for family in dict.fromkeys(loop.family for loop in loops)
        }
        self.loops = [loop for loop in loops if _stays_rolled(loop, phases[loop.family])]
        # Beside a loop, other gates matter too little to borrow a qubit of their own.
        held = fusion.wires_of(fused for phase in phases.values() for fused in phase)
        unwanted = set(spare) - held if self.loops else set()

        self.runs = [[Segment([])]]
        for item in items:
            segment = self.runs[-1][-1]
            if isinstance(item, FusedGate):
                segment.gates.append(item)
            elif isinstance(item, Choice):
                segment.gates += item.without(unwanted).pick(0 if self.loops else rank)
            elif isinstance(item, Pause):
                segment.pause = item
                self.runs[-1].append(Segment([]))
            elif item in self.loops:
                self.runs.append([Segment([])])
            else:
                segment.gates += expansion.unrolled(item, phases[item.family])

        unmerged = [(loop.family.core + phases[loop.family], len(loop.phases)) for loop in loops]
        unmerged += [(segment.gates, 1) for run in self.runs for segment in run]
        self.collapsed = any(_is_long_run_on_one_pair(*part) for part in unmerged)
        for number, run in enumerate(self.runs):
            _simplify(run, {*zeroed, *spare} if number == 0 else set(), gate)

        self.halves = {
            family: HalfPeriod(
                fusion.of_query(family.core, Query(self._true_queries(family))),
                phases[family],
                self._demand_of,
            )
            for family in dict.fromkeys(loop.family for loop in self.loops)
        }
        self.demands = [Demand.chain([self._demand_of(s.gates) for s in run]) for run in self.runs]
        looped = [fused for half in self.halves.values() for fused in half.core + half.phase]
        used = fusion.wires_of([*self.straight_gates(), *looped])
        self.borrowed = max((n for n, wire in enumerate(spare, start=1) if wire in used), default=0)

    def straight_gates(self) -> Iterator[FusedGate]:
        """The gates outside rolled-up loops."""
        return (fused for run in self.runs for segment in run for fused in segment.gates)

    def queries(self, family: Family) -> int:
        """The queries by which the family's loops are weighed."""
        if family.merge:
            return self._true_queries(family)
        return _NOMINAL_QUERIES * sum(loop.family is family for loop in self.loops)

    @property
    def unweighed_gates(self) -> int:
        """The native gates of the loops, before routing, less those that `cost` counts for them."""
        return sum(
            (self._true_queries(family) - self.queries(family)) * half.own_cost
            for family, half in self.halves.items()
        )

    def _true_queries(self, family: Family) -> int:
        return sum(len(loop.phases) + 1 for loop in self.loops if loop.family is family)

    @functools.cached_property
    def main_family(self) -> Family | None:
        """The family of loops with the most native gates, if there are any loops."""
        return max(
            self.halves, key=lambda f: self.queries(f) * self.halves[f].own_cost, default=None
        )

    @property
    def main_demand(self) -> Demand:
        """The part whose routing matters most."""
        return self.demands[0] if self.main_family is None else self.halves[self.main_family].demand

    def cost(self, routing: int = 0) -> float:
        """The native gates, if the main demand's swaps add `routing`, plus a cost for borrowing."""
        own = sum(fused.own_cost for fused in self.straight_gates())
        own += sum(self.queries(family) * half.own_cost for family, half in self.halves.items())
        total = own + routing * (1 if self.main_family is None else self.queries(self.main_family))
        return (total + self.borrowed) * (1 + _BORROWING_COST * min(self.borrowed, 4))

    def _demand_of(self, circuit: Sequence[FusedGate]) -> Demand:
        """The circuit as the router takes it. This also sets each gate's `own_cost`."""
        pairs = fusion.pairs(circuit)
        # In a loop, one repetition stands for all.
        matrices = np.reshape([fused.matrix.reshape(-1, 4, 4)[0] for fused in pairs], (-1, 4, 4))
        counts = rebasing.count_gates(np.concatenate([matrices, SWAP @ matrices]), self._gate)
        own, swapped = np.split(counts, 2)
        for fused, cost in zip(pairs, own.tolist(), strict=True):
            fused.own_cost = cost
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
    """Merges each segment's gates, and uses the wires that are still, or again, in |0>."""
    for segment in run:
        merged = fusion.consolidate(fusion.cancel_inverses(segment.gates))
        segment.gates = use_known_zeros(merged, zeros, gate) if zeros else merged
        zeros = zeros.difference(*(fused.wires for fused in merged))
        zeros.update(segment.pause.resets if segment.pause else ())


def _is_long_run_on_one_pair(circuit: Sequence[FusedGate], repetitions: int) -> bool:
    pairs = fusion.pairs(circuit)
    return repetitions * len(pairs) > rebasing.MAX_GATES and len(fusion.wires_of(pairs)) == 2


def _stays_rolled(loop: Loop, phase: Sequence[FusedGate]) -> bool:
    core = fusion.pairs(loop.family.core)
    if not loop.family.merge:
        return bool(core)
    period = core + fusion.pairs(phase)
    # On one pair of wires the whole loop becomes a single fused gate.
    wide = len(fusion.wires_of(period)) > 2
    queries = sum(len(gate.angles) + 1 for gate in loop.family.gates)
    return bool(core) and wide and len(loop.phases) > 1 and queries * len(period) > _MAX_UNROLLED
