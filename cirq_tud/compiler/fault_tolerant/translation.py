"""From nodes to one routine."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import cirq
import numpy as np

from cirq_tud.circuits import gates
from cirq_tud.circuits.gates import Origin
from cirq_tud.compiler.fault_tolerant import diagonals, lcu_circuits, preparations, small_unitaries
from cirq_tud.compiler.fault_tolerant.lcu_circuits import Design
from cirq_tud.compiler.fault_tolerant.lookups import Pauli
from cirq_tud.compiler.fault_tolerant.nodes import Block, Lcu, Node, PauliRotation, ProjectorPhase
from cirq_tud.compiler.fault_tolerant.routines import Builder, Routine
from cirq_tud.compiler.fault_tolerant.simplification import AnyPreparation
from cirq_tud.compiler.fault_tolerant.small_unitaries import MAX_WRITTEN_QUBITS, dense_rotations

Designs = Mapping[tuple[int, ...], Design]
"""By index register, how its LCU is built."""


class Translator:
    """Translates nodes on `width` wires, and each distinct gate only once."""

    def __init__(self, width: int) -> None:
        self._width = width
        self._gate = functools.cache(_gate)
        self._query = functools.cache(Design.query)

    def routine(self, nodes: Sequence[Node], designs: Designs) -> Routine:
        """On the nodes' wires, then each design's coin, and then a gradient that all share."""
        coins, width = {}, self._width
        for register, design in designs.items():
            coins[register] = range(width, width := width + design.coin_bits)
        gradient_bits = max((design.gradient_bits for design in designs.values()), default=0)
        everything = range(width + gradient_bits)

        def append(builder: Builder, node: Node) -> None:
            for register, coin in coins.items():
                if (register[0], 0) in node.controls:
                    node = node._replace(controls=(*node.controls, *((wire, 0) for wire in coin)))
            gate, controls = node.gate, len(node.controls)
            if isinstance(gate, cirq.ResetChannel):
                builder.reset(*node.wires)
                return
            if isinstance(gate, Block):
                builder.call(block(gate), everything, node.inverted, gate.repetitions)
                return
            wires = node.touched
            if isinstance(gate, Lcu):
                design = designs[register := gate.register(node.wires)]
                wires += (*coins[register], *everything[len(everything) - design.gradient_bits :])
                routine = self._query(design, controls)
            else:
                if isinstance(gate, ProjectorPhase):
                    wires += tuple(w for r, coin in coins.items() if r[0] in wires for w in coin)
                routine = self._gate(gate, controls, len(wires) - controls)
            negated = [wire for wire, value in node.controls if not value]
            builder.x(*negated)
            builder.call(routine, wires, node.inverted, origin=node.origin)
            builder.x(*negated)

        @functools.cache
        def block(gate: Block) -> Routine:
            builder = Builder(len(everything))
            for node in gate.nodes:
                append(builder, node)
            return builder.routine()

        builder = Builder(len(everything))
        with builder.scope() as uncompute_later:
            gradient = preparations.phase_gradient(gradient_bits)
            builder.call(gradient, everything[width:], origin=Origin.ORACLE)
            uncompute_later()
            builder.call(block(Block(nodes)), everything)
        return builder.routine()

    def followed_by(self, routine: Routine, nodes: Sequence[Node]) -> Routine:
        """The routine, and then nodes that hold no LCU."""
        builder = Builder(routine.width)
        builder.call(routine, range(routine.width))
        builder.call(self.routine(nodes, {}), range(self._width))
        return builder.routine()


def _gate(gate: Any, controls: int, width: int) -> Routine:
    """The gate on `width` wires, after so many controls that must all be 1."""
    if isinstance(gate, gates.UnitaryGate):
        return small_unitaries.unitary(gate.matrix, controls)
    if isinstance(gate, PauliRotation):
        return small_unitaries.pauli_rotation(gate.word, gate.angle, controls)
    if isinstance(gate, gates.PauliSelectGate):
        table = list(map(Pauli.of, gate.words, gate.phases.tolist()))
        return lcu_circuits.exact_select(table, len(gate.words[0]), controls)
    if controls > 1:
        return small_unitaries.under_conjunction(_gate(gate, 1, width), controls)

    def padded(angles: Any) -> np.ndarray:
        return np.concatenate([np.zeros(controls * len(angles)), angles])

    if isinstance(gate, ProjectorPhase):
        size = width - gate.selectors
        return diagonals.projector_phase(padded(gate.inside), padded(gate.outside), size)
    if isinstance(gate, gates.MultiplexedRotationGate):
        return diagonals.multiplexed_rotation(gate.axis, padded(gate.angles))
    if isinstance(gate, AnyPreparation):
        rows = gate.gate.amplitudes
        idle = np.tile(np.eye(1, rows.shape[1]), (controls * len(rows), 1))
        return preparations.by_rotations(np.vstack([idle, rows]))
    return _as_synthesized(gate, controls, width)


def _as_synthesized(gate: gates.SynthesizedGate, controls: int, width: int) -> Routine:
    """An isometry, a multiplexer, or a preparation all of whose columns matter."""
    builder = Builder(controls + width)
    is_dense = width > 2 and not isinstance(gate, gates.StatePreparationGate)
    if is_dense and width > MAX_WRITTEN_QUBITS:
        builder.unwritten(dense_rotations(width, 1) + 1 if controls else _bound(gate, width))
    elif controls:
        for wires, matrix in gate.ops(range(1, 1 + width)):
            builder.call(small_unitaries.unitary(matrix, 1), (0, *wires))
    else:
        builder.call(small_unitaries.from_ops(gate.ops(range(width)), width), range(width))
    builder.dense_width = width * is_dense
    return builder.routine()


def _bound(gate: Any, width: int) -> int:
    """The most rotations in a multiplexer, or in an isometry that branches one qubit at a time."""
    if isinstance(gate, gates.MultiplexerGate):
        selectors = len(gate.matrices).bit_length() - 1
        return dense_rotations(width - selectors, selectors)
    inputs = gate.matrix.shape[1].bit_length() - 1
    multiplexers = sum(dense_rotations(inputs, done) for done in range(width - inputs + 1))
    return int(multiplexers + 2**width - 2**inputs)
