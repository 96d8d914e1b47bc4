"""Cancelling nodes with their inverses, merging one-qubit gates, and freeing state preparations."""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Collection, Sequence

import cirq
import numpy as np

from cirq_tud.circuits.gates import StatePreparationGate, UnitaryGate
from cirq_tud.circuits.synthesis.matrix_ops import IDENTITY
from cirq_tud.compiler.fault_tolerant import small_unitaries
from cirq_tud.compiler.fault_tolerant.nodes import Block, Node, ProjectorPhase
from cirq_tud.compiler.fault_tolerant.routines import t_angles


@dataclasses.dataclass(frozen=True)
class AnyPreparation:
    """Any unitary with the first column of this gate, as the circuit depends on no other."""

    gate: StatePreparationGate


def simplified(
    nodes: Sequence[Node], zeroed: Collection[int] = (), projected: Collection[int] = ()
) -> list[Node]:
    """Nodes with the same block.

    Args:
        nodes: A circuit.
        zeroed: The wires that start in |0>.
        projected: The wires of which only the outcome 0 matters.
    """
    blocks = {node.gate for node in nodes if isinstance(node.gate, Block)}
    simpler = {block: Block(simplified(block.nodes), block.repetitions) for block in blocks}
    nodes = [
        node._replace(gate=simpler[node.gate]) if isinstance(node.gate, Block) else node
        for node in cancelled(nodes)
    ]
    return _merged(_with_free_preparations(nodes, zeroed, projected))


def cancelled(nodes: Sequence[Node]) -> list[Node]:
    """Without the pairs of a node and its inverse that nothing keeps apart."""
    kept: dict[int, Node] = {}
    on_wire: dict[int, list[int]] = collections.defaultdict(list)
    for number, node in enumerate(nodes):
        stacks = [on_wire[wire] for wire in node.touched]
        latest = {stack[-1] if stack else -1 for stack in stacks}
        if len(latest) == 1 and (last := latest.pop()) >= 0 and node.undoes(kept[last]):
            del kept[last]
            for stack in stacks:
                stack.pop()
        else:
            kept[number] = node
            for stack in stacks:
                stack.append(number)
    return list(kept.values())


def _with_free_preparations(
    nodes: list[Node], zeroed: Collection[int], projected: Collection[int]
) -> list[Node]:
    """Marks each preparation S that meets |0…0>, and both of S · (a phase about |0…0>) · S†."""
    if not any(isinstance(node.gate, StatePreparationGate) for node in nodes):
        return nodes
    before, after = dict[tuple[int, int], int](), dict[tuple[int, int], int]()
    latest: dict[int, int] = {}
    for number, node in enumerate(nodes):
        for wire in node.touched:
            if wire in latest:
                before[number, wire], after[latest[wire], wire] = latest[wire], number
            latest[wire] = number

    def is_zero(number: int, wire: int) -> bool:
        if (number, wire) not in before:
            return wire in zeroed
        return isinstance(nodes[before[number, wire]].gate, cirq.ResetChannel)

    def partner(number: int, targets: Sequence[int]) -> int | None:
        middle = after.get((number, targets[0]))
        if middle is None or not isinstance((phase := nodes[middle]).gate, ProjectorPhase):
            return None
        last = after.get((middle, targets[0]))
        if last is None or not nodes[last].undoes(nodes[number]):
            return None
        paths = ((after.get((number, w)), before.get((last, w))) for w in nodes[number].touched)
        is_alone = set(paths) <= {(middle, middle), (last, number)}
        is_covered = set(targets) <= set(phase.wires[phase.gate.selectors :])
        return last if is_alone and is_covered else None

    free: set[int] = set()
    for number, node in enumerate(nodes):
        if not isinstance(node.gate, StatePreparationGate):
            continue
        targets = node.wires[len(node.gate.amplitudes).bit_length() - 1 :]
        if not node.inverted:
            free |= {number} if all(is_zero(number, wire) for wire in targets) else set()
        elif all(wire in projected and (number, wire) not in after for wire in targets):
            free.add(number)
        elif (last := partner(number, targets)) is not None:
            free |= {number, last}
    return [
        node._replace(gate=AnyPreparation(node.gate)) if number in free else node
        for number, node in enumerate(nodes)
    ]


def _merged(nodes: Sequence[Node]) -> list[Node]:
    """Multiplies out each run of one-qubit gates, where that is cheaper.

    A run's last rotation about Z passes through a node that commutes with it, into the next run.
    """
    result: list[Node] = []
    runs: dict[int, list[Node]] = {}
    for node in nodes:
        if len(node.touched) == len(node.wires) == 1 and isinstance(node.gate, UnitaryGate):
            runs.setdefault(node.wires[0], []).append(node)
            continue
        for wire in node.touched:
            if wire in runs:
                run = _shortest(runs.pop(wire))
                if node.keeps_value(wire) and (split := _without_last_phase(run[-1])):
                    run[-1], runs[wire] = split[0], [split[1]]
                result += run
        result.append(node)
    return result + [node for run in runs.values() for node in _shortest(run)]


def _shortest(run: list[Node]) -> list[Node]:
    if len(run) == 1:
        return run
    product = IDENTITY
    for node in run:
        product = node.matrix @ product
    prices = list(map(_price, run))
    merged = Node(UnitaryGate(product), run[0].wires, (), run[int(np.argmax(prices))].origin)
    return [merged] if _price(merged) <= sum(prices) else run


def _without_last_phase(node: Node) -> tuple[Node, Node] | None:
    """The one-qubit gate as another and then a rotation about Z, if that costs no more."""
    matrix = np.asarray(node.matrix)
    first, middle, last, _ = small_unitaries.euler_angles(matrix)
    angle = first if t_angles(middle) == 0 else last
    if t_angles(angle) is not None:
        return None
    phase = np.diag([1, np.exp(1j * angle)])
    parts = phase.conj() @ matrix, phase
    rest, carried = (Node(UnitaryGate(part), node.wires, (), node.origin) for part in parts)
    return (rest, carried) if _price(rest) + _price(carried) <= _price(node) + 1e-9 else None


def _price(node: Node) -> float:
    return small_unitaries.unitary(node.gate.matrix).t_equivalents()
