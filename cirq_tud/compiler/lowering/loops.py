"""Laying out a QSVT loop once.

Half a period runs from the middle of one projector phase, through the query, to the middle of the
next. It is routed as an open path, and the other half is its mirror image. So U† undoes U's swaps,
each phase undoes its own, and nothing is ever swapped back.
"""

from __future__ import annotations

import difflib
from collections.abc import Callable, Sequence

import numpy as np

from cirq_tud.compiler.lowering import fusion, router
from cirq_tud.compiler.lowering.beam_search import SWAP_COST
from cirq_tud.compiler.lowering.expansion import Loop
from cirq_tud.compiler.lowering.fusion import FusedGate
from cirq_tud.compiler.lowering.router import SWAPPING, Action, Demand, Route
from cirq_tud.compiler.lowering.segments import Segment

# A place in the path for one gate of the phase on the way in, one on the way out, or both.
Slot = tuple[int | None, int | None]
_FOLDS_TRIED = 3


class HalfPeriod:
    """The query between two halves of a projector phase, as a demand for the router."""

    def __init__(
        self, core: list[FusedGate], phase: list[FusedGate], demand_of: Callable[..., Demand]
    ) -> None:
        self.core, self.phase = core, phase
        own = demand_of(phase)
        self.slots = _fold([frozenset(pair) for pair in own.pairs.tolist()])
        gates = [inward if inward is not None else outward for inward, outward in self.slots]
        # A swap that only one direction can merge with a gate is a bare swap in the other.
        costs = [
            (sum(SWAP_COST if gate is None else own.swap_costs[gate] for gate in slot) + 1) // 2
            for slot in self.slots
        ]
        order = np.repeat(np.arange(len(gates)), 2).reshape(-1, 2)
        inward = Demand(
            own.pairs[np.array(gates, int)], order, order[:, 0], np.array(costs, np.int64)
        )
        self.demand = Demand.chain([inward.reversed, demand_of(core), inward])
        self.own_cost = sum(fused.own_cost for fused in core + phase)


class LaidOutLoop:
    """A routed half period. Side 0 is where the query starts, and side 1 where it ends."""

    def __init__(self, half: HalfPeriod, route: Route) -> None:
        slots, gates = len(half.slots), len(fusion.pairs(half.core))
        inside = [
            n for n, (gate, _, _) in enumerate(route.actions) if slots <= gate < slots + gates
        ]
        first, last = inside[0], inside[-1] + 1
        self.layouts = [router.layout_after(route.start, route.actions[:n]) for n in (first, last)]

        def renumbered(
            actions: Sequence[Action], number: Callable[[int], int | None]
        ) -> list[Action]:
            moved = (
                (SWAPPING if gate == SWAPPING else number(gate), a, b) for gate, a, b in actions
            )
            return [(gate, a, b) for gate, a, b in moved if gate is not None]

        query_actions = renumbered(route.actions[first:last], lambda gate: gate - slots)
        query = fusion.consolidate(router.place(half.core, query_actions, self.layouts[0]))
        # Cut in the query's middle, so that gates merge wherever a query meets a phase.
        positions = [number for number, fused in enumerate(query) if len(fused.wires) == 2]
        cut = positions[len(positions) // 2] if positions else 0
        self._from_cut = [fusion.inverse(query[:cut]), query[cut:]]
        inward = [
            renumbered(route.actions[:first][::-1], lambda gate: slots - 1 - gate),
            renumbered(route.actions[last:], lambda gate: gate - slots - gates),
        ]
        # For each side: from the cut to that side, through a phase, and back to the cut.
        self._round_trips = []
        for side in range(2):
            there = renumbered(inward[side], lambda slot: half.slots[slot][0])
            back = renumbered(inward[side][::-1], lambda slot: half.slots[slot][1])
            phase = router.place(half.phase, there + back, self.layouts[side])
            self._round_trips.append(
                [*self._from_cut[side], *phase, *fusion.inverse(self._from_cut[side])]
            )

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

    @staticmethod
    def _last_side(loop: Loop) -> int:
        return (loop.starts_inverted + len(loop.phases) + 1) % 2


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
