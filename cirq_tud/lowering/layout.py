"""Choosing among constructions and regions by routing each, and laying the winner out."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from cirq_tud.lowering import blocks, router
from cirq_tud.lowering.drafts import Draft
from cirq_tud.lowering.loops import LaidOutLoop
from cirq_tud.lowering.placement import Chip, Region
from cirq_tud.lowering.router import SWAPPING, Route
from cirq_tud.lowering.segments import Segment

# A draft that is this much dearer before routing is not worth routing.
_HOPELESS = 1.35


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
        segments = _merged(_placed(draft.runs[0], main))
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
    segments, closing = [], Segment([])
    for run, route, loop in itertools.zip_longest(draft.runs, routes, draft.loops):
        placed = _placed(run, route)
        placed[0].blocks[:0] = closing.blocks
        segments += placed
        if loop is not None:
            opening, body, closing = laid_out[loop.family].segments(loop)
            segments[-1].blocks += opening.blocks
            segments.append(body)
    return Layout(region, _merged(segments), routes[0].start, routes[-1].end, draft.collapsed)


def _placed(run: Sequence[Segment], route: Route) -> list[Segment]:
    """The run's segments on sites, each with its share of the route's swaps."""
    actions, layout, placed = route.actions, route.start, []
    ends = [number + 1 for number, action in enumerate(actions) if action[0] != SWAPPING]
    start = gates_before = 0
    for segment in run:
        gates = gates_before + len(blocks.pairs(segment.blocks))
        end = (
            len(actions)
            if segment is run[-1]
            else ends[gates - 1]
            if gates > gates_before
            else start
        )
        if start < end < len(actions) and actions[end] == (SWAPPING, *actions[end - 1][1:]):
            end += 1  # That swap merges with the gate before it.
        own = [(g if g == SWAPPING else g - gates_before, a, b) for g, a, b in actions[start:end]]
        moved = router.place(segment.blocks, own, layout)
        layout, start, gates_before = router.layout_after(layout, own), end, gates
        placed.append(Segment(moved, pause=segment.pause and segment.pause.moved(layout)))
    return placed


def _merged(segments: Sequence[Segment]) -> list[Segment]:
    return [dataclasses.replace(s, blocks=blocks.consolidate(s.blocks)) for s in segments]
