"""Checking that Σ A†A = I, and repairing operators that were typed to a few digits."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.sparse

from cirq_tud._util import limits, progress
from cirq_tud.errors import TudError
from cirq_tud.problem import paulis, states
from cirq_tud.problem.kraus import inverse_root, require_room
from cirq_tud.problem.operators import Encoded, Operator, encoding_error, known_operator
from cirq_tud.problem.precision import TYPED_TOLERANCE

# Short Pauli sums on more levels than this are multiplied term by term, and get no dense matrices.
_FEW_LEVELS = 32
_FEW_PRODUCTS = 10_000
# Sums that are too long to multiply out are tried on this many product states.
_TRIED_STATES = 8
# What rounding leaves in Σ A†A.
_ROUNDING = 1e-12

COMPLETE = 1e-10
"""A set whose Σ A†A is nearer than this to I preserves the trace."""


def explicit(values: Sequence[Operator | Encoded]) -> list[Operator]:
    """The operators as matrices or Pauli sums. Inexact or oversized encodings are refused."""
    if any(map(encoding_error, values)):
        raise TudError("an inexact block encoding can only be a Kraus operator as it is")
    operators = [known for value in values if (known := known_operator(value))]
    if len(operators) < len(values):
        raise TudError("this needs the matrix of a block encoding that is too large to have one")
    return operators


def unpadded(operator: Operator) -> np.ndarray:
    """The operator's matrix on its `dimension` levels, without the padding to a power of two."""
    return operator.matrix[: operator.dimension, : operator.dimension]


def nearest_unitary(operator: Operator) -> Operator:
    """A (A†A)^(−1/2). An operator that is too wide for a matrix is returned as it is."""
    if not operator.is_small or incompleteness([operator])[0] < _ROUNDING:
        return operator
    matrix = unpadded(operator)
    return _repaired(matrix @ inverse_root(matrix.conj().T @ matrix), operator)


def incompleteness(operators: Sequence[Operator]) -> tuple[float, np.ndarray | None]:
    """‖Σ A†A − I‖, and the matrix Σ A†A if a repair could need it.

    For Pauli sums the distance may be an upper bound, or if they are `_too_long` a lower one.
    """
    first = operators[0]
    if not first.is_small and _too_long(operators):
        return _distance_on_product_states(operators), None
    if not first.is_small or _are_short_sums(operators):
        bound = paulis.distance_from_complete([operator.paulis for operator in operators])
        if not first.is_small or bound < _ROUNDING:
            return bound, None
        stacked = scipy.sparse.vstack([paulis.to_sparse(a.paulis, a.num_qubits) for a in operators])
        total = (stacked.conj().T @ stacked).toarray()
    else:
        require_room(len(operators), first.dimension)
        matrices = map(unpadded, progress.track(operators, "checking Σ A†A"))
        total = np.asarray(sum(a.conj().T @ a for a in matrices))
    return float(np.abs(np.linalg.eigvalsh(total) - 1).max()), total


def _are_short_sums(operators: Sequence[Operator]) -> bool:
    return (
        operators[0].dimension > _FEW_LEVELS
        and all(operator.is_pauli_sum for operator in operators)
        and sum(len(operator.paulis) ** 2 for operator in operators) <= _FEW_PRODUCTS
    )


def _too_long(operators: Sequence[Operator]) -> bool:
    return sum(len(operator.paulis) ** 2 for operator in operators) > limits.MAX_PAULI_PRODUCTS


def _distance_on_product_states(operators: Sequence[Operator]) -> float:
    """The largest |<Σ A†A> − 1| on the maximally mixed state and some random product states."""
    letters, rng = np.array(list(states.LETTERS.values())), np.random.default_rng(0)
    totals = [sum(operator.root_mean_square**2 for operator in operators)]
    for _ in progress.track(range(_TRIED_STATES), "checking Σ A†A"):
        state = list(rng.choice(letters, operators[0].num_qubits))
        totals.append(sum(paulis.weight_on_product(a.paulis, state) for a in operators))
    return max(abs(total - 1) for total in totals)


def _repaired(matrix: np.ndarray, given: Operator) -> Operator:
    operator = Operator(matrix)
    operator.given_as = given if given.is_pauli_sum else None
    return operator


def trace_preserving(
    kraus: list[Operator | Encoded],
) -> tuple[list[Operator | Encoded], list[str]]:
    """The operators A (Σ A†A)^(−1/2), and notes on that repair.

    Raises:
        TudError: If Σ A†A is further from I than typing to four digits explains.
    """
    operators = [known for value in kraus if (known := known_operator(value))]
    if len(operators) < len(kraus):
        return kraus, ["The block encodings are too large to check that they preserve the trace."]
    distance, total = incompleteness(operators)
    inexact = sum(h * (2 + h) for h in map(encoding_error, kraus))
    if not distance <= TYPED_TOLERANCE + inexact:
        raise TudError(
            f"the Kraus operators do not preserve the trace: Σ A†A is {distance:.3g} away from "
            "the identity. Add the missing operator or correct the entries; a single "
            "contraction is given as an operator, not as a channel. For a time step that preserves "
            "the trace only to first order, use Channel.from_kraus(operators, first_order=True), "
            "or first_order = true beside kraus in a file"
        )
    if not operators[0].is_small and _too_long(operators):
        return kraus, [
            f"The Pauli sums are too long to multiply out. On {_TRIED_STATES} product states, "
            f"Σ A†A was within {distance:.1e} of the identity."
        ]
    if distance < COMPLETE:
        return kraus, []
    found = f"Σ A†A was {distance:.1e} away from the identity"
    if total is None or not all(isinstance(operator, Operator) for operator in kraus):
        return kraus, [f"{found}; the operators are used as they are."]
    weights = np.linalg.eigvalsh(total)
    if np.ptp(weights) < _ROUNDING:
        repaired = [operator.times(weights[0] ** -0.5) for operator in operators]
    else:
        require_room(len(operators), len(total))
        correction = inverse_root(total)
        repaired = [_repaired(unpadded(operator) @ correction, operator) for operator in operators]
    moved = np.abs(weights**-0.5 - 1).max()
    return list(repaired), [f"{found}; each Kraus operator was repaired by at most {moved:.1e}."]
