"""A channel that is held as the terms of a master equation."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from cirq_tud import limits
from cirq_tud.errors import TudError
from cirq_tud.model import kraus, kraus_set, superoperators
from cirq_tud.model.completeness import unpadded
from cirq_tud.model.operators import Operator

_MAX_LEVELS = 2**limits.MAX_SUPEROPERATOR_QUBITS
# Beyond this, rounding in the matrix exponential would pass 1e-7.
_MAX_GENERATOR_NORM = 1e9


@dataclasses.dataclass(frozen=True, eq=False)
class Lindbladian:
    """Evolution under dρ/dt = −i[H, ρ] + Σ (L ρ L† − {L†L, ρ} / 2) + Σ G(ρ).

    Attributes:
        hamiltonian: H, which is Hermitian, if there is one.
        jumps: The L.
        time: How long the evolution lasts.
        liouvillians: The G, which were given whole: matrices that act on the stacked rows of ρ.

    Raises:
        TudError: If the terms differ in dimension, or rates times time are too large.
    """

    hamiltonian: Operator | None
    jumps: tuple[Operator, ...]
    time: float
    liouvillians: tuple[np.ndarray, ...] = ()

    def __post_init__(self) -> None:
        if len(self._dimensions()) != 1:
            raise TudError("the Liouvillian and the operators beside it differ in dimension")
        norm = self._norm_bound()
        if self.time * norm > _MAX_GENERATOR_NORM and self.dimension <= _MAX_LEVELS:
            # Terms can cancel, as an offset of the energy does, so the matrix has the last word.
            norm = float(np.linalg.norm(self._generator(), 1))
        if not self.time * norm <= _MAX_GENERATOR_NORM:
            raise TudError(
                f"rates times time pass {_MAX_GENERATOR_NORM:g}, where the evolution is lost to "
                "rounding: check the units"
            )

    @property
    def dimension(self) -> int:
        return self._dimensions().pop()

    @property
    def operators(self) -> tuple[Operator, ...]:
        """H, if there is one, and the jumps."""
        return self.jumps if self.hamiltonian is None else (self.hamiltonian, *self.jumps)

    def to_kraus(self) -> kraus_set.Formed:
        """Orthogonal operators, heaviest first, from the exponential of the generator."""
        if self.dimension > _MAX_LEVELS:
            raise kraus.OutOfReachError(
                f"this needs the Kraus operators of a Lindbladian, which may act on {_MAX_LEVELS} "
                f"levels at most, not {self.dimension:,}"
            )
        tensor = superoperators.evolved(self._generator(), self.time)
        matrices, repairs = superoperators.to_kraus(tensor)
        operators, notes = kraus_set.completed(list(map(Operator, matrices)))
        return operators, (*repairs, *notes)

    def __str__(self) -> str:
        return f"a Lindbladian with {len(self.jumps)} jump(s)"

    def _dimensions(self) -> set[int]:
        of_whole = {math.isqrt(len(matrix)) for matrix in self.liouvillians}
        return of_whole | {operator.dimension for operator in self.operators}

    def _generator(self) -> np.ndarray:
        parts = list(self.liouvillians)
        if self.operators:
            energy = self.hamiltonian or self.jumps[0].times(0)
            jumps = list(map(unpadded, self.jumps))
            parts.append(superoperators.lindbladian(unpadded(energy), jumps))
        return np.sum(parts, axis=0)

    def _norm_bound(self) -> float:
        """A bound on the generator's 1-norm that needs no matrix of a Pauli sum."""
        coherent = 0.0 if self.hamiltonian is None else _line_sum(self.hamiltonian)
        rates = sum(_line_sum(jump) ** 2 for jump in self.jumps)
        whole = sum(float(np.linalg.norm(matrix, 1)) for matrix in self.liouvillians)
        return 2 * (coherent + rates) + whole


def _line_sum(operator: Operator) -> float:
    """A bound on the sum of magnitudes in any one row or column."""
    if operator.is_pauli_sum:
        return sum(map(abs, operator.paulis.values()))
    return float(max(np.abs(operator.matrix).sum(axis=axis).max() for axis in (0, 1)))
