"""Where on the chip: compact regions to route in, and the best qubits for a routed circuit."""

from __future__ import annotations

import dataclasses
import functools
import itertools

import networkx as nx
import numpy as np
import scipy.sparse.csgraph

from cirq_tud.errors import TudError
from cirq_tud.hardware.profile import Profile

_BEAM = 400
_SEEDS = 4
# Mitigation removes most of every error but the coherent ones that twirling cannot reach.
_LASTING = 4


@dataclasses.dataclass(frozen=True, eq=False)
class Region:
    """Some of the chip's qubits, numbered from 0. Routing sees only their couplers."""

    qubits: tuple[int, ...]
    coupled: np.ndarray

    @functools.cached_property
    def distances(self) -> np.ndarray:
        """Steps between sites; −1 where there is no path."""
        steps = scipy.sparse.csgraph.shortest_path(self.coupled.astype(float), unweighted=True)
        return np.ascontiguousarray(np.nan_to_num(steps, posinf=-1), dtype=np.int64)

    @functools.cached_property
    def neighbours(self) -> np.ndarray:
        """Four a site, padded with −1."""
        table = np.full((len(self.qubits), 4), -1, np.int64)
        for site, row in enumerate(self.coupled):
            table[site, : row.sum()] = np.flatnonzero(row)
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
            lasting = _LASTING * calibration.untwirled_angle(profile.native_gate)
            self._coherent_amplitude[both] = calibration.coherent_infidelity**0.5 + lasting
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

    def region(self, sites: list[int]) -> Region:
        return Region(tuple(sites), self.whole.coupled[np.ix_(sites, sites)])

    def connected(self, sites: list[int], pairs: np.ndarray) -> list[int]:
        """These sites, and any more that it takes to join them if some pair is not coupled."""
        ends = np.array(sites)[pairs]
        far = np.unique(ends[~self.whole.coupled[tuple(ends.T)]], axis=0).tolist()
        if not far:
            return sites
        graph, found = self.whole.graph(), dict.fromkeys(sites)

        def length(_: int, site: int, __: object) -> float:
            """Among the shortest ways, one through sites that are in already."""
            return 1.0 if site in found else 1.01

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
                        profile = np.sort(np.sort(region.distances, axis=1), axis=0)
                        shapes.setdefault(profile.tobytes(), region)
            self._shapes[size] = sorted(shapes.values(), key=lambda r: r.distances.sum())
        return self._shapes[size]

    def embed(self, gates: np.ndarray, site_costs: np.ndarray) -> tuple[list[int], float] | None:
        """The qubits with least error on which all these pairs are coupled, if any are found.

        Args:
            gates: The number of two-qubit gates between each pair of wires.
            site_costs: The error of putting each wire on each qubit.
        """
        linked = gates > 0
        if linked.sum(axis=1).max(initial=0) > 4:
            return None
        order: list[int] = []
        partial, costs = np.zeros((1, 0), int), np.zeros(1)
        for _ in gates:
            pull = 5 * linked[:, order].sum(axis=1) + linked.sum(axis=1)
            pull[order] = -1
            wire = int(pull.argmax())
            anchors = np.flatnonzero(linked[wire, order])
            if anchors.size:
                options = self.whole.neighbours[partial[:, anchors[0]]]
            else:
                options = np.tile(np.arange(len(self.qubits)), (len(partial), 1))
            valid = (options >= 0) & (options[:, :, None] != partial[:, None, :]).all(axis=2)
            totals = costs[:, None] + site_costs[wire, options]
            for anchor in anchors:
                valid &= self.whole.coupled[partial[:, anchor, None], options]
                totals += self._harm(
                    gates[wire, order[anchor]], (partial[:, anchor, None], options)
                )
            rows, columns = np.nonzero(valid)
            if not rows.size:
                return None
            best = np.argsort(totals[rows, columns], kind="stable")[:_BEAM]
            rows, columns = rows[best], columns[best]
            partial = np.column_stack([partial[rows], options[rows, columns]])
            costs = totals[rows, columns]
            order.append(wire)
        return partial[0, np.argsort(order)].tolist(), float(costs[0])

    def best_qubits(self, gates: np.ndarray, site_costs: np.ndarray, region: Region) -> list[int]:
        """As `embed`, but never worse than the region that the circuit was routed in."""
        sites = list(region.qubits)
        own = site_costs[range(len(sites)), sites].sum()
        own += self._harm(gates, np.ix_(sites, sites)).sum() / 2
        found = self.embed(gates, site_costs)
        return found[0] if found is not None and found[1] < own else sites

    def _harm(self, gates: np.ndarray, couplers: tuple[np.ndarray, ...]) -> np.ndarray:
        """What so many gates on these couplers do to an expectation value.

        A coherent error moves it in first order, and over many gates like a random walk.
        """
        coherent = np.sqrt(gates) * self._coherent_amplitude[couplers]
        return gates * self.pair_error[couplers] + coherent

    def _grow(self, seed: int, spread: np.ndarray, size: int) -> list[int]:
        sites = [seed]
        touching = self.whole.coupled[seed].astype(float)
        while len(sites) < size:
            priority = np.where(touching > 0, spread - touching / 10, np.inf)
            priority[sites] = np.inf
            sites.append(int(priority.argmin()))
            touching += self.whole.coupled[sites[-1]]
        return sites


@functools.lru_cache(maxsize=16)
def chip_of(profile: Profile) -> Chip:
    return Chip(profile)
