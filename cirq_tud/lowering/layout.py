"""Choosing among constructions and regions by routing each, and laying the winner out."""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from cirq_tud.lowering import blocks, expansion, rebasing, router
from cirq_tud.lowering.blocks import Block
from cirq_tud.lowering.expansion import Choice, Family, Item, Loop
from cirq_tud.lowering.known_states import use_known_zeros
from cirq_tud.lowering.loops import HalfPeriod, LaidOutLoop, Segment
from cirq_tud.lowering.placement import Chip, Region
from cirq_tud.lowering.router import Demand, Route
from cirq_tud.synthesis.steps import SWAP

# Below this many blocks a loop is unrolled: the router then sees all of it, and blocks merge more.
_MAX_UNROLLED = 120
_RANKS = 3
# A draft that is this much dearer before routing is not worth routing.
_HOPELESS = 1.35
# A borrowed qubit decays too, and makes simulation four times slower.
_BORROWING_PRICE = 0.03


@dataclasses.dataclass(frozen=True, eq=False)
class Layout:
    """A routed circuit, and each wire's site at its start and its end.

    Attributes:
        collapsed: Whether a long run on one pair of wires became a single block.
    """

    region: Region
    segments: list[Segment]
    start: np.ndarray
    end: np.ndarray
    collapsed: bool


class Draft:
    """The circuit with one construction picked for each gate: straight stretches between loops."""

    def __init__(
        self,
        items: Sequence[Item],
        rank: int,
        zeroed: Sequence[int],
        spare: Sequence[int],
        gate: str,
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
        stretches: list[list[Block]] = [[]]
        for item in items:
            if isinstance(item, Block):
                stretches[-1].append(item)
            elif isinstance(item, Choice):
                stretches[-1] += item.without(unwanted).pick(0 if self.loops else rank)
            elif item in self.loops:
                stretches.append([])
            else:
                stretches[-1] += expansion.unrolled(item, phases[item.family])
        runs = [blocks.pairs(stretch) for stretch in stretches]
        runs += [
            blocks.pairs(loop.family.core + phases[loop.family]) * len(loop.phases)
            for loop in loops
        ]
        self.collapsed = any(map(_is_long_run_on_one_pair, runs))
        self.stretches = [blocks.consolidate(blocks.cancel_inverses(s)) for s in stretches]
        self.stretches[0] = use_known_zeros(self.stretches[0], [*zeroed, *spare])
        self.halves = {
            family: HalfPeriod(family.core, phases[family], self._price)
            for family in dict.fromkeys(loop.family for loop in self.loops)
        }
        self.demands = [self._price(stretch) for stretch in self.stretches]
        parts = [*self.stretches, *(half.core + half.phase for half in self.halves.values())]
        used = {wire for part in parts for block in part for wire in block.wires}
        self.borrowed = max((n for n, wire in enumerate(spare, start=1) if wire in used), default=0)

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
        own = sum(block.own_cost for stretch in self.stretches for block in stretch)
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
    items: Sequence[Item], zeroed: Sequence[int], spare: Sequence[int], gate: str
) -> Iterator[Draft]:
    """The drafts that differ from one another, cheapest constructions first."""
    families = dict.fromkeys(item.family for item in items if isinstance(item, Loop))
    choices = [item for item in items if isinstance(item, Choice)]
    choices += [family.phases for family in families]
    for rank in range(_RANKS):
        if rank == 0 or any(choice.is_worth_trying(rank) for choice in choices):
            yield Draft(items, rank, zeroed, spare, gate)


def lay_out(candidates: Sequence[Draft], wires: int, chip: Chip, seed: int) -> Layout:
    """Routes each draft's main demand on each region, and finishes the cheapest."""
    rng = np.random.default_rng(seed)
    ordered = sorted(candidates, key=Draft.cost)
    best: tuple[float, Draft, Region, Route] | None = None
    tried = set()
    for draft in ordered:
        skeleton = draft.main_demand.pairs.tobytes()
        if skeleton in tried or draft.cost() > _HOPELESS * ordered[0].cost():
            continue
        if best is not None and draft.cost() >= best[0]:
            break
        tried.add(skeleton)
        for region, route in _routes(draft, wires + draft.borrowed, chip, rng):
            if best is None or draft.cost(route.cost) < best[0]:
                best = draft.cost(route.cost), draft, region, route
    assert best is not None
    return _finish(*best[1:], rng)


def _is_long_run_on_one_pair(pairs: Sequence[Block]) -> bool:
    return len(pairs) > rebasing.MAX_GATES and len({w for b in pairs for w in b.wires}) == 2


def _stays_rolled(loop: Loop, phase: Sequence[Block]) -> bool:
    core = blocks.pairs(loop.family.core)
    period = core + blocks.pairs(phase)
    # On one pair of wires the whole loop merges into a single block.
    wide = len({wire for block in period for wire in block.wires}) > 2
    queries = sum(len(gate.angles) + 1 for gate in loop.family.gates)
    return bool(core) and wide and len(loop.phases) > 1 and queries * len(period) > _MAX_UNROLLED


def _routes(
    draft: Draft, size: int, chip: Chip, rng: np.random.Generator
) -> Iterator[tuple[Region, Route]]:
    demand = draft.main_demand
    gates = np.zeros((size, size))
    gates[tuple(demand.pairs.T)] = 1
    found = chip.embed(gates + gates.T, np.zeros((size, len(chip.qubits))))
    if found is not None:
        region, same = chip.region(found[0]), np.arange(size)
        if not draft.loops or region.distances.min() >= 0:
            yield region, Route(same, router.without_swaps(demand), same, 0)
            return
    shapes = 3 if len(demand.pairs) < 400 else 1
    for region in chip.compact_regions(size)[:shapes]:
        yield region, router.route_freely(demand, region, rng)


def _finish(draft: Draft, region: Region, main: Route, rng: np.random.Generator) -> Layout:
    if not draft.loops:
        placed = router.place(draft.stretches[0], main.actions, main.start)
        segments = [Segment(blocks.consolidate(placed))]
        return Layout(region, segments, main.start, main.end, draft.collapsed)
    laid_out = {
        family: LaidOutLoop(
            half,
            main if family is draft.main_family else router.route_freely(half.demand, region, rng),
        )
        for family, half in draft.halves.items()
    }
    entries = [laid_out[loop.family].entry(loop) for loop in draft.loops]
    exits = [laid_out[loop.family].exit(loop) for loop in draft.loops]
    between = zip(draft.demands[1:-1], exits[:-1], entries[1:], strict=True)
    routes = [
        router.route_to(draft.demands[0], region, entries[0]),
        *(router.route_between(demand, region, start, end) for demand, start, end in between),
        router.route_from(draft.demands[-1], region, exits[-1]),
    ]
    segments = [Segment([])]
    for stretch, route, loop in itertools.zip_longest(draft.stretches, routes, draft.loops):
        segments[-1].blocks += router.place(stretch, route.actions, route.start)
        if loop is not None:
            opening, body, closing = laid_out[loop.family].segments(loop)
            segments[-1].blocks += opening.blocks
            segments += [body, closing]
    merged = [Segment(blocks.consolidate(s.blocks), s.repetitions) for s in segments]
    return Layout(region, merged, routes[0].start, routes[-1].end, draft.collapsed)
