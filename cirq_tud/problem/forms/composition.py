"""A channel that is held as channels in sequence."""

from __future__ import annotations

import dataclasses

import numpy as np

from cirq_tud._util import limits, progress
from cirq_tud.problem import kraus, superoperators, trace_defect
from cirq_tud.problem.forms import kraus_set
from cirq_tud.problem.forms.bare_channel import BareChannel, ChannelForm, KrausOperators
from cirq_tud.problem.forms.tensor_product import TensorProduct
from cirq_tud.problem.operators import Operator, qubits_for

# Past this many entries in all the products, multiplying two superoperators is quicker.
_FEW_ENTRIES = 2**20


@dataclasses.dataclass(frozen=True, eq=False)
class Composition(ChannelForm):
    """Channels that act on one system, one after another.

    Attributes:
        parts: Two or more, the first applied first. Each may have any form.
    """

    parts: tuple[BareChannel, ...]

    @property
    def dimension(self) -> int:
        return self.parts[0].dimension

    def to_kraus(self) -> KrausOperators:
        """The products of the parts' operators, compressed after each part if fewer will do."""
        kraus.require_dense(qubits_for(self.dimension), "composition")
        first, *later = self.parts
        self._require_room(_count(first), later[0])
        so_far = first.computed_kraus
        for part in progress.track(later, "composing"):
            self._require_room(len(so_far.operators), part)
            defect = trace_defect.of_product([so_far.defect, part.trace_defect])
            matrices = _composed(so_far.matrices(), part.computed_kraus.matrices(), defect)
            kraus.require_few(len(matrices), "composition")
            operators = list(map(Operator, matrices))
            product = (
                kraus_set.without_null(operators) if defect else kraus_set.completed(operators)
            )
            so_far = kraus_set.joined(so_far, part.computed_kraus, product)
        return so_far

    def widened(self, width: int) -> Composition:
        return Composition(tuple(part.widened(width) for part in self.parts))

    def __str__(self) -> str:
        return f"a composition of {len(self.parts)} channels"

    def _require_room(self, count: int, part: BareChannel) -> None:
        """Refuses the products of `count` operators with the part's, if too large to hold."""
        if not _has_superoperator(self.dimension):
            kraus.require_room(count * _count(part), self.dimension)


def _count(part: BareChannel) -> int:
    return part.form.count_kraus() if isinstance(part.form, TensorProduct) else len(part.kraus)


def _has_superoperator(dimension: int) -> bool:
    return dimension <= 2**limits.MAX_SUPEROPERATOR_QUBITS


def _composed(firsts: np.ndarray, seconds: np.ndarray, defect: float) -> list[np.ndarray]:
    """Kraus operators of one set followed by another, linearly independent."""
    count, dimension = len(firsts) * len(seconds), firsts.shape[1]
    if _has_superoperator(dimension) and count * dimension**2 > _FEW_ENTRIES:
        first, second = (
            superoperators.to_superoperator(superoperators.from_kraus(operators))
            for operators in (firsts, seconds)
        )
        both = superoperators.from_superoperator(second @ first, "cirq")
        return superoperators.to_kraus(both, defect=defect)[0]
    products = (second @ first for first in firsts for second in seconds)
    return list(kraus.independent(np.array([product for product in products if product.any()])))
