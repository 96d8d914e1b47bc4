"""Kraus operators as the methods need them: on their own qubits, as matrices or encodings."""

from __future__ import annotations

from collections.abc import Sequence

import cirq

from cirq_tud._util import limits
from cirq_tud.errors import TudError
from cirq_tud.methods.encodings import BlockEncoding, derived
from cirq_tud.methods.encodings.block_encoding import encode_matrix, encode_paulis
from cirq_tud.problem.operators import Encoded, Operator
from cirq_tud.problem.precision import NOTEWORTHY
from cirq_tud.problem.problems import Problem


def each(
    problem: Problem, keeps_form: bool
) -> list[tuple[str, Operator | Encoded, list[cirq.LineQubit]]]:
    """Each Kraus operator's label, the operator on just the qubits it acts on, and those qubits.

    Args:
        problem: Whose operators to list.
        keeps_form: Whether the method takes Pauli sums and circuits without making them matrices.

    Raises:
        TudError: If the matrices are too large to synthesise.
    """
    found = []
    for number, given in enumerate(problem.channel.kraus):
        (value,), system = on_support([given])
        found.append((f"A{number}" if problem.is_channel else "A", value, system))
    require_affordable([value for _, value, _ in found], matrices_only=keeps_form)
    return found


def on_support(
    values: Sequence[Operator | Encoded],
) -> tuple[list[Operator | Encoded], list[cirq.LineQubit]]:
    """The operators on just the qubits that any of them acts on, and those qubits."""
    padded = [v.padded_within_spectrum() if isinstance(v, Operator) else v for v in values]
    operators = [value for value in padded if isinstance(value, Operator)]
    if len(operators) < len(values):
        return padded, cirq.LineQubit.range(values[0].num_qubits)
    active = sorted(set().union(*(operator.support() for operator in operators))) or [0]
    restricted: list[Operator | Encoded] = [operator.restricted(active) for operator in operators]
    return restricted, list(map(cirq.LineQubit, active))


def as_operator(value: Operator | Encoded) -> Operator:
    """The operator itself, simulated first if it was given as a circuit."""
    return value if isinstance(value, Operator) else derived.explicit_operator(as_encoding(value))


def as_encoding(value: Operator | Encoded, tight: bool = True) -> BlockEncoding:
    """A block encoding: the one given, an LCU for a Pauli sum, or Sz.-Nagy for a matrix.

    Args:
        value: What to encode.
        tight: Whether a matrix's alpha is its norm. If not, it is as in `unscaled_dilation`.
    """
    if isinstance(value, BlockEncoding):
        return value
    if not isinstance(value, Operator):
        raise TudError(f"expected an operator or a BlockEncoding, not {type(value).__name__}")
    if value.is_pauli_sum:
        return encode_paulis(value)
    return derived.tightest_dilation(value) if tight else unscaled_dilation(value)


def unscaled_dilation(operator: Operator, error: float = 0.0) -> BlockEncoding:
    """The Sz.-Nagy encoding with alpha = 1, or the norm if that is above 1, as a step's may be."""
    is_contraction = operator.norm <= 1 + NOTEWORTHY
    return encode_matrix(operator, 1.0 if is_contraction else operator.norm, error)


def require_affordable(values: Sequence[Operator | Encoded], matrices_only: bool = False) -> None:
    """Refuses dense synthesis that would run for hours and give circuits that no chip survives.

    Args:
        values: The operators that would be synthesised.
        matrices_only: Whether to leave out Pauli sums and circuits, which keep their form.
    """
    if matrices_only:
        values = [v for v in values if isinstance(v, Operator) and not v.is_pauli_sum]
    qubits = max((value.num_qubits for value in values), default=0)
    entries = sum(4**value.num_qubits for value in values)
    if entries > limits.MAX_SYNTHESIS_ENTRIES or qubits >= limits.MAX_SYNTHESIS_QUBITS:
        raise TudError(
            f"{len(values)} dense operator(s) on {qubits} qubits are too much to synthesise. "
            "Drop those that barely act on the state, with prune=True (--prune) and a larger "
            "epsilon if need be; or give short Pauli sums or circuits to 'lcu' or a QSVT method"
        )
