"""An operator as a weighted sum of unitary circuits."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Sequence

import cirq
import sympy

from cirq_tud.encodings import BlockEncoding
from cirq_tud.errors import positive_number
from cirq_tud.qsp.schedules import Schedule

DEGREE = sympy.Symbol("d", integer=True, nonnegative=True)

Which = int | cirq.Qid
"""The first unitary of a pair (0), the second (1), or the one that a qubit selects."""


@dataclasses.dataclass(frozen=True)
class Term:
    """coefficient · <0|_ancillas circuit |0>_ancillas, global phase included.

    Attributes:
        queries: Uses of the block encoding or its inverse, controlled or not.
    """

    coefficient: complex
    circuit: cirq.Circuit
    system: tuple[cirq.Qid, ...]
    ancillas: tuple[cirq.Qid, ...]
    queries: int


@dataclasses.dataclass(frozen=True)
class Built:
    """Operations whose block on the ancillas is one unitary, or a selection of them."""

    operations: list[cirq.Operation]
    ancillas: tuple[cirq.Qid, ...]
    queries: int


@dataclasses.dataclass(frozen=True)
class Recipe:
    """How a method makes U1 and U2 with block = weight · (U1 + U2) / 2, for any fitting encoding.

    Attributes:
        build: From an encoding, the system's qubits and which unitary, the operations.
        queries: A unitary's queries to that encoding, in terms of `DEGREE`.
        distinct: False if U1 is U2.
        heralded: Whether the ancillas are meant to fail, as they are without amplification.
    """

    build: Callable[[BlockEncoding, Sequence[cirq.Qid], Which], Built]
    queries: sympy.Expr
    scale: float = 1.0
    weight: float = 1.0
    schedule: Schedule | None = None
    distinct: bool = True
    heralded: bool = False


@dataclasses.dataclass(frozen=True)
class Selection:
    """One circuit for all terms: when the selectors hold j, it applies term `indices[j]`."""

    selectors: tuple[cirq.Qid, ...]
    indices: tuple[int, ...]
    coefficients: tuple[complex, ...]
    built: Built


@dataclasses.dataclass(frozen=True, repr=False)
class Decomposition:
    """A ≈ Σ term.coefficient · <0|_ancillas term.circuit |0>_ancillas.

    Attributes:
        error: Each unitary's error in operator norm, as reached.
        operator_error: A bound on the norm of A minus the sum.
        failure_probability: The most that a term's ancillas can miss |0>.
        degree: The polynomial's, or None if there is none.
        scale: The paper's α, as given or chosen.
        phases: The Wx angles that the circuits of `tud` and `fud` use. Unless they were given,
            their polynomial has the scale in it.
    """

    method: str
    terms: tuple[Term, ...]
    error: float
    operator_error: float
    failure_probability: float
    degree: int | None
    scale: float
    phases: tuple[float, ...] | None
    notes: tuple[str, ...] = ()

    def repetitions(self, beta: float) -> int:
        """The runs of one term after which all have failed with probability at most beta."""
        return repetitions(1 - self.failure_probability, beta) or 0

    def __repr__(self) -> str:
        return (
            f"<Decomposition by {self.method}: {len(self.terms)} unitaries, "
            f"{max(term.queries for term in self.terms)} queries each, error {self.error:.1e}>"
        )


def repetitions(success: float, beta: float) -> int | None:
    """The runs after which all have failed with probability at most beta; None if none do."""
    beta = positive_number(beta, "beta", 1)
    if success >= 1:
        return 1
    return max(1, math.ceil(math.log(beta) / math.log1p(-success))) if success > 0 else None
