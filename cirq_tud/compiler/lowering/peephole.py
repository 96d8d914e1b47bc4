"""Peepholes: stretches of a routed circuit on three qubits in a line, refitted as one unitary.

`shorten` refits each peephole that costs more than a generic three-qubit unitary.
`peephole_search` looks for circuits below that count. All qubits here are physical.
"""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Iterator, Mapping, Sequence

from cirq_tud._util import progress
from cirq_tud.circuits.gates import Origin
from cirq_tud.circuits.synthesis import fitting, matrix_ops, strategies
from cirq_tud.circuits.synthesis.search import Search
from cirq_tud.compiler.lowering import fusion
from cirq_tud.compiler.lowering.fusion import FusedGate
from cirq_tud.hardware.native_gates import NativeGate

Queues = dict[int, collections.deque[FusedGate]]
Costs = Mapping[FusedGate, int]


@dataclasses.dataclass(frozen=True, eq=False)
class Peephole:
    """Consecutive gates on a line of three qubits, with the circuit's `fusion.native_costs`."""

    line: tuple[int, int, int]
    gates: list[FusedGate]
    costs: Costs

    @property
    def cost(self) -> int:
        return sum(self.costs.get(fused, 0) for fused in self.gates)

    def replacement(self, fit: fitting.Fit) -> list[FusedGate]:
        """The fit on the peephole's qubits, with the origins of the gates that it replaces."""
        origins = iter(self._origins(len(fit.pattern)))
        return [
            FusedGate(*op, next(origins), own_cost=1) if len(op.wires) == 2 else FusedGate(*op)
            for op in matrix_ops.on_wires(fit.ops(), self.line)
        ]

    def _origins(self, count: int) -> list[Origin]:
        """An origin for each refitted gate. Routing's share shrinks first, then the others'."""
        own = sorted(
            g.origin for g in self.gates for _ in range(min(g.own_cost, self.costs.get(g, 0)))
        )
        if len(own) <= count:
            return own + [Origin.ROUTING] * (count - len(own))
        return [own[(2 * n + 1) * len(own) // (2 * count)] for n in range(count)]


def shorten(circuit: Sequence[FusedGate], gate: NativeGate) -> tuple[list[FusedGate], int]:
    """Replaces every peephole that costs more than a generic unitary.

    Returns:
        The new circuit, and the number of native gates saved.
    """
    costs, queues = fusion.native_costs(circuit, gate), queues_of(circuit)
    search, generic = Search(gate.unitary), gate.gates_for_three_qubits
    result: list[FusedGate] = []
    saved = 0
    for fused in progress.track(circuit, "peepholes"):
        if not queues[fused.wires[0]] or queues[fused.wires[0]][0] is not fused:
            continue  # It went with an earlier peephole.
        taken = replacement = [fused]
        peepholes = (
            starting_at(fused, queues, costs) if fused in costs and fused.may_be_refitted else ()
        )
        for peephole in sorted((p for p in peepholes if p.cost > generic), key=lambda p: -p.cost):
            goal = fitting.MatrixGoal(fusion.to_matrix(peephole.gates, peephole.line), width=3)
            if fit := search.find(goal, strategies.Alternating(peephole.cost, generic)):
                taken, replacement = peephole.gates, peephole.replacement(fit)
                saved += peephole.cost - len(fit.pattern)
                break
        for done in taken:
            for wire in done.wires:
                queues[wire].popleft()
        result += replacement
    return result, saved


def queues_of(circuit: Sequence[FusedGate]) -> Queues:
    """Each qubit's gates, in order."""
    queues: Queues = collections.defaultdict(collections.deque)
    for fused in circuit:
        for wire in fused.wires:
            queues[wire].append(fused)
    return queues


def starting_at(first: FusedGate, queues: Queues, costs: Costs) -> Iterator[Peephole]:
    """The peepholes on the first gate's two qubits and the next partner of either of them."""
    for end, middle in (first.wires, first.wires[::-1]):
        others = (w for fused in queues[middle] for w in fused.wires if w not in first.wires)
        if (third := next(others, None)) is not None:
            line = end, middle, third
            yield Peephole(line, list(_next_gates(line, queues)), costs)


def _next_gates(line: Sequence[int], queues: Queues) -> Iterator[FusedGate]:
    """The gates that can run next on these qubits alone, and may be refitted."""
    walkers = {wire: iter(queues[wire]) for wire in line}
    heads = {wire: next(walker, None) for wire, walker in walkers.items()}

    while True:
        for ready in heads.values():
            if ready is None or not ready.may_be_refitted:
                continue
            if heads.get(ready.wires[0]) is ready is heads.get(ready.wires[-1]):
                break
        else:
            return
        yield ready
        for wire in ready.wires:
            heads[wire] = next(walkers[wire], None)
