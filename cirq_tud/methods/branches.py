"""What a method makes of a channel: unitary circuits whose weighted readings add up to it."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence

import cirq
import numpy as np
import sympy

from cirq_tud import limits
from cirq_tud.canonical import completed
from cirq_tud.encodings import BlockEncoding, derived
from cirq_tud.errors import TudError
from cirq_tud.gates import Origin, StatePreparationGate, UnitaryGate
from cirq_tud.model import states
from cirq_tud.model.operators import Encoded, Operator, known_operator
from cirq_tud.qsp.schedules import Schedule


@dataclasses.dataclass(frozen=True)
class Branch:
    """Adds weight · <(heralds and checks all 0) · (parity of signs) · O> to each observable O.

    Attributes:
        operations: From |0…0>, the state's preparation included.
        heralds: Qubits whose 1 is a legitimate outcome that counts as 0.
        checks: Qubits that should be 0, so that a 1 betrays an error.
        success: The probability that a run applies its operator, if known.
        runs: The successful runs that applying the operator once takes: one for each unitary.
    """

    label: str
    operations: list[cirq.Operation]
    weight: float
    heralds: tuple[cirq.Qid, ...] = ()
    checks: tuple[cirq.Qid, ...] = ()
    signs: tuple[cirq.Qid, ...] = ()
    queries: int = 0
    query_formula: sympy.Expr | None = None
    state_calls: int = 1
    success: float | None = 1.0
    runs: float = 1.0


@dataclasses.dataclass
class Implementation:
    """A method's branches, and how far they are from the channel.

    Attributes:
        error: A bound on each reading's error, for an observable of norm 1.
        schedules: The polynomials that were used.
    """

    branches: list[Branch] = dataclasses.field(default_factory=list)
    error: float = 0.0
    notes: list[str] = dataclasses.field(default_factory=list)
    schedules: list[Schedule] = dataclasses.field(default_factory=list)

    def add_error(self, norm: float, miss: float) -> None:
        """Accounts for an operator of this norm that is applied with this error."""
        self.error += 2 * norm * miss + miss**2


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

    def branch(self, branch: Branch) -> Branch:
        """The branch after this preparation, weighted by its probability."""
        return dataclasses.replace(
            branch,
            label=branch.label + self.suffix,
            operations=self.operations + branch.operations,
            weight=self.probability * branch.weight,
            runs=self.probability * branch.runs,
        )


def on_support(
    values: Sequence[Operator | Encoded],
) -> tuple[list[Operator | Encoded], list[cirq.LineQubit]]:
    """The operators on just the qubits that any of them acts on, and those qubits."""
    padded = [v.padded_within_spectrum() if isinstance(v, Operator) else v for v in values]
    operators = [value for value in padded if isinstance(value, Operator)]
    if len(operators) < len(values):
        return padded, cirq.LineQubit.range(values[0].num_qubits)
    active = sorted(set().union(*(operator.support() for operator in operators))) or [0]
    return [operator.restricted(active) for operator in operators], list(
        map(cirq.LineQubit, active)
    )


def as_operator(value: Operator | Encoded) -> Operator:
    return value if isinstance(value, Operator) else derived.explicit_operator(as_encoding(value))


def as_encoding(value: Operator | Encoded, tight: bool = True) -> BlockEncoding:
    """LCU for a Pauli sum, and Sz.-Nagy for a matrix: over its norm if `tight`, or else over 1."""
    if isinstance(value, BlockEncoding):
        return value
    if not isinstance(value, Operator):
        raise TudError(f"expected an operator or a BlockEncoding, not {type(value).__name__}")
    if value.is_pauli_sum:
        return BlockEncoding.from_paulis(value)
    return derived.tightest_dilation(value) if tight else BlockEncoding.from_matrix(value)


def require_affordable(values: Sequence[Operator | Encoded], matrices_only: bool = False) -> None:
    """Refuses dense synthesis that would run for hours and give circuits that no chip survives.

    Args:
        matrices_only: Whether Pauli sums and circuits keep their form.
    """
    if matrices_only:
        values = [
            value for value in values if isinstance(value, Operator) and not value.is_pauli_sum
        ]
    qubits = max((value.num_qubits for value in values), default=0)
    if sum(4**value.num_qubits for value in values) > limits.MAX_SYNTHESIS_ENTRIES or (
        qubits >= limits.MAX_SYNTHESIS_QUBITS
    ):
        raise TudError(
            f"{len(values)} dense operator(s) on {qubits} qubits are too much to synthesise. "
            "Leave out what the state hardly meets, with prune=True (--prune) and a larger epsilon "
            "if need be; or give short Pauli sums or circuits to 'lcu' or a QSVT method"
        )
