"""A lowered circuit: its cost, known from structure, and its moments, built when asked for."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
import math
from collections.abc import Mapping, Sequence

import cirq
import networkx as nx
import numpy as np

from cirq_tud._util import limits
from cirq_tud.circuits.synthesis.matrix_ops import IDENTITY
from cirq_tud.compiler.lowering.scheduling import Schedule
from cirq_tud.errors import TudError
from cirq_tud.hardware import engine_limits, one_qubit_gates
from cirq_tud.hardware.chip import Chip
from cirq_tud.hardware.native_circuit import Events, NativeCircuit


@dataclasses.dataclass(frozen=True)
class Cost:
    """The size of a lowered circuit.

    Attributes:
        entangled_qubits: The most that two-qubit gates join, which sets the cost of simulating.
        by_origin: The two-qubit gates, by what they are there for.
        depth: Moments, the measurement included if there is one.
        duration_ns: Up to the measurement.
        fidelity: A prediction from the calibration: the probability of no error before readout.
        refusals: Why the Quantum Engine would not take the circuit.
        warnings: Those reasons, and whether the circuit outlasts its qubits.
        saved_by_peephole: The two-qubit gates that refitting windows of three qubits removed.
        capped: Whether most of the circuit was on two or three qubits and was replaced by a generic
            unitary, so that the count would not grow if the circuit did.
    """

    qubits: int
    entangled_qubits: int
    two_qubit_gates: int
    one_qubit_gates: int
    by_origin: Mapping[str, int]
    depth: int
    duration_ns: float
    fidelity: float
    refusals: tuple[str, ...]
    warnings: tuple[str, ...]
    saved_by_peephole: int = 0
    capped: bool = False
    resets: int = 0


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
        sites: Sequence[int],
        start: Mapping[cirq.Qid, int],
        end: Mapping[cirq.Qid, int],
        *,
        saved: int,
        trimmed: int,
        collapsed: bool,
    ) -> None:
        self._saved, self._trimmed, self._collapsed = saved, trimmed, collapsed
        self._schedule, self._chip, self._sites, self._end = schedule, chip, list(sites), end
        self._qubits = tuple(chip.qubits[site] for site in sites)
        self.initial_map = {logical: self._qubits[site] for logical, site in start.items()}
        self.final_map = {logical: self._qubits[site] for logical, site in end.items()}

    @functools.cached_property
    def cost(self) -> Cost:
        """The counts of `circuit`, without building it."""
        tally = self._schedule.tally
        acting = tally.two_qubit.sum(axis=1) + tally.one_qubit + tally.resets > 0
        acting[[site for pause in tally.pauses for site in pause.waits]] = True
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
        """The last turns, without those that the measurement would not see."""
        closing = np.tile(IDENTITY, (len(self._sites), 1, 1))
        for qubit, turn in rotations.items():
            closing[self._end[qubit]] = turn @ self._schedule.tally.closing[self._end[qubit]]
        closing[one_qubit_gates.is_diagonal(closing)] = IDENTITY
        return closing

    def _native(self, closing: np.ndarray, measured: Sequence[int]) -> NativeCircuit:
        if self.cost.two_qubit_gates > limits.MAX_UNROLLED_GATES:
            raise TudError(
                f"the circuit has {self.cost.two_qubit_gates:,} two-qubit gates, too many to write "
                f"out (the limit is {limits.MAX_UNROLLED_GATES:,}); its counts are still available"
            )
        gate = self._chip.profile.native_gate
        order = np.argsort(self._sites)
        read = tuple(np.argsort(order)[list(measured)].tolist())
        return NativeCircuit(tuple(sorted(self._qubits)), gate, self._events, closing[order], read)

    @functools.cached_property
    def _events(self) -> Events:
        """With the sites numbered in the order of their qubits."""
        events = self._schedule.events
        return dataclasses.replace(
            events, targets=np.argsort(np.argsort(self._sites))[events.targets]
        )

    def _cost(self, closes: np.ndarray, measured: Sequence[int]) -> Cost:
        """`closes` says which sites have a closing turn."""
        tally, chip, profile = self._schedule.tally, self._chip, self._chip.profile
        singles = tally.one_qubit + closes
        present = singles + tally.two_qubit.sum(axis=1) + tally.resets > 0
        present[[*measured, *(site for pause in tally.pauses for site in pause.waits)]] = True
        sites = np.array(self._sites, int)[present]

        closing_ns = profile.one_qubit_ns if closes.any() else 0.0
        duration = tally.nanoseconds(profile, profile.native.duration_ns) + closing_ns
        decay_ns = tally.nanoseconds(profile, profile.native.decay_ns) + closing_ns
        error = (
            decay_ns * chip.decay_rate[sites].sum()
            + singles @ chip.gate_error[self._sites]
            + tally.resets @ chip.reset_error[self._sites]
            + (tally.two_qubit * chip.pair_error[np.ix_(self._sites, self._sites)]).sum() / 2
        )
        pairs = int(tally.two_qubit.sum()) // 2
        depth = tally.one_qubit_moments + tally.two_qubit_moments + len(tally.pauses)
        depth += int(closes.any()) + int(bool(measured))
        gates = pairs + int(singles.sum())
        refusals = engine_limits.refusals(depth, gates, duration, profile.limits)
        saved = self._saved + self._trimmed
        # Trimming shortens each window a little, which does not stop a wider circuit from growing.
        fills_the_circuit = self._entangled_qubits <= 3 or self._saved >= pairs + self._trimmed
        t1_us = min((profile.qubits[chip.qubits[site]].t1_us for site in sites), default=math.inf)
        decay = (
            f"it lasts {duration / 1000:.4g} µs, and the T1 of its worst qubit is {t1_us:.3g} µs, "
            "so little signal will be left"
        )
        return Cost(
            qubits=len(sites),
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
            capped=self._collapsed or (saved > 0 and fills_the_circuit),
            resets=int(tally.resets.sum()),
        )

    def __repr__(self) -> str:
        cost, profile = self.cost, self._chip.profile
        return (
            f"<Lowered to {profile.name}: {cost.qubits} qubits, {cost.two_qubit_gates} "
            f"{profile.gate}, depth {cost.depth}>"
        )
