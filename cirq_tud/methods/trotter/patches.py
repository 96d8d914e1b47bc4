"""A patch of the chip for a model: spins beside those that they couple to, ancillas beside theirs.

It is a beam search that places one qubit of the model at a time, in breadth-first order:

1. A qubit may go on any free physical qubit (a *place*) within two couplers of its first placed
   neighbour. That costs the place's errors and those of its gates, with any swaps that they need.
2. The best partial patches are kept. They are ranked by that cost, plus a penalty on the patch's
   perimeter, so that it packs tightly and does not wall itself in, plus a penalty on loops of the
   model that can no longer close.
3. The search runs with a few penalties on the perimeter, and with and without shared ancillas.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterator

import cirq
import networkx as nx
import numpy as np

from cirq_tud.hardware.chip import Chip, chip_of
from cirq_tud.hardware.profile import Profile
from cirq_tud.hardware.typical_errors import typical_errors

# Partial patches kept, times the qubits to place; and the least and the most that are kept.
_WORK, _BEAMS = 160_000, (600, 2000)
# Per coupler, in units of a typical qubit's cost. A crowded chip needs the higher ones.
_PERIMETER_PENALTIES = (0.0, 0.15, 0.5)
# A model that takes more than this share of the chip's qubits crowds it.
_CROWDED = 0.25
# What a swap costs beside the gates that need it. It also holds up every other qubit.
_SWAP_FACTOR = 12.0
# Random odd numbers, which hash a patch's bit masks.
_MIXERS = 2 * np.random.default_rng(0).integers(2**63, size=32, dtype=np.uint64) + 1


@dataclasses.dataclass(frozen=True)
class Model:
    """What is to be placed. Its qubits are numbered, and the tuples are indexed so.

    Attributes:
        couplings: (qubit, qubit, the two-qubit gates between them).
        ancillas: The ancillas that two spins may share, one after the other.
        waiting_ns: How long each qubit decays while it matters.
        measured: The qubits whose readout counts.
        sharing_ns: What sharing any ancilla adds to the time that every qubit decays.
    """

    couplings: tuple[tuple[int, int, int], ...]
    ancillas: frozenset[int]
    waiting_ns: tuple[float, ...]
    measured: frozenset[int]
    sharing_ns: float | None


@functools.lru_cache(maxsize=64)  # The points of a sweep mostly ask for the same.
def best_patch(model: Model, profile: Profile) -> tuple[cirq.GridQubit, ...] | None:
    """A physical qubit for each of the model's qubits; None if the search finds no room.

    Args:
        model: The qubits and their couplings.
        profile: The processor, whose calibration decides between patches.
    """
    chip = chip_of(profile)
    search = _Search(model, chip)
    is_crowded = len(model.waiting_ns) > _CROWDED * len(chip.qubits)
    penalties = _PERIMETER_PENALTIES if is_crowded else _PERIMETER_PENALTIES[:1]
    found = [search.run(penalty, shares=False) for penalty in penalties]
    if is_crowded and model.ancillas and model.sharing_ns is not None:
        spins = len(model.waiting_ns) - len(model.ancillas)
        delay = model.sharing_ns * np.median(chip.decay_rate) * spins
        is_last_resort = not any(np.isfinite(cost) for cost, _ in found)
        for cost, places in (search.run(penalty, shares=True) for penalty in penalties[:2]):
            # Sharing splits each time step in two, and any swaps then hold up both halves.
            if is_last_resort or (places and _needs_no_swap(model, places, chip)):
                found.append((cost + delay, places))
    cost, places = min(found, key=lambda patch: patch[0])
    return tuple(chip.qubits[place] for place in places) if np.isfinite(cost) else None


def _needs_no_swap(model: Model, places: list[int], chip: Chip) -> bool:
    return all(chip.whole.coupled[places[a], places[b]] for a, b, _ in model.couplings)


@dataclasses.dataclass
class _Beam:
    """One row for each partial patch.

    Attributes:
        places: The physical qubit of each of the model's so far, in the order of placing.
        taken, shareable: Bit masks over the chip's qubits, 64 to a column.
        costs: The expected errors so far.
        perimeter: The number of couplers from a taken place to a free one.
    """

    places: np.ndarray
    taken: np.ndarray
    shareable: np.ndarray
    costs: np.ndarray
    perimeter: np.ndarray


class _Search:
    def __init__(self, model: Model, chip: Chip) -> None:
        self._model, self._chip = model, chip
        self._graph = nx.empty_graph(len(model.waiting_ns))
        self._graph.add_weighted_edges_from(model.couplings)
        self._order = list(_breadth_first(self._graph, model.ancillas))
        self._position = {qubit: number for number, qubit in enumerate(self._order)}
        self._distances = np.where(chip.whole.distances < 0, 10**6, chip.whole.distances)
        self._gate_error = typical_errors(chip.profile).expected(gates=1, layers=1, qubits=1)
        far = self._gate_error * (1 + _SWAP_FACTOR * (self._distances - 1))
        self._coupling_costs = np.where(chip.whole.coupled, chip.pair_error + 1e-6, far)
        self._nearby = np.argsort(self._distances, axis=1, kind="stable")[:, 1:13]
        self._width = int(np.clip(_WORK // len(self._order), *_BEAMS))
        self._open_ends = list(self._loops())

    def run(self, penalty: float, shares: bool) -> tuple[float, list[int]]:
        """The best patch's cost, and the place of each of the model's qubits in it."""
        masks = np.zeros((1, -(-len(self._chip.qubits) // 64)), np.uint64)
        beam = _Beam(np.zeros((1, 0), np.int16), masks, masks, np.zeros(1), np.zeros(1))
        gates = 2 * self._graph.size(weight="weight") / len(self._order)
        for qubit in self._order:
            beam = self._extended(beam, qubit, penalty * gates * self._gate_error, shares)
            if not len(beam.costs):
                return np.inf, []
        best = int(beam.costs.round(12).argmin())
        return float(beam.costs[best]), beam.places[best, np.argsort(self._order)].tolist()

    def _extended(self, beam: _Beam, qubit: int, penalty: float, shares: bool) -> _Beam:
        """The best ways to add this qubit to the beam's patches (steps 1 and 2)."""
        chip, model, done = self._chip, self._model, beam.places.shape[1]
        placed = sorted(self._position[q] for q in self._graph[qubit] if self._position[q] < done)
        if placed:
            options = self._nearby[beam.places[:, placed[0]]]
        else:  # The first qubit of a connected part may go anywhere.
            rows = min(len(beam.costs), 1 + 4 * self._width // len(chip.qubits))
            options = np.tile(np.arange(len(chip.qubits)), (rows, 1))
        parents = np.broadcast_to(np.arange(len(options))[:, None], options.shape)
        is_free = ~_holds(beam.taken, parents, options)
        may_share = shares and qubit in model.ancillas
        allowed = is_free | _holds(beam.shareable, parents, options) if may_share else is_free
        parents, places, is_free = parents[allowed], options[allowed], is_free[allowed]

        own = self._graph.degree(qubit, weight="weight") * chip.gate_error
        own = own + model.waiting_ns[qubit] * chip.decay_rate
        own += chip.readout_error if qubit in model.measured else 0
        costs = beam.costs[parents] + own[places]
        for number in placed:
            gates = self._graph[qubit][self._order[number]]["weight"]
            costs += gates * self._coupling_costs[beam.places[parents, number], places]
        neighbours = chip.whole.neighbours[places]
        is_taken = _holds(beam.taken, parents[:, None], neighbours % len(own))
        touching = (neighbours >= 0) * (1 - 2 * is_taken)
        perimeter = beam.perimeter[parents] + is_free * touching.sum(axis=1)
        scores = costs + penalty * perimeter
        for number, slack, gates in self._open_ends[done]:
            overshoot = np.maximum(self._distances[beam.places[parents, number], places] - slack, 0)
            scores += gates * self._gate_error * _SWAP_FACTOR * overshoot

        # Patches on the same places with the same growing end have the same future.
        ranked = np.argsort(scores.round(12), kind="stable")[: 3 * self._width]
        taken = _with(beam.taken[parents[ranked]], places[ranked])
        previous = beam.places[parents[ranked], -1:].astype(np.uint64).sum(axis=1)
        ends = previous * 1021 + places[ranked].astype(np.uint64)
        keys = (taken * _MIXERS[: taken.shape[1]]).sum(axis=1) + ends * _MIXERS[-1]
        distinct = np.sort(np.unique(keys, return_index=True)[1])[: self._width]
        kept = ranked[distinct]
        shareable = beam.shareable[parents[kept]]
        if may_share:  # A free place becomes shareable, and a shared one is so no longer.
            shareable = shareable ^ _with(np.zeros_like(shareable), places[kept])
        all_places = np.column_stack([beam.places[parents[kept]], places[kept].astype(np.int16)])
        return _Beam(all_places, taken[distinct], shareable, costs[kept], perimeter[kept])

    def _loops(self) -> Iterator[list[tuple[int, int, int]]]:
        """For each qubit, the earlier ones that later qubits will join it to.

        Each is (its number in the order, the path's length, the gates on the path's last coupling).
        """
        has_loops = not nx.is_forest(self._graph)
        for done, qubit in enumerate(self._order):
            ways: dict[int, tuple[int, int]] = {}
            later = (
                self._graph.subgraph(self._order[done:]) if has_loops else nx.empty_graph([qubit])
            )
            for via, length in nx.single_source_shortest_path_length(later, qubit).items():
                for other, coupling in self._graph[via].items() if length else ():
                    if self._position[other] < done:
                        ways.setdefault(self._position[other], (length + 1, coupling["weight"]))
            yield [(number, *way) for number, way in ways.items()]


def _breadth_first(graph: nx.Graph, ancillas: frozenset[int]) -> Iterator[int]:
    """The largest connected part first, from one of its ends, with each ancilla after its spin."""
    for part in sorted(nx.connected_components(graph), key=lambda part: (-len(part), min(part))):
        spins = graph.subgraph(sorted(part - ancillas or part))
        lengths = nx.single_source_shortest_path_length(graph, min(spins))
        end = max(spins, key=lambda spin: (lengths[spin], spin))
        seen = set[int]()
        for spin in (end, *(q for _, q in nx.bfs_edges(graph, end, sort_neighbors=sorted))):
            for qubit in (spin, *sorted(ancillas.intersection(graph[spin]))):
                if qubit not in seen:
                    seen.add(qubit)
                    yield qubit


def _holds(masks: np.ndarray, rows: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Whether each place's bit is set in the mask of its row."""
    return (masks[rows, places >> 6] >> (places & 63).astype(np.uint64) & np.uint64(1)).astype(bool)


def _with(masks: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Sets one place's bit in each mask, in place, and returns the masks."""
    masks[np.arange(len(masks)), places >> 6] |= np.uint64(1) << (places & 63).astype(np.uint64)
    return masks
