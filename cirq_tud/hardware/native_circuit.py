"""A circuit of native gates as arrays, which mitigation rewrites and the simulator reads quickly.

It runs in layers. A layer is a moment of one-qubit gates and then a moment of events: two-qubit
gates, or else resets and waits. Each one-qubit gate is stored with the event that follows it on
its qubit. After the last layer come the closing one-qubit gates and one measurement.
"""

from __future__ import annotations

import collections
import dataclasses
import enum
import functools
from collections.abc import Sequence

import cirq
import numpy as np

from cirq_tud.circuits.synthesis.matrix_ops import IDENTITY
from cirq_tud.errors import TudError, brief
from cirq_tud.hardware import one_qubit_gates
from cirq_tud.hardware.native_gates import NativeGate


class Kind(enum.IntEnum):
    """What an event is. An `IDLE` event does nothing, and only holds a one-qubit gate."""

    GATE = 0
    RESET = 1
    WAIT = 2
    IDLE = 3


@dataclasses.dataclass(frozen=True, eq=False)
class Events:
    """A table with one row for each event, sorted by layer.

    Attributes:
        targets: Its two qubits, as indices. An event on one qubit lists it twice.
        before: The one-qubit gate before it on each of those two. An identity is no gate.
        wait_ns: For a wait, how long it is.
    """

    layers: np.ndarray
    kinds: np.ndarray
    targets: np.ndarray
    before: np.ndarray
    wait_ns: np.ndarray

    @classmethod
    def blank(cls, count: int) -> Events:
        """So many two-qubit gates in layer 0, for the caller to fill in."""
        return cls(
            layers=np.zeros(count, np.int64),
            kinds=np.full(count, Kind.GATE, np.int64),
            targets=np.zeros((count, 2), np.int64),
            before=np.tile(IDENTITY, (count, 2, 1, 1)),
            wait_ns=np.zeros(count),
        )

    @classmethod
    def only_one_qubit_gates(
        cls, layers: np.ndarray | int, targets: np.ndarray, matrices: np.ndarray
    ) -> Events:
        """`IDLE` events that apply these matrices to these qubits, in these layers."""
        events = cls.blank(len(targets))
        events.layers[:], events.kinds[:], events.targets[:] = layers, Kind.IDLE, targets[:, None]
        events.before[:, 0] = matrices
        return events

    def __len__(self) -> int:
        return len(self.layers)

    def take(self, rows: np.ndarray) -> Events:
        """A copy of these rows, in this order."""
        return Events(*(column[rows] for column in vars(self).values()))

    @classmethod
    def joined(cls, parts: Sequence[Events]) -> Events:
        """All their rows, sorted by layer."""
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        events = cls(*map(np.concatenate, columns))
        return events.take(np.argsort(events.layers, kind="stable"))


@dataclasses.dataclass(frozen=True, eq=False)
class NativeCircuit:
    """Gates on a processor's qubits, from |0…0>.

    Attributes:
        qubits: In sorted order.
        closing: The last one-qubit gate of each qubit.
        measured: The indices of the qubits that are read, in the order of their bits.
    """

    qubits: tuple[cirq.GridQubit, ...]
    gate: NativeGate
    events: Events
    closing: np.ndarray
    measured: tuple[int, ...] = ()

    def to_cirq(self, key: str = "") -> cirq.Circuit:
        """The moments, with the measurement under this key."""
        moments = [*_event_moments(self.events, self.qubits, self.gate)]
        needed = ~one_qubit_gates.is_identity(self.closing)
        if not self.measured:
            # An identity keeps a qubit that has no other gate in the circuit.
            needed |= ~np.isin(np.arange(len(self.qubits)), self.acting_qubits)
        if needed.any():
            rows = one_qubit_gates.exponents(self.closing[needed]).tolist()
            qubits = [self.qubits[index] for index in np.flatnonzero(needed)]
            gates = map(one_qubit_gates.gate_of, rows)
            moments.append(cirq.Moment(map(cirq.Gate.on, gates, qubits)))
        if self.measured:
            read = (self.qubits[index] for index in self.measured)
            moments.append(cirq.Moment(cirq.measure(*read, key=key)))
        return cirq.Circuit.from_moments(*moments)

    def as_stored(self) -> NativeCircuit:
        """What `from_cirq` would read back, to the last bit, so that saving changes no result."""
        present = np.union1d(self.acting_qubits, self.measured).astype(int)
        targets = np.searchsorted(present, self.events.targets)
        reverse = (targets[:, 0] > targets[:, 1])[:, None, None, None]
        before = np.where(reverse, self.events.before[:, ::-1], self.events.before)
        before = one_qubit_gates.as_stored(before)
        return NativeCircuit(
            tuple(self.qubits[index] for index in present),
            self.gate,
            dataclasses.replace(self.events, targets=np.sort(targets), before=before),
            one_qubit_gates.as_stored(self.closing[present]),
            tuple(np.searchsorted(present, self.measured).tolist()),
        )

    @property
    def acting_qubits(self) -> np.ndarray:
        """The qubits that have an operation before the closing gates."""
        return np.unique(self.events.targets)

    @classmethod
    def from_cirq(cls, circuit: cirq.AbstractCircuit, gate: NativeGate) -> NativeCircuit:
        """Reads back a measured circuit that `to_cirq` wrote."""
        qubits = tuple(sorted(circuit.all_qubits()))
        index_of = {qubit: index for index, qubit in enumerate(qubits)}
        listed: list[tuple[int, Kind, int, int, np.ndarray, np.ndarray, float]] = []
        pending: dict[int, np.ndarray] = {}
        layer = 0

        def add(kind: Kind, a: int, b: int, nanoseconds: float = 0.0) -> None:
            before = pending.pop(a, IDENTITY), pending.pop(b, IDENTITY)
            listed.append((layer, kind, a, b, *before, nanoseconds))

        for moment in circuit.moments[:-1]:
            only_one_qubit_gates = all(isinstance(op.gate, cirq.PhasedXZGate) for op in moment)
            if not only_one_qubit_gates:
                for operation in moment:
                    a, b = index_of[operation.qubits[0]], index_of[operation.qubits[-1]]
                    kind, nanoseconds = _event_of(operation, gate)
                    add(kind, a, b, nanoseconds)
            if pending or not only_one_qubit_gates:
                for index in list(pending):
                    add(Kind.IDLE, index, index)
                layer += 1
            if only_one_qubit_gates:
                matrices = one_qubit_gates.of_gates([op.gate for op in moment])
                indices = [index_of[op.qubits[0]] for op in moment]
                pending = dict(zip(indices, matrices, strict=True))

        events = Events.blank(len(listed))
        for row, (number, kind, a, b, first, second, nanoseconds) in enumerate(listed):
            events.layers[row], events.kinds[row], events.targets[row] = number, kind, (a, b)
            events.before[row], events.wait_ns[row] = (first, second), nanoseconds
        closing = np.array([pending.get(index, IDENTITY) for index in range(len(qubits))])
        measured = tuple(index_of[qubit] for op in circuit[-1] for qubit in op.qubits)
        return cls(qubits, gate, events, closing, measured)  # type: ignore[arg-type]


def _event_of(operation: cirq.Operation, native: NativeGate) -> tuple[Kind, float]:
    gate = operation.gate
    if isinstance(gate, cirq.WaitGate) and len(operation.qubits) == 1:
        return Kind.WAIT, float(gate.duration.total_nanos())
    if isinstance(gate, cirq.ResetChannel):
        return Kind.RESET, 0.0
    if gate != native.gate:
        raise TudError(f"holds {brief(operation)} where no compiled circuit has one")
    return Kind.GATE, 0.0


@functools.lru_cache(maxsize=4)  # The circuits of one branch differ only after their events.
def _event_moments(
    events: Events, qubits: Sequence[cirq.GridQubit], native: NativeGate
) -> list[cirq.Moment]:
    # A loop repeats most of its operations and moments, and Cirq's are slow to make.
    @functools.cache
    def rotation(index: int, *row: float) -> cirq.Operation:
        return one_qubit_gates.gate_of(row).on(qubits[index])

    @functools.cache
    def event(kind: int, a: int, b: int, nanoseconds: float) -> cirq.Operation:
        if kind == Kind.GATE:
            return native.gate.on(*sorted([qubits[a], qubits[b]]))
        if kind == Kind.RESET:
            return cirq.ResetChannel().on(qubits[a])
        return cirq.wait(qubits[a], nanos=nanoseconds)

    @functools.cache
    def moment(are_rotations: bool, content: tuple[tuple[float, ...], ...]) -> cirq.Moment:
        make = rotation if are_rotations else event
        return cirq.Moment.from_ops(*(make(*entry) for entry in content))  # type: ignore[arg-type]

    contents: dict[int, list[tuple[float, ...]]] = collections.defaultdict(list)
    rows, sides = np.nonzero(~one_qubit_gates.is_identity(events.before))
    exponents = one_qubit_gates.exponents(events.before[rows, sides]).tolist()
    places = zip(events.layers[rows].tolist(), events.targets[rows, sides].tolist(), strict=True)
    for (layer, index), row in zip(places, exponents, strict=True):
        contents[2 * layer].append((index, *row))
    columns = events.layers, events.kinds, events.targets, events.wait_ns
    for layer, kind, (a, b), nanoseconds in zip(*(c.tolist() for c in columns), strict=True):
        if kind != Kind.IDLE:
            contents[2 * layer + 1].append((kind, a, b, nanoseconds))
    return [moment(n % 2 == 0, tuple(content)) for n, content in sorted(contents.items())]
