"""What a fault-tolerant circuit costs, and the circuit itself."""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Mapping, Sequence

import cirq

from cirq_tud._util import limits
from cirq_tud._util.frozen_mapping import FrozenTable
from cirq_tud.circuits.gates import Origin
from cirq_tud.compiler.fault_tolerant.routines import T_PER_TOFFOLI, Routine, t_per_rotation
from cirq_tud.compiler.fault_tolerant.small_unitaries import MAX_WRITTEN_QUBITS
from cirq_tud.errors import TudError
from cirq_tud.methods.encodings.block_encoding import unused_like


@dataclasses.dataclass(frozen=True)
class GateCounts:
    """The gates that are not Cliffords.

    Attributes:
        t_gates: The explicit T and T† gates, without those inside Toffolis and rotations.
        toffoli_gates: The computed ANDs. Their uncomputation is free.
        rotations: The one-qubit rotations by an angle that is no multiple of π/4.
        t_equivalents: T + 4 Toffoli + rotations · (0.53 log₂(R / error) + 4.86), where R is the
            number of rotations in the whole circuit.
    """

    t_gates: int
    toffoli_gates: int
    rotations: int
    t_equivalents: float


@dataclasses.dataclass(frozen=True, repr=False)
class FaultTolerantCircuit(GateCounts):
    """A circuit of Cliffords, T gates, ANDs and rotations about Z, with the counts of `GateCounts`.

    Attributes:
        qubits: The circuit's number of qubits: the system, the ancillas and reused work qubits.
        error: What rounding and the synthesis of rotations may add: the first in operator norm,
            and the second in diamond distance.
        rounding_error: A bound on what rounding adds. It is at most half of `error`.
        by_origin: The counts of each part of the algorithm that has any.
        bound_note: If the counts are only an upper bound, a sentence that says why.
        notes: How each PREPARE was built.
    """

    qubits: int
    error: float
    rounding_error: float
    by_origin: Mapping[str, GateCounts]
    bound_note: str
    notes: tuple[str, ...]
    _routine: Routine = dataclasses.field(compare=False)
    _named: tuple[cirq.Qid, ...] = dataclasses.field(compare=False)

    @classmethod
    def of(
        cls,
        routine: Routine,
        named: Sequence[cirq.Qid],
        error: float,
        rounding_error: float,
        notes: Sequence[str],
    ) -> FaultTolerantCircuit:
        """The counts of a routine whose first wires are these qubits."""
        per_rotation = t_per_rotation(routine.total("rotation"), error)

        def counts(*origins: Origin | None) -> GateCounts:
            t_gates, toffolis, rotations = (
                sum(routine.tally[origin, kind] for origin in origins)
                for kind in ("t", "and", "rotation")
            )
            total = t_gates + T_PER_TOFFOLI * toffolis + per_rotation * rotations
            return GateCounts(t_gates, toffolis, rotations, total)

        parts = {o.value: counts(o, None) if o is Origin.OTHER else counts(o) for o in Origin}
        bound_note = (
            f"The counts are an upper bound: a dense matrix on {routine.dense_width} qubits is "
            "counted by its generic synthesis, and a cheaper circuit may exist."
        )
        return cls(
            **vars(counts(None, *Origin)),
            qubits=routine.width + routine.work,
            error=error,
            rounding_error=rounding_error,
            by_origin=FrozenTable({name: c for name, c in parts.items() if c.t_equivalents}),
            bound_note=bound_note if routine.dense_width else "",
            notes=tuple(notes),
            _routine=routine,
            _named=tuple(named),
        )

    @property
    def is_bound(self) -> bool:
        """Whether the counts are only an upper bound, as they are with a dense matrix."""
        return bool(self.bound_note)

    @functools.cached_property
    def circuit(self) -> cirq.Circuit:
        """The gates that were counted. The added qubits, work0, work1, …, start in |0>.

        Alias sampling takes too many qubits for a state vector. To simulate the circuit of a Pauli
        sum, count it with `prepare="rotations"`.

        Raises:
            TudError: If it has over a million gates, or a dense matrix on over five qubits.
        """
        if self._routine.total("unwritten"):
            raise TudError(
                f"there is no circuit to write out: a dense matrix on over {MAX_WRITTEN_QUBITS} "
                "qubits is counted by a formula. Give the operator as a Pauli sum or a circuit"
            )
        if (size := self._routine.total("all")) > limits.MAX_UNROLLED_GATES:
            raise TudError(
                f"the circuit has about {size:,} gates, and at most {limits.MAX_UNROLLED_GATES:,} "
                "are written out. Its counts need no circuit"
            )
        work = cirq.NamedQubit.range(self.qubits - len(self._named), prefix="work")
        qubits = [*self._named, *(unused_like(qubit, self._named) for qubit in work)]
        operations = self._routine.written(qubits)
        busy = set(itertools.chain.from_iterable(op.qubits for op in operations))
        return cirq.Circuit(cirq.I.on_each(q for q in qubits if q not in busy), operations)

    def __repr__(self) -> str:
        return (
            f"<FaultTolerantCircuit: {'at most ' if self.is_bound else ''}{self.t_gates:,} T, "
            f"{self.toffoli_gates:,} Toffoli, {self.rotations:,} rotations, {self.qubits:,} "
            f"qubits; {self.t_equivalents:,.0f} T-equivalents at error {self.error:g}>"
        )
