"""A circuit as unitary stretches, with resets and waits between them."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping, Sequence

import cirq
import numpy as np

from cirq_tud.compiler.lowering.fusion import FusedGate
from cirq_tud.errors import TudError, brief, real_number


@dataclasses.dataclass(frozen=True)
class Pause:
    """One moment between unitary stretches, in which some wires are reset or wait for `wait_ns`.

    Its `repr` goes into the hash in each job's key, so renaming it would orphan stored journals.
    """

    resets: tuple[int, ...] = ()
    waits: tuple[int, ...] = ()
    wait_ns: float = 0.0

    def moved(self, places: Mapping[int, int] | np.ndarray) -> Pause:
        """The pause with each wire w renamed to places[w], if `places` has it."""
        known = places if isinstance(places, Mapping) else dict(enumerate(places.tolist()))
        resets, waits = (tuple(known.get(w, w) for w in own) for own in (self.resets, self.waits))
        return Pause(resets, waits, self.wait_ns)


@dataclasses.dataclass(eq=False)
class Segment:
    """Gates that run `repetitions` times, and then perhaps a pause.

    A matrix with a leading axis has an entry for each repetition.
    """

    gates: list[FusedGate]
    repetitions: int = 1
    pause: Pause | None = None


def flattened(circuit: cirq.AbstractCircuit) -> Sequence[cirq.Moment]:
    """The moments, with any subcircuit that holds a reset or a wait written out."""

    def hides_a_pause(operation: cirq.Operation) -> bool:
        inner = operation.untagged
        return isinstance(inner, cirq.CircuitOperation) and any(
            _is_pause(part) or hides_a_pause(part) for part in inner.circuit.all_operations()
        )

    if any(map(hides_a_pause, circuit.all_operations())):
        return cirq.unroll_circuit_op(circuit, deep=True, tags_to_check=None).moments
    return circuit.moments


def split(
    moments: Sequence[cirq.Moment], wires: Mapping[cirq.Qid, int]
) -> Iterator[tuple[list[cirq.Operation], Pause | None]]:
    """Each unitary stretch, and the pause after it; the last has none.

    A pause makes every qubit decay, so resets share one wherever the order of gates allows. A wait
    keeps its place, as does a moment of nothing but resets: what came before stays before it, and
    what came after stays after.
    """
    stretches: dict[int, list[cirq.Operation]] = {}
    pauses: dict[int, Pause] = {}
    reached = dict.fromkeys(wires, 0)  # The first stretch that each qubit's next gate may join.
    for moment in moments:
        for operation in moment:
            if operation.qubits and not _is_pause(operation):
                number = max(reached[qubit] for qubit in operation.qubits)
                stretches.setdefault(number, []).append(operation)
                reached.update(dict.fromkeys(operation.qubits, number))

        waits = [op for op in moment if isinstance(op.gate, cirq.WaitGate)]
        keeps_place = bool(waits) or (len(moment) > 0 and all(map(_is_pause, moment)))
        if keeps_place:
            number = max(max(stretches, default=0), *(reached[qubit] for qubit in moment.qubits))
            reached = dict.fromkeys(wires, number)
        if waits:
            waiting = tuple(wires[qubit] for op in waits for qubit in op.qubits)
            resets = pauses.get(number, Pause()).resets
            pauses[number] = Pause(resets, waiting, max(map(_nanoseconds, waits)))
        for operation in moment:
            if isinstance(operation.gate, cirq.ResetChannel):
                (qubit,) = operation.qubits
                pause = pauses.get(reached[qubit], Pause())
                resets = (*pause.resets, wires[qubit])
                pauses[reached[qubit]] = dataclasses.replace(pause, resets=resets)
                reached[qubit] += 1
        if keeps_place:
            reached = dict.fromkeys(wires, number + 1)

    for number in range(len(pauses) + 1):
        yield stretches.get(number, []), pauses.get(number)


def _is_pause(operation: cirq.Operation) -> bool:
    return isinstance(operation.gate, cirq.ResetChannel | cirq.WaitGate)


def _nanoseconds(wait: cirq.Operation) -> float:
    if cirq.is_parameterized(wait):
        raise TudError(f"{brief(wait)} has unresolved symbols: resolve them to floats")
    assert isinstance(wait.gate, cirq.WaitGate)
    return real_number(float(wait.gate.duration.total_nanos()), "a wait's duration", 0)
