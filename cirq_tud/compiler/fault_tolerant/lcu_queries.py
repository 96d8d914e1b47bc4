"""Finding the queries PREPARE, SELECT, PREPARE† in a circuit, so that they can be built afresh.

A method depends on its encoding only through the block. So any unitary with that block may take
its place, with other phases in PREPARE, another order of the terms, or more ancillas. A user's own
circuit may depend on more, which `replaceability` finds out. The gates on such a register are
translated one by one, as they stand.
"""

from __future__ import annotations

import collections
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from cirq_tud.circuits.gates import PauliSelectGate, StatePreparationGate
from cirq_tud.compiler.fault_tolerant.nodes import Block, Lcu, Node, Unmatched
from cirq_tud.compiler.fault_tolerant.replaceability import is_replaceable


class Usage(NamedTuple):
    """An index register's one LCU, and how many queries the circuit makes to it."""

    lcu: Lcu
    queries: int


def with_lcus(
    nodes: Sequence[Node], ancillas: Collection[int]
) -> tuple[list[Node], dict[tuple[int, ...], Usage], bool]:
    """The nodes with each replaceable query as one `Lcu`.

    Args:
        nodes: A circuit.
        ancillas: The wires that start in |0>, and of which only the outcome 0 matters.

    Returns:
        Those nodes, the usage of each of their index registers, and whether any LCU had to stay.
    """
    trial = _folded(nodes, None)
    found = _usages(trial)
    usages = {
        register: usage
        for register, usage in found.items()
        if set(register) <= set(ancillas) and is_replaceable(trial, register, usage.lcu)
    }
    return _folded(nodes, usages), usages, len(usages) < len(found)


def _folded(nodes: Sequence[Node], registers: Collection[tuple[int, ...]] | None) -> list[Node]:
    """Folds the queries on these registers. None stands for all, and leaves marks for the check."""
    blocks = {node.gate for node in nodes if isinstance(node.gate, Block)}
    inner = {block: Block(_folded(block.nodes, registers), block.repetitions) for block in blocks}
    result = [
        [node._replace(gate=inner[node.gate]) if isinstance(node.gate, Block) else node]
        for node in nodes
    ]
    on_wire: dict[int, list[int]] = collections.defaultdict(list)
    for number, node in enumerate(nodes):
        for wire in node.touched:
            on_wire[wire].append(number)
        if not (isinstance(node.gate, StatePreparationGate) and node.inverted and node.wires):
            continue
        triple = on_wire[node.wires[-1]][-3:]
        if len(triple) < 3 or any(on_wire[wire][-3:] != triple for wire in node.wires):
            continue
        first, middle = nodes[triple[0]], nodes[triple[1]]
        query = _query(first, middle, node)
        if query is None or not (
            registers is None or query.gate.register(query.wires) in registers
        ):
            continue
        controls = {wire for wire, _ in first.controls + node.controls}
        if not all(
            each.keeps_value(w)
            for each in nodes[triple[0] : number]
            for w in controls
            if each is not middle
        ):
            continue
        is_paired = first.undoes(node) or set(first.controls) == set(node.controls) == set(
            query.controls
        )
        for position, end in ((triple[0], first), (number, node)):
            is_whole = is_paired or set(end.controls) == set(query.controls)
            mark = Node(Unmatched(end, query.controls), query.gate.register(query.wires))
            result[position] = [] if is_whole or registers is not None else [mark]
        result[triple[1]] = [query]
    return [node for part in result for node in part]


def _query(first: Node, middle: Node, last: Node) -> Node | None:
    """The three as one node, if they are a query."""
    if not (
        isinstance(first.gate, StatePreparationGate)
        and isinstance(middle.gate, PauliSelectGate)
        and not first.inverted
        and first.gate.amplitudes.shape[1] > 1
        and first.wires == last.wires
        and first.gate.amplitudes.shape == last.gate.amplitudes.shape
        and np.abs(np.abs(first.gate.amplitudes) - np.abs(last.gate.amplitudes)).max() < 1e-14
    ):
        return None
    words, phases, size = middle.gate.words, middle.gate.phases, first.gate.amplitudes.size
    # A control of SELECT is a leading index qubit, at whose 0 the table is idle.
    extra = len(words).bit_length() - size.bit_length()
    if extra < 0 or middle.wires[extra : extra + len(first.wires)] != first.wires:
        return None
    if phases[:-size].any() or any(word.strip("I") for word in words[:-size]):
        return None
    controls = middle.controls + tuple((wire, 1) for wire in middle.wires[:extra])
    if not {*first.controls, *last.controls} <= set(controls):
        return None
    prepare, unprepare = (last, first) if middle.inverted else (first, last)
    lcu = Lcu(prepare.gate, PauliSelectGate(words[-size:], phases[-size:]), unprepare.gate)
    return Node(lcu, middle.wires[extra:], controls, middle.origin, middle.inverted)


def _usages(nodes: Sequence[Node]) -> dict[tuple[int, ...], Usage]:
    usages: dict[tuple[int, ...], Usage] = {}

    def count(register: tuple[int, ...], lcu: Lcu, queries: int) -> None:
        usages[register] = Usage(lcu, queries + usages.get(register, Usage(lcu, 0)).queries)

    for node in nodes:
        if isinstance(node.gate, Lcu):
            count(node.gate.register(node.wires), node.gate, 1)
    blocks = collections.Counter(node.gate for node in nodes if isinstance(node.gate, Block))
    for block, uses in blocks.items():
        for register, (lcu, queries) in _usages(block.nodes).items():
            count(register, lcu, queries * uses * block.repetitions)
    return usages
