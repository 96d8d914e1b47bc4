"""Laying out a QSVT loop once.

Half a period runs from the middle of one projector phase, through the query, to the middle of the
next. It is routed as an open path, and the other half is its mirror image. So U† undoes U's swaps,
each phase undoes its own, and nothing is ever swapped back.

The routed query is then cut in two. From the cut, a *round trip* leads through either part, a phase
and that part's inverse. The loop alternates between the two round trips, and each is replaced by
one of `round_trips` if that is shorter.
"""

from __future__ import annotations

import difflib
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cirq_tud.compiler.lowering import fusion, rebasing, round_trips, router
from cirq_tud.compiler.lowering.beam_search import SWAP_COST
from cirq_tud.compiler.lowering.expansion import Family, Loop
from cirq_tud.compiler.lowering.fusion import FusedGate
from cirq_tud.compiler.lowering.router import SWAPPING, Action, Demand, Route
from cirq_tud.compiler.lowering.segments import Segment
from cirq_tud.hardware.chip import Region
from cirq_tud.hardware.native_gates import NativeGate

# A place in the path for one gate of the phase on the way in, one on the way out, or both.
Slot = tuple[int | None, int | None]
_FOLDS_TRIED = 3
# Each cut that is tried handles all of the query's gates again, so a long query gets fewer.
_MAX_CUTS, _GATES_OF_ALL_CUTS = 5, 130
# On SYC and √iSWAP a gate's count can depend on the angle, so it is averaged over about so many.
_SAMPLES = 16


class HalfPeriod:
    """The query between two halves of a projector phase, as a demand for the router."""

    def __init__(
        self, core: list[FusedGate], phase: list[FusedGate], demand_of: Callable[..., Demand]
    ) -> None:
        self.core, self.phase, self.demand_of = core, phase, demand_of
        own = demand_of(phase)
        self.slots = _fold([frozenset(pair) for pair in own.pairs.tolist()])
        gates = [inward if inward is not None else outward for inward, outward in self.slots]
        # A swap that only one direction can merge with a gate is a bare swap in the other.
        costs = [
            (sum(SWAP_COST if gate is None else own.swap_costs[gate] for gate in slot) + 1) // 2
            for slot in self.slots
        ]
        order = np.repeat(np.arange(len(gates)), 2).reshape(-1, 2)
        self._inward = Demand(
            own.pairs[np.array(gates, int)], order, order[:, 0], np.array(costs, np.int64)
        )
        self.demand = Demand.chain([self._inward.reversed, demand_of(core), self._inward])
        self.own_cost = sum(fused.own_cost for fused in core + phase)

    def placed_phase(self, inward: Sequence[Action], layout: np.ndarray) -> list[FusedGate]:
        """The whole phase on qubits, given the slots' actions on the way from `layout` in."""
        there = _renumbered(inward, lambda slot: self.slots[slot][0])
        back = _renumbered(inward[::-1], lambda slot: self.slots[slot][1])
        return router.place(self.phase, there + back, layout)

    def trip_from(
        self, outer: Sequence[FusedGate], region: Region, layout: np.ndarray
    ) -> list[FusedGate]:
        """The round trip through `outer`, routed from this layout."""
        gates = fusion.consolidate(outer)
        route = router.route_from(
            Demand.chain([self.demand_of(gates), self._inward]), region, layout
        )
        return self._trip(gates, route.actions, layout)

    def free_trips(
        self, outers: Sequence[list[FusedGate]], region: Region, rng: np.random.Generator
    ) -> tuple[np.ndarray, list[list[FusedGate]]]:
        """A layout that suits the round trips through these two sides, and those trips."""
        gates = list(map(fusion.consolidate, outers))
        near, far = map(self.demand_of, gates)
        demand = Demand.chain([self._inward.reversed, near.reversed, far, self._inward])
        route, count = router.route_freely(demand, region, rng), len(self.slots) + len(near.pairs)
        cut = _after_gates(route.actions, count)
        layout = router.layout_after(route.start, route.actions[:cut])
        ways = [
            _renumbered(route.actions[:cut][::-1], lambda gate: count - 1 - gate),
            _renumbered(route.actions[cut:], lambda gate: gate - count),
        ]
        return layout, [self._trip(*side, layout) for side in zip(gates, ways, strict=True)]

    def _trip(
        self, outer: list[FusedGate], actions: list[Action], layout: np.ndarray
    ) -> list[FusedGate]:
        count = len(fusion.pairs(outer))
        end = _after_gates(actions, count)
        inward = _renumbered(actions[end:], lambda gate: gate - count)
        phase = self.placed_phase(inward, router.layout_after(layout, actions[:end]))
        return _round_trip(router.place(outer, actions[:end], layout), phase)


class _Side(NamedTuple):
    """The way from a cut in the routed query to one of its ends.

    Attributes:
        layout: Each wire's qubit at the cut.
        gates: That part of the query on wires, inverted if the way leads to the query's start.
        placed: The same on qubits, with its swaps.
        phase: The projector phase at that end, on qubits.
    """

    layout: np.ndarray
    gates: list[FusedGate]
    placed: list[FusedGate]
    phase: list[FusedGate]


class LaidOutLoop:
    """A routed half period. Side 0 is where the query starts, and side 1 where it ends."""

    def __init__(
        self, family: Family, half: HalfPeriod, route: Route, region: Region, gate: NativeGate
    ) -> None:
        self._family, self._half, self._region, self._gate = family, half, region, gate
        slots, gates = len(half.slots), len(fusion.pairs(half.core))
        inside = [
            n for n, (gate, _, _) in enumerate(route.actions) if slots <= gate < slots + gates
        ]
        first, last = inside[0], inside[-1] + 1
        self.layouts = [router.layout_after(route.start, route.actions[:n]) for n in (first, last)]
        inward = [
            _renumbered(route.actions[:first][::-1], lambda gate: slots - 1 - gate),
            _renumbered(route.actions[last:], lambda gate: gate - slots - gates),
        ]
        phases = list(map(half.placed_phase, inward, self.layouts))
        actions = _renumbered(route.actions[first:last], lambda gate: gate - slots)
        query = fusion.consolidate(router.place(half.core, actions, self.layouts[0]))
        # Cut in the query's middle, so that gates merge wherever a query meets a phase.
        positions = [number for number, fused in enumerate(query) if len(fused.wires) == 2]
        cut = positions[len(positions) // 2] if positions else 0
        self._from_cut = [fusion.inverse(query[:cut]), query[cut:]]
        # For each side: from the cut to that side, through a phase, and back to the cut.
        self._round_trips = list(map(_round_trip, self._from_cut, phases))

        self._allows_network = round_trips.allows_network(family, region, gate)
        if self._allows_network or round_trips.allows_refitting(family):
            least = self._cost([*self._round_trips[0], *self._round_trips[1]])
            for sides in self._cuts(actions, phases):
                trips = [self._shortest_trip(side) for side in sides]
                if (cost := self._cost([*trips[0], *trips[1]])) < least:
                    least, self._round_trips = cost, trips
                    self._from_cut = [side.placed for side in sides]

    def route_anew(self, queries: float, rng: np.random.Generator) -> None:
        """Routes the query again with fitted states, if that shortens a loop of so many queries.

        The first route suits the gates that the fits replace. A loop's ends still run those gates.
        """
        family, half, region = self._family, self._half, self._region
        middle = len(fusion.pairs(half.core)) // 2
        if not (middle and round_trips.allows_refitting(family)):
            return
        sides = _split(half.core, middle)
        fitted = [
            next(round_trips.with_fitted_state(side, family.ancillas, self._gate), side)
            for side in sides
        ]
        if fitted == list(sides):
            return
        layout, trips = half.free_trips(fitted, region, rng)
        routes = [router.route_from(half.demand_of(side), region, layout) for side in sides]
        ends = [router.place(s, r.actions, layout) for s, r in zip(sides, routes, strict=True)]

        def total(trips: list[list[FusedGate]], ends: list[list[FusedGate]]) -> float:
            return (queries - 1) / 2 * self._cost(trips[0] + trips[1]) + sum(map(self._cost, ends))

        if total(trips, ends) < total(self._round_trips, self._from_cut):
            self._round_trips, self._from_cut = trips, ends
            self.layouts = [route.end for route in routes]

    def entry(self, loop: Loop) -> np.ndarray:
        return self.layouts[loop.starts_inverted]

    def exit(self, loop: Loop) -> np.ndarray:
        return self.layouts[self._last_side(loop)]

    def segments(self, loop: Loop) -> list[Segment]:
        """The loop as an opening, a body that repeats, and a closing."""
        near, far = int(loop.starts_inverted), int(not loop.starts_inverted)
        periods, odd = divmod(len(loop.phases), 2)
        indices = np.array(loop.phases)
        body = fusion.repetitions(self._round_trips[far], indices[0 : 2 * periods : 2])
        body += fusion.repetitions(self._round_trips[near], indices[1 : 2 * periods : 2])
        leftover = fusion.repetitions(self._round_trips[far], loop.phases[-1]) if odd else []
        return [
            Segment(fusion.inverse(self._from_cut[near])),
            Segment(body, periods),
            Segment(leftover + self._from_cut[self._last_side(loop)]),
        ]

    def _cuts(self, actions: list[Action], phases: list[list[FusedGate]]) -> Iterator[list[_Side]]:
        """The two sides of each of some evenly spaced cuts in the query with these actions."""
        core, start = self._half.core, self.layouts[0]
        running = [action for action in actions if action[0] != SWAPPING]
        on_qubits = router.place(core, actions, start)
        on_wires = router.place(core, running, np.arange(len(start)))
        count = int(np.clip(_GATES_OF_ALL_CUTS // len(running), 1, _MAX_CUTS))
        cuts = np.unique(np.arange(1, count + 1) * len(running) // (count + 1))
        for gates in cuts[cuts > 0].tolist():  # No side may hold the whole query.
            done = _after_gates(actions, gates)
            layout = router.layout_after(start, actions[:done])
            parts = zip(_split(on_wires, gates), _split(on_qubits, done), phases, strict=True)
            yield [_Side(layout, *part) for part in parts]

    def _shortest_trip(self, side: _Side) -> list[FusedGate]:
        trips = [_round_trip(side.placed, side.phase)]
        if round_trips.allows_refitting(self._family):
            fitted = round_trips.with_fitted_state(side.gates, self._family.ancillas, self._gate)
            trips += [self._half.trip_from(gates, self._region, side.layout) for gates in fitted]
        costs = list(map(self._cost, trips))
        if self._allows_network and (
            network := round_trips.as_network(
                side.gates, self._family, side.layout, self._region, int(min(costs)) + 1
            )
        ):
            trips.append(network)
            costs.append(self._cost(network))
        return trips[int(np.argmin(costs))]

    def _cost(self, circuit: Sequence[FusedGate]) -> float:
        return typical_count(fusion.consolidate(circuit), self._gate)

    @staticmethod
    def _last_side(loop: Loop) -> int:
        return (loop.starts_inverted + len(loop.phases) + 1) % 2


def typical_count(circuit: Sequence[FusedGate], gate: NativeGate) -> float:
    """The native gates of a typical repetition."""
    samples = [_samples(fused.matrix) for fused in fusion.pairs(circuit)]
    if not samples:
        return 0
    sizes = [len(sample) for sample in samples]
    counts = rebasing.count_gates(np.concatenate(samples), gate)
    return round(float(np.sum(counts / np.repeat(sizes, sizes))), 9)


def _round_trip(placed: Sequence[FusedGate], phase: Sequence[FusedGate]) -> list[FusedGate]:
    return [*placed, *phase, *fusion.inverse(placed)]


def _renumbered(actions: Sequence[Action], number: Callable[[int], int | None]) -> list[Action]:
    moved = ((SWAPPING if gate == SWAPPING else number(gate), a, b) for gate, a, b in actions)
    return [(gate, a, b) for gate, a, b in moved if gate is not None]


def _after_gates(actions: Sequence[Action], count: int) -> int:
    """How many actions there are up to the count-th gate, with any swap that merges with it."""
    if not count:
        return 0
    end = [n + 1 for n, action in enumerate(actions) if action[0] != SWAPPING][count - 1]
    return end + (end < len(actions) and actions[end] == (SWAPPING, *actions[end - 1][1:]))


def _split(circuit: list[FusedGate], pairs: int) -> tuple[list[FusedGate], list[FusedGate]]:
    """The inverse of the circuit's start, up to so many two-qubit gates, and its rest."""
    ends = [0, *(n + 1 for n, fused in enumerate(circuit) if len(fused.wires) == 2)]
    return fusion.inverse(circuit[: ends[pairs]]), circuit[ends[pairs] :]


def _samples(matrix: np.ndarray) -> np.ndarray:
    """A gate's matrix in some repetitions. With `trial_angles`, only the first trial counts."""
    if matrix.ndim == 3:
        return matrix[:: len(matrix) // _SAMPLES + 1]
    return matrix.reshape(-1, 4, 4)[:1]


def _fold(pairs: Sequence[frozenset[int]]) -> list[Slot]:
    """Folds a sequence of gates near its middle, so that gates on the same pair share a slot."""
    count, outer = len(pairs), 0
    while 2 * outer + 1 < count and pairs[outer] == pairs[-1 - outer]:
        outer += 1

    def folded(middle: int) -> list[Slot]:
        there, back = range(outer, middle), range(count - 1 - outer, middle - 1, -1)
        matcher = difflib.SequenceMatcher(
            None, [pairs[n] for n in there], [pairs[n] for n in back], autojunk=False
        )
        slots: list[Slot] = []
        for kind, a, a_end, b, b_end in matcher.get_opcodes():
            if kind == "equal":
                slots += zip(there[a:a_end], back[b:b_end], strict=True)
            else:
                slots += [(n, None) for n in there[a:a_end]] + [(None, n) for n in back[b:b_end]]
        return slots

    middles = range(
        max(outer, count // 2 - _FOLDS_TRIED), min(count - outer, count // 2 + _FOLDS_TRIED) + 1
    )
    return [*((n, count - 1 - n) for n in range(outer)), *min(map(folded, middles), key=len)]
