"""Routing: the swaps that bring the wires of each block onto coupled sites of a region."""

from __future__ import annotations

import collections
import dataclasses
import functools
import math
from collections.abc import Iterable, Sequence

import networkx as nx
import numpy as np

from cirq_tud.gates import Origin
from cirq_tud.lowering import beam_search
from cirq_tud.lowering.blocks import Block
from cirq_tud.lowering.placement import Region
from cirq_tud.synthesis.steps import SWAP

Action = tuple[int, int, int]
"""(gate, site, site): run that gate there, or swap the sites if the gate is `SWAPPING`."""
SWAPPING = -1

# Beam width × gates for one pass. It keeps a pass near ten milliseconds until the width is least.
_EFFORT = 6_000
_LEAST_WIDTH, _MOST_WIDTH = 12, 128
_ROUND_TRIPS = 2


@dataclasses.dataclass(frozen=True, eq=False)
class Demand:
    """The two-qubit gates to route.

    Attributes:
        groups: For each gate and each of its wires, a number. Gates commute on a wire if it is
            the same.
        sections: Gates are never reordered across sections.
        swap_prices: What a swap adds to the gate's block.
    """

    pairs: np.ndarray
    groups: np.ndarray
    sections: np.ndarray
    swap_prices: np.ndarray

    @classmethod
    def of(cls, blocks: Iterable[Block], swap_prices: np.ndarray) -> Demand:
        group: dict[int, int] = collections.defaultdict(int)
        pairs, groups = [], []
        for block in blocks:
            barriers = [w for w, keeps in zip(block.wires, block.keeps_z, strict=True) if not keeps]
            for wire in barriers:
                group[wire] += 1
            if len(block.wires) == 2:
                pairs.append(block.wires)
                groups.append([group[wire] for wire in block.wires])
            for wire in barriers:
                group[wire] += 1
        tables = (np.array(rows, np.int64).reshape(-1, 2) for rows in (pairs, groups))
        return cls(*tables, np.zeros(len(pairs), np.int64), swap_prices)  # type: ignore[call-arg]

    @classmethod
    def chain(cls, parts: Sequence[Demand]) -> Demand:
        return cls(
            np.concatenate([part.pairs for part in parts]),
            np.concatenate([part.groups for part in parts]),
            np.repeat(np.arange(len(parts)), [len(part.pairs) for part in parts]),
            np.concatenate([part.swap_prices for part in parts]),
        )

    @functools.cached_property
    def reversed(self) -> Demand:
        return Demand(*(table[::-1].copy() for table in dataclasses.astuple(self)))

    @functools.cached_property
    def needs(self) -> np.ndarray:
        return beam_search.predecessors(self.pairs, self.groups, self.sections)


@dataclasses.dataclass(frozen=True, eq=False)
class Route:
    """A layout gives each wire's site. The cost is the native gates that the swaps add."""

    start: np.ndarray
    actions: list[Action]
    end: np.ndarray
    cost: int

    def backwards(self, gates: int) -> Route:
        """The route of the reversed demand."""
        actions = [(g if g == SWAPPING else gates - 1 - g, a, b) for g, a, b in self.actions[::-1]]
        return Route(self.end, actions, self.start, self.cost)


def route_from(demand: Demand, region: Region, layout: np.ndarray) -> Route:
    return _search(demand, region, layout[None])[0]


def route_to(demand: Demand, region: Region, layout: np.ndarray) -> Route:
    return route_from(demand.reversed, region, layout).backwards(len(demand.pairs))


def route_between(demand: Demand, region: Region, start: np.ndarray, end: np.ndarray) -> Route:
    """Routes from either end, and closes the gap with swaps."""
    forward, backward = route_from(demand, region, start), route_to(demand, region, end)
    closing, opening = permute(region, forward.end, end), permute(region, start, backward.start)
    return min(
        Route(start, forward.actions + closing, end, forward.cost + _price(closing)),
        Route(start, opening + backward.actions, end, backward.cost + _price(opening)),
        key=lambda route: route.cost,
    )


def route_freely(demand: Demand, region: Region, rng: np.random.Generator) -> Route:
    """Chooses the starting layout too: each pass starts from where the opposite one ended."""
    size = len(region.sites)
    count = min(8 * _width(demand, region), 4 * math.factorial(min(size, 8)))
    starts = rng.permuted(np.tile(np.arange(size), (count, 1)), axis=1)
    routes = []
    for _ in range(_ROUND_TRIPS):
        backward, starts = _search(demand.reversed, region, starts)
        forward, starts = _search(demand, region, starts)
        routes += [forward, backward.backwards(len(demand.pairs))]
    return min(routes, key=lambda route: route.cost)


def without_swaps(demand: Demand) -> list[Action]:
    return [(gate, a, b) for gate, (a, b) in enumerate(demand.pairs.tolist())]


def permute(region: Region, start: np.ndarray, end: np.ndarray) -> list[Action]:
    """Swaps from one layout to another.

    Any swap that brings both wires nearer is taken. Failing that, a site at the rim of what is
    unsettled gets its wire and is left alone from then on.
    """
    goal_of = end[np.argsort(start)].tolist()
    graph, distances = region.graph(), region.distances
    swaps: list[Action] = []

    def swap(a: int, b: int) -> None:
        goal_of[a], goal_of[b] = goal_of[b], goal_of[a]
        swaps.append((SWAPPING, a, b))

    def gain(a: int, b: int) -> int:
        return int(
            sum(distances[x, goal_of[x]] - distances[y, goal_of[x]] for x, y in ((a, b), (b, a)))
        )

    while any(goal != site for site, goal in enumerate(goal_of)):
        happy = next((edge for edge in graph.edges if gain(*edge) == 2), None)
        if happy is not None:
            swap(*happy)
            continue
        rim = sorted(set(graph) - set(nx.articulation_points(graph)))
        site = min(rim, key=lambda site: distances[site, goal_of.index(site)])
        for edge in nx.utils.pairwise(nx.shortest_path(graph, goal_of.index(site), site)):
            swap(*edge)
        graph.remove_node(site)
    return swaps


def layout_after(start: np.ndarray, actions: Iterable[Action]) -> np.ndarray:
    wire_at = np.argsort(start)
    for gate, a, b in actions:
        if gate == SWAPPING:
            wire_at[a], wire_at[b] = wire_at[b], wire_at[a]
    return np.argsort(wire_at)


def place(blocks: Sequence[Block], actions: Iterable[Action], start: np.ndarray) -> list[Block]:
    """The blocks on sites, with the swaps. Gate g is the g-th two-qubit block."""
    site_of, wire_at = start.tolist(), np.argsort(start).tolist()
    gates = [number for number, block in enumerate(blocks) if len(block.wires) == 2]
    waiting: dict[int, collections.deque[int]] = collections.defaultdict(collections.deque)
    for number, block in enumerate(blocks):
        if len(block.wires) == 1:
            waiting[block.wires[0]].append(number)
    placed = []

    def catch_up(wire: int, before: int) -> None:
        while waiting[wire] and waiting[wire][0] < before:
            placed.append(blocks[waiting[wire].popleft()].moved((site_of[wire],)))

    for gate, a, b in actions:
        if gate == SWAPPING:
            wire_at[a], wire_at[b] = wire_at[b], wire_at[a]
            site_of[wire_at[a]], site_of[wire_at[b]] = a, b
            placed.append(Block((a, b), SWAP, Origin.ROUTING, keeps_z=(False, False)))
            continue
        block = blocks[gates[gate]]
        for wire in block.wires:
            catch_up(wire, gates[gate])
        placed.append(block.moved(tuple(site_of[wire] for wire in block.wires)))
    for wire in list(waiting):
        catch_up(wire, len(blocks))
    return placed


def _price(swaps: Sequence[Action]) -> int:
    return beam_search.SWAP_COST * len(swaps)


def _width(demand: Demand, region: Region) -> int:
    # A few sites have few layouts, and a wider beam would only hold copies.
    useful = 2 * math.factorial(min(len(region.sites), 6))
    return min(useful, int(np.clip(_EFFORT // (len(demand.pairs) + 1), _LEAST_WIDTH, _MOST_WIDTH)))


def _search(demand: Demand, region: Region, starts: np.ndarray) -> tuple[Route, np.ndarray]:
    """The best route, and the layouts at which the whole beam ended."""
    size = len(region.sites)
    if not len(demand.pairs):
        return Route(starts[0], [], starts[0], 0), starts
    both_ways = np.hstack([starts, np.argsort(starts, axis=1)]).astype(np.int64)
    graph = region.distances, region.neighbours
    ends, costs, first, moves = beam_search.search(
        demand.pairs,
        demand.needs,
        demand.swap_prices,
        *graph,
        both_ways,
        _width(demand, region),
        _hashes(size),
    )
    actions = beam_search.replay(both_ways[first], moves, demand.pairs, *graph)
    return Route(starts[first], actions, ends[0, :size], int(costs[0])), ends[:, :size]


@functools.cache
def _hashes(size: int) -> np.ndarray:
    return np.random.default_rng(0).integers(2**62, size=size)
