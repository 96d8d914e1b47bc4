"""Where on the chip: compact regions to route in, and the best qubits for a routed circuit."""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Iterable

import networkx as nx
import numpy as np
import scipy.sparse.csgraph

from cirq_tud.errors import TudError
from cirq_tud.hardware.profile import Profile

# The partial placements that `Chip.embed` keeps, and the central qubits that regions grow from.
_BEAM = 400
_SEEDS = 4
# Mitigation removes most of every error but the coherent ones that twirling leaves, so in choosing
# qubits those count this many times.
_UNTWIRLED_WEIGHT = 4


@dataclasses.dataclass(frozen=True, eq=False)
class Region:
    """Some of the chip's physical qubits, numbered from 0. Routing sees only their couplers.

    Attributes:
        qubits: For each of those numbers, the qubit's index in `Chip.qubits`.
        coupled: By two of those numbers, whether the qubits share a coupler.
    """

    qubits: tuple[int, ...]
    coupled: np.ndarray

    @functools.cached_property
    def distances(self) -> np.ndarray:
        """The number of couplers between each two qubits; −1 where there is no path."""
        lengths = scipy.sparse.csgraph.shortest_path(self.coupled.astype(float), unweighted=True)
        return np.ascontiguousarray(np.nan_to_num(lengths, posinf=-1), dtype=np.int64)

    @functools.cached_property
    def neighbours(self) -> np.ndarray:
        """Each qubit's neighbours, padded to four with −1."""
        table = np.full((len(self.qubits), 4), -1, np.int64)
        for qubit, row in enumerate(self.coupled):
            table[qubit, : row.sum()] = np.flatnonzero(row)
        return table

    def graph(self) -> nx.Graph:
        return nx.from_numpy_array(self.coupled)


class Chip:
    """A profile's topology and errors as arrays, indexed as `qubits` is."""

    def __init__(self, profile: Profile) -> None:
        self.profile = profile
        self.qubits = sorted(profile.qubits)
        index = {qubit: number for number, qubit in enumerate(self.qubits)}
        coupled = np.zeros((len(index), len(index)), bool)
        self.pair_error, self._coherent_amplitude = np.zeros((2, *coupled.shape))
        for (a, b), calibration in profile.native.pairs.items():
            both = [index[a], index[b]], [index[b], index[a]]
            coupled[both] = True
            error = profile.two_qubit_depolarization(a, b) + calibration.coherent_infidelity
            self.pair_error[both] = error
            untwirled = _UNTWIRLED_WEIGHT * calibration.untwirled_angle(profile.native_gate)
            self._coherent_amplitude[both] = calibration.coherent_infidelity**0.5 + untwirled
        self.whole = Region(tuple(range(len(index))), coupled)
        calibrations = [profile.qubits[qubit] for qubit in self.qubits]
        self.gate_error = np.array([profile.one_qubit_depolarization(q) for q in self.qubits])
        self.decay_rate = np.array([calibration.decoherence(1) for calibration in calibrations])
        self.reset_error = np.array([calibration.reset for calibration in calibrations])
        self.readout_error = np.array([np.mean(c.readout) for c in calibrations])
        self._component_sizes = (self.whole.distances >= 0).sum(axis=1)
        self.capacity = int(self._component_sizes.max())
        self._shapes: dict[int, list[Region]] = {}

    def require(self, joined: int, lone: int) -> None:
        """Raises a `TudError` unless `joined` connected qubits and `lone` others are there."""
        if joined + lone > len(self.qubits):
            shortage = f"needs {joined + lone}, and {self.profile.name} has {len(self.qubits)}"
        elif joined > self.capacity:
            shortage = f"needs {joined} connected ones, and {self.profile.name} has {self.capacity}"
        else:
            return
        raise TudError(
            f"too few qubits: the circuit {shortage}. Choose a larger profile, or a method with "
            "fewer ancillas"
        )

    def region(self, qubits: list[int]) -> Region:
        """The region of these indices into `Chip.qubits`, in this order."""
        return Region(tuple(qubits), self.whole.coupled[np.ix_(qubits, qubits)])

    def connected(self, qubits: list[int], pairs: np.ndarray) -> list[int]:
        """These qubits and, if some pair is not coupled, the further ones that connect them all.

        Args:
            qubits: Indices into `Chip.qubits`.
            pairs: Rows of two positions in `qubits`, between which there are gates.
        """
        ends = np.array(qubits)[pairs]
        far = np.unique(ends[~self.whole.coupled[tuple(ends.T)]], axis=0).tolist()
        if not far:
            return qubits
        graph, found = self.whole.graph(), dict.fromkeys(qubits)

        def length(_: int, qubit: int, __: object) -> float:
            """Of equally short paths, prefers one through qubits that were found already."""
            return 1.0 if qubit in found else 1.01

        for a, b in far:
            found.update(dict.fromkeys(nx.shortest_path(graph, a, b, length)))
        while len(parts := list(nx.connected_components(graph.subgraph(found)))) > 1:
            across = itertools.product(sorted(parts[0]), sorted(set(found) - parts[0]))
            a, b = min(across, key=lambda ends: self.whole.distances[ends])
            found.update(dict.fromkeys(nx.shortest_path(graph, a, b, length)))
        return list(found)

    def compact_regions(self, size: int) -> list[Region]:
        """Connected regions of different shapes, tightest first."""
        if size not in self._shapes:
            points = np.array([(qubit.row, qubit.col) for qubit in self.qubits], float)
            usable = np.flatnonzero(self._component_sizes >= size)
            centrality = np.linalg.norm(points[usable] - points[usable].mean(axis=0), axis=1)
            shapes: dict[bytes, Region] = {}
            for seed in usable[np.argsort(centrality, kind="stable")[:_SEEDS]].tolist():
                for offset in ((0, 0), (0.5, 0.5), (0, 0.5)):
                    for norm in (2, 1, np.inf):
                        spread = np.linalg.norm(points - points[seed] - offset, norm, axis=1)
                        region = self.region(self._grow(seed, spread, size))
                        shape = np.sort(np.sort(region.distances, axis=1), axis=0)
                        shapes.setdefault(shape.tobytes(), region)
            self._shapes[size] = sorted(shapes.values(), key=lambda r: r.distances.sum())
        return self._shapes[size]

    def embed(self, gates: np.ndarray, qubit_costs: np.ndarray) -> tuple[list[int], float] | None:
        """A qubit for each wire such that no gate needs a swap, and their error; None if not found.

        A beam search looks for the least error.

        Args:
            gates: The number of two-qubit gates between each pair of wires.
            qubit_costs: The error of putting each wire on each qubit.
        """
        linked = gates > 0
        if linked.sum(axis=1).max(initial=0) > 4:
            return None
        order: list[int] = []
        partial, costs = np.zeros((1, 0), int), np.zeros(1)
        for _ in gates:
            priority = 5 * linked[:, order].sum(axis=1) + linked.sum(axis=1)
            priority[order] = -1
            wire = int(priority.argmax())
            placed = np.flatnonzero(linked[wire, order])
            if placed.size:
                options = self.whole.neighbours[partial[:, placed[0]]]
            else:
                options = np.tile(np.arange(len(self.qubits)), (len(partial), 1))
            valid = (options >= 0) & (options[:, :, None] != partial[:, None, :]).all(axis=2)
            totals = costs[:, None] + qubit_costs[wire, options]
            for other in placed:
                couplers = partial[:, other, None], options
                valid &= self.whole.coupled[couplers]
                totals += self._cost(gates[wire, order[other]], couplers)
            rows, columns = np.nonzero(valid)
            if not rows.size:
                return None
            best = np.argsort(totals[rows, columns], kind="stable")[:_BEAM]
            rows, columns = rows[best], columns[best]
            partial = np.column_stack([partial[rows], options[rows, columns]])
            costs = totals[rows, columns]
            order.append(wire)
        return partial[0, np.argsort(order)].tolist(), float(costs[0])

    def placement(
        self,
        region: Region,
        gates: np.ndarray,
        one_qubit_gates: np.ndarray,
        resets: np.ndarray,
        decay_ns: float,
        read: Iterable[int],
    ) -> list[int]:
        """The physical qubits on which a circuit has least gate error, decay and readout error.

        Args:
            region: Where the circuit's first qubits were routed. The others have no two-qubit gate.
            gates: The two-qubit gates between each two of its qubits.
            one_qubit_gates, resets: By qubit.
            decay_ns: The time for which every qubit decays.
            read: The qubits whose readout counts.
        """
        costs = np.outer(one_qubit_gates + 1, self.gate_error)
        costs += np.outer(resets, self.reset_error)
        costs += decay_ns * self.decay_rate
        costs[list(read)] += self.readout_error
        size = len(region.qubits)
        physical = self._best_qubits(gates[:size, :size], costs[:size], region)
        for row in costs[size:]:
            row[physical] = np.inf
            physical.append(int(row.argmin()))
        return physical

    def _best_qubits(self, gates: np.ndarray, qubit_costs: np.ndarray, region: Region) -> list[int]:
        """The qubits that `embed` finds, or the region's own if those have less error.

        Args:
            gates, qubit_costs: As for `embed`.
            region: Where the circuit was routed.
        """
        qubits = list(region.qubits)
        error = qubit_costs[range(len(qubits)), qubits].sum()
        error += self._cost(gates, np.ix_(qubits, qubits)).sum() / 2
        found = self.embed(gates, qubit_costs)
        return found[0] if found is not None and found[1] < error else qubits

    def _cost(self, gates: np.ndarray, couplers: tuple[np.ndarray, ...]) -> np.ndarray:
        """The error that so many gates on these couplers add to an expectation value.

        A coherent error moves it in first order, and over many gates like a random walk.
        """
        coherent = np.sqrt(gates) * self._coherent_amplitude[couplers]
        return gates * self.pair_error[couplers] + coherent

    def _grow(self, seed: int, spread: np.ndarray, size: int) -> list[int]:
        qubits = [seed]
        touching = self.whole.coupled[seed].astype(float)
        while len(qubits) < size:
            priority = np.where(touching > 0, spread - touching / 10, np.inf)
            priority[qubits] = np.inf
            qubits.append(int(priority.argmin()))
            touching += self.whole.coupled[qubits[-1]]
        return qubits


@functools.lru_cache(maxsize=16)
def chip_of(profile: Profile) -> Chip:
    return Chip(profile)
