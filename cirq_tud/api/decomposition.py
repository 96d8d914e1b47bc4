"""An operator as a weighted sum of unitary circuits."""

from __future__ import annotations

import dataclasses

import cirq

from cirq_tud.compiler.fault_tolerant import FaultTolerantCircuit, count_operations
from cirq_tud.methods.decompositions.unitary_pairs import attempts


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

    def fault_tolerant(self, error: float = 1e-3, *, prepare: str = "auto") -> FaultTolerantCircuit:
        """The term as Cliffords, T gates, ANDs and rotations, for an error-corrected machine.

        Args:
            error: What rounding and the synthesis of rotations may add.
            prepare: How an LCU's weights are prepared: by "rotations", by "alias" sampling, or by
                whichever takes fewer T-equivalents. Only with rotations are the qubits few enough
                to simulate.

        Returns:
            `t_gates`, `toffoli_gates`, `rotations`, `qubits` and `t_equivalents`, and the `circuit`
            that they count. Its block, with all qubits but the system's in |0>, is this term's.

        Raises:
            TudError: If `error` is not in (0, 1], or `prepare` is unknown.
        """
        operations, qubits = self.circuit.all_operations(), self.system + self.ancillas
        return count_operations(operations, qubits, self.ancillas, error, prepare)[0]


@dataclasses.dataclass(frozen=True, repr=False)
class Decomposition:
    """A ≈ Σ term.coefficient · <0|_ancillas term.circuit |0>_ancillas.

    Attributes:
        error: Each unitary's error in operator norm, as reached.
        operator_error: A bound on the norm of A minus the sum.
        failure_probability: The largest probability that a term's ancillas do not return to |0>.
        degree: The polynomial's degree, or None if there is no polynomial.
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
        """How many attempts at one term it takes to succeed with probability at least 1 − beta.

        Args:
            beta: The paper's β, the accepted probability that every attempt fails.
        """
        return attempts(1 - self.failure_probability, beta) or 0

    def __repr__(self) -> str:
        return (
            f"<Decomposition by {self.method}: {len(self.terms)} unitaries, "
            f"{max(term.queries for term in self.terms)} queries each, error {self.error:.1e}>"
        )
