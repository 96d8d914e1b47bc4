"""Cirq operations as nodes: a gate on numbered wires, with its controls and its origin apart."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import cirq
import numpy as np

from cirq_tud._util import limits
from cirq_tud.circuits import gates
from cirq_tud.circuits.gates import Origin, UnitaryGate
from cirq_tud.circuits.synthesis.matrix_ops import TOLERANCE, adjoint, commutes_with_z
from cirq_tud.compiler.fault_tolerant import small_unitaries
from cirq_tud.errors import TudError, brief
from cirq_tud.problem.operations import unitary_of

Controls = tuple[tuple[int, int], ...]
"""Wires, each with the value that it must have."""

_KEPT_GATES = (
    gates.StatePreparationGate,
    gates.PauliSelectGate,
    gates.MultiplexedRotationGate,
    gates.UnitaryGate,
    gates.IsometryGate,
    gates.MultiplexerGate,
)
# Up to this width a gate's matrix is searched for structure before Cirq decomposes it.
_MAX_SEARCHED_QUBITS = 3
# Up to this width a decomposition is held against the gate's matrix, for its global phase.
_MAX_CHECKED_QUBITS = 7


class Node(NamedTuple):
    """One of our gates, a reset, or one of the classes below. `gate` itself is never inverted."""

    gate: Any
    wires: tuple[int, ...]
    controls: Controls = ()
    origin: Origin | None = None
    inverted: bool = False

    @property
    def touched(self) -> tuple[int, ...]:
        return (*(wire for wire, _ in self.controls), *self.wires)

    @property
    def matrix(self) -> np.ndarray | None:
        """Without the controls, if the gate is given as a matrix."""
        if not isinstance(self.gate, UnitaryGate):
            return None
        return adjoint(self.gate.matrix) if self.inverted else self.gate.matrix

    def inverse(self) -> Node:
        return self._replace(inverted=not self.inverted)

    def keeps_value(self, wire: int) -> bool:
        """Whether it is known to commute with Z on this wire."""
        if wire not in self.wires or isinstance(self.gate, ProjectorPhase):
            return True
        if isinstance(self.gate, gates.MultiplexedRotationGate):
            return wire != self.wires[-1]
        if isinstance(self.gate, UnitaryGate) and len(self.wires) <= _MAX_SEARCHED_QUBITS:
            return commutes_with_z(self.gate.matrix, self.wires.index(wire))
        return False

    def undoes(self, other: Node) -> bool:
        if (self.wires, self.controls) != (other.wires, other.controls):
            return False
        if self.inverted != other.inverted and self.gate == other.gate:
            return True
        mine, theirs = self.matrix, other.matrix
        if mine is None or theirs is None:
            return False
        return bool(np.abs(mine - adjoint(theirs)).max() < TOLERANCE / 100)


@dataclasses.dataclass(frozen=True, eq=False)
class Block:
    """Nodes that are translated once, however often they run. They keep their own wires."""

    nodes: Sequence[Node]
    repetitions: int = 1

    def node(self, origin: Origin | None = None) -> Node:
        wires = {wire for node in self.nodes for wire in node.touched}
        return Node(self, tuple(sorted(wires)), origin=origin)


@dataclasses.dataclass(frozen=True)
class ProjectorPhase:
    """e^{i inside[j]} if the wires after the selectors are all 0, and else e^{i outside[j]}."""

    inside: tuple[float, ...]
    outside: tuple[float, ...]

    @property
    def selectors(self) -> int:
        return len(self.inside).bit_length() - 1


@dataclasses.dataclass(frozen=True)
class PauliRotation:
    """exp(i angle word)."""

    word: str
    angle: float


@dataclasses.dataclass(frozen=True)
class Lcu:
    """unprepare† · select · prepare, on selectors, then the index register, then the system."""

    prepare: gates.StatePreparationGate
    select: gates.PauliSelectGate
    unprepare: gates.StatePreparationGate

    @property
    def selectors(self) -> int:
        return len(self.prepare.amplitudes).bit_length() - 1

    @property
    def index_bits(self) -> int:
        return self.prepare.amplitudes.shape[1].bit_length() - 1

    def register(self, wires: Sequence[int]) -> tuple[int, ...]:
        return tuple(wires[self.selectors : self.selectors + self.index_bits])


@dataclasses.dataclass(frozen=True)
class Unmatched:
    """A PREPARE that lacks some of its SELECT's `controls`, and relies on another to undo it."""

    prepare: Node
    controls: Controls


def inverse(nodes: Sequence[Node]) -> list[Node]:
    return [node.inverse() for node in reversed(nodes)]


def controlled(nodes: Sequence[Node], controls: Controls) -> list[Node]:
    """The nodes under further controls. In V · W · V† only W takes them."""
    if not controls:
        return list(nodes)
    depth = 0
    while 2 * depth + 1 < len(nodes) and nodes[-1 - depth].undoes(nodes[depth]):
        depth += 1
    inner = []
    for node in nodes[depth : len(nodes) - depth]:
        if isinstance(node.gate, Block):
            block = _controlled_block(node.gate, controls).node(node.origin)
            inner.append(block._replace(inverted=node.inverted))
        else:
            inner.append(node._replace(controls=controls + node.controls))
    return [*nodes[:depth], *inner, *nodes[len(nodes) - depth :]]


@functools.lru_cache(maxsize=8)
def _controlled_block(block: Block, controls: Controls) -> Block:
    return Block(controlled(block.nodes, controls), block.repetitions)


class Reader:
    """Reads operations, and numbers their qubits.

    Attributes:
        wires: The wire of each qubit met so far, starting with those that were given.
    """

    def __init__(self, qubits: Iterable[cirq.Qid]) -> None:
        self.wires = {qubit: wire for wire, qubit in enumerate(qubits)}

    def read(self, operations: cirq.OP_TREE, origin: Origin | None = None) -> list[Node]:
        """Their nodes. An origin that is given overrides the operations' own."""
        return [
            node
            for operation in cirq.flatten_to_ops(operations)
            for node in self._operation(operation.untagged, origin or Origin.of(operation), ())
        ]

    def _numbered(self, qubits: Iterable[cirq.Qid]) -> tuple[int, ...]:
        return tuple(self.wires.setdefault(qubit, len(self.wires)) for qubit in qubits)

    def _operation(
        self, operation: cirq.Operation, origin: Origin | None, controls: Controls
    ) -> list[Node]:
        gate, qubits = operation.gate, operation.qubits
        if isinstance(operation, cirq.ControlledOperation):
            inner, values = operation.sub_operation.untagged, operation.control_values
        elif isinstance(gate, cirq.ControlledGate):
            inner, values = gate.sub_gate.on(*qubits[gate.num_controls() :]), gate.control_values
        elif isinstance(gate, gates.QuerySequenceGate):
            return self._sequence(gate, qubits, origin, controls)
        else:
            return controlled(self._uncontrolled(operation, origin), controls)
        wires = self._numbered(qubits[: cirq.num_qubits(values)])
        cases = (tuple(zip(wires, map(int, case), strict=True)) for case in values.expand())
        return [node for case in cases for node in self._operation(inner, origin, controls + case)]

    def _uncontrolled(self, operation: cirq.Operation, origin: Origin | None) -> list[Node]:
        gate, wires = operation.gate, self._numbered(operation.qubits)
        if isinstance(operation, cirq.CircuitOperation):
            count = int(operation.repetitions)
            once = operation.replace(repetitions=1, repetition_ids=None).mapped_circuit()
            nodes = self.read(once.all_operations(), origin)
            nodes = inverse(nodes) if count < 0 else nodes
            return nodes * abs(count) if abs(count) < 2 else [Block(nodes, abs(count)).node()]
        if isinstance(gate, cirq.IdentityGate | cirq.WaitGate):
            return []
        if isinstance(gate, cirq.ResetChannel):
            return [Node(gate, wires)]
        if isinstance(gate, _KEPT_GATES):
            forward = gate.inverse() if gate.inverted else gate
            return [Node(forward, wires, (), origin, gate.inverted)]
        if cirq.is_parameterized(operation) or not cirq.has_unitary(operation):
            raise TudError(f"{brief(operation)} is no unitary gate, so it has no T count")
        if isinstance(gate, gates.MultiplexedPhaseGate):
            phase = ProjectorPhase(tuple(gate.angles), tuple(-gate.angles))
            return [Node(phase, wires, (), origin or Origin.PHASES)]
        if isinstance(gate, cirq.PauliStringPhasorGate) and len(gate.dense_pauli_string) == len(
            wires
        ):
            word = "".join("IXYZ"[letter] for letter in gate.dense_pauli_string.pauli_mask)
            plus, minus = np.pi * gate.exponent_pos, np.pi * gate.exponent_neg
            rotations = (
                PauliRotation(word, (plus - minus) / 2),
                PauliRotation("", (plus + minus) / 2),
            )
            return [Node(each, wires[: len(each.word)], (), origin) for each in rotations]
        if isinstance(gate, cirq.DiagonalGate):
            angles = tuple(map(float, gate.diag_angles_radians))
            return [Node(ProjectorPhase(angles, angles), wires, (), origin)]
        is_matrix = isinstance(gate, cirq.MatrixGate) or len(wires) <= 2
        if not is_matrix and len(wires) <= _MAX_SEARCHED_QUBITS:
            found = small_unitaries.structured(unitary_of(operation))
            is_matrix = found is not None and not found.total("rotation")
        if not is_matrix and (parts := _decomposed(operation)) is not None:
            return self.read(parts, origin)
        if not is_matrix and len(wires) > limits.MAX_DENSE_QUBITS:
            raise TudError(
                f"{brief(operation)} acts on {len(wires)} qubits and has no decomposition, so its "
                "T gates cannot be counted. Give it as a circuit of smaller gates"
            )
        return [Node(UnitaryGate(unitary_of(operation)), wires, (), origin)]

    def _sequence(
        self,
        gate: gates.QuerySequenceGate,
        qubits: Sequence[cirq.Qid],
        origin: Origin | None,
        controls: Controls,
    ) -> list[Node]:
        """The query is one block. Controls go on the phases, and on a query that has no partner."""
        phased = self._numbered(qubits[: gate.num_selectors + gate.num_ancillas])
        ancillas = phased[gate.num_selectors :]
        operations = gates.on_qubits(gate.query.all_operations(), qubits[gate.num_selectors :])
        query = self.read(operations, origin or Origin.ORACLE)
        query = inverse(query) if gate.starts_inverted else query
        is_turned = gate.turns_an_ancilla
        opening, rest = _commuting_start(query, ancillas, is_turned)
        closing, core = map(inverse, _commuting_start(inverse(rest), ancillas, is_turned))
        block = Block(core).node()
        nodes = list(opening)
        phases, afterwards = _phases(gate, phased, origin or Origin.PHASES, controls)
        for number, phase in enumerate(phases):
            nodes += [block.inverse() if number % 2 else block, *phase]
        if len(phases) % 2:
            return [*nodes, block.inverse(), *inverse(opening), *afterwards]
        if controls:
            return [*nodes, *inverse(opening), *controlled(query, controls), *afterwards]
        return [*nodes, block, *closing, *afterwards]


def _commuting_start(
    nodes: Sequence[Node], ancillas: Sequence[int], is_turned: bool
) -> tuple[list[Node], list[Node]]:
    """The first nodes that commute with the phases, and so cancel between queries; and the rest."""
    start, rest, blocked = [], [], set(ancillas if is_turned else ())
    for node in nodes:
        if blocked.isdisjoint(node.touched) and all(map(node.keeps_value, ancillas)):
            start.append(node)
        else:
            rest.append(node)
            blocked.update(node.touched)
    return start, rest


def _phases(
    gate: gates.QuerySequenceGate, wires: tuple[int, ...], origin: Origin, controls: Controls
) -> tuple[list[list[Node]], list[Node]]:
    """The nodes after each query but the last, and those that are left for the end.

    A row of ±φ and 0 has three phases, and so takes two rotations. With |φ| added to those that are
    not 0 it has two, and takes one. What was added commutes with all else, and is taken off once.
    """
    values = "".join(str(value) for _, value in controls)
    angles = np.zeros((len(gate.angles), 2 ** len(controls), gate.angles.shape[1]))
    angles[:, int("0" + values, 2)] = gate.angles
    wires = (*(wire for wire, _ in controls), *wires)
    selectors = len(controls) + gate.num_selectors
    added = np.abs(angles) * ~angles.all(axis=(1, 2), keepdims=True)
    if gate.turns is not None and (not gate.num_selectors or np.ptp(added, axis=2).any()):
        added[:] = 0
    insides, outsides = ((added + sign * angles).reshape(len(angles), -1) for sign in (1, -1))
    phases = [
        [Node(ProjectorPhase(tuple(inside), tuple(outside)), wires, (), origin)]
        for inside, outside in zip(insides.tolist(), outsides.tolist(), strict=True)
    ]
    excess = tuple(-added.sum(axis=0).ravel())
    correction = Node(ProjectorPhase(excess, excess), wires[:selectors], (), origin)
    afterwards = [correction] if any(excess) else []
    if gate.turns is None:
        return phases, afterwards

    # A selector's turns need no control: without the phases, one gate undoes them all.
    turned = (wires[selectors - 1 if gate.num_selectors else selectors],)
    own_controls, product = () if gate.num_selectors else controls, np.eye(2)
    for phase, turns in zip(phases, gate.turns, strict=True):
        before, after = (Node(UnitaryGate(turn), turned, own_controls, origin) for turn in turns)
        phase[:] = before, *phase, after
        product = turns[1] @ turns[0] @ product
    if controls and gate.num_selectors:
        whole = Node(UnitaryGate(product), turned, (), origin)
        afterwards += [whole.inverse(), whole._replace(controls=controls)]
    return phases, afterwards


def _decomposed(operation: cirq.Operation) -> list[cirq.Operation] | None:
    """Cirq's decomposition, with any global phase that it drops."""
    parts = cirq.decompose_once(operation, None)
    if parts is None or len(operation.qubits) > _MAX_CHECKED_QUBITS:
        return parts
    circuit = cirq.Circuit(parts)
    if not circuit.all_qubits() <= set(operation.qubits):
        return parts
    found = circuit.unitary(operation.qubits, operation.qubits)
    overlap = np.vdot(found, unitary_of(operation))
    return [*parts, cirq.global_phase_operation(overlap / abs(overlap))]
