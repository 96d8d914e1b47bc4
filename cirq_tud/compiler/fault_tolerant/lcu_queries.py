"""Finding the queries PREPARE, SELECT, PREPARE† in a circuit, so that they can be built afresh.

A method depends on its encoding only through the block. So any unitary with that block may take
its place, with other phases in PREPARE, another order of the terms, or more ancillas. That holds
if the index register meets nothing but this query, its inverse, and tests for |0…0>. The gates
on any other register are translated one by one, as they stand.
"""

from __future__ import annotations

import collections
import dataclasses
import itertools
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cirq_tud.circuits.gates import PauliSelectGate, StatePreparationGate
from cirq_tud.compiler.fault_tolerant.nodes import Block, Node, ProjectorPhase


@dataclasses.dataclass(frozen=True)
class Lcu:
    """unprepare† · select · prepare, on selectors, then the index register, then the system."""

    prepare: StatePreparationGate
    select: PauliSelectGate
    unprepare: StatePreparationGate

    @property
    def selectors(self) -> int:
        return len(self.prepare.amplitudes).bit_length() - 1

    @property
    def index_bits(self) -> int:
        return self.prepare.amplitudes.shape[1].bit_length() - 1

    def register(self, wires: Sequence[int]) -> tuple[int, ...]:
        return tuple(wires[self.selectors : self.selectors + self.index_bits])


class Usage(NamedTuple):
    """An index register's one LCU, and how many queries the circuit makes to it."""

    lcu: Lcu
    queries: int


@dataclasses.dataclass(frozen=True)
class _Unmatched:
    """A PREPARE that lacks controls of its SELECT, and so relies on a later one to undo it."""

    prepare: Node


def with_lcus(
    nodes: Sequence[Node], ancillas: Collection[int]
) -> tuple[list[Node], dict[tuple[int, ...], Usage]]:
    """The nodes with each replaceable query as one `Lcu`, and the usage of each index register.

    Args:
        nodes: A circuit.
        ancillas: The wires that start in |0>, and of which only the outcome 0 matters.
    """
    trial = _folded(nodes, None)
    usages = {
        register: usage
        for register, usage in _usages(trial).items()
        if set(register) <= set(ancillas) and _is_replaceable(trial, register, usage.lcu)
    }
    folded = _folded(nodes, usages)
    return folded, usages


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
        shared = {wire for wire, _ in set(first.controls) & set(node.controls)}
        if not all(
            each.keeps_value(w)
            for each in nodes[triple[0] : number]
            for w in shared
            if each is not middle
        ):
            continue
        is_paired = first.undoes(node) or set(first.controls) == set(node.controls) == set(
            query.controls
        )
        for position, end in ((triple[0], first), (number, node)):
            is_whole = is_paired or set(end.controls) == set(query.controls)
            mark = Node(_Unmatched(end), query.gate.register(query.wires))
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


def _is_replaceable(nodes: Sequence[Node], register: tuple[int, ...], lcu: Lcu) -> bool:
    directions, unmatched = [], list[Node]()
    for node in _meeting(nodes, set(register)):
        if isinstance(node.gate, ProjectorPhase):
            if not set(register) <= set(node.wires[node.gate.selectors :]):
                return False
        elif isinstance(node.gate, _Unmatched):
            end = node.gate.prepare.inverse() if node.inverted else node.gate.prepare
            if not end.inverted:
                unmatched.append(end)
            elif not unmatched or not unmatched.pop().undoes(end):
                return False
        elif node.gate == lcu and lcu.register(node.wires) == register:
            directions.append(node.inverted)
        elif not {(wire, 0) for wire in register} <= set(node.controls):
            return False
    # Two different PREPAREs cancel only if the query alternates with its inverse.
    alternates = all(a != b for a, b in itertools.pairwise(directions))
    return not unmatched and (alternates or lcu.prepare == lcu.unprepare)


def _meeting(nodes: Sequence[Node], register: set[int]) -> Iterator[Node]:
    """The nodes on the register in the order in which they run, with a loop's first two passes."""
    inner: dict[Block, list[Node]] = {}
    for node in nodes:
        if register.isdisjoint(node.touched):
            continue
        if not isinstance(node.gate, Block):
            yield node
            continue
        if node.gate not in inner:
            inner[node.gate] = list(_meeting(node.gate.nodes, register))
        own = inner[node.gate] * min(node.gate.repetitions, 2)
        yield from (each.inverse() for each in reversed(own)) if node.inverted else own
