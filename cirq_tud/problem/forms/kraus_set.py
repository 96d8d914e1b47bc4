"""A channel that is held as its Kraus operators."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from cirq_tud.problem import completeness, fingerprints, precision, superoperators, trace_defect
from cirq_tud.problem.forms.bare_channel import ChannelForm, KrausOperators
from cirq_tud.problem.operators import Encoded, Operator, known_operator, levels, norm_bound

# Each operator costs circuits or ancillas, and no number of shots could see a weight this small.
NULL_WEIGHT = 1e-11


@dataclasses.dataclass(frozen=True, eq=False)
class KrausSet(ChannelForm):
    """The map ρ → Σ A ρ A†.

    Attributes:
        operators: The A, all of one dimension.
        dropped_weight: Σ ‖A‖² over the numerically null operators that were dropped.
        defect: A bound on ‖Σ A†A − I‖ if they preserve the trace only to first order, or else 0.
    """

    operators: tuple[Operator | Encoded, ...]
    dropped_weight: float = 0.0
    defect: float = 0.0

    @property
    def dimension(self) -> int:
        return levels(self.operators[0])

    def to_kraus(self) -> KrausOperators:
        return KrausOperators(self.operators, self.dropped_weight, defect=self.defect)

    def trace_defect(self) -> float:
        return self.defect

    def content(self) -> Any:
        content = fingerprints.content(self.operators)
        # Only where there is a defect, so that the keys of stored sweeps stay as they are.
        return (content, "first order") if self.defect else content

    def widened(self, width: int) -> KrausSet:
        operators = (a.widened(width) if isinstance(a, Operator) else a for a in self.operators)
        return dataclasses.replace(self, operators=tuple(operators))

    def __str__(self) -> str:
        return f"{len(self.operators)} Kraus operator(s)"


def completed(
    operators: Sequence[Operator | Encoded], floor: float = NULL_WEIGHT
) -> KrausOperators:
    """The operators with Σ A†A repaired to I, and without those whose ‖A‖² is below the floor.

    Raises:
        TudError: If they are too far from preserving the trace.
    """
    repaired, repairs = completeness.trace_preserving(list(operators))
    kept = without_null(repaired, floor)
    return kept._replace(notes=(*repairs, *_notes_of_encodings(operators), *kept.notes))


def to_first_order(
    operators: Sequence[Operator | Encoded], floor: float = NULL_WEIGHT
) -> KrausOperators:
    """The operators as they are, with their defect, less those whose ‖A‖² is below the floor.

    Raises:
        TudError: If they are nowhere near preserving the trace.
    """
    defect, kept = trace_defect.measured(operators), without_null(operators, floor)
    notes = (*_notes_of_encodings(operators), *kept.notes, *trace_defect.notes(defect))
    return kept._replace(notes=notes, defect=defect)


def _notes_of_encodings(operators: Sequence[Operator | Encoded]) -> list[str]:
    return [note for value in operators if isinstance(value, Encoded) for note in value.notes]


def from_choi_tensor(
    tensor: np.ndarray, rounding: float = precision.DOUBLE, nearest: bool = False
) -> KrausOperators:
    """The operators of `superoperators.to_kraus`, which takes the same arguments, `completed`."""
    matrices, repairs = superoperators.to_kraus(tensor, rounding, nearest)
    kept = completed(list(map(Operator, matrices)))
    return kept._replace(notes=(*repairs, *kept.notes))


def without_null(
    operators: Sequence[Operator | Encoded], floor: float = NULL_WEIGHT
) -> KrausOperators:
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
    return KrausOperators(tuple(kept), sum(null), (note,) if null else ())


def joined(
    first: KrausOperators, second: KrausOperators, product: KrausOperators
) -> KrausOperators:
    """The operators of `product`, with the dropped weights, notes and defects of all three."""
    dropped = first.dropped_weight + second.dropped_weight + product.dropped_weight
    notes = first.notes + second.notes + product.notes
    defect = trace_defect.of_product([first.defect, second.defect])
    return KrausOperators(product.operators, dropped, notes, defect)
