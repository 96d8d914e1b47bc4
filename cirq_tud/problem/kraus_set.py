"""A channel that is held as its Kraus operators."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from cirq_tud._util import limits
from cirq_tud.problem import completeness, kraus
from cirq_tud.problem.operators import Encoded, Operator, known_operator, levels, norm_bound

# Each operator costs circuits or ancillas, and no number of shots could see a weight this small.
NULL_WEIGHT = 1e-11


@dataclasses.dataclass(frozen=True, eq=False)
class KrausSet:
    """The map ρ → Σ A ρ A†.

    Attributes:
        operators: The A, all of one dimension.
        dropped_weight: Σ ‖A‖² over the numerically null operators that were dropped.
    """

    operators: tuple[Operator | Encoded, ...]
    dropped_weight: float = 0.0

    @property
    def dimension(self) -> int:
        return levels(self.operators[0])

    def to_kraus(self) -> Formed:
        """Itself, with nothing to note."""
        return self, ()

    def matrices(self) -> np.ndarray:
        """The operators, stacked, and complete even where block encodings were nearly so."""
        operators: Sequence[Operator | Encoded] = completeness.explicit(self.operators)
        if operators[0].num_qubits <= limits.MAX_DENSE_QUBITS:
            kraus.require_room(len(operators), self.dimension)
        if any(isinstance(operator, Encoded) for operator in self.operators):
            operators, _ = completeness.trace_preserving(list(operators))
        return np.array([completeness.unpadded(a) for a in completeness.explicit(operators)])

    def __str__(self) -> str:
        return f"{len(self.operators)} Kraus operator(s)"


Formed = tuple[KrausSet, tuple[str, ...]]
"""Kraus operators, and notes on what was repaired or dropped to get them."""


def completed(operators: Sequence[Operator | Encoded], floor: float = NULL_WEIGHT) -> Formed:
    """The operators with Σ A†A repaired to I, and without those that weigh less than the floor.

    Raises:
        TudError: If they are too far from preserving the trace.
    """
    repaired, repairs = completeness.trace_preserving(list(operators))
    inherited = [note for value in operators if isinstance(value, Encoded) for note in value.notes]
    kept, dropped = without_null(repaired, floor)
    return kept, (*repairs, *inherited, *dropped)


def without_null(operators: Sequence[Operator | Encoded], floor: float = NULL_WEIGHT) -> Formed:
    """The operators whose ‖A‖² reaches the floor."""
    kept, null = [], []
    for operator in operators:
        known = known_operator(operator)
        # The norm takes a factorisation, so a lower bound goes first.
        is_heavy = known is not None and known.root_mean_square**2 >= floor
        if is_heavy or (weight := norm_bound(operator) ** 2) >= floor:
            kept.append(operator)
        elif weight > 0:
            null.append(weight)
    note = (
        f"Dropped {len(null)} numerically null Kraus operator(s) of total weight {sum(null):.1e}."
    )
    return KrausSet(tuple(kept), sum(null)), (note,) if null else ()


def joined(first: Formed, second: Formed, product: Formed) -> Formed:
    """The product of two sets, with the dropped weights and the notes of all three."""
    steps = first, second, product
    dropped = sum(each.dropped_weight for each, _ in steps)
    notes = tuple(note for _, each in steps for note in each)
    return KrausSet(product[0].operators, dropped), notes
