"""The peephole search: circuits on three qubits with fewer gates than a generic unitary takes.

A lone CZ costs two SYC or √iSWAP, so a circuit that was built from CZs has more gates than needed.

1. Peel peepholes off both ends of the routed circuit, the one of largest expected saving first.
2. Ask of a peephole only what matters. If it is the first to touch an ancilla, only the inputs with
   that ancilla in |0> do. If it is the last to touch a check, only the outputs with that check in
   |0> do. It stays unitary, so the check also fails exactly as often as before.
3. Search for a shorter circuit for each peephole, sharing the time budget by expected saving.

The system's state is never used, so the circuit is still right for every input. All qubits here are
physical, except in `PeepholeSettings`.
"""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Collection, Iterator, Sequence

import cirq
import numpy as np

from cirq_tud.circuits.synthesis import fitting, strategies
from cirq_tud.circuits.synthesis.search import Search
from cirq_tud.compiler.lowering import fusion, peephole
from cirq_tud.compiler.lowering.fusion import FusedGate
from cirq_tud.compiler.lowering.peephole import Costs, Peephole
from cirq_tud.hardware.native_gates import NativeGate

# Noise leaves nothing of a longer circuit's value, and the budget would cover little of it.
_MAX_GATES = 200


@dataclasses.dataclass(frozen=True, kw_only=True)
class PeepholeSettings:
    """What the search may assume of a circuit that is measured as it ends, and its time budget.

    Attributes:
        ancillas: Qubits that start in |0>, whatever the system's state.
        checks: Qubits that are measured at the end. A shot counts only if all are 0.
        seconds: The time budget, as `Search` counts it.
    """

    ancillas: Collection[cirq.Qid]
    checks: Collection[cirq.Qid]
    seconds: float


@dataclasses.dataclass(frozen=True, eq=False)
class _Candidate:
    """A peephole, what a replacement must do, and a guess at the gates that it would save."""

    peephole: Peephole
    goal: fitting.MatrixGoal
    saving: float


def shorten(
    circuit: Sequence[FusedGate],
    gate: NativeGate,
    ancillas: Collection[int],
    checks: Collection[int],
    seconds: float,
) -> tuple[list[FusedGate], int]:
    """Replaces peepholes by shorter circuits, as far as the search finds any in time.

    Args:
        circuit: The routed gates, from the start of a circuit to its measurement.
        gate: The native gate.
        ancillas: The qubits on which ancillas start in |0>.
        checks: The qubits on which checks end.
        seconds: The time budget.

    Returns:
        The new circuit, and the number of native gates saved.
    """
    costs = fusion.native_costs(circuit, gate)
    if sum(costs.values()) > _MAX_GATES:
        return list(circuit), 0
    search = Search(gate.unitary, seconds)
    parts = _Peeler(list(circuit), costs, search, set(ancillas), set(checks)).parts()
    waiting = sorted((p for p in parts if isinstance(p, _Candidate)), key=lambda c: -c.saving)
    shortest = {}
    for number, candidate in enumerate(waiting):
        part_of_budget = search.seconds * candidate.saving / sum(c.saving for c in waiting[number:])
        stretch = candidate.peephole
        with search.share(part_of_budget) as share:
            fit = share.find(candidate.goal, strategies.RandomLine(stretch.cost))
        shortest[candidate] = stretch.replacement(fit) if fit else stretch.gates
    result = [g for p in parts for g in (shortest[p] if isinstance(p, _Candidate) else p)]
    return result, sum(costs.values()) - sum(fusion.native_costs(result, gate).values())


@dataclasses.dataclass
class _Peeler:
    """Steps 1 and 2.

    Attributes:
        rest: The gates that have not been peeled off.
        fresh: The ancillas that no gate peeled off the front touches.
        unread: The checks that no gate peeled off the back touches.
    """

    rest: list[FusedGate]
    costs: Costs
    search: Search
    fresh: set[int]
    unread: set[int]

    def parts(self) -> list[_Candidate | list[FusedGate]]:
        """The circuit in order, as candidates and the gates between them."""
        front: list[_Candidate | list[FusedGate]] = []
        back: list[_Candidate | list[FusedGate]] = []
        while fusion.pairs(self.rest):
            part: _Candidate | list[FusedGate]
            if offers := [(c, end) for end in (False, True) for c in self._candidates(at_end=end)]:
                part, at_end = max(offers, key=lambda offer: offer[0].saving)
                taken = part.peephole.gates
            else:
                at_end = len(back) < len(front)
                part = taken = self._outermost_pair(at_end)
            (back if at_end else front).append(part)
            (self.unread if at_end else self.fresh).difference_update(fusion.wires_of(taken))
            self.rest = [fused for fused in self.rest if fused not in taken]
        return [*front, self.rest, *back[::-1]]

    def _outermost_pair(self, at_end: bool) -> list[FusedGate]:
        """The first or last two-qubit gate, with the one-qubit gates outside it."""
        inwards = -1 if at_end else 1
        ordered = self.rest[::inwards]
        pair = fusion.pairs(ordered)[0]
        outside = itertools.takewhile(lambda fused: fused is not pair, ordered)
        return [*(fused for fused in outside if fused.wires[0] in pair.wires), pair][::inwards]

    def _candidates(self, at_end: bool) -> Iterator[_Candidate]:
        """The peepholes that hold the first or the last two-qubit gate, and may save some."""
        inwards = -1 if at_end else 1
        ordered = self.rest[::inwards]
        queues = peephole.queues_of(ordered)
        for found in peephole.starting_at(fusion.pairs(ordered)[0], queues, self.costs):
            stretch = dataclasses.replace(found, gates=found.gates[::inwards])
            if len(fusion.wires_of(fusion.pairs(stretch.gates))) < len(stretch.line):
                continue
            others = fusion.wires_of(fused for fused in self.rest if fused not in stretch.gates)
            fresh = self.fresh - others if at_end else self.fresh
            goal = _goal(stretch, fresh, self.unread if at_end else self.unread - others)
            generic = self.search.generic_count(goal)
            # Structure seldom takes a peephole below half of the generic count.
            if (saving := max(stretch.cost - generic, (stretch.cost - generic / 2) / 2)) > 0:
                yield _Candidate(stretch, goal, saving)


def _goal(stretch: Peephole, fresh: set[int], unread: set[int]) -> fitting.MatrixGoal:
    """The unitary's columns where the `fresh` qubits are 0, or its rows where the `unread` are.

    Never both: that would leave only the block that the circuit encodes, and none of the method.
    """
    unitary = fusion.to_matrix(stretch.gates, stretch.line)
    columns, rows = _where_zero(stretch.line, fresh), _where_zero(stretch.line, unread)
    if len(rows) < len(columns):
        return fitting.MatrixGoal(unitary[rows], width=3, at_rows=rows)
    return fitting.MatrixGoal(unitary[:, columns], width=3, at_columns=columns)


def _where_zero(line: Sequence[int], qubits: set[int]) -> np.ndarray:
    """The basis states of the line in which these qubits are 0."""
    mask = sum(1 << bit for bit, qubit in enumerate(reversed(line)) if qubit in qubits)
    return np.flatnonzero(np.arange(2 ** len(line)) & mask == 0)
