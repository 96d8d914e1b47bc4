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

from cirq_tud import limits
from cirq_tud.errors import TudError
from cirq_tud.hardware import NATIVE_GATES, engine_limits
from cirq_tud.lowering import scheduling
from cirq_tud.lowering.placement import Chip
from cirq_tud.lowering.scheduling import Schedule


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
        capped: Whether a long stretch on two or three qubits was replaced by a generic unitary,
            so that the count would not grow if that stretch did.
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
        collapsed: bool,
    ) -> None:
        self._saved, self._capped = saved, collapsed or saved > 0
        self._schedule, self._chip, self._sites, self._end = schedule, chip, list(sites), end
        self._qubits = [chip.qubits[site] for site in sites]
        self.initial_map = {logical: self._qubits[site] for logical, site in start.items()}
        self.final_map = {logical: self._qubits[site] for logical, site in end.items()}

    @functools.cached_property
    def cost(self) -> Cost:
        """The counts of `circuit`, without building it."""
        return self._cost(self._closing(), measured=())

    @functools.cached_property
    def circuit(self) -> cirq.Circuit:
        """Alternating moments of `cirq.PhasedXZGate`s and of the profile's two-qubit gate."""
        return cirq.Circuit.from_moments(*self._body, *self._moment(self._closing()))

    def measured_cost(self, rotations: Mapping[cirq.Qid, np.ndarray]) -> Cost:
        """The counts of `measured`, without building it."""
        return self._cost(self._closing(rotations), [self._end[qubit] for qubit in rotations])

    def measured(self, rotations: Mapping[cirq.Qid, np.ndarray], key: str) -> cirq.Circuit:
        """The circuit, a one-qubit gate on each of these logical qubits, and their readout."""
        readout = cirq.measure(*(self.final_map[qubit] for qubit in rotations), key=key)
        closing = self._moment(self._closing(rotations))
        return cirq.Circuit.from_moments(*self._body, *closing, cirq.Moment(readout))

    def digest(self, rotations: Mapping[cirq.Qid, np.ndarray]) -> bytes:
        """A hash of the gates of `measured`, without building it."""
        closing = self._closing(rotations)
        turns = scheduling.phased_xz_exponents(np.reshape(list(closing.values()), (-1, 2, 2)))
        qubits = self._qubits, list(closing), [self._end[qubit] for qubit in rotations]
        text = repr((self._chip.profile.gate, qubits)).encode()
        return hashlib.sha256(self._schedule.digest + text + scheduling.rounded(turns)).digest()

    def pair_counts(self) -> dict[tuple[cirq.GridQubit, cirq.GridQubit], int]:
        """Two-qubit gates by coupler."""
        counts, qubits = self._schedule.tally.two_qubit, self._qubits
        used = np.argwhere(counts).tolist()
        return {(qubits[a], qubits[b]): int(counts[a, b]) for a, b in used if qubits[a] < qubits[b]}

    @functools.cached_property
    def _entangled_qubits(self) -> int:
        graph = nx.from_numpy_array(self._schedule.tally.two_qubit)
        return max(map(len, nx.connected_components(graph)), default=0)

    def _closing(
        self, rotations: Mapping[cirq.Qid, np.ndarray] | None = None
    ) -> dict[int, np.ndarray]:
        """The last one-qubit gates, by site."""
        tally = self._schedule.tally
        if rotations is None:
            # An identity keeps a qubit that has no other gate in the circuit.
            needed = ~scheduling.is_identity(tally.closing) | (tally.two_qubit.sum(axis=1) == 0)
            return {site: tally.closing[site] for site in np.flatnonzero(needed).tolist()}
        gates = {self._end[q]: turn @ tally.closing[self._end[q]] for q, turn in rotations.items()}
        return {
            site: gate for site, gate in gates.items() if abs(gate[0, 1]) >= scheduling.NEGLIGIBLE
        }

    def _moment(self, gates: Mapping[int, np.ndarray]) -> list[cirq.Moment]:
        if not gates:
            return []
        rows = scheduling.phased_xz_exponents(np.array(list(gates.values()))).tolist()
        return [
            cirq.Moment(
                _phased_xz(*row).on(self._qubits[s]) for s, row in zip(gates, rows, strict=True)
            )
        ]

    @functools.cached_property
    def _body(self) -> list[cirq.Moment]:
        if self.cost.two_qubit_gates > limits.MAX_UNROLLED_GATES:
            raise TudError(
                f"the circuit has {self.cost.two_qubit_gates:,} two-qubit gates, too many to write "
                f"out (the limit is {limits.MAX_UNROLLED_GATES:,}); its counts are still available"
            )
        places, matrices, pairs = self._schedule.write_out()
        native, qubits = NATIVE_GATES[self._chip.profile.gate], self._qubits
        contents: list[list[tuple[float, ...]]] = [
            [] for _ in range(2 * self._schedule.tally.two_qubit_moments)
        ]
        exponents = scheduling.phased_xz_exponents(matrices).tolist()
        for (layer, site), row in zip(places.tolist(), exponents, strict=True):
            contents[2 * layer].append((site, *row))
        for layer, a, b in pairs.tolist():
            contents[2 * layer + 1].append((a, b))

        # A loop repeats most of its operations and moments, and Cirq's are slow to make.
        @functools.cache
        def operation(site: int, *rest: float) -> cirq.Operation:
            if len(rest) == 1:
                return native.on(*sorted([qubits[site], qubits[int(rest[0])]]))
            return _phased_xz(*rest).on(qubits[site])

        @functools.cache
        def moment(content: tuple[tuple[float, ...], ...]) -> cirq.Moment:
            return cirq.Moment.from_ops(*(operation(*entry) for entry in content))

        return [moment(tuple(content)) for content in contents if content]

    def _cost(self, closing: Mapping[int, np.ndarray], measured: Sequence[int]) -> Cost:
        tally, chip, profile = self._schedule.tally, self._chip, self._chip.profile
        singles = tally.one_qubit + np.isin(np.arange(len(self._sites)), list(closing))
        present = singles + tally.two_qubit.sum(axis=1) > 0
        present[list(measured)] = True
        sites = np.array(self._sites, int)[present]
        single_moments = tally.one_qubit_moments + bool(closing)
        single_ns = single_moments * profile.one_qubit_ns
        duration = single_ns + tally.two_qubit_moments * profile.native.duration_ns
        error = (
            (single_ns + tally.two_qubit_moments * profile.native.decay_ns)
            * chip.decay_rate[sites].sum()
            + singles @ chip.gate_error[self._sites]
            + (tally.two_qubit * chip.pair_error[np.ix_(self._sites, self._sites)]).sum() / 2
        )
        pairs = int(tally.two_qubit.sum()) // 2
        depth = single_moments + tally.two_qubit_moments + bool(measured)
        refusals = engine_limits.refusals(depth, pairs + int(singles.sum()))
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
            saved_by_peephole=self._saved,
            capped=self._capped,
        )

    def __repr__(self) -> str:
        cost, profile = self.cost, self._chip.profile
        return (
            f"<Lowered to {profile.name}: {cost.qubits} qubits, {cost.two_qubit_gates} "
            f"{profile.gate}, depth {cost.depth}>"
        )


def _phased_xz(x: float, z: float, axis: float) -> cirq.PhasedXZGate:
    return cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=axis)
