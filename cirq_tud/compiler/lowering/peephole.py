"""A peephole on three neighbouring qubits: a long stretch is refitted with few native gates."""

from __future__ import annotations

import collections
import itertools
from collections.abc import Mapping, Sequence

from cirq_tud.circuits.gates import Origin
from cirq_tud.circuits.synthesis import fitting, matrix_ops
from cirq_tud.circuits.synthesis.matrix_ops import MatrixOp
from cirq_tud.compiler.lowering import blocks, rebasing
from cirq_tud.compiler.lowering.blocks import Block
from cirq_tud.hardware.native_gates import NativeGate

_EXTRA_GATES_TRIED = 3
_STARTS, _ITERATIONS = 4, 120

Queues = dict[int, collections.deque[Block]]


def shorten(circuit: Sequence[Block], gate: NativeGate) -> tuple[list[Block], int]:
    """Replaces every window that costs more than a generic unitary.

    Returns:
        The routed blocks after that, and the native gates that it saved.
    """
    costs, queues = native_costs(circuit, gate), queues_of(circuit)
    result: list[Block] = []
    saved = 0
    for block in circuit:
        if not queues[block.wires[0]] or queues[block.wires[0]][0] is not block:
            continue  # It went with an earlier window.
        taken = replacement = [block]
        if block in costs:
            windows = [(line, window_on(line, queues)) for line in lines_from(block, queues)]
            for line, window in sorted(windows, key=lambda w: -sum(costs.get(b, 0) for b in w[1])):
                if refitted := _refit(window, line, costs, gate):
                    taken, replacement = window, refitted
                    saved += sum(costs.get(b, 0) for b in window) - len(blocks.pairs(refitted))
                    break
        for done in taken:
            for wire in done.wires:
                queues[wire].popleft()
        result += replacement
    return result, saved


def native_costs(circuit: Sequence[Block], gate: NativeGate) -> dict[Block, int]:
    """The native gates of each two-qubit block that is the same in every repetition."""
    fixed = [block for block in blocks.pairs(circuit) if block.matrix.ndim == 2]
    counts = rebasing.count_gates([block.matrix for block in fixed], gate)
    return dict(zip(fixed, counts.tolist(), strict=True))


def queues_of(circuit: Sequence[Block]) -> Queues:
    """Each site's blocks, in order."""
    queues: Queues = collections.defaultdict(collections.deque)
    for block in circuit:
        for wire in block.wires:
            queues[wire].append(block)
    return queues


def lines_from(first: Block, queues: Queues) -> list[tuple[int, int, int]]:
    """The block's two sites and the next that either meets, with that one in the middle."""
    lines = []
    for end, middle in (first.wires, first.wires[::-1]):
        others = (
            wire for block in queues[middle] for wire in block.wires if wire not in first.wires
        )
        third = next(others, None)
        if third is not None:
            lines.append((end, middle, third))
    return lines


def window_on(line: Sequence[int], queues: Queues) -> list[Block]:
    """The blocks that can run next without leaving these sites."""
    walkers = {wire: iter(queues[wire]) for wire in line}
    heads = {wire: next(walker, None) for wire, walker in walkers.items()}
    window: list[Block] = []
    while ready := next(
        (
            b
            for b in heads.values()
            if b and b.matrix.ndim == 2 and all(heads.get(w) is b for w in b.wires)
        ),
        None,
    ):
        window.append(ready)
        heads |= {wire: next(walkers[wire], None) for wire in ready.wires}
    return window


def _refit(
    window: Sequence[Block], line: Sequence[int], costs: dict[Block, int], gate: NativeGate
) -> list[Block] | None:
    cost = sum(costs.get(block, 0) for block in window)
    enough = gate.gates_for_three_qubits
    if cost <= enough:
        return None
    target = matrix_ops.to_matrix((MatrixOp(b.wires, b.matrix) for b in window), line)
    goal = fitting.MatrixGoal(target, width=3)
    counts = range(enough, min(cost, enough + _EXTRA_GATES_TRIED))
    for count, side in itertools.product(counts, range(2)):
        pattern = [((0, 1), (1, 2))[(side + number) % 2] for number in range(count)]
        found = fitting.fit_exactly(goal, pattern, gate.unitary, _STARTS, _ITERATIONS)
        if found is not None:
            return as_blocks(found, window, line, costs)
    return None


def as_blocks(
    fit: fitting.Fit, window: Sequence[Block], line: Sequence[int], costs: Mapping[Block, int]
) -> list[Block]:
    """The fit on the line's sites, with the origins of the window that it replaces."""
    origins = iter(_shared_origins(window, costs, len(fit.pattern)))
    return [
        Block(wires, matrix, next(origins), own_cost=1) if len(wires) == 2 else Block(wires, matrix)
        for wires, matrix in matrix_ops.on_wires(fit.ops(), line)
    ]


def _shared_origins(
    window: Sequence[Block], costs: Mapping[Block, int], count: int
) -> list[Origin]:
    """The saving comes out of routing first, and then out of the other origins in proportion."""
    own = sorted(b.origin for b in window for _ in range(min(b.own_cost, costs.get(b, 0))))
    if len(own) <= count:
        return own + [Origin.ROUTING] * (count - len(own))
    return [own[(2 * n + 1) * len(own) // (2 * count)] for n in range(count)]
