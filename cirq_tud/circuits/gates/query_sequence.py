"""The alternating sequence of QSVT, as one gate that holds its query once."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence

import cirq
import numpy as np
from numpy.typing import ArrayLike

from cirq_tud.circuits.gates.controls import controlled, inverted, on_qubits
from cirq_tud.circuits.gates.projector_phase import MultiplexedPhaseGate
from cirq_tud.circuits.gates.structured_gate import StructuredGate, frozen_array, index_bits
from cirq_tud.circuits.synthesis.matrix_ops import adjoint


class QuerySequenceGate(StructuredGate):
    """U, a projector phase, U†, a projector phase, U, and so on: one query more than phases.

    Its qubits are the selectors, the ancillas and the system, in that order.

    Args:
        query: U, on `cirq.LineQubit`s that number the ancillas and then the system.
        num_ancillas: The qubits of U on which the projector acts.
        num_system: The other qubits of U.
        angles: One row a phase, as `MultiplexedPhaseGate` takes it.
        turns: For each phase, one-qubit gates before it and after it. They act on the last
            selector, or on the first ancilla if there is none.
        starts_inverted: Whether the first query is U†.

    Raises:
        ValueError: If the angles are no table, or the length of a row is no power of two.
    """

    _arguments = "query", "num_ancillas", "num_system", "angles", "turns", "starts_inverted"

    def __init__(
        self,
        query: cirq.FrozenCircuit,
        num_ancillas: int,
        num_system: int,
        angles: ArrayLike,
        turns: ArrayLike | None = None,
        starts_inverted: bool = False,
    ) -> None:
        self.query = query
        self.num_ancillas = num_ancillas
        self.num_system = num_system
        self.angles = frozen_array(angles, float)
        self.turns = None if turns is None else frozen_array(turns, complex)
        self.starts_inverted = starts_inverted
        if self.angles.ndim != 2 or not self.angles.size:
            raise ValueError("the angles must be a table with at least one row")
        self.num_selectors = index_bits(self.angles.shape[1], "angles in a row")

    def _num_qubits_(self) -> int:
        return self.num_selectors + self.num_ancillas + self.num_system

    @property
    def turns_an_ancilla(self) -> bool:
        """Whether it has turns, and no selector to take them."""
        return self.turns is not None and not self.num_selectors

    def inverse(self) -> QuerySequenceGate:
        return self._replace(
            angles=-self.angles[::-1],
            turns=None if self.turns is None else adjoint(self.turns[::-1, ::-1]),
            starts_inverted=self.starts_inverted == bool(len(self.angles) % 2),
        )

    def controlled_on(
        self, control: cirq.Qid, qubits: Sequence[cirq.Qid]
    ) -> list[cirq.Operation] | None:
        """Controls the phases and not the queries, which without phases cancel in pairs."""
        if self.turns_an_ancilla:
            return None
        padded = self._replace(angles=np.pad(self.angles, ((0, 0), (self.angles.shape[1], 0))))
        unpaired = [] if len(self.angles) % 2 else self._queries(qubits)[not self.starts_inverted]
        if self.turns is not None:
            total = functools.reduce(np.matmul, self.turns.reshape(-1, 2, 2)[::-1])
            unpaired.append(cirq.MatrixGate(adjoint(total)).on(qubits[self.num_selectors - 1]))
        return [padded.on(control, *qubits), *controlled(unpaired, control, value=0)]

    def _queries(self, qubits: Sequence[cirq.Qid]) -> list[list[cirq.Operation]]:
        forward = on_qubits(self.query.all_operations(), qubits[self.num_selectors :])
        return [forward, inverted(forward)]

    def _decompose_(self, qubits: Sequence[cirq.Qid]) -> Iterator[cirq.OP_TREE]:
        queries = self._queries(qubits)
        phased = qubits[: self.num_selectors + self.num_ancillas]
        yield queries[self.starts_inverted]
        for number, angles in enumerate(self.angles):
            phase = MultiplexedPhaseGate(self.num_ancillas, angles).on(*phased)
            if self.turns is None:
                yield phase
            else:
                before, after = map(cirq.MatrixGate, self.turns[number])
                turned = qubits[max(self.num_selectors - 1, 0)]
                yield before.on(turned), phase, after.on(turned)
            yield queries[(self.starts_inverted + number + 1) % 2]

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> tuple[str, ...]:
        name = f"QSVT[{len(self.angles) + 1}]"
        return (
            ("sel",) * self.num_selectors + ("Π",) * self.num_ancillas + (name,) * self.num_system
        )
