"""Routing: the swaps that bring the wires of each gate onto coupled qubits of a region.

A processor runs a two-qubit gate only on coupled qubits. So each *wire*, a logical qubit, is
given a physical *qubit* of the region, and swaps move the wires between gates. A *layout* is an
array of each wire's qubit. The aim is to add as few native gates as possible:

1. Reduce the gates to a `Demand`: the wires of each two-qubit gate, which gates commute, and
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
6. Follow the route to put all gates on qubits, one-qubit gates and swaps included (`place`).
"""

from __future__ import annotations

import collections
import dataclasses
import functools
import hashlib
import math
from collections.abc import Iterable, Sequence

import networkx as nx
import numpy as np

from cirq_tud._util import progress
from cirq_tud.circuits.gates import Origin
from cirq_tud.circuits.synthesis.matrix_ops import SWAP
from cirq_tud.compiler.lowering import beam_search
from cirq_tud.compiler.lowering.fusion import FusedGate
from cirq_tud.hardware.chip import Region

Action = tuple[int, int, int]
"""(gate, qubit, qubit): run that gate there, or swap the qubits if the gate is `SWAPPING`."""
SWAPPING = beam_search.SWAPPING

# Beam width × gates for one pass. It keeps a pass near ten milliseconds until the width is least.
_WORK_PER_PASS = 6_000
# A long circuit still needs some choice of states, and a short one gains little from more.
_LEAST_WIDTH, _MOST_WIDTH = 12, 128
# The first trip forgets the random starts and the second refines. Each takes two passes' time.
_ROUND_TRIPS = 2
# A start is cheap, since all but the best drop out at the first gate.
_STARTS_PER_STATE = 8
# Few qubits have few layouts. With this many random draws for each, 98% of them are drawn.
_STARTS_PER_LAYOUT = 4
# States with one layout differ only in the gates that have run, so a wider beam would stay empty.
_STATES_PER_LAYOUT = 2
# The distance saved by a swap that brings both of its wires nearer to their goals.
_BOTH_NEARER = 2


@dataclasses.dataclass(frozen=True, eq=False)
class Demand:
    """The two-qubit gates to route.

    Attributes:
        pairs: Each gate's two wires.
        groups: For each gate and each of its wires, a number. Gates commute on a wire if it is
            the same.
        sections: A number for each gate. Gates are never reordered across sections.
        swap_costs: The native gates that a swap adds if it merges with the gate.
    """

    pairs: np.ndarray
    groups: np.ndarray
    sections: np.ndarray
    swap_costs: np.ndarray

    @classmethod
    def of(cls, circuit: Iterable[FusedGate], swap_costs: np.ndarray) -> Demand:
        """The demand of the two-qubit gates, given the cost of a swap in each of them."""
        group: dict[int, int] = collections.defaultdict(int)
        pairs, groups = [], []
        for fused in circuit:
            # Gates that keep a wire's Z commute on it. Any other is alone in its group.
            barriers = [w for w, keeps in zip(fused.wires, fused.keeps_z, strict=True) if not keeps]
            for wire in barriers:
                group[wire] += 1
            if len(fused.wires) == 2:
                pairs.append(fused.wires)
                groups.append([group[wire] for wire in fused.wires])
            for wire in barriers:
                group[wire] += 1
        return cls(
            pairs=np.array(pairs, np.int64).reshape(-1, 2),
            groups=np.array(groups, np.int64).reshape(-1, 2),
            sections=np.zeros(len(pairs), np.int64),
            swap_costs=swap_costs,
        )

    @classmethod
    def chain(cls, parts: Sequence[Demand]) -> Demand:
        """The demands one after another, each as a section of its own."""
        return cls(
            np.concatenate([part.pairs for part in parts]),
            np.concatenate([part.groups for part in parts]),
            np.repeat(np.arange(len(parts)), [len(part.pairs) for part in parts]),
            np.concatenate([part.swap_costs for part in parts]),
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
        start: Each wire's qubit before the first action.
        actions: The gates and swaps, in the order in which they run.
        end: Each wire's qubit after the last action.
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
        region: The qubits, one for each wire.
        layout: Each wire's qubit at the start.

    Returns:
        The cheapest route found, wherever it ends.
    """
    return _search(demand, region, layout[None])[0]


def route_to(demand: Demand, region: Region, layout: np.ndarray) -> Route:
    """Routes to a given layout.

    Args:
        demand: The gates.
        region: The qubits, one for each wire.
        layout: Each wire's qubit at the end.

    Returns:
        The cheapest route found, wherever it starts.
    """
    return route_from(demand.reversed, region, layout).backwards(len(demand.pairs))


def route_between(demand: Demand, region: Region, start: np.ndarray, end: np.ndarray) -> Route:
    """Routes from one given layout to another.

    Args:
        demand: The gates.
        region: The qubits, one for each wire.
        start: Each wire's qubit at the start.
        end: Each wire's qubit at the end.

    Returns:
        A route from `start` with bare swaps after it, or one to `end` with bare swaps before it,
        whichever is cheaper.
    """
    forward, backward = route_from(demand, region, start), route_to(demand, region, end)
    closing, opening = permute(region, forward.end, end), permute(region, start, backward.start)
    return min(
        Route(start, forward.actions + closing, end, forward.cost + _cost(closing)),
        Route(start, opening + backward.actions, end, backward.cost + _cost(opening)),
        key=lambda route: route.cost,
    )


def route_freely(demand: Demand, region: Region, rng: np.random.Generator) -> Route:
    """Routes, and chooses the starting layout too.

    Args:
        demand: The gates.
        region: The qubits, one for each wire.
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
    for _ in progress.track(range(_ROUND_TRIPS), "routing"):
        backward, starts = _search(demand.reversed, region, starts)
        forward, starts = _search(demand, region, starts)
        routes += [forward, backward.backwards(len(demand.pairs))]
    return min(routes, key=lambda route: route.cost)


def without_swaps(demand: Demand) -> list[Action]:
    """The actions if wire k stays on qubit k, for a region that couples every gate's wires."""
    return [(gate, a, b) for gate, (a, b) in enumerate(demand.pairs.tolist())]


def permute(region: Region, start: np.ndarray, end: np.ndarray) -> list[Action]:
    """Finds swaps that turn one layout into another.

    Any swap that brings both wires nearer to their goals is taken. Failing that, a qubit at the rim
    of what is unsettled gets its wire and is left alone from then on.

    Args:
        region: The qubits, which must be connected.
        start: Each wire's qubit before the swaps.
        end: Each wire's qubit after them.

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

    while any(goal != qubit for qubit, goal in enumerate(goal_of)):
        helpful = next((edge for edge in graph.edges if gain(*edge) == _BOTH_NEARER), None)
        if helpful is not None:
            swap(*helpful)
            continue
        # Without a qubit of the rim, the others are still connected.
        rim = sorted(set(graph) - set(nx.articulation_points(graph)))
        qubit = min(rim, key=lambda qubit: distances[qubit, goal_of.index(qubit)])
        for edge in nx.utils.pairwise(nx.shortest_path(graph, goal_of.index(qubit), qubit)):
            swap(*edge)
        graph.remove_node(qubit)
    return swaps


def layout_after(start: np.ndarray, actions: Iterable[Action]) -> np.ndarray:
    """Each wire's qubit once the actions have run from the layout `start`."""
    wire_at = np.argsort(start)
    for gate, a, b in actions:
        if gate == SWAPPING:
            wire_at[a], wire_at[b] = wire_at[b], wire_at[a]
    return np.argsort(wire_at)


def place(
    circuit: Sequence[FusedGate], actions: Iterable[Action], start: np.ndarray
) -> list[FusedGate]:
    """Puts a circuit on qubits by following its route.

    Args:
        circuit: The circuit on wires. Gate g of the actions is its g-th two-qubit gate.
        actions: The route's gates and swaps.
        start: Each wire's qubit before the first action.

    Returns:
        The gates on qubits, with a gate for each swap. A one-qubit gate waits until a later gate
        needs its wire.
    """
    qubit_of, wire_at = start.tolist(), np.argsort(start).tolist()
    gates = [number for number, fused in enumerate(circuit) if len(fused.wires) == 2]
    waiting: dict[int, collections.deque[int]] = collections.defaultdict(collections.deque)
    for number, fused in enumerate(circuit):
        if len(fused.wires) == 1:
            waiting[fused.wires[0]].append(number)
    placed = []

    def catch_up(wire: int, before: int) -> None:
        while waiting[wire] and waiting[wire][0] < before:
            placed.append(circuit[waiting[wire].popleft()].moved((qubit_of[wire],)))

    for gate, a, b in actions:
        if gate == SWAPPING:
            wire_at[a], wire_at[b] = wire_at[b], wire_at[a]
            qubit_of[wire_at[a]], qubit_of[wire_at[b]] = a, b
            placed.append(FusedGate((a, b), SWAP, Origin.ROUTING, keeps_z=(False, False)))
            continue
        fused = circuit[gates[gate]]
        for wire in fused.wires:
            catch_up(wire, gates[gate])
        placed.append(fused.moved(tuple(qubit_of[wire] for wire in fused.wires)))
    for wire in list(waiting):
        catch_up(wire, len(circuit))
    return placed


def _cost(swaps: Sequence[Action]) -> int:
    return beam_search.SWAP_COST * len(swaps)


def _width(demand: Demand, region: Region) -> int:
    """The states in the beam: as many as time allows, and as there are to tell apart."""
    affordable = int(np.clip(_WORK_PER_PASS // (len(demand.pairs) + 1), _LEAST_WIDTH, _MOST_WIDTH))
    return min(affordable, _STATES_PER_LAYOUT * math.factorial(len(region.qubits)))


def _search(demand: Demand, region: Region, starts: np.ndarray) -> tuple[Route, np.ndarray]:
    """The best route, and the layouts at which the whole beam ended."""
    if not len(demand.pairs):
        return Route(starts[0], [], starts[0], 0), starts
    content = hashlib.sha256()
    for table in (
        demand.pairs,
        demand.groups,
        demand.sections,
        demand.swap_costs,
        region.coupled,
        starts,
    ):
        content.update(repr(table.shape).encode() + table.tobytes())
    return _searched(_Task(content.digest(), demand, region, starts))


@dataclasses.dataclass(frozen=True)
class _Task:
    """The arguments of `_search` as a cache key. Tasks of the same content are equal."""

    content: bytes
    demand: Demand = dataclasses.field(compare=False)
    region: Region = dataclasses.field(compare=False)
    starts: np.ndarray = dataclasses.field(compare=False)


@functools.lru_cache(maxsize=512)  # The circuits of a program often differ only in their angles.
def _searched(task: _Task) -> tuple[Route, np.ndarray]:
    demand, region, starts = task.demand, task.region, task.starts
    size = len(region.qubits)
    both_ways = np.hstack([starts, np.argsort(starts, axis=1)]).astype(np.int64)
    actions, cost, first, ends = beam_search.search(
        gates=beam_search.Gates(demand.pairs, demand.needs, demand.swap_costs),
        grid=beam_search.Grid(region.distances, region.neighbours),
        starts=both_ways,
        width=_width(demand, region),
        wire_hashes=_wire_hashes(size),
    )
    start = starts[first].copy()
    start.flags.writeable = ends.flags.writeable = False  # Later callers get them too.
    return Route(start, actions, ends[0, :size], cost), ends[:, :size]


@functools.cache
def _wire_hashes(size: int) -> np.ndarray:
    return np.random.default_rng(0).integers(2**62, size=size)
