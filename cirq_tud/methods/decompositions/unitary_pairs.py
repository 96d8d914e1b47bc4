"""Two unitaries whose mean is an encoded block: what each decomposition supplies."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Sequence

import cirq
import sympy

from cirq_tud.errors import positive_number
from cirq_tud.methods.encodings import BlockEncoding
from cirq_tud.methods.qsp.sequences import PhaseSequence

DEGREE = sympy.Symbol("d", integer=True, nonnegative=True)

Which = int | cirq.Qid
"""The first unitary of a pair (0), the second (1), or the one that a qubit selects."""


@dataclasses.dataclass(frozen=True)
class Subcircuit:
    """Operations that apply one unitary, or the selected one, if the ancillas stay in |0…0>."""

    operations: list[cirq.Operation]
    ancillas: tuple[cirq.Qid, ...]
    queries: int


@dataclasses.dataclass(frozen=True)
class UnitaryPair:
    """Builds U1 and U2 with block = scale · (U1 + U2) / 2, for any block within one spectrum.

    Attributes:
        build: Gives the circuit, from an encoding, the system's qubits and which unitary.
        queries: A unitary's queries to that encoding, in terms of `DEGREE`.
        scale: The paper's α.
        sequence: The polynomial's phases, if there is a polynomial.
        distinct: False if U1 = U2.
        heralded: Whether the circuits give U / 2, as they do without amplification. An ancilla
            that reads 1 is then a legitimate outcome and no error.
        rounding: What the circuit's own angles add to the error of `sequence`.
        notes: What is unusual about the circuits.
    """

    build: Callable[[BlockEncoding, Sequence[cirq.Qid], Which], Subcircuit]
    queries: sympy.Expr
    scale: float = 1.0
    sequence: PhaseSequence | None = None
    distinct: bool = True
    heralded: bool = False
    rounding: float = 0.0
    notes: tuple[str, ...] = ()

    @property
    def weight(self) -> float:
        """The w for which the encoded block is w times the mean of the two circuits' blocks."""
        return 2 * self.scale if self.heralded else self.scale


def attempts(success: float, beta: float) -> int | None:
    """The least number of attempts n with (1 − success)^n ≤ beta; None if `success` is 0."""
    beta = positive_number(beta, "beta", 1)
    if success >= 1:
        return 1
    return max(1, math.ceil(math.log(beta) / math.log1p(-success))) if success > 0 else None
