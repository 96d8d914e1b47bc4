"""A circuit as unitary stretches, with resets and waits between them."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterable, Iterator, Mapping, Sequence

import cirq
import numpy as np

from cirq_tud._util import limits
from cirq_tud.compiler.lowering.fusion import FusedGate
from cirq_tud.errors import TudError, brief, real_number

_MOST_OPERATIONS = 4 * limits.MAX_UNROLLED_GATES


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
        return unrolled(circuit).moments
    # `expansion` writes out the others, unless they are on a qubit that is joined to no other.
    joined = {q for op in circuit.all_operations() if len(op.qubits) > 1 for q in op.qubits}
    _require_unrollable(op for op in circuit.all_operations() if joined.intersection(op.qubits))
    return circuit.moments


def unrolled(circuit: cirq.AbstractCircuit) -> cirq.AbstractCircuit:
    """The circuit with every subcircuit written out."""
    _require_unrollable(circuit.all_operations())
    # From the outside in, since an outer subcircuit may resolve an inner one's repetitions.
    while any(map(_is_subcircuit, circuit.all_operations())):
        circuit = cirq.unroll_circuit_op(circuit, tags_to_check=None)
    return circuit


def _require_unrollable(operations: Iterable[cirq.Operation]) -> None:
    """Refuses subcircuits whose length is not known, or is past all use."""

    @functools.cache
    def length(body: cirq.FrozenCircuit) -> int:
        return sum(map(size, body.all_operations()))

    def size(operation: cirq.Operation) -> int:
        loop = operation.untagged
        if not isinstance(loop, cirq.CircuitOperation):
            return 1
        if loop.repeat_until is not None:
            raise TudError(
                "a subcircuit with repeat_until cannot be lowered, as its length depends on a "
                "measurement: give it fixed repetitions"
            )
        if cirq.is_parameterized(loop.repetitions):
            raise TudError(
                f"a subcircuit's repetitions are the symbol {loop.repetitions}: resolve it"
            )
        body = cirq.resolve_parameters(loop.circuit, loop.param_resolver, recursive=False)
        return abs(int(loop.repetitions)) * length(body)

    total = sum(map(size, filter(_is_subcircuit, operations)))
    if total > _MOST_OPERATIONS:
        raise TudError(
            f"the subcircuits repeat to {total:,} operations, past the limit of "
            f"{_MOST_OPERATIONS:,}"
        )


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
            latest = max(max(stretches, default=0), max(pauses, default=0))
            number = max(latest, *(reached[qubit] for qubit in moment.qubits))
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


def _is_subcircuit(operation: cirq.Operation) -> bool:
    return isinstance(operation.untagged, cirq.CircuitOperation)


def _is_pause(operation: cirq.Operation) -> bool:
    return isinstance(operation.gate, cirq.ResetChannel | cirq.WaitGate)


def _nanoseconds(wait: cirq.Operation) -> float:
    if cirq.is_parameterized(wait):
        raise TudError(f"{brief(wait)} has unresolved symbols: resolve them to floats")
    assert isinstance(wait.gate, cirq.WaitGate)
    return real_number(float(wait.gate.duration.total_nanos()), "a wait's duration", 0)
