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
from cirq_tud.problem import states
from cirq_tud.problem.operators import Encoded, Operator, known_operator
from cirq_tud.problem.problems import Problem


@dataclasses.dataclass(frozen=True, eq=False)
class Preparation:
    """One pure state of the initial mixture."""

    probability: float
    pure: states.PureState
    width: int
    suffix: str

    @functools.cached_property
    def operations(self) -> list[cirq.Operation]:
        qubits = cirq.LineQubit.range(self.width)
        if isinstance(self.pure, str):
            gates = (
                UnitaryGate(completed(states.LETTERS[letter][:, None])) for letter in self.pure
            )
            return [gate.on(qubit) for gate, qubit in zip(gates, qubits, strict=True)]
        if isinstance(self.pure, np.ndarray):
            return Origin.STATE.mark([StatePreparationGate(self.pure).on(*qubits)])
        return Origin.STATE.mark(self.pure.all_operations())

    def kept_by(self, value: Operator | Encoded) -> float | None:
        """‖A ψ‖², if it can be computed."""
        operator = known_operator(value)
        if operator is None or self.width > limits.MAX_STATE_QUBITS:
            return None
        return float(np.linalg.norm(operator.apply(self._vector)) ** 2)

    @functools.cached_property
    def _vector(self) -> np.ndarray:
        return states.to_vector(self.pure, self.width)

    def branch(self, branch: Branch, needed: Collection[cirq.Qid] | None = None) -> Branch:
        """The branch after this preparation, weighted by its probability.

        Args:
            needed: The qubits that matter. Of a product state, no others are prepared.
        """
        operations = self.operations
        if needed is not None and isinstance(self.pure, str):
            operations = [op for op in operations if op.qubits[0] in needed]
        return dataclasses.replace(
            branch,
            label=branch.label + self.suffix,
            operations=operations + branch.operations,
            weight=self.probability * branch.weight,
            runs=self.probability * branch.runs,
            dense=branch.dense and branch.dense.meeting(self.probability, self._vector),
        )


def preparations_of(problem: Problem) -> list[Preparation]:
    components = problem.state.components
    return [
        Preparation(p, pure, problem.num_qubits, f" state {n}" if len(components) > 1 else "")
        for n, (p, pure) in enumerate(components)
    ]
