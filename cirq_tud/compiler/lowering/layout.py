"""Choosing among constructions and regions by routing each, and laying the winner out."""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from cirq_tud.compiler.lowering import fusion, packing, router
from cirq_tud.compiler.lowering.drafts import Draft
from cirq_tud.compiler.lowering.loops import LaidOutLoop, typical_count
from cirq_tud.compiler.lowering.router import SWAPPING, Demand, Route
from cirq_tud.compiler.lowering.segments import Segment
from cirq_tud.hardware.chip import Chip, Region
from cirq_tud.hardware.typical_errors import typical_errors

# A draft that costs this many times the cheapest before routing is not worth routing.
_MAX_COST_RATIO = 1.35
# Past this many wires, random starts find nothing as good as places that were chosen with care.
_MAX_FREELY_ROUTED = 30
# Routing that multiplies a draft's cost by this is worth a try on other regions.
_DEAR_ROUTING = 1.15
_SHAPES = 3


@dataclasses.dataclass(frozen=True, eq=False)
class Layout:
    """A routed circuit, and each wire's physical qubit at its start and its end.

    Attributes:
        collapsed: Whether a long run on one pair of wires became a single fused gate.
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
        if skeleton in tried or draft.cost() > _MAX_COST_RATIO * ordered[0].cost():
            continue
        if best is not None and draft.cost() >= best[0]:
            break
        tried.add(skeleton)
        for region, route in _routes(draft, wires + draft.borrowed, chip, rng):
            if best is None or draft.cost(route.cost) < best[0]:
                best = draft.cost(route.cost), draft, region, route
    assert best is not None
    _, draft, region, route = best
    layouts, size = [_finish(draft, region, route, chip, rng)], len(region.qubits)
    if route.cost or not draft.loops:
        return layouts[0]
    # Many layouts may serve a loop without a swap. The gates around it then decide.
    if other := _embedded(draft, size, chip):
        layouts.append(_finish(draft, *other, chip, rng))
    gates = functools.partial(_native_gates, draft=draft, chip=chip)
    # They may gain more from a compact region than the loop loses there. That depends on the
    # degree, so it is not tried with merge=False.
    if draft.loops[0].family.merge and min(map(gates, layouts)) > _DEAR_ROUTING * draft.cost():
        for compact in chip.compact_regions(size)[:_SHAPES]:
            route = router.route_freely(draft.main_demand, compact, rng)
            layouts.append(_finish(draft, compact, route, chip, rng))
    return min(layouts, key=gates)


def lay_out_from(draft: Draft, places: list[int], chip: Chip, seed: int) -> Layout:
    """Routes a draft of time steps, without loops, whose wires have good `places` on the chip.

    If those need swaps, it tries three things: letting the wires drift; swapping them back after
    each time step; and, for a few wires, ignoring the places. It takes the route with least noise,
    from its gates and from the decay of all wires while they run.
    """
    (demand,), rng = draft.demands, np.random.default_rng(seed)
    region = chip.region(chip.connected(places, demand.pairs))
    home = np.arange(len(region.qubits))
    if region.coupled[tuple(demand.pairs.T)].all():
        return _finish(draft, region, Route(home, router.without_swaps(demand), home, 0), chip, rng)
    options = [
        (region, router.route_from(demand, region, home)),
        (region, _returning_home(demand, region, home)),
    ]
    if len(places) <= _MAX_FREELY_ROUTED:
        options += _routes(draft, len(places), chip, rng)
    layouts = [_packed(_finish(draft, *option, chip, rng), len(places), chip) for option in options]
    return min(layouts, key=lambda found: found[0])[1]


def _packed(layout: Layout, wires: int, chip: Chip) -> tuple[float, Layout]:
    """The circuit's expected number of errors, and the layout with each segment packed shallow."""
    profile, segments, error = chip.profile, [], 0.0
    for segment in layout.segments:
        order, gates, layers = packing.packed(segment.gates, profile.native_gate)
        segments.append(dataclasses.replace(segment, gates=order))
        error += typical_errors(profile).expected(gates, layers, wires)
    return float(error), dataclasses.replace(layout, segments=segments)


def _returning_home(demand: Demand, region: Region, home: np.ndarray) -> Route:
    """A route on which each time step starts and ends at `home`. Equal steps are routed once."""
    known: dict[bytes, Route] = {}
    actions, cost = [], 0
    for section in np.unique(demand.sections):
        rows = np.flatnonzero(demand.sections == section)
        step = Demand(demand.pairs[rows], demand.groups[rows], 0 * rows, demand.swap_costs[rows])
        key = step.pairs.tobytes() + step.groups.tobytes()
        if key not in known:
            known[key] = router.route_between(step, region, home, home)
        actions += [
            (g if g == SWAPPING else g + int(rows[0]), a, b) for g, a, b in known[key].actions
        ]
        cost += known[key].cost
    return Route(home, actions, home, cost)


def _routes(
    draft: Draft, size: int, chip: Chip, rng: np.random.Generator
) -> Iterator[tuple[Region, Route]]:
    """A region that needs no swap, if the chip has one, and else routes on compact regions."""
    demand = draft.main_demand
    gates = np.zeros((size, size))
    gates[tuple(demand.pairs.T)] = 1
    found = chip.embed(gates + gates.T, np.zeros((size, len(chip.qubits))))
    if found is not None:
        region, same = chip.region(found[0]), np.arange(size)
        if not draft.loops or region.distances.min() >= 0:
            yield region, Route(same, router.without_swaps(demand), same, 0)
            return
    shapes = _SHAPES if len(demand.pairs) < 400 else 1
    for region in chip.compact_regions(size)[:shapes]:
        yield region, router.route_freely(demand, region, rng)


def _embedded(draft: Draft, size: int, chip: Chip) -> tuple[Region, Route] | None:
    """A region that couples the main loop's wires, and the busiest other pairs that also fit."""
    others = [*draft.demands, *(half.demand for half in draft.halves.values())]
    pairs = np.sort(np.concatenate([demand.pairs for demand in others]), axis=1)
    pairs, counts = np.unique(pairs, axis=0, return_counts=True)
    gates, qubits = np.zeros((size, size)), None
    gates[tuple(np.sort(draft.main_demand.pairs, axis=1).T)] = 1
    # A grid has fewer than two couplers a qubit.
    for a, b in pairs[np.argsort(-counts, kind="stable")][: 2 * size].tolist():
        if not gates[a, b]:
            gates[a, b] = 1
            found = chip.embed(gates + gates.T, np.zeros((size, len(chip.qubits))))
            gates[a, b], qubits = (1, found[0]) if found else (0, qubits)
    if qubits is None or (region := chip.region(qubits)).distances.min() < 0:
        return None
    same = np.arange(size)
    return region, Route(same, router.without_swaps(draft.main_demand), same, 0)


def _native_gates(layout: Layout, draft: Draft, chip: Chip) -> float:
    """The layout's count. With merge=False a loop's body counts once, whatever the degree."""
    merge, gate = draft.loops[0].family.merge, chip.profile.native_gate
    return sum(
        typical_count(segment.gates, gate) * (segment.repetitions if merge else 1)
        for segment in layout.segments
    )


def _finish(
    draft: Draft, region: Region, main: Route, chip: Chip, rng: np.random.Generator
) -> Layout:
    """Puts the draft on the region: its main demand by this route, and the rest to join it."""
    if not draft.loops:
        segments = _merged(_placed(draft.runs[0], main))
        return Layout(region, segments, main.start, main.end, draft.collapsed)
    laid_out = {
        family: LaidOutLoop(
            family,
            half,
            main if family is draft.main_family else router.route_freely(half.demand, region, rng),
            region,
            chip.profile.native_gate,
        )
        for family, half in draft.halves.items()
    }
    for family, own in laid_out.items():
        loops = sum(loop.family is family for loop in draft.loops)
        own.route_anew(draft.queries(family) / loops, rng)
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
        placed[0].gates[:0] = closing.gates
        segments += placed
        if loop is not None:
            opening, body, closing = laid_out[loop.family].segments(loop)
            segments[-1].gates += opening.gates
            segments.append(body)
    return Layout(region, _merged(segments), routes[0].start, routes[-1].end, draft.collapsed)


def _placed(run: Sequence[Segment], route: Route) -> list[Segment]:
    """The run's segments on physical qubits, each with its share of the route's swaps."""
    actions, layout, placed = route.actions, route.start, []
    ends = [number + 1 for number, action in enumerate(actions) if action[0] != SWAPPING]
    start = gates_before = 0
    for segment in run:
        gates = gates_before + len(fusion.pairs(segment.gates))
        end = ends[gates - 1] if gates > gates_before else start
        if segment is run[-1]:
            end = len(actions)
        if start < end < len(actions) and actions[end] == (SWAPPING, *actions[end - 1][1:]):
            end += 1  # That swap merges with the gate before it.
        own = [(g if g == SWAPPING else g - gates_before, a, b) for g, a, b in actions[start:end]]
        moved = router.place(segment.gates, own, layout)
        layout, start, gates_before = router.layout_after(layout, own), end, gates
        placed.append(Segment(moved, pause=segment.pause and segment.pause.moved(layout)))
    return placed


def _merged(segments: Sequence[Segment]) -> list[Segment]:
    return [dataclasses.replace(s, gates=fusion.consolidate(s.gates)) for s in segments]
