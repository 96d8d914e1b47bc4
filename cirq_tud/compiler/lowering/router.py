"""Routing: the swaps that bring the wires of each block onto coupled sites of a region.

A processor runs a two-qubit gate only on coupled qubits. So each *wire*, a qubit of the circuit,
is given a *site*, a qubit of the chip, and swaps move the wires between gates. A *layout* is an
array of each wire's site. The aim is to add as few native gates as possible:

1. Reduce the blocks to a `Demand`: the wires of each two-qubit block, which blocks commute, and
   what a swap costs if it merges with each.
2. From a starting layout, search for the order of the gates and the swaps between them, as
   `beam_search` describes. The result is a `Route` (`route_from`).
3. If it is the final layout that is given, route the reversed circuit from there, and read the
   route backwards (`route_to`).
4. If both are given, route from each end in turn, close the gap to the other end with bare swaps
   (`permute`), and keep the cheaper of the two (`route_between`).
5. If neither is given, start from many random layouts and route backwards and forwards, each
   pass starting where the last one ended. A layout at which the reversed circuit ends suits the
   circuit's first gates. Keep the cheapest pass (`route_freely`).
6. Follow the route to put all blocks on sites, one-qubit blocks and swaps included (`place`).
"""

from __future__ import annotations

import collections
import dataclasses
import functools
import math
from collections.abc import Iterable, Sequence

import networkx as nx
import numpy as np

from cirq_tud.circuits.gates import Origin
from cirq_tud.circuits.synthesis.matrix_ops import SWAP
from cirq_tud.compiler.lowering import beam_search
from cirq_tud.compiler.lowering.blocks import Block
from cirq_tud.hardware.chip import Region

Action = tuple[int, int, int]
"""(gate, site, site): run that gate there, or swap the sites if the gate is `SWAPPING`."""
SWAPPING = beam_search.SWAPPING

# Beam width × gates for one pass. It keeps a pass near ten milliseconds until the width is least.
_EFFORT = 6_000
# A long circuit still needs some choice of states, and a short one gains little from more.
_LEAST_WIDTH, _MOST_WIDTH = 12, 128
# The first trip forgets the random starts and the second refines. Each takes two passes' time.
_ROUND_TRIPS = 2
# A start is cheap, since all but the best drop out at the first gate.
_STARTS_PER_STATE = 8
# Few sites have few layouts. This many random draws for each miss only 2% of them.
_STARTS_PER_LAYOUT = 4
# States with one layout differ only in the gates that have run, so a wider beam would stay empty.
_STATES_PER_LAYOUT = 2
# The steps saved by a swap that brings both of its wires nearer to their goals.
_BOTH_NEARER = 2


@dataclasses.dataclass(frozen=True, eq=False)
class Demand:
    """The two-qubit gates to route.

    Attributes:
        pairs: Each gate's two wires.
        groups: For each gate and each of its wires, a number. Gates commute on a wire if it is
            the same.
        sections: A number for each gate. Gates are never reordered across sections.
        swap_prices: The native gates that a swap adds if it merges with the gate's block.
    """

    pairs: np.ndarray
    groups: np.ndarray
    sections: np.ndarray
    swap_prices: np.ndarray

    @classmethod
    def of(cls, blocks: Iterable[Block], swap_prices: np.ndarray) -> Demand:
        """The demand of the two-qubit blocks, given the price of a swap in each of them."""
        group: dict[int, int] = collections.defaultdict(int)
        pairs, groups = [], []
        for block in blocks:
            # Blocks that keep a wire's Z commute on it. Any other is alone in its group.
            barriers = [w for w, keeps in zip(block.wires, block.keeps_z, strict=True) if not keeps]
            for wire in barriers:
                group[wire] += 1
            if len(block.wires) == 2:
                pairs.append(block.wires)
                groups.append([group[wire] for wire in block.wires])
            for wire in barriers:
                group[wire] += 1
        return cls(
            pairs=np.array(pairs, np.int64).reshape(-1, 2),
            groups=np.array(groups, np.int64).reshape(-1, 2),
            sections=np.zeros(len(pairs), np.int64),
            swap_prices=swap_prices,
        )

    @classmethod
    def chain(cls, parts: Sequence[Demand]) -> Demand:
        """The demands one after another, each as a section of its own."""
        return cls(
            np.concatenate([part.pairs for part in parts]),
            np.concatenate([part.groups for part in parts]),
            np.repeat(np.arange(len(parts)), [len(part.pairs) for part in parts]),
            np.concatenate([part.swap_prices for part in parts]),
        )

    @functools.cached_property
    def reversed(self) -> Demand:
        """The same gates, last first."""
        return Demand(*(table[::-1].copy() for table in dataclasses.astuple(self)))

    @functools.cached_property
    def needs(self) -> np.ndarray:
        """For each gate, the earlier ones that must run before it, as a set of bits."""
        return beam_search.predecessors(self.pairs, self.groups, self.sections)


@dataclasses.dataclass(frozen=True, eq=False)
class Route:
    """A way to run a demand's gates on a region.

    Attributes:
        start: Each wire's site before the first action.
        actions: The gates and swaps, in the order in which they run.
        end: Each wire's site after the last action.
        cost: The native gates that the swaps add.
    """

    start: np.ndarray
    actions: list[Action]
    end: np.ndarray
    cost: int

    def backwards(self, gates: int) -> Route:
        """The route of the reversed demand, which has this many gates."""
        actions = [(g if g == SWAPPING else gates - 1 - g, a, b) for g, a, b in self.actions[::-1]]
        return Route(self.end, actions, self.start, self.cost)


def route_from(demand: Demand, region: Region, layout: np.ndarray) -> Route:
    """Routes from a given layout.

    Args:
        demand: The gates.
        region: The sites, one for each wire.
        layout: Each wire's site at the start.

    Returns:
        The cheapest route found, wherever it ends.
    """
    return _search(demand, region, layout[None])[0]


def route_to(demand: Demand, region: Region, layout: np.ndarray) -> Route:
    """Routes to a given layout.

    Args:
        demand: The gates.
        region: The sites, one for each wire.
        layout: Each wire's site at the end.

    Returns:
        The cheapest route found, wherever it starts.
    """
    return route_from(demand.reversed, region, layout).backwards(len(demand.pairs))


def route_between(demand: Demand, region: Region, start: np.ndarray, end: np.ndarray) -> Route:
    """Routes from one given layout to another.

    Args:
        demand: The gates.
        region: The sites, one for each wire.
        start: Each wire's site at the start.
        end: Each wire's site at the end.

    Returns:
        A route from `start` with bare swaps after it, or one to `end` with bare swaps before it,
        whichever is cheaper.
    """
    forward, backward = route_from(demand, region, start), route_to(demand, region, end)
    closing, opening = permute(region, forward.end, end), permute(region, start, backward.start)
    return min(
        Route(start, forward.actions + closing, end, forward.cost + _price(closing)),
        Route(start, opening + backward.actions, end, backward.cost + _price(opening)),
        key=lambda route: route.cost,
    )


def route_freely(demand: Demand, region: Region, rng: np.random.Generator) -> Route:
    """Routes, and chooses the starting layout too.

    Args:
        demand: The gates.
        region: The sites, one for each wire.
        rng: Draws the layouts from which the first pass starts.

    Returns:
        The cheapest route of all passes, forwards and backwards.
    """
    size = len(region.qubits)
    count = min(
        _STARTS_PER_STATE * _width(demand, region), _STARTS_PER_LAYOUT * math.factorial(size)
    )
    starts = rng.permuted(np.tile(np.arange(size), (count, 1)), axis=1)
    routes = []
    for _ in range(_ROUND_TRIPS):
        backward, starts = _search(demand.reversed, region, starts)
        forward, starts = _search(demand, region, starts)
        routes += [forward, backward.backwards(len(demand.pairs))]
    return min(routes, key=lambda route: route.cost)


def without_swaps(demand: Demand) -> list[Action]:
    """The actions if wire k stays on site k, for a region that couples every gate's wires."""
    return [(gate, a, b) for gate, (a, b) in enumerate(demand.pairs.tolist())]


def permute(region: Region, start: np.ndarray, end: np.ndarray) -> list[Action]:
    """Finds swaps that turn one layout into another.

    Any swap that brings both wires nearer to their goals is taken. Failing that, a site at the rim
    of what is unsettled gets its wire and is left alone from then on.

    Args:
        region: The sites, which must be connected.
        start: Each wire's site before the swaps.
        end: Each wire's site after them.

    Returns:
        The swaps in order. They are few, but not always the fewest.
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
        happy = next((edge for edge in graph.edges if gain(*edge) == _BOTH_NEARER), None)
        if happy is not None:
            swap(*happy)
            continue
        # Without a site of the rim, the others are still connected.
        rim = sorted(set(graph) - set(nx.articulation_points(graph)))
        site = min(rim, key=lambda site: distances[site, goal_of.index(site)])
        for edge in nx.utils.pairwise(nx.shortest_path(graph, goal_of.index(site), site)):
            swap(*edge)
        graph.remove_node(site)
    return swaps


def layout_after(start: np.ndarray, actions: Iterable[Action]) -> np.ndarray:
    """Each wire's site once the actions have run from the layout `start`."""
    wire_at = np.argsort(start)
    for gate, a, b in actions:
        if gate == SWAPPING:
            wire_at[a], wire_at[b] = wire_at[b], wire_at[a]
    return np.argsort(wire_at)


def place(blocks: Sequence[Block], actions: Iterable[Action], start: np.ndarray) -> list[Block]:
    """Puts a circuit on sites by following its route.

    Args:
        blocks: The circuit on wires. Gate g of the actions is its g-th two-qubit block.
        actions: The route's gates and swaps.
        start: Each wire's site before the first action.

    Returns:
        The blocks on sites, with a block for each swap. A one-qubit block waits until a later gate
        needs its wire.
    """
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
    """The states in the beam: as many as time allows, and as there are to tell apart."""
    affordable = int(np.clip(_EFFORT // (len(demand.pairs) + 1), _LEAST_WIDTH, _MOST_WIDTH))
    return min(affordable, _STATES_PER_LAYOUT * math.factorial(len(region.qubits)))


def _search(demand: Demand, region: Region, starts: np.ndarray) -> tuple[Route, np.ndarray]:
    """The best route, and the layouts at which the whole beam ended."""
    size = len(region.qubits)
    if not len(demand.pairs):
        return Route(starts[0], [], starts[0], 0), starts
    both_ways = np.hstack([starts, np.argsort(starts, axis=1)]).astype(np.int64)
    actions, cost, first, ends = beam_search.search(
        gates=beam_search.Gates(demand.pairs, demand.needs, demand.swap_prices),
        sites=beam_search.Sites(region.distances, region.neighbours),
        starts=both_ways,
        width=_width(demand, region),
        wire_hashes=_wire_hashes(size),
    )
    return Route(starts[first], actions, ends[0, :size], cost), ends[:, :size]


@functools.cache
def _wire_hashes(size: int) -> np.ndarray:
    return np.random.default_rng(0).integers(2**62, size=size)
