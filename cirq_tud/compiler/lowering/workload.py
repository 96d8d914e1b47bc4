"""How many gates lowering would handle, told before any is made, and the limits on that."""

from __future__ import annotations

import functools
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import cirq
import numpy as np

from cirq_tud._util import limits, progress
from cirq_tud.circuits import gates
from cirq_tud.circuits.synthesis import pauli_select, state_preparation
from cirq_tud.errors import TudError

MAX_BORROWED = 32
"""The most idle qubits of the chip that a circuit's gates may borrow."""

# A control turns a CZ into a Toffoli gate, and the one-qubit gates around it into two-qubit ones.
_GATES_PER_CONTROLLED = 8

Operations = Collection[cirq.Operation | cirq.Moment]


class Work(NamedTuple):
    """About a circuit's two-qubit gates before routing, with a QSVT sequence's query counted once.

    Attributes:
        given: Those that the circuit holds as such, each as often as it is repeated.
        synthesized: Those that its wider gates turn into.
    """

    given: int = 0
    synthesized: int = 0


def of(operations: Operations, spare: int) -> Work:
    """The work of lowering a circuit whose gates may borrow so many wires in |0>."""
    return _Counter(spare).total(operations)


def must_not_borrow(operations: Operations, spare: int) -> bool:
    """Whether synthesis passes its limit with these wires to borrow, and makes less without."""
    borrowing = of(operations, spare).synthesized
    return borrowing > limits.MAX_SYNTHESIZED_GATES and of(operations, 0).synthesized < borrowing


def require_lowerable(circuits: Sequence[Operations], spare: int = MAX_BORROWED) -> None:
    """Raises a `TudError` if these circuits, or one of them, would take too long to lower."""
    total = 0
    for number, circuit in enumerate(circuits, start=1):
        work = of(circuit, 0 if must_not_borrow(circuit, spare) else spare)
        if work.synthesized > limits.MAX_SYNTHESIZED_GATES:
            raise TudError(
                f"synthesis would make about {_rounded(work.synthesized):,} two-qubit gates for "
                f"one circuit, before routing, and the limit is {limits.MAX_SYNTHESIZED_GATES:,}. "
                "Give fewer or shorter Pauli terms, a shorter encoding, or a wide state as a "
                "circuit. 'lcu' makes one query, and controls none"
            )
        if work.given > limits.MAX_UNROLLED_GATES:
            raise TudError(
                f"a circuit has about {_rounded(work.given):,} two-qubit gates, and the limit is "
                f"{limits.MAX_UNROLLED_GATES:,}. Take fewer repetitions or steps"
            )
        total += sum(work)
        if total > limits.MAX_PROGRAM_GATES:
            raise TudError(
                f"{number:,} of the {len(circuits):,} circuits already pass the limit of "
                f"{limits.MAX_PROGRAM_GATES:,} two-qubit gates for a program. There is one for "
                "each Kraus operator and each pure state of a mixture: give fewer, or drop the "
                "light operators with prune=True (--prune)"
            )


class _Counter:
    """Counts a dense unitary and its inverse once, since between two queries they cancel."""

    def __init__(self, spare: int) -> None:
        self._spare = spare
        self._dense: set[cirq.Gate] = set()

    def total(self, operations: Iterable[cirq.Operation | cirq.Moment]) -> Work:
        works = [
            self.total(part) if isinstance(part, cirq.Moment) else self._work(part.untagged)
            for part in operations
        ]
        return Work(*map(sum, zip(*works, strict=True)))

    def _work(self, operation: cirq.Operation) -> Work:
        if len(operation.qubits) < 2:
            return Work()
        if isinstance(operation, cirq.CircuitOperation):
            times = 1 if cirq.is_parameterized(operation.repetitions) else operation.repetitions
            once = self.total(operation.circuit)
            return Work(*(abs(int(times)) * count for count in once))
        if len(operation.qubits) == 2:
            return Work(given=1)
        if isinstance(operation, cirq.ControlledOperation):
            body = sum(of([operation.sub_operation], self._spare))
            return Work(synthesized=len(operation.controls) * (1 + _GATES_PER_CONTROLLED * body))
        if isinstance(operation.gate, gates.QuerySequenceGate):
            return self.total(operation.gate.query)
        if isinstance(operation.gate, gates.UnitaryGate):
            if operation.gate in self._dense:
                return Work()
            self._dense |= {operation.gate, operation.gate.inverse()}
        return Work(synthesized=_synthesized(operation.gate, len(operation.qubits), self._spare))


def _synthesized(gate: cirq.Gate | None, width: int, spare: int) -> int:
    if isinstance(gate, gates.PauliSelectGate):
        return pauli_select.rough_count(gate.words, spare)
    if isinstance(gate, gates.StatePreparationGate):
        return _of_state(gate.amplitudes.tobytes(), limits.MAX_SYNTHESIZED_GATES)
    if isinstance(gate, gates.MultiplexedRotationGate):
        return len(gate.angles)
    if isinstance(gate, gates.MultiplexerGate):
        return int(np.count_nonzero(gate.matrices)) // 2
    if isinstance(gate, gates.UnitaryGate | gates.IsometryGate | cirq.MatrixGate):
        matrix = cirq.unitary(gate) if isinstance(gate, cirq.MatrixGate) else gate.matrix
        # A larger one has a refusal of its own, unless most of its inputs are in |0>.
        is_synthesized = matrix.size <= 4**limits.MAX_SYNTHESIS_QUBITS
        return int(np.count_nonzero(matrix)) // 2 if is_synthesized else 0
    return width


@functools.lru_cache(maxsize=4)  # Counting may take a synthesis, and each branch asks again.
def _of_state(amplitudes: bytes, limit: int) -> int:
    with progress.stage("counting a state's gates"):
        return state_preparation.rough_count(np.frombuffer(amplitudes, complex), limit)


def _rounded(count: int) -> int:
    return round(count, 2 - len(str(count)))
