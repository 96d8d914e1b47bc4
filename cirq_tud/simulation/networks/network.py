"""A network of maps, and folding away the wires that only pass through it."""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from cirq_tud.simulation.networks import transfer


@dataclasses.dataclass(eq=False)
class Node:
    """A Pauli transfer matrix on these wires. `time` orders the nodes that share a wire."""

    wires: tuple[int, ...]
    matrix: np.ndarray
    time: int = 0


@dataclasses.dataclass(frozen=True, eq=False)
class Network:
    """Wires that start in product states and go through maps. A reset qubit is a new wire.

    Attributes:
        starts: Each wire's initial state, in the Pauli basis.
        nodes: The maps, in the order in which they act.
        kept: The wires that are wanted in the end. Each other is traced out after its last node.
    """

    starts: Mapping[int, np.ndarray]
    nodes: Sequence[Node]
    kept: frozenset[int]

    @classmethod
    def of(
        cls, starts: Mapping[int, np.ndarray], nodes: Iterable[Node], kept: Collection[int]
    ) -> Network:
        """The same maps with as few nodes and wires as local merging gives.

        An ancilla that meets one or two wires between its start and its end becomes part of a map
        on those. That is why the cost of simulating goes by the spins, and not by the qubits.

        Args:
            starts, nodes, kept: As the attributes, before any merging.
        """
        own_starts = dict(starts)
        lines: dict[int, list[Node]] = collections.defaultdict(list)
        for node in merged(nodes, own_starts):
            for wire in node.wires:
                lines[wire].append(node)
        # Wires that end first are folded first, so an ancilla's ancilla goes before it does.
        for wire in sorted(
            set(lines).difference(kept), key=lambda w: (lines[w][-1].time, len(lines[w]))
        ):
            _fold(wire, own_starts, lines)
        left = sorted({node for line in lines.values() for node in line}, key=lambda n: n.time)
        return cls(own_starts, merged(left, own_starts), frozenset(kept))

    def last_nodes(self) -> dict[int, Node]:
        """The last node on each wire that is not kept. The wire is traced out after it."""
        return {w: node for node in self.nodes for w in node.wires if w not in self.kept}


def merged(nodes: Iterable[Node], starts: dict[int, np.ndarray] | None = None) -> list[Node]:
    """Multiplies each node into the one before it, if that has all its wires.

    Args:
        nodes: In the order in which they act.
        starts: If given, one-wire nodes at the start of a wire are multiplied into these states.
    """
    result: list[Node] = []
    latest: dict[int, Node] = {}
    for node in nodes:
        earlier = latest.get(node.wires[0])
        if earlier is None and len(node.wires) == 1 and starts is not None:
            starts[node.wires[0]] = node.matrix @ starts[node.wires[0]]
        elif earlier is not None and all(latest.get(wire) is earlier for wire in node.wires):
            earlier.matrix = _after(node, earlier.wires, earlier.matrix)
        else:
            result.append(Node(node.wires, node.matrix, len(result)))
            latest.update(dict.fromkeys(node.wires, result[-1]))
    return result


def _fold(wire: int, starts: dict[int, np.ndarray], lines: dict[int, list[Node]]) -> None:
    """Removes a wire with one partner, if that partner meets only one more wire meanwhile."""
    own = lines[wire]
    partners = {other for node in own for other in node.wires} - {wire}
    if len(partners) != 1:
        return
    line = lines[min(partners)]
    span = line[line.index(own[0]) : line.index(own[-1]) + 1]
    others = sorted({other for node in span for other in node.wires} - {wire})
    if len(others) > 2:
        return
    places = {}
    for other in others:
        inside = [node for node in span if other in node.wires]
        first = lines[other].index(inside[0])
        places[other] = slice(first, first + len(inside))
        if lines[other][places[other]] != inside:
            return

    size = 4 ** len(others)
    matrix = (starts[wire][:, None, None] * np.eye(size)).reshape(-1, size)
    for node in span:
        matrix = _after(node, (wire, *others), matrix)
    time = max(lines[other][place.start].time for other, place in places.items())
    folded = Node(tuple(others), matrix[:size], time)
    del lines[wire]
    for other, place in places.items():
        lines[other][place] = [folded] if len(others) == 2 else []
        if len(others) == 1 and place.start:
            earlier = lines[other][place.start - 1]
            earlier.matrix = _after(folded, earlier.wires, earlier.matrix)
        elif len(others) == 1:
            starts[other] = folded.matrix @ starts[other]


def _after(node: Node, wires: tuple[int, ...], matrix: np.ndarray) -> np.ndarray:
    """The node's map times a matrix whose rows are indexed by these wires."""
    first = wires.index(node.wires[0])
    if node.wires == wires[first : first + len(node.wires)]:
        return (node.matrix @ matrix.reshape(4**first, len(node.matrix), -1)).reshape(matrix.shape)
    tensor = matrix.reshape((4,) * len(wires) + (-1,))
    axes = [wires.index(wire) for wire in node.wires]
    return transfer.applied(node.matrix, axes, tensor).reshape(matrix.shape)
