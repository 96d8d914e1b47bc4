"""Whether a circuit's block stays the same if an LCU in it is built in another way.

Any two builds of a query differ only in how they hold the terms in the part of the index register
that is orthogonal to |0…0>. Call that the frame. A query takes its register in the frame of its
PREPARE and leaves it in that of its PREPARE†, both for the row that the selectors hold. The builds
give the same block if

1. all other gates on the register only test it for |0…0>, and
2. on every path through the values of the controls and selectors, each query finds the register in
   |0…0> or in the frame that it takes.

The paths are followed as a set of possibilities, so a doubt is settled against replacing.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from cirq_tud.compiler.fault_tolerant.nodes import (
    Block,
    Controls,
    Lcu,
    Node,
    ProjectorPhase,
    Unmatched,
    inverse,
)
from cirq_tud.compiler.fault_tolerant.simplification import cancelled

# The paths double with each control and selector.
_MAX_FOLLOWED_WIRES = 12

_Paths = frozenset[tuple[int, tuple[bool, int]]]
"""The followed wires that are 1, as a mask; and the frame: whether PREPARE†'s, and which row."""


class _NotReplaceableError(Exception):
    """The circuit may depend on more than the LCU's block."""


def is_replaceable(nodes: Sequence[Node], register: tuple[int, ...], lcu: Lcu) -> bool:
    """Whether any build may stand for the LCU. Its register starts and is projected in |0…0>."""
    try:
        walk = _Walk(register, lcu, set(_deciding_wires(nodes, register)))
        walk.run(nodes)
    except _NotReplaceableError:
        return False
    return not walk.unmatched


def _require(condition: bool) -> None:
    if not condition:
        raise _NotReplaceableError


def _deciding_wires(nodes: Sequence[Node], register: tuple[int, ...]) -> Iterator[int]:
    """The controls and selectors of the queries on the register."""
    for block in {node.gate for node in nodes if isinstance(node.gate, Block)}:
        yield from _deciding_wires(block.nodes, register)
    for node in nodes:
        if isinstance(node.gate, Lcu) and node.gate.register(node.wires) == register:
            yield from node.touched[: len(node.controls) + node.gate.selectors]


class _Walk:
    """Follows the paths on which the register is not |0…0>.

    Attributes:
        unmatched: The PREPAREs that acted where their SELECT did not, and are yet to be undone.
    """

    def __init__(self, register: tuple[int, ...], lcu: Lcu, followed: set[int]) -> None:
        _require(len(followed) <= _MAX_FOLLOWED_WIRES)
        self.unmatched: list[Unmatched] = []
        self._register, self._lcu = register, lcu
        self._bits = {wire: 1 << place for place, wire in enumerate(sorted(followed))}
        self._has_two_frames = lcu.prepare != lcu.unprepare
        self._paths: _Paths = frozenset()
        self._waiting: list[Node] = []
        self._after_query = functools.cache(self._queried)

    def run(self, nodes: Sequence[Node]) -> None:
        for node in nodes:
            if set(self._register).isdisjoint(node.touched):
                self._waiting.append(node)
            elif isinstance(node.gate, Block):
                own = inverse(node.gate.nodes) if node.inverted else node.gate.nodes
                (self.run if node.gate.repetitions == 1 else self._loop)(own)
            elif isinstance(node.gate, Unmatched):
                self._open_or_close(node.gate, node.inverted)
            else:
                self._meet(node)

    def _loop(self, nodes: Sequence[Node]) -> None:
        """Runs the nodes until a further pass opens no new path."""
        reached: _Paths = frozenset()
        self._catch_up()
        unmatched = list(self.unmatched)
        while True:
            self.run(nodes)
            self._catch_up()
            _require(self.unmatched == unmatched)
            if self._paths <= reached:
                break
            reached |= self._paths
        self._paths = reached

    def _open_or_close(self, mark: Unmatched, inverted: bool) -> None:
        self._catch_up()
        end = mark.prepare.inverse() if inverted else mark.prepare
        if end.inverted:
            _require(bool(self.unmatched))
            opened = self.unmatched.pop()
            _require(opened.prepare.undoes(end) and set(opened.controls) == set(mark.controls))
        else:
            self._require_idle_where_unmatched(end)
            self.unmatched.append(Unmatched(end, mark.controls))

    def _require_idle_where_unmatched(self, node: Node) -> None:
        _require(all(set(mark.controls) <= set(node.controls) for mark in self.unmatched))

    def _meet(self, node: Node) -> None:
        gate = node.gate
        if self.unmatched:
            self._catch_up()
            self._require_idle_where_unmatched(node)
        if isinstance(gate, ProjectorPhase):
            _require(set(self._register) <= set(node.wires[gate.selectors :]))
            self._waiting.append(_outside_projector(node))
        elif gate == self._lcu and gate.register(node.wires) == self._register:
            self._catch_up()
            selectors, is_inverted = node.wires[: gate.selectors], node.inverted
            self._paths = self._after_query(self._paths, node.controls, selectors, is_inverted)
            for wire in self._bits.keys() & node.wires[gate.selectors :]:
                self._change(wire, node)
        else:
            _require({(wire, 0) for wire in self._register} <= set(node.controls))

    def _queried(
        self, paths: _Paths, controls: Controls, selectors: tuple[int, ...], is_inverted: bool
    ) -> _Paths:
        is_active = functools.partial(self._satisfy, controls=controls)

        def frame(values: int, is_last: bool) -> tuple[bool, int]:
            row = sum(bool(values & self._bits[w]) << place for place, w in enumerate(selectors))
            return is_last and self._has_two_frames, row

        _require(all(own == frame(v, is_inverted) for v, own in paths if is_active(v)))
        # The part in |0…0> is not followed, and may enter with any values.
        active = filter(is_active, range(2 ** len(self._bits)))
        idle = {path for path in paths if not is_active(path[0])}
        return frozenset(idle | {(values, frame(values, not is_inverted)) for values in active})

    def _catch_up(self) -> None:
        """Applies the waiting nodes. Those that cancel, as around a reflection, change no path."""
        for node in cancelled(self._waiting) if self._bits else ():
            for wire in self._bits.keys() & node.wires:
                if not node.keeps_value(wire):
                    self._change(wire, node)
        self._waiting = []

    def _change(self, wire: int, node: Node) -> None:
        """Lets the node flip the wire: for certain if it is like an X, and else possibly."""
        for mark in self.unmatched:
            _require(wire not in {*mark.prepare.wires, *dict(mark.controls)})
        known = tuple(control for control in node.controls if control[0] in self._bits)
        matrix = node.matrix if len(node.wires) == 1 and known == node.controls else None
        active = {path for path in self._paths if self._satisfy(path[0], known)}
        if matrix is not None and not np.diag(matrix).any():
            self._paths -= active
        self._paths |= {(values ^ self._bits[wire], frame) for values, frame in active}

    def _satisfy(self, values: int, controls: Controls) -> bool:
        return all(bool(values & self._bits[wire]) == value for wire, value in controls)


def _outside_projector(node: Node) -> Node:
    """A projector phase where its projector is 0: a diagonal gate on the selectors it reads."""
    table = np.reshape(node.gate.outside, (2,) * node.gate.selectors)
    read = [axis for axis in range(table.ndim) if np.ptp(table, axis=axis).any()]
    place = tuple(slice(None) if axis in read else 0 for axis in range(table.ndim))
    angles = tuple(table[place].ravel().tolist())
    wires = tuple(node.wires[axis] for axis in read)
    return node._replace(gate=ProjectorPhase(angles, angles), wires=wires)
