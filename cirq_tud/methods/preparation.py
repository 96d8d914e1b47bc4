"""Preparing the initial state: one circuit for each pure state of the mixture."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Collection

import cirq
import numpy as np

from cirq_tud._util import limits
from cirq_tud._util.canonical import completed
from cirq_tud.circuits.gates import Origin, StatePreparationGate, UnitaryGate
from cirq_tud.methods.plan import Branch
from cirq_tud.problem import paulis, states
from cirq_tud.problem.operators import Encoded, Operator, known_operator
from cirq_tud.problem.problems import Problem


@dataclasses.dataclass(frozen=True, eq=False)
class Preparation:
    """One pure state of the initial mixture.

    Attributes:
        probability: Its weight in the mixture.
        pure: The state: a letter for each qubit, a vector or a circuit.
        width: The problem's number of qubits.
        suffix: Added to a branch's label, to tell the states of a mixture apart.
    """

    probability: float
    pure: states.PureState
    width: int
    suffix: str

    @functools.cached_property
    def operations(self) -> list[cirq.Operation]:
        qubits = cirq.LineQubit.range(self.width)
        if isinstance(self.pure, str):
            gates = (UnitaryGate(completed(states.LETTERS[c][:, None])) for c in self.pure)
            return [gate.on(qubit) for gate, qubit in zip(gates, qubits, strict=True)]
        if isinstance(self.pure, np.ndarray):
            return Origin.STATE.mark([StatePreparationGate(self.pure).on(*qubits)])
        return Origin.STATE.mark(self.pure.all_operations())

    def weight_after(self, value: Operator | Encoded) -> float | None:
        """‖A ψ‖² for this operator A, or None if it is too large to compute."""
        operator = known_operator(value)
        if operator is not None and operator.is_pauli_sum and isinstance(self.pure, str):
            return paulis.weight_on_product(operator.paulis, [states.LETTERS[c] for c in self.pure])
        if operator is None or self.width > limits.MAX_STATE_QUBITS:
            return None
        return float(np.linalg.norm(operator.apply(self._vector)) ** 2)

    @functools.cached_property
    def _vector(self) -> np.ndarray:
        return states.to_vector(self.pure, self.width)

    def branch(self, branch: Branch, needed: Collection[cirq.Qid] | None = None) -> Branch:
        """The branch after this preparation, weighted by its probability.

        Args:
            branch: Its operations act on the prepared state.
            needed: The qubits that matter. Of a product state, no others are prepared.
        """
        operations = self.operations
        if needed is not None and isinstance(self.pure, str):
            operations = [op for op in operations if op.qubits[0] in needed]
        dense = branch.dense
        if dense is not None:
            dense = dataclasses.replace(dense, probability=self.probability, state=self._vector)
        return dataclasses.replace(
            branch,
            label=branch.label + self.suffix,
            operations=operations + branch.operations,
            weight=self.probability * branch.weight,
            runs=self.probability * branch.runs,
            dense=dense,
        )


def preparations_of(problem: Problem) -> list[Preparation]:
    """One preparation for each pure state of the problem's initial mixture."""
    components = problem.state.components
    return [
        Preparation(p, pure, problem.num_qubits, f" state {n}" if len(components) > 1 else "")
        for n, (p, pure) in enumerate(components)
    ]
