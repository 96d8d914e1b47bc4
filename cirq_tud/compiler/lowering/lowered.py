"""A lowered circuit: its cost, known from structure, and its moments, built when asked for."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import cirq
import networkx as nx
import numpy as np

from cirq_tud._util import limits
from cirq_tud.circuits.synthesis.matrix_ops import IDENTITY
from cirq_tud.compiler.cost import Cost
from cirq_tud.compiler.lowering.scheduling import Schedule
from cirq_tud.errors import TudError
from cirq_tud.hardware import engine_limits, one_qubit_gates
from cirq_tud.hardware.chip import Chip
from cirq_tud.hardware.native_circuit import Events, NativeCircuit


class Shortening(NamedTuple):
    """What lowering did to a circuit beyond rewriting it gate by gate.

    Attributes:
        saved, searched: The native gates saved by `peephole` and by `peephole_search`.
        collapsed: Whether a long run on one pair of wires became a single fused gate.
        merged_a_query: Whether some query has no two-qubit gate of its own left.
        merge: The setting. If it is false, the count grows with the queries whatever was saved.
    """

    saved: int
    searched: int
    collapsed: bool
    merged_a_query: bool
    merge: bool


class Lowered:
    """A circuit in native gates on a processor's qubits.

    Attributes:
        initial_map: Where each logical qubit starts. Any other qubit starts and ends in |0>.
        final_map: Where each logical qubit ends.
    """

    def __init__(
        self,
        schedule: Schedule,
        chip: Chip,
        on_chip: Sequence[int],
        start: Mapping[cirq.Qid, int],
        end: Mapping[cirq.Qid, int],
        shortening: Shortening,
    ) -> None:
        """Made by `lower`.

        Args:
            schedule: The native gates, on qubits numbered from 0.
            chip: The processor.
            on_chip: For each of the schedule's qubits, its number on the chip.
            start, end: For each logical qubit, the schedule's qubit on which it starts and ends.
            shortening: What was merged and refitted.
        """
        self._shortening = shortening
        self._schedule, self._chip, self._on_chip, self._end = schedule, chip, list(on_chip), end
        self._qubits = tuple(chip.qubits[index] for index in on_chip)
        self.initial_map = {logical: self._qubits[index] for logical, index in start.items()}
        self.final_map = {logical: self._qubits[index] for logical, index in end.items()}

    @functools.cached_property
    def cost(self) -> Cost:
        """The counts of `circuit`, without building it."""
        tally = self._schedule.tally
        acting = tally.two_qubit.sum(axis=1) + tally.one_qubit + tally.resets > 0
        acting[[index for pause in tally.pauses for index in pause.waits]] = True
        # An identity keeps a qubit that has no other operation in the circuit.
        return self._cost(~one_qubit_gates.is_identity(tally.closing) | ~acting, measured=())

    @functools.cached_property
    def circuit(self) -> cirq.Circuit:
        """Moments of `cirq.PhasedXZGate`s, between those of two-qubit gates, resets or waits."""
        return self._native(self._schedule.tally.closing, ()).to_cirq()

    def measured(self, rotations: Mapping[cirq.Qid, np.ndarray]) -> NativeCircuit:
        """The circuit, a one-qubit gate on each of these logical qubits, and their readout."""
        return self._native(self._closing(rotations), [self._end[qubit] for qubit in rotations])

    def measured_cost(self, rotations: Mapping[cirq.Qid, np.ndarray]) -> Cost:
        """The counts of `measured`, without building it."""
        closes = ~one_qubit_gates.is_identity(self._closing(rotations))
        return self._cost(closes, [self._end[qubit] for qubit in rotations])

    def digest(self, rotations: Mapping[cirq.Qid, np.ndarray]) -> bytes:
        """A hash of the gates of `measured`, without building it."""
        places = self._chip.profile.gate, self._qubits, [self._end[qubit] for qubit in rotations]
        closing = one_qubit_gates.hashable(self._closing(rotations))
        return hashlib.sha256(self._schedule.digest + repr(places).encode() + closing).digest()

    def pair_counts(self) -> dict[tuple[cirq.GridQubit, cirq.GridQubit], int]:
        """Two-qubit gates by coupler."""
        counts, qubits = self._schedule.tally.two_qubit, self._qubits
        used = np.argwhere(counts).tolist()
        return {(qubits[a], qubits[b]): int(counts[a, b]) for a, b in used if qubits[a] < qubits[b]}

    @functools.cached_property
    def _entangled_qubits(self) -> int:
        graph = nx.from_numpy_array(self._schedule.tally.two_qubit)
        return max(map(len, nx.connected_components(graph)), default=0)

    def _closing(self, rotations: Mapping[cirq.Qid, np.ndarray]) -> np.ndarray:
        """Each qubit's last one-qubit gate, `rotations` included, unless readout cannot see it."""
        closing = np.tile(IDENTITY, (len(self._on_chip), 1, 1))
        for qubit, rotation in rotations.items():
            closing[self._end[qubit]] = rotation @ self._schedule.tally.closing[self._end[qubit]]
        closing[one_qubit_gates.is_diagonal(closing)] = IDENTITY
        return closing

    def _native(self, closing: np.ndarray, measured: Sequence[int]) -> NativeCircuit:
        if self.cost.two_qubit_gates > limits.MAX_UNROLLED_GATES:
            raise TudError(
                f"the circuit has {self.cost.two_qubit_gates:,} two-qubit gates, too many to write "
                f"out (the limit is {limits.MAX_UNROLLED_GATES:,}); its counts are still available"
            )
        gate = self._chip.profile.native_gate
        order = np.argsort(self._on_chip)
        read = tuple(np.argsort(order)[list(measured)].tolist())
        return NativeCircuit(tuple(sorted(self._qubits)), gate, self._events, closing[order], read)

    @functools.cached_property
    def _events(self) -> Events:
        """The schedule's events, with the qubits renumbered in the chip's order."""
        events = self._schedule.events
        ranks = np.argsort(np.argsort(self._on_chip))
        return dataclasses.replace(events, targets=ranks[events.targets])

    def _cost(self, closes: np.ndarray, measured: Sequence[int]) -> Cost:
        """The counts, if the qubits marked in `closes` end with a one-qubit gate."""
        tally, chip, profile = self._schedule.tally, self._chip, self._chip.profile
        singles = tally.one_qubit + closes
        present = singles + tally.two_qubit.sum(axis=1) + tally.resets > 0
        present[[*measured, *(index for pause in tally.pauses for index in pause.waits)]] = True
        on_chip = np.array(self._on_chip, int)[present]

        closing_ns = profile.one_qubit_ns if closes.any() else 0.0
        duration = tally.nanoseconds(profile, profile.native.duration_ns) + closing_ns
        decay_ns = tally.nanoseconds(profile, profile.native.decay_ns) + closing_ns
        error = (
            decay_ns * chip.decay_rate[on_chip].sum()
            + singles @ chip.gate_error[self._on_chip]
            + tally.resets @ chip.reset_error[self._on_chip]
            + (tally.two_qubit * chip.pair_error[np.ix_(self._on_chip, self._on_chip)]).sum() / 2
        )
        pairs = int(tally.two_qubit.sum()) // 2
        depth = tally.one_qubit_moments + tally.two_qubit_moments + len(tally.pauses)
        depth += int(closes.any()) + int(bool(measured))
        gates = pairs + int(singles.sum())
        refusals = engine_limits.refusals(depth, gates, duration, profile.limits)
        refitted, searched, collapsed, merged_a_query, merge = self._shortening
        saved = refitted + searched
        # The peephole search saves a little everywhere, which does not cap a wider circuit's count.
        fills_the_circuit = self._entangled_qubits <= 3 or refitted >= pairs + searched
        t1_us = min((profile.qubits[chip.qubits[n]].t1_us for n in on_chip), default=math.inf)
        decay = (
            f"it lasts {duration / 1000:.4g} µs, and the T1 of its worst qubit is {t1_us:.3g} µs, "
            "so little signal will be left"
        )
        return Cost(
            qubits=len(on_chip),
            entangled_qubits=self._entangled_qubits,
            two_qubit_gates=pairs,
            one_qubit_gates=int(singles.sum()),
            by_origin={origin.value: count for origin, count in self._schedule.by_origin.items()},
            depth=depth,
            duration_ns=duration,
            fidelity=math.exp(-error),
            refusals=tuple(refusals),
            warnings=(*refusals, decay) if duration > 1000 * t1_us else tuple(refusals),
            saved_by_peephole=saved,
            capped=merge and (merged_a_query or collapsed or (saved > 0 and fills_the_circuit)),
            resets=int(tally.resets.sum()),
        )

    def __repr__(self) -> str:
        cost, profile = self.cost, self._chip.profile
        return (
            f"<Lowered to {profile.name}: {cost.qubits} qubits, {cost.two_qubit_gates} "
            f"{profile.gate}, depth {cost.depth}>"
        )
