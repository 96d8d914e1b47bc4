"""A channel that is held as channels in sequence."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING

import numpy as np

from cirq_tud._util import limits
from cirq_tud.problem import kraus, kraus_set, superoperators
from cirq_tud.problem.operators import Operator, qubits_for
from cirq_tud.problem.tensor_product import TensorProduct

if TYPE_CHECKING:
    from cirq_tud.problem.channels import Channel

# Past this many entries in all the products, multiplying two superoperators is quicker.
_FEW_ENTRIES = 2**20


@dataclasses.dataclass(frozen=True, eq=False)
class Composition:
    """Channels that act on one system, one after another.

    Attributes:
        parts: Two or more, the first applied first. Each may have any form.
    """

    parts: tuple[Channel, ...]

    @property
    def dimension(self) -> int:
        return self.parts[0].dimension

    def to_kraus(self) -> kraus_set.Formed:
        """The products of the parts' operators, compressed after each part if fewer will do."""
        kraus.require_dense(qubits_for(self.dimension), "composition")
        first, *later = self.parts
        self._require_room(_count(first), later[0])
        so_far = first.formed
        for part in later:
            self._require_room(len(so_far[0].operators), part)
            matrices = _composed(so_far[0].matrices(), part.formed[0].matrices())
            kraus.require_few(len(matrices), "composition")
            product = kraus_set.completed(list(map(Operator, matrices)))
            so_far = kraus_set.joined(so_far, part.formed, product)
        return so_far

    def __str__(self) -> str:
        return f"a composition of {len(self.parts)} channels"

    def _require_room(self, count: int, part: Channel) -> None:
        """For the products of this many operators with the part's, if they must all be held."""
        if not _has_superoperator(self.dimension):
            kraus.require_room(count * _count(part), self.dimension)


def _count(part: Channel) -> int:
    return part.form.count_kraus() if isinstance(part.form, TensorProduct) else len(part.kraus)


def _has_superoperator(dimension: int) -> bool:
    return dimension <= 2**limits.MAX_SUPEROPERATOR_QUBITS


def _composed(firsts: np.ndarray, seconds: np.ndarray) -> list[np.ndarray]:
    count, dimension = len(firsts) * len(seconds), firsts.shape[1]
    if _has_superoperator(dimension) and count * dimension**2 > _FEW_ENTRIES:
        first, second = (
            superoperators.to_superoperator(superoperators.from_kraus(operators))
            for operators in (firsts, seconds)
        )
        return superoperators.to_kraus(superoperators.from_superoperator(second @ first, "cirq"))[0]
    products = (second @ first for first in firsts for second in seconds)
    return list(kraus.independent(np.array([product for product in products if product.any()])))
