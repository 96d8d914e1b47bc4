"""A second peephole on three neighbouring qubits: the search for circuits below the generic count.

A lone CZ costs two SYC or √iSWAP, so a circuit that was built from CZs has gates to spare.

1. Peel windows off both ends of the routed circuit, the most promising first.
2. Ask of a window only what matters. If it is the first to touch an ancilla, only the inputs with
   that ancilla in |0> do. If it is the last to touch a check, only the outputs with that check in
   |0> do. It stays unitary, so the check also fails exactly as often as before.
3. Search for a shorter circuit for each window, sharing the budget by promise.

The system's state is never used, so the circuit is still right for every input.
"""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence

import cirq
import numpy as np

from cirq_tud.circuits.synthesis import fitting, matrix_ops, search
from cirq_tud.circuits.synthesis.matrix_ops import MatrixOp
from cirq_tud.compiler.lowering import blocks, peephole
from cirq_tud.compiler.lowering.blocks import Block
from cirq_tud.hardware.native_gates import NativeGate

# A longer circuit leaves no signal on a processor, and the budget would reach little of it.
_MAX_GATES = 200


@dataclasses.dataclass(frozen=True, kw_only=True)
class Trimming:
    """What a caller knows of a circuit that is measured at once, and how long to search.

    Attributes:
        ancillas: Qubits that start in |0>, whatever the system's state.
        checks: Qubits that are measured as they end. A shot counts only if all are 0.
        seconds: As for `search.Budget`, which counts work and not time.
    """

    ancillas: Collection[cirq.Qid]
    checks: Collection[cirq.Qid]
    seconds: float


@dataclasses.dataclass(frozen=True, eq=False)
class _Window:
    """Blocks on a line of three sites.

    Attributes:
        goal: What a replacement must do.
        promise: A guess at the gates that a search would save.
    """

    line: tuple[int, int, int]
    blocks: list[Block]
    goal: fitting.MatrixGoal
    promise: float


def trim(
    circuit: Sequence[Block],
    gate: NativeGate,
    ancillas: Collection[int],
    checks: Collection[int],
    budget: search.Budget,
) -> tuple[list[Block], int]:
    """Replaces windows by shorter circuits, as far as the budget finds any.

    Args:
        circuit: Routed blocks, from the start of a circuit to its measurement.
        gate: The native gate.
        ancillas, checks: As in `Trimming`: the sites where the former start and the latter end.
        budget: What the searches may spend.

    Returns:
        The blocks after that, and the native gates that it saved.
    """
    costs = peephole.native_costs(circuit, gate)
    if sum(costs.values()) > _MAX_GATES:
        return list(circuit), 0
    parts = _Peeler(circuit, costs, gate, ancillas, checks).parts()
    waiting = sorted((p for p in parts if isinstance(p, _Window)), key=lambda w: -w.promise)
    shorter: dict[_Window, list[Block]] = {}
    for number, window in enumerate(waiting):
        seconds = budget.seconds * window.promise / sum(w.promise for w in waiting[number:])
        share = search.Budget(seconds)
        cost = sum(costs.get(block, 0) for block in window.blocks)
        if fit := search.shorter_than(cost, window.goal, gate.unitary, share):
            shorter[window] = peephole.as_blocks(fit, window.blocks, window.line, costs)
        budget.seconds -= seconds - share.seconds
    result: list[Block] = []
    for part in parts:
        result += shorter.get(part, part.blocks) if isinstance(part, _Window) else part
    return result, sum(costs.values()) - sum(peephole.native_costs(result, gate).values())


class _Peeler:
    """Steps 1 and 2."""

    def __init__(
        self,
        circuit: Sequence[Block],
        costs: Mapping[Block, int],
        gate: NativeGate,
        ancillas: Collection[int],
        checks: Collection[int],
    ) -> None:
        self._rest, self._costs, self._gate = list(circuit), costs, gate
        # The ancillas that no block peeled off the front touches, and the checks for the back.
        self._fresh, self._unread = set(ancillas), set(checks)

    def parts(self) -> list[_Window | list[Block]]:
        """The circuit in order, as windows and the blocks between them."""
        front: list[_Window | list[Block]] = []
        back: list[_Window | list[Block]] = []
        while blocks.pairs(self._rest):
            offers = [(w, end) for end in (False, True) for w in self._windows(at_end=end)]
            part: _Window | list[Block]
            if offers:
                part, at_end = max(offers, key=lambda offer: offer[0].promise)
                taken = part.blocks
            else:
                at_end = len(back) < len(front)
                part = taken = self._outermost_pair(at_end)
            (back if at_end else front).append(part)
            (self._unread if at_end else self._fresh).difference_update(_sites(taken))
            self._rest = [block for block in self._rest if block not in taken]
        return [*front, self._rest, *back[::-1]]

    def _outermost_pair(self, at_end: bool) -> list[Block]:
        """The first or last two-qubit block, with the turns outside it."""
        inwards = -1 if at_end else 1
        ordered = self._rest[::inwards]
        pair = blocks.pairs(ordered)[0]
        outside = itertools.takewhile(lambda block: block is not pair, ordered)
        return [*(block for block in outside if block.wires[0] in pair.wires), pair][::inwards]

    def _windows(self, at_end: bool) -> Iterator[_Window]:
        """The promising windows that hold the first or the last two-qubit block."""
        inwards = -1 if at_end else 1
        ordered = self._rest[::inwards]
        queues = peephole.queues_of(ordered)
        for line in peephole.lines_from(blocks.pairs(ordered)[0], queues):
            taken = peephole.window_on(line, queues)[::inwards]
            if len(_sites(blocks.pairs(taken))) < len(line):
                continue
            others = _sites([block for block in self._rest if block not in taken])
            fresh = self._fresh - others if at_end else self._fresh
            unread = self._unread if at_end else self._unread - others
            goal = _goal(taken, line, fresh, unread)
            cost = sum(self._costs.get(block, 0) for block in taken)
            generic = search.generic_count(goal, self._gate.unitary)
            # Structure seldom takes a window below half of the generic count.
            promise = max(cost - generic, (cost - generic / 2) / 2)
            if promise > 0:
                yield _Window(line, taken, goal, promise)


def _sites(circuit: Sequence[Block]) -> set[int]:
    return {site for block in circuit for site in block.wires}


def _goal(
    window: Sequence[Block], line: Sequence[int], fresh: set[int], unread: set[int]
) -> fitting.MatrixGoal:
    """Some columns of the window's unitary, or some rows.

    Never both: that would leave only the block that the circuit encodes, and none of the method.
    """
    unitary = matrix_ops.to_matrix((MatrixOp(block.wires, block.matrix) for block in window), line)
    columns, rows = _where_zero(line, fresh), _where_zero(line, unread)
    if len(rows) < len(columns):
        return fitting.MatrixGoal(unitary[rows], len(line), at_rows=rows)
    return fitting.MatrixGoal(unitary[:, columns], len(line), at_columns=columns)


def _where_zero(line: Sequence[int], sites: set[int]) -> np.ndarray:
    """The basis states of the line in which these sites are 0."""
    mask = sum(1 << bit for bit, site in enumerate(reversed(line)) if site in sites)
    return np.flatnonzero(np.arange(2 ** len(line)) & mask == 0)
