"""Scheduling: from routed blocks to layers of native gates, each gate as early as it can run.

A *turn* is a one-qubit gate. A *layer* is two moments: turns, if any, and then native gates or a
pause.

1. Rebase every block's matrix into an *entry*: native gates with turns around them. Most blocks
   have one entry. A block whose matrix varies between a loop's repetitions has one for each.
2. Walk the blocks in order. Each site has a clock, which is the first layer in which it is free,
   and a pending turn, which is the product of the turns that it has not run yet.
3. A native gate goes in the layer of the later of its two clocks. Its sites' pending turns run in
   that layer's first moment, unless they can be moved past the gate and so stay pending.
4. A pause takes one layer after everything before it, and sets every clock past that. A reset
   discards its site's pending turn. If any site waits, every pending turn runs first, so that
   decay acts on the right state.
5. The turns that are pending at the end close the circuit.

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

from cirq_tud._util import jit
from cirq_tud.circuits.gates import Origin
from cirq_tud.circuits.synthesis.matrix_ops import IDENTITY, adjoint
from cirq_tud.compiler.lowering import rebasing
from cirq_tud.compiler.lowering.blocks import Block
from cirq_tud.compiler.lowering.segments import Pause, Segment
from cirq_tud.hardware import Profile, one_qubit_gates
from cirq_tud.hardware.native_circuit import Events, Kind
from cirq_tud.hardware.native_gates import NativeGate

_MAX_DRIFT = 1e-5
_REBASED_AT_ONCE = 4096  # Bounds the memory of its working arrays.
_NEGLIGIBLE_SQUARE = one_qubit_gates.NEGLIGIBLE**2


@dataclasses.dataclass(frozen=True, eq=False)
class Tally:
    """What a schedule holds before its last turns, which are left in `closing`.

    Attributes:
        one_qubit, resets: How many on each site.
        two_qubit: Gates by pair of sites, symmetric.
        pauses: In order; each takes one moment.
    """

    one_qubit: np.ndarray
    two_qubit: np.ndarray
    resets: np.ndarray
    one_qubit_moments: int
    two_qubit_moments: int
    pauses: list[Pause]
    closing: np.ndarray

    def nanoseconds(self, profile: Profile, gate_ns: float) -> float:
        """How long it takes, if a moment of two-qubit gates takes so long."""
        paused = sum(max(p.wait_ns, profile.reset_ns if p.resets else 0) for p in self.pauses)
        return (
            self.one_qubit_moments * profile.one_qubit_ns
            + self.two_qubit_moments * gate_ns
            + paused
        )


class _Blocks(NamedTuple):
    """The rebased blocks. A block has one entry, or one for each repetition if it varies.

    Attributes:
        sites: By block, its two sites. A one-qubit block lists its site twice.
        first_entry: By block, where its entries start.
        varies: By block, whether it has an entry for each repetition.
        gates_per_entry: By entry, its native gates.
        around: By entry, by the number of its gates that have run, and by side: the next turn.
        is_cz: Whether the native gate is CZ.
    """

    sites: np.ndarray
    first_entry: np.ndarray
    varies: np.ndarray
    gates_per_entry: np.ndarray
    around: np.ndarray
    is_cz: bool


class _Walk(NamedTuple):
    """How far the walk has come.

    Attributes:
        clock, pending: By site; see the steps above.
        has_turns: By layer, whether its first moment holds anything.
        turn_counts, gates_per_pair: So far, by site and by ordered pair of sites.
    """

    clock: np.ndarray
    pending: np.ndarray
    has_turns: np.ndarray
    turn_counts: np.ndarray
    gates_per_pair: np.ndarray


class _Written(NamedTuple):
    """The columns of `Events` that native gates fill, one row a gate. Empty when only counting."""

    layers: np.ndarray
    sites: np.ndarray
    before: np.ndarray


class Schedule:
    """A routed circuit in native gates.

    Attributes:
        by_origin: Its two-qubit gates, by what they are there for.
        tally: Its other counts.
    """

    def __init__(self, segments: Sequence[Segment], sites: int, gate: NativeGate) -> None:
        self._segments, self._sites = segments, sites
        self._blocks = _rebased([block for segment in segments for block in segment.blocks], gate)
        self.by_origin = _count_by_origin(segments, self._blocks)
        self.tally = self._walk(write=False)[0]

    @functools.cached_property
    def events(self) -> Events:
        """The circuit written out, but for the closing turns."""
        return self._walk(write=True)[1]

    @functools.cached_property
    def digest(self) -> bytes:
        """A hash of the gates."""
        shape = [(len(s.blocks), s.repetitions, s.pause) for s in self._segments]
        digest = hashlib.sha256(
            repr(shape).encode() + one_qubit_gates.hashable(self._blocks.around)
        )
        for column in self._blocks.sites, self._blocks.first_entry, self._blocks.gates_per_entry:
            digest.update(column.tobytes())
        return digest.digest()

    def _walk(self, write: bool) -> tuple[Tally, Events]:
        gates, sites = sum(self.by_origin.values()), self._sites
        pauses = [segment.pause for segment in self._segments if segment.pause]
        walk = _Walk(
            clock=np.zeros(sites, np.int64),
            pending=np.tile(IDENTITY, (sites, 1, 1)),
            has_turns=np.zeros(gates + len(pauses) + 1, np.bool_),
            turn_counts=np.zeros(sites, np.int64),
            gates_per_pair=np.zeros((sites, sites), np.int64),
        )
        events = Events.blank(gates if write else 0)
        written = _Written(events.layers, events.targets, events.before)
        paused, first, row = [], 0, 0
        for segment in self._segments:
            last = first + len(segment.blocks)
            row = _walk_blocks(self._blocks, first, last, segment.repetitions, walk, written, row)
            first = last
            if segment.pause:
                paused.append(_walk_pause(segment.pause, walk))

        tally = Tally(
            one_qubit=walk.turn_counts,
            two_qubit=walk.gates_per_pair + walk.gates_per_pair.T,
            resets=np.bincount(
                np.array([s for p in pauses for s in p.resets], int), minlength=sites
            ),
            one_qubit_moments=int(walk.has_turns.sum()),
            two_qubit_moments=int(walk.clock.max(initial=0)) - len(pauses),
            pauses=pauses,
            closing=walk.pending,
        )
        return tally, Events.joined([events, *paused]) if write else events


def _rebased(blocks: Sequence[Block], gate: NativeGate) -> _Blocks:
    """Turns each matrix of each block into an entry (step 1)."""
    matrices = [block.matrix.reshape(-1, *block.matrix.shape[-2:]) for block in blocks]
    entries = np.array([len(matrix) for matrix in matrices], np.int64)
    is_pair = np.repeat(np.array([len(block.wires) == 2 for block in blocks], bool), entries)
    gates_per_entry = np.zeros(len(is_pair), np.int64)
    around = np.tile(IDENTITY, (len(is_pair), rebasing.MAX_GATES + 1, 2, 1, 1))
    if is_pair.any():
        pairs = np.concatenate([matrix for matrix in matrices if matrix.shape[1] == 4])
        places = np.flatnonzero(is_pair)
        for start in range(0, len(pairs), _REBASED_AT_ONCE):
            chunk = slice(start, start + _REBASED_AT_ONCE)
            gates_per_entry[places[chunk]], around[places[chunk]] = rebasing.rebase(
                pairs[chunk], gate
            )
    if not is_pair.all():
        singles = np.concatenate([matrix for matrix in matrices if matrix.shape[1] == 2])
        if not np.abs(singles @ adjoint(singles) - IDENTITY).max() < _MAX_DRIFT:
            raise ArithmeticError("lowering lost accuracy: a one-qubit gate is not unitary")
        around[~is_pair, 0, 0] = singles
    sites = np.array([(block.wires[0], block.wires[-1]) for block in blocks], np.int64)
    return _Blocks(
        sites=sites.reshape(-1, 2),
        first_entry=np.cumsum(entries) - entries,
        varies=entries > 1,
        gates_per_entry=gates_per_entry,
        around=around,
        is_cz=gate.is_cz,
    )


def _count_by_origin(segments: Sequence[Segment], rebased: _Blocks) -> dict[Origin, int]:
    """A block's gates count for its origin up to what it cost before routing; the rest for that."""
    counts = dict.fromkeys(Origin, 0)
    blocks = ((block, segment.repetitions) for segment in segments for block in segment.blocks)
    for (block, repetitions), first in zip(blocks, rebased.first_entry.tolist(), strict=True):
        if len(block.wires) == 2:
            entries = len(block.matrix.reshape(-1, 4, 4))
            gates = rebased.gates_per_entry[first : first + entries]
            runs_of_each = repetitions // len(gates)
            own = int(np.minimum(gates, block.own_cost).sum()) * runs_of_each
            counts[block.origin] += own
            counts[Origin.ROUTING] += int(gates.sum()) * runs_of_each - own
    return counts


def _walk_pause(pause: Pause, walk: _Walk) -> Events:
    """Gives the pause a layer of its own, and returns that layer's events (step 4)."""
    layer = int(walk.clock.max())
    walk.clock[:] = layer + 1
    walk.pending[list(pause.resets)] = IDENTITY
    # The sites whose pending turns run now: none, unless some site waits.
    flushed = ~one_qubit_gates.is_identity(walk.pending) & bool(pause.waits)
    # A turn is written as part of an event, so a site that neither waits nor is reset gets an
    # IDLE row to carry its own.
    kinds = dict.fromkeys(np.flatnonzero(flushed).tolist(), Kind.IDLE)
    kinds |= dict.fromkeys(pause.waits, Kind.WAIT) | dict.fromkeys(pause.resets, Kind.RESET)

    sites, events = np.array(list(kinds)), Events.blank(len(kinds))
    events.layers[:], events.kinds[:], events.targets[:] = (
        layer,
        list(kinds.values()),
        sites[:, None],
    )
    events.wait_ns[events.kinds == Kind.WAIT] = pause.wait_ns
    rows = flushed[sites]
    events.before[rows, 0] = walk.pending[sites[rows]]
    walk.pending[flushed] = IDENTITY
    walk.turn_counts[flushed] += 1
    walk.has_turns[layer] = flushed.any()
    return events


@jit.compiled()
def _walk_blocks(
    blocks: _Blocks,
    first: int,
    last: int,
    repetitions: int,
    walk: _Walk,
    written: _Written,
    row: int,
) -> int:
    """Schedules the blocks `first` to `last` − 1, which are one segment, so many times (step 2).

    Gates are written from this row on, and the next row is returned.
    """
    for repetition in range(repetitions):
        for block in range(first, last):
            a, b = blocks.sites[block, 0], blocks.sites[block, 1]
            entry = blocks.first_entry[block] + (repetition if blocks.varies[block] else 0)
            for gates_run in range(blocks.gates_per_entry[entry] + 1):
                if gates_run:
                    _place_gate(a, b, blocks.is_cz, walk, written, row)
                    row += 1
                _multiply_into(walk.pending[a], blocks.around[entry, gates_run, 0])
                _multiply_into(walk.pending[b], blocks.around[entry, gates_run, 1])
    return row


@jit.compiled(inline="always")
def _place_gate(a: int, b: int, is_cz: bool, walk: _Walk, written: _Written, row: int) -> None:
    """Puts a native gate in its earliest layer, after the turns that cannot wait (step 3)."""
    layer = max(walk.clock[a], walk.clock[b])
    walk.clock[a] = walk.clock[b] = layer + 1
    walk.gates_per_pair[a, b] += 1
    writes = len(written.layers) > 0
    if writes:
        written.layers[row], written.sites[row, 0], written.sites[row, 1] = layer, a, b

    for side, site in enumerate((a, b)):
        turn = walk.pending[site]
        if not _moves_past(turn, is_cz):
            walk.turn_counts[site] += 1
            walk.has_turns[layer] = True
            for i in range(2):
                for j in range(2):
                    if writes:
                        written.before[row, side, i, j] = turn[i, j]
                    turn[i, j] = i == j

    # A bit flip that was moved past a CZ leaves a Z on the other site.
    for site, other in ((a, b), (b, a)):
        if _vanishes(walk.pending[site, 0, 0]):
            walk.pending[other, 1, 0] *= -1
            walk.pending[other, 1, 1] *= -1


@jit.compiled(inline="always")
def _moves_past(turn: np.ndarray, is_cz: bool) -> bool:
    """The identity passes every gate; diagonal and antidiagonal turns also pass CZ."""
    if is_cz:
        return _vanishes(turn[0, 1]) or _vanishes(turn[0, 0])
    return _vanishes(turn[0, 1]) and _vanishes(turn[0, 0] - turn[1, 1])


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
