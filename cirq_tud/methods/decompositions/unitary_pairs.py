"""Two unitaries whose mean is an encoded block: what each decomposition method supplies."""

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
    """Operations whose block on the ancillas is one unitary, or a selection of them."""

    operations: list[cirq.Operation]
    ancillas: tuple[cirq.Qid, ...]
    queries: int


@dataclasses.dataclass(frozen=True)
class UnitaryPair:
    """How a method makes U1 and U2 with block = weight · (U1 + U2) / 2, for any fitting encoding.

    Attributes:
        build: From an encoding, the system's qubits and which unitary, the operations.
        queries: A unitary's queries to that encoding, in terms of `DEGREE`.
        distinct: False if U1 is U2.
        heralded: Whether the ancillas are meant to fail, as they are without amplification.
    """

    build: Callable[[BlockEncoding, Sequence[cirq.Qid], Which], Subcircuit]
    queries: sympy.Expr
    scale: float = 1.0
    weight: float = 1.0
    sequence: PhaseSequence | None = None
    distinct: bool = True
    heralded: bool = False


def repetitions(success: float, beta: float) -> int | None:
    """The runs after which all have failed with probability at most beta; None if none do."""
    beta = positive_number(beta, "beta", 1)
    if success >= 1:
        return 1
    return max(1, math.ceil(math.log(beta) / math.log1p(-success))) if success > 0 else None
