"""A channel that is held as channels side by side."""

from __future__ import annotations

import dataclasses
import functools
import math

import numpy as np

from cirq_tud.problem import kraus
from cirq_tud.problem.forms import kraus_set
from cirq_tud.problem.forms.bare_channel import BareChannel, ChannelForm, KrausOperators
from cirq_tud.problem.operators import Operator, qubits_for


@dataclasses.dataclass(frozen=True, eq=False)
class TensorProduct(ChannelForm):
    """Channels that act on separate subsystems.

    Attributes:
        parts: Two or more, the first on the most significant levels. Each may have any form.
    """

    parts: tuple[BareChannel, ...]

    @property
    def dimension(self) -> int:
        return math.prod(part.dimension for part in self.parts)

    def count_kraus(self) -> int:
        """How many operators `to_kraus` gives, from ‖A ⊗ B‖ = ‖A‖ ‖B‖ and without forming them.

        Raises:
            OutOfReachError: If they, or those of the first few parts, would pass a limit.
        """
        kraus.require_dense(qubits_for(self.dimension), "tensor product")
        weights, dimension = np.ones(1), 1
        for part in self.parts:
            matrices = kraus.independent(part.computed_kraus.matrices())
            weights = np.outer(weights, np.linalg.norm(matrices, 2, axis=(1, 2)) ** 2).ravel()
            dimension *= part.dimension
            kraus.require_room(len(weights), dimension)
            kraus.require_few(len(weights), "tensor product")
            weights = weights[weights >= kraus_set.NULL_WEIGHT]
        return len(weights)

    def to_kraus(self) -> KrausOperators:
        """An operator for each choice of one from every part, less the null ones."""
        self.count_kraus()  # Refuses before the memory is taken.
        return functools.reduce(_side_by_side, (part.computed_kraus for part in self.parts))

    def __str__(self) -> str:
        return f"a tensor product of {len(self.parts)} channels"


def _side_by_side(left: KrausOperators, right: KrausOperators) -> KrausOperators:
    # Tensor products of complete, independent sets are complete and independent too.
    lefts, rights = (kraus.independent(side.matrices()) for side in (left, right))
    products = [Operator(np.kron(a, b)) for a in lefts for b in rights]
    return kraus_set.joined(left, right, kraus_set.without_null(products))
