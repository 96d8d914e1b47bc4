"""The process that a dilation's gates implement, so that a shorter fitted circuit may replace them.

It does not fix what no result depends on: the final state of the ancillas, the action on ancillas
that are not in |0>, and the action on levels that only pad the system to whole qubits.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

import cirq
import numpy as np

from cirq_tud._util import limits
from cirq_tud.circuits.synthesis import search
from cirq_tud.methods.encodings import BlockEncoding, derived
from cirq_tud.methods.encodings.block_encoding import ancilla_qubits
from cirq_tud.problem import states
from cirq_tud.problem.kraus import compressed
from cirq_tud.problem.operators import Operator
from cirq_tud.problem.problems import Problem

# On two wires, lowering is optimal in closed form.
_LEAST_WIDTH = 3
# A Kraus operator of smaller norm is rounding. Its square is below what `bound` allows for that.
_DEPENDENT = 1e-7
_ZERO = 1e-14


@dataclasses.dataclass(frozen=True, eq=False)
class DenseProcess:
    """Kraus operators that some operations apply, with ancillas that start in |0>.

    Attributes:
        kraus: Of shape (operators, output levels that count, input levels).
        is_heralded: Whether there is one operator, applied if the ancillas read 0. Otherwise the
            ancillas are left unread.
        operations: The exact gates, which a fit may replace.
        probability: That of the branch's pure state in the initial mixture.
        state: That pure state, on all of the problem's qubits.
    """

    kraus: np.ndarray
    is_heralded: bool
    ancillas: tuple[cirq.Qid, ...]
    system: tuple[cirq.LineQubit, ...]
    operations: Sequence[cirq.Operation]
    probability: float = 1.0
    state: np.ndarray | None = None

    @property
    def width(self) -> int:
        return len(self.ancillas) + len(self.system)

    def replaced(self, operations: Sequence[Any], others: Sequence[cirq.Operation]) -> list[Any]:
        """A branch's `operations`, with `others` in place of the gates of this process."""
        start = next(n for n, op in enumerate(operations) if op is self.operations[0])
        return [*operations[:start], *others, *operations[start + len(self.operations) :]]


def of_block(
    problem: Problem,
    encoding: BlockEncoding,
    query: Sequence[cirq.Operation],
    heralds: tuple[cirq.Qid, ...],
    system: Sequence[cirq.LineQubit],
) -> DenseProcess | None:
    """The process of a query that counts if its heralds read 0. None if no fit would be tried."""
    if not (query and encoding.alpha and _is_fitted(problem, len(heralds) + len(system))):
        return None
    block = derived.explicit_operator(encoding).matrix / encoding.alpha
    levels = _input_levels(problem, system)
    rows = levels if levels < len(block) and _ignores_padding(problem) else len(block)
    return DenseProcess(block[None, :rows, :levels], True, heralds, tuple(system), query)


def of_isometry(
    problem: Problem,
    isometry: np.ndarray,
    operations: Sequence[cirq.Operation],
    system: Sequence[cirq.LineQubit],
) -> DenseProcess | None:
    """The process of stacked Kraus operators, with unread ancillas. None if no fit is tried."""
    size, count = isometry.shape[1], len(isometry) // isometry.shape[1]
    if not _is_fitted(problem, (count - 1).bit_length() + len(system)):
        return None
    levels = _input_levels(problem, system)
    kraus = isometry.reshape(count, size, size)
    if levels < size:  # Without the padding, fewer operators may be independent.
        kraus = independent(kraus * (np.arange(size) < levels))
    ancillas = ancilla_qubits((len(kraus) - 1).bit_length())
    return DenseProcess(kraus[:, :, :levels], False, ancillas, tuple(system), operations)


def independent(kraus: np.ndarray) -> np.ndarray:
    """Linearly independent Kraus operators of the same map."""
    kraus = compressed(kraus)
    return kraus[np.linalg.norm(kraus, axis=(1, 2)) > _DEPENDENT]


def _is_fitted(problem: Problem, width: int) -> bool:
    has_vector = problem.num_qubits <= limits.MAX_STATE_QUBITS
    return has_vector and _LEAST_WIDTH <= width <= search.MAX_WIDTH


def _input_levels(problem: Problem, system: Sequence[cirq.LineQubit]) -> int:
    """How many levels the input can populate: the model's, or all if a state has padded ones."""
    levels, size = problem.channel.dimension, 2 ** len(system)
    if len(system) < problem.num_qubits or levels == size:
        return size
    vectors = [states.to_vector(pure, len(system)) for _, pure in problem.state.components]
    return levels if np.abs(np.array(vectors)[:, levels:]).max() < _ZERO else size


def _ignores_padding(problem: Problem) -> bool:
    """Whether a shot that ends on a padded level counts as 0, as one with a failed herald does."""
    levels = problem.channel.dimension
    # A normalised value is divided by the share of all shots that pass.
    return not problem.normalize and all(
        isinstance(value, Operator) and np.abs(value.matrix[levels:]).max() <= _ZERO * value.norm
        for value in problem.observables.values()
    )
