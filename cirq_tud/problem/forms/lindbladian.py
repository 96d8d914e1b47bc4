"""A channel that is held as the terms of a master equation."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np

from cirq_tud._util import limits
from cirq_tud.errors import TudError
from cirq_tud.problem import fingerprints, kraus, master_equation, superoperators
from cirq_tud.problem.completeness import unpadded
from cirq_tud.problem.drives import Curve, Driven, as_driven
from cirq_tud.problem.fingerprints import exact_content
from cirq_tud.problem.forms import kraus_set
from cirq_tud.problem.forms.bare_channel import ChannelForm, KrausOperators
from cirq_tud.problem.operators import Operator

_MAX_LEVELS = 2**limits.MAX_SUPEROPERATOR_QUBITS
# Limits on ‖generator‖ · time. Beyond the first, rounding in the exponential would pass 1e-7.
_MAX_GENERATOR_NORM = 1e9
# A drive is integrated, at several steps for each unit of ‖generator‖ · time.
_MAX_DRIVEN_NORM = 1e5


@dataclasses.dataclass(frozen=True, eq=False)
class Lindbladian(ChannelForm):
    """Evolution under dρ/dt = −i[H, ρ] + Σ (L ρ L† − {L†L, ρ} / 2) + Σ G(ρ).

    Attributes:
        hamiltonian: H, which is Hermitian, if there is one.
        jumps: The L. They, H and the G may depend on t, which runs from 0 to `time`.
        time: How long the evolution lasts.
        liouvillians: The G, which were given whole: matrices that act on the stacked rows of ρ.

    Raises:
        TudError: If the terms differ in dimension, or rates times time are too large.
    """

    hamiltonian: Operator | Driven | None
    jumps: tuple[Operator | Driven, ...]
    time: float
    liouvillians: tuple[Operator | Driven, ...] = ()

    def __post_init__(self) -> None:
        if len(self._dimensions()) != 1:
            raise TudError("the Liouvillian and the operators beside it differ in dimension")
        norm = self._norm_bound()
        has_matrix = self.dimension <= _MAX_LEVELS and not self.is_driven
        if self.time * norm > _MAX_GENERATOR_NORM and has_matrix:
            # Terms can cancel, as an offset of the energy does, so the matrix has the last word.
            norm = float(np.linalg.norm(self.generator(), 1))
        if not self.time * norm <= _MAX_GENERATOR_NORM:
            raise TudError(
                f"rates times time pass {_MAX_GENERATOR_NORM:g}, where the evolution is lost to "
                "rounding: check the units"
            )

    @property
    def dimension(self) -> int:
        return self._dimensions().pop()

    @property
    def operators(self) -> tuple[Operator | Driven, ...]:
        """H, if there is one, and the jumps."""
        return self.jumps if self.hamiltonian is None else (self.hamiltonian, *self.jumps)

    @property
    def is_driven(self) -> bool:
        return any(isinstance(each, Driven) for each in (*self.operators, *self.liouvillians))

    @property
    def curves(self) -> set[Curve]:
        """The functions of time in its terms."""
        terms = (*self.operators, *self.liouvillians)
        return {curve for each in terms for curve in as_driven(each).curves}

    def require_unchanged(self) -> None:
        """Refuses functions of time that no longer give what they gave at first."""
        for curve in self.curves:
            if not curve.text:
                curve.require_unchanged()

    def to_kraus(self) -> KrausOperators:
        """Orthogonal Kraus operators, heaviest first, from the propagator."""
        if self.dimension > _MAX_LEVELS:
            raise kraus.OutOfReachError(
                f"this needs the Kraus operators of a Lindbladian, which may act on {_MAX_LEVELS} "
                f"levels at most, not {self.dimension:,}"
            )
        if self.is_driven:
            tensor = superoperators.from_superoperator(self._integrated(), "cirq")
        else:
            tensor = superoperators.evolved(self.generator(), self.time)
        return kraus_set.from_choi_tensor(tensor)

    def content(self) -> Any:
        # Every digit counts: a term twelve decades below the largest can still have time to act.
        energy = self.hamiltonian and exact_content(self.hamiltonian)
        jumps = list(map(exact_content, self.jumps))
        whole = [
            exact_content(each if isinstance(each, Driven) else unpadded(each))
            for each in self.liouvillians
        ]
        return fingerprints.digest(self, (self.dimension, self.time, energy, jumps, whole))

    def widened(self, width: int) -> Lindbladian:
        energy = self.hamiltonian and self.hamiltonian.widened(width)
        return Lindbladian(energy, tuple(jump.widened(width) for jump in self.jumps), self.time)

    def generator(self) -> np.ndarray:
        """For constant terms, the matrix G of dρ/dt = G ρ, with the rows of ρ stacked."""
        parts = [as_driven(each).matrix_at(0) for each in self.liouvillians]
        if self.operators:
            jumps = [as_driven(jump).matrix_at(0) for jump in self.jumps]
            parts.append(superoperators.lindbladian(self._energy().matrix_at(0), jumps))
        return np.sum(parts, axis=0)

    def __str__(self) -> str:
        return f"a Lindbladian with {len(self.jumps)} jump(s)"

    def _dimensions(self) -> set[int]:
        of_whole = {math.isqrt(each.dimension) for each in self.liouvillians}
        return of_whole | {operator.dimension for operator in self.operators}

    def _integrated(self) -> np.ndarray:
        if self.time * self._norm_bound(power=1) > _MAX_DRIVEN_NORM:
            raise kraus.OutOfReachError(
                f"rates times time pass {_MAX_DRIVEN_NORM:g}, which is too long a drive to "
                "integrate: check the units, or go to a rotating frame"
            )
        self.require_unchanged()
        jumps, whole = (list(map(as_driven, each)) for each in (self.jumps, self.liouvillians))
        return master_equation.propagator(self._energy(), jumps, whole, self.time)

    def _energy(self) -> Driven:
        return as_driven(self.hamiltonian or Operator(np.zeros((self.dimension,) * 2)))

    def _norm_bound(self, power: float = math.inf) -> float:
        """A bound on the generator's 1-norm that needs no matrix of a Pauli sum.

        It bounds the largest over time, or with a `power` of 1 the mean.
        """
        coherent = 0.0 if self.hamiltonian is None else _line_sum(self.hamiltonian, power)
        rates = sum(_line_sum(jump, 2 * power) ** 2 for jump in self.jumps)
        whole = sum(_line_sum(each, power) for each in self.liouvillians)
        return 2 * (coherent + rates) + whole


def _line_sum(operator: Operator | Driven, power: float) -> float:
    """A bound on the sum of magnitudes in any one row or column, as a `Curve.mean` over time."""
    if isinstance(operator, Driven):
        return sum(
            (curve.mean(power) if curve else 1) * _line_sum(part, power)
            for curve, part in operator.parts
        )
    if operator.is_pauli_sum:
        return sum(map(abs, operator.paulis.values()))
    return float(max(np.abs(operator.matrix).sum(axis=axis).max() for axis in (0, 1)))
