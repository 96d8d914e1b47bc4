"""Scheduling: from routed fused gates to layers of native gates, each gate as early as it can run.

A *rotation* is any one-qubit gate. A *layer* is two moments: rotations, if any, and then native
gates or a pause. All qubits here are physical.

1. Rebase every fused gate's matrix into an *entry*: native gates with rotations around them. A
   fused gate whose matrix varies between a loop's repetitions has an entry for each.
2. Walk the fused gates in order. Each qubit has a clock, which is the first layer in which it is
   free, and a pending rotation, which is the product of the rotations that it has not run yet.
3. A native gate goes in the layer of the later of its two clocks. Its qubits' pending rotations run
   in that layer's first moment, unless they can be moved past the gate and so stay pending.
4. A pause takes one layer after everything before it, and sets every clock past that. A reset
   discards its qubit's pending rotation. If any qubit waits, every pending rotation runs first, so
   that decay acts on the right state.
5. The rotations that are pending at the end close the circuit.

The same walk either only counts or also writes the gates out. So the counts of a circuit that is
too long to build are those that building it would give.
"""

from __future__ import annotations

import dataclasses
import functools
import hashlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cirq_tud._util import jit, progress
from cirq_tud.circuits.gates import Origin
from cirq_tud.circuits.synthesis.matrix_ops import IDENTITY, adjoint
from cirq_tud.compiler.lowering import rebasing
from cirq_tud.compiler.lowering.fusion import FusedGate
from cirq_tud.compiler.lowering.segments import Pause, Segment
from cirq_tud.hardware import Profile, one_qubit_gates
from cirq_tud.hardware.native_circuit import Events, Kind
from cirq_tud.hardware.native_gates import NativeGate

_MAX_DRIFT = 1e-5
_REBASED_AT_ONCE = 4096  # Bounds the memory of its working arrays.
_NEGLIGIBLE_SQUARE = one_qubit_gates.NEGLIGIBLE**2


@dataclasses.dataclass(frozen=True, eq=False)
class Tally:
    """What a schedule holds before its last rotations, which are left in `closing`.

    Attributes:
        one_qubit, resets: The one-qubit gates and the resets on each qubit.
        two_qubit: Gates by pair of qubits, symmetric.
        pauses: The moments of resets and waits, in order.
    """

    one_qubit: np.ndarray
    two_qubit: np.ndarray
    resets: np.ndarray
    one_qubit_moments: int
    two_qubit_moments: int
    pauses: list[Pause]
    closing: np.ndarray

    def nanoseconds(self, profile: Profile, gate_ns: float) -> float:
        """The schedule's duration, if a moment of two-qubit gates takes `gate_ns`."""
        paused = sum(max(p.wait_ns, profile.reset_ns if p.resets else 0) for p in self.pauses)
        return (
            self.one_qubit_moments * profile.one_qubit_ns
            + self.two_qubit_moments * gate_ns
            + paused
        )


class _Rebased(NamedTuple):
    """The rebased fused gates. Each has one entry, or one for each repetition if it varies.

    Attributes:
        qubits: By fused gate, its two qubits. A one-qubit gate lists its qubit twice.
        first_entry: By fused gate, where its entries start.
        varies: By fused gate, whether it has an entry for each repetition.
        gates_per_entry: By entry, its native gates.
        around: By entry, by the number of its gates that have run, and by side: the next rotation.
        is_cz: Whether the native gate is CZ.
    """

    qubits: np.ndarray
    first_entry: np.ndarray
    varies: np.ndarray
    gates_per_entry: np.ndarray
    around: np.ndarray
    is_cz: bool


class _Walk(NamedTuple):
    """How far the walk has come.

    Attributes:
        clock, pending: By qubit; see the steps above.
        has_rotations: By layer, whether its first moment holds anything.
        rotation_counts, gates_per_pair: So far, by qubit and by ordered pair of qubits.
    """

    clock: np.ndarray
    pending: np.ndarray
    has_rotations: np.ndarray
    rotation_counts: np.ndarray
    gates_per_pair: np.ndarray


class _Written(NamedTuple):
    """The columns of `Events` that native gates fill, one row a gate. Empty when only counting."""

    layers: np.ndarray
    qubits: np.ndarray
    before: np.ndarray


class Schedule:
    """A routed circuit in native gates.

    Attributes:
        by_origin: Its two-qubit gates, by what they are there for.
        tally: All its other counts.
    """

    def __init__(self, segments: Sequence[Segment], size: int, gate: NativeGate) -> None:
        self._segments, self._size = segments, size
        self._rebased = _rebase([fused for segment in segments for fused in segment.gates], gate)
        self.by_origin = _count_by_origin(segments, self._rebased)
        self.tally = self._walk(write=False)[0]

    @functools.cached_property
    def events(self) -> Events:
        """The circuit written out, but for the closing rotations."""
        return self._walk(write=True)[1]

    @functools.cached_property
    def digest(self) -> bytes:
        """A hash of the gates."""
        shape = [(len(s.gates), s.repetitions, s.pause) for s in self._segments]
        digest = hashlib.sha256(
            repr(shape).encode() + one_qubit_gates.hashable(self._rebased.around)
        )
        for column in (
            self._rebased.qubits,
            self._rebased.first_entry,
            self._rebased.gates_per_entry,
        ):
            digest.update(column.tobytes())
        return digest.digest()

    def _walk(self, write: bool) -> tuple[Tally, Events]:
        gates, size = sum(self.by_origin.values()), self._size
        pauses = [segment.pause for segment in self._segments if segment.pause]
        walk = _Walk(
            clock=np.zeros(size, np.int64),
            pending=np.tile(IDENTITY, (size, 1, 1)),
            has_rotations=np.zeros(gates + len(pauses) + 1, np.bool_),
            rotation_counts=np.zeros(size, np.int64),
            gates_per_pair=np.zeros((size, size), np.int64),
        )
        events = Events.blank(gates if write else 0)
        written = _Written(events.layers, events.targets, events.before)
        paused, first, row = [], 0, 0
        for segment in self._segments:
            last = first + len(segment.gates)
            row = _walk_gates(self._rebased, first, last, segment.repetitions, walk, written, row)
            first = last
            if segment.pause:
                paused.append(_walk_pause(segment.pause, walk))

        reset = np.array([qubit for pause in pauses for qubit in pause.resets], int)
        tally = Tally(
            one_qubit=walk.rotation_counts,
            two_qubit=walk.gates_per_pair + walk.gates_per_pair.T,
            resets=np.bincount(reset, minlength=size),
            one_qubit_moments=int(walk.has_rotations.sum()),
            two_qubit_moments=int(walk.clock.max(initial=0)) - len(pauses),
            pauses=pauses,
            closing=walk.pending,
        )
        return tally, Events.joined([events, *paused]) if write else events


def _rebase(circuit: Sequence[FusedGate], gate: NativeGate) -> _Rebased:
    """Rebases each matrix of each fused gate into an entry (step 1)."""
    matrices = [fused.matrix.reshape(-1, *fused.matrix.shape[-2:]) for fused in circuit]
    entries = np.array([len(matrix) for matrix in matrices], np.int64)
    is_pair = np.repeat(np.array([len(fused.wires) == 2 for fused in circuit], bool), entries)
    gates_per_entry = np.zeros(len(is_pair), np.int64)
    around = np.tile(IDENTITY, (len(is_pair), rebasing.MAX_GATES + 1, 2, 1, 1))
    if is_pair.any():
        pairs = np.concatenate([matrix for matrix in matrices if matrix.shape[1] == 4])
        places = np.flatnonzero(is_pair)
        fixed = np.repeat([fused.fixed_count for fused in circuit], entries)[is_pair]
        for count in np.unique(fixed).tolist():
            alike = np.flatnonzero(fixed == count)
            for start in progress.track(range(0, len(alike), _REBASED_AT_ONCE), "rebasing"):
                chunk = alike[start : start + _REBASED_AT_ONCE]
                entry = places[chunk]
                gates_per_entry[entry], around[entry] = rebasing.rebase(pairs[chunk], gate, count)
    if not is_pair.all():
        singles = np.concatenate([matrix for matrix in matrices if matrix.shape[1] == 2])
        if not np.abs(singles @ adjoint(singles) - IDENTITY).max() < _MAX_DRIFT:
            raise ArithmeticError("lowering lost accuracy: a one-qubit gate is not unitary")
        around[~is_pair, 0, 0] = singles
    qubits = np.array([(fused.wires[0], fused.wires[-1]) for fused in circuit], np.int64)
    return _Rebased(
        qubits=qubits.reshape(-1, 2),
        first_entry=np.cumsum(entries) - entries,
        varies=entries > 1,
        gates_per_entry=gates_per_entry,
        around=around,
        is_cz=gate.is_cz,
    )


def _count_by_origin(segments: Sequence[Segment], rebased: _Rebased) -> dict[Origin, int]:
    """Native gates by origin. What a fused gate takes beyond its `own_cost` counts as routing."""
    counts = dict.fromkeys(Origin, 0)
    repeated = ((fused, segment.repetitions) for segment in segments for fused in segment.gates)
    for (fused, repetitions), first in zip(repeated, rebased.first_entry.tolist(), strict=True):
        if len(fused.wires) == 2:
            entries = len(fused.matrix.reshape(-1, 4, 4))
            gates = rebased.gates_per_entry[first : first + entries]
            runs_of_each = repetitions // len(gates)
            own = int(np.minimum(gates, fused.own_cost).sum()) * runs_of_each
            counts[fused.origin] += own
            counts[Origin.ROUTING] += int(gates.sum()) * runs_of_each - own
    return counts


def _walk_pause(pause: Pause, walk: _Walk) -> Events:
    """Gives the pause a layer of its own, and returns that layer's events (step 4)."""
    layer = int(walk.clock.max())
    walk.clock[:] = layer + 1
    walk.pending[list(pause.resets)] = IDENTITY
    # The qubits whose pending rotations run now: none, unless some qubit waits.
    flushed = ~one_qubit_gates.is_identity(walk.pending) & bool(pause.waits)
    # A rotation is written as part of an event, so a qubit that neither waits nor is reset gets an
    # IDLE row to carry its own.
    kinds = dict.fromkeys(np.flatnonzero(flushed).tolist(), Kind.IDLE)
    kinds |= dict.fromkeys(pause.waits, Kind.WAIT) | dict.fromkeys(pause.resets, Kind.RESET)

    qubits, events = np.array(list(kinds)), Events.blank(len(kinds))
    events.layers[:], events.targets[:] = layer, qubits[:, None]
    events.kinds[:] = list(kinds.values())
    events.wait_ns[events.kinds == Kind.WAIT] = pause.wait_ns
    rows = flushed[qubits]
    events.before[rows, 0] = walk.pending[qubits[rows]]
    walk.pending[flushed] = IDENTITY
    walk.rotation_counts[flushed] += 1
    walk.has_rotations[layer] = flushed.any()
    return events


@jit.compiled()
def _walk_gates(
    rebased: _Rebased,
    first: int,
    last: int,
    repetitions: int,
    walk: _Walk,
    written: _Written,
    row: int,
) -> int:
    """Schedules one segment, the fused gates `first` to `last` − 1, so many times (step 2).

    Native gates are written from this row on, and the next row is returned.
    """
    for repetition in range(repetitions):
        for fused in range(first, last):
            a, b = rebased.qubits[fused, 0], rebased.qubits[fused, 1]
            entry = rebased.first_entry[fused] + (repetition if rebased.varies[fused] else 0)
            for gates_run in range(rebased.gates_per_entry[entry] + 1):
                if gates_run:
                    _place_gate(a, b, rebased.is_cz, walk, written, row)
                    row += 1
                _multiply_into(walk.pending[a], rebased.around[entry, gates_run, 0])
                _multiply_into(walk.pending[b], rebased.around[entry, gates_run, 1])
    return row


@jit.compiled(inline="always")
def _place_gate(a: int, b: int, is_cz: bool, walk: _Walk, written: _Written, row: int) -> None:
    """Puts a native gate in its earliest layer, after the rotations that cannot wait (step 3)."""
    layer = max(walk.clock[a], walk.clock[b])
    walk.clock[a] = walk.clock[b] = layer + 1
    walk.gates_per_pair[a, b] += 1
    writes = len(written.layers) > 0
    if writes:
        written.layers[row], written.qubits[row, 0], written.qubits[row, 1] = layer, a, b

    for side, qubit in enumerate((a, b)):
        rotation = walk.pending[qubit]
        if not _moves_past(rotation, is_cz):
            walk.rotation_counts[qubit] += 1
            walk.has_rotations[layer] = True
            for i in range(2):
                for j in range(2):
                    if writes:
                        written.before[row, side, i, j] = rotation[i, j]
                    rotation[i, j] = i == j

    # A bit flip that was moved past a CZ leaves a Z on the other qubit.
    for qubit, other in ((a, b), (b, a)):
        if _vanishes(walk.pending[qubit, 0, 0]):
            walk.pending[other, 1, 0] *= -1
            walk.pending[other, 1, 1] *= -1


@jit.compiled(inline="always")
def _moves_past(rotation: np.ndarray, is_cz: bool) -> bool:
    """The identity passes every gate; diagonal and antidiagonal rotations also pass CZ."""
    if is_cz:
        return _vanishes(rotation[0, 1]) or _vanishes(rotation[0, 0])
    return _vanishes(rotation[0, 1]) and _vanishes(rotation[0, 0] - rotation[1, 1])


@jit.compiled(inline="always")
def _vanishes(entry: complex) -> bool:
    return entry.real**2 + entry.imag**2 < _NEGLIGIBLE_SQUARE


@jit.compiled(inline="always")
def _multiply_into(pending: np.ndarray, later: np.ndarray) -> None:
    """pending ← later · pending."""
    for column in range(2):
        top, bottom = pending[0, column], pending[1, column]
        for row in range(2):
            pending[row, column] = later[row, 0] * top + later[row, 1] * bottom
