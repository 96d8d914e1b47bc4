"""Approximate contraction along a chain: a matrix-product density operator in the Pauli basis.

1. The wires are put in a line, so that those which share nodes are near each other.
2. Nodes are applied layer by layer, sweeping to and fro. Each merges its wires' tensors, applies
   its map and splits them again, keeping the largest singular values up to a bond dimension.
3. That is repeated at growing bond dimensions until the words on one and two neighbouring wires
   stop changing. Their last change is the stated truncation error.

Every X, Y and Z is scaled down first, unless long words are asked for. A state has exponentially
many long words, and without that they would decide what is kept.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Collection, Mapping, Sequence

import networkx as nx
import numpy as np
import scipy.linalg

from cirq_tud._util import progress
from cirq_tud.errors import TudError
from cirq_tud.simulation.networks.network import Network, Node, merged
from cirq_tud.simulation.networks.transfer import TRACE

MAX_ERROR = 1e-2
"""Past this truncation error there is no answer."""

_GOAL = 5e-4  # The truncation error at which growing stops.
_BONDS = (12, 20, 32, 48, 72, 108, 160)
# The factor on the longest word that matters, and the smallest factor on any one letter.
_LONGEST_WORD_WEIGHT, _LEAST_LETTER_WEIGHT = 0.01, 0.4
_LEAST_WEIGHT = 1e-11  # A squared singular value below this share of the largest is dropped.
# Σ (matrix size)³ over the splits of one pass. This much takes about half a minute.
_MAX_WORK = 3e10


class NotConvergedError(TudError):
    """The state is too entangled for the chain."""


@dataclasses.dataclass(frozen=True, eq=False)
class ChainState:
    """The kept wires' state, as tensors of (left bond, Pauli letter, right bond).

    Attributes:
        tensors: One for each wire, in the order of the chain.
        wires: The wire of each tensor.
        coarser: The state at the previous bond dimension, if anything was cut at this one.
    """

    tensors: list[np.ndarray]
    wires: list[int]
    coarser: ChainState | None = None

    def line(self, effects: Mapping[int, np.ndarray]) -> tuple[list[int], list[np.ndarray]]:
        """These wires in their order along the chain, and their tensors with the effects applied.

        The other wires are traced out.
        """
        places = sorted(self._places[wire] for wire in effects)
        left, right = self._traces
        tensors = []
        for previous, place in zip([None, *places], places, strict=False):
            carried = left[place][None] if previous is None else None
            for between in range(place if previous is None else previous + 1, place):
                traced = self.tensors[between][:, 0]
                carried = traced if carried is None else carried @ traced
            tensor = effects[self.wires[place]] @ self.tensors[place]
            tensors.append(tensor if carried is None else np.tensordot(carried, tensor, 1))
        if places:
            tensors[-1] = tensors[-1] @ right[places[-1] + 1][:, None] / right[0][0]
        return [self.wires[place] for place in places], tensors

    def contracted(self, effects: Mapping[int, np.ndarray]) -> np.ndarray:
        """Applies each effect to its wire and traces out the rest, as in `DenseState`."""
        wires, tensors = self.line(effects)
        product = np.ones((1, 1))
        for tensor in tensors:
            product = (product @ tensor.reshape(len(tensor), -1)).reshape(-1, tensor.shape[2])
        product = product.reshape([tensor.shape[1] for tensor in tensors])
        return product.transpose([wires.index(wire) for wire in effects])

    def error_of(self, effects: Mapping[int, np.ndarray]) -> float:
        """How far `contracted(effects)` has moved since the previous bond dimension."""
        if self.coarser is None:
            return 0.0
        change = np.abs(self.contracted(effects) - self.coarser.contracted(effects)).max()
        return float(np.nan_to_num(change, nan=np.inf))

    @functools.cached_property
    def truncation_error(self) -> float:
        """The largest change in a word on two neighbours since the previous bond dimension."""
        groups = [self.wires[n : n + 2] for n in range(max(len(self.wires) - 1, 1))]
        return max(self.error_of(dict.fromkeys(group, np.eye(4))) for group in groups)

    @functools.cached_property
    def _places(self) -> dict[int, int]:
        return {wire: place for place, wire in enumerate(self.wires)}

    @functools.cached_property
    def _traces(self) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """At each bond, the trace of all that is left of it, and of all that is right of it."""
        left, right = [np.ones(1)], [np.ones(1)]
        for forwards, backwards in zip(self.tensors, reversed(self.tensors), strict=True):
            left.append(left[-1] @ forwards[:, 0])
            right.append(backwards[:, 0] @ right[-1])
        return left, right[::-1]


def contract(network: Network, longest: int) -> ChainState:
    """The state at the least bond dimension that converges.

    Args:
        network: What to contract.
        longest: The most letters in any Pauli word whose value will be asked for.

    Raises:
        NotConvergedError: If it is still changing by more than `MAX_ERROR` at the largest bond
            dimension that takes well under a minute.
    """
    return _converged([network], longest)[0]


def contract_in_legs(
    starts: Mapping[int, np.ndarray],
    legs: Sequence[Sequence[Node]],
    kept: Collection[int],
    longest: int,
    max_splits: float = np.inf,
) -> list[ChainState]:
    """The state after each of several legs of one evolution. It raises as `contract` does.

    Args:
        starts: Each wire's initial state.
        legs: The nodes of each leg, in order.
        kept: The wires whose state is wanted.
        longest: The most letters in any Pauli word whose value will be asked for.
        max_splits: It is refused at once if one pass would split more tensors than this.
    """
    if len(legs) == 1:
        return _converged([Network.of(starts, legs[0], kept)], longest, max_splits)
    # A map on one wire that opens a later leg has no start to go into, so it stays a node.
    networks = [Network(starts, merged(leg), frozenset(starts)) for leg in legs]
    return _converged(networks, longest, max_splits)


def _converged(
    legs: Sequence[Network], longest: int, max_splits: float = np.inf
) -> list[ChainState]:
    """The state after each leg, at a bond dimension that is raised until they converge."""
    ranks = _ranks(legs)
    places = ([ranks[wire] for wire in node.wires] for leg in legs for node in leg.nodes)
    # A far wire is swapped next to the node's first one, and back.
    if sum(2 * (max(own) - min(own)) - 1 for own in places if own) > max_splits:
        raise NotConvergedError("The tensor network has too many gates, or too many far ones")
    letter_weight = max(_LEAST_LETTER_WEIGHT, _LONGEST_WORD_WEIGHT ** (1 / max(longest, 1)))
    orders = [_in_sweeps(leg.nodes, ranks) for leg in legs]
    earlier: Sequence[ChainState | None] = [None] * len(legs)
    for bond, following in progress.track(list(itertools.pairwise([*_BONDS, np.inf])), "network"):
        chain = _Chain(legs[0], ranks, int(bond), letter_weight)
        plain, states = [], []
        for order, coarser in zip(orders, earlier, strict=True):
            plain.append(chain.run(order))
            states.append(
                dataclasses.replace(plain[-1], coarser=coarser if chain.was_cut else None)
            )
        error = max(state.truncation_error for state in states)
        is_too_slow = chain.work * (following / bond) ** 3 > _MAX_WORK
        if not chain.was_cut or (earlier[0] is not None and (error <= _GOAL or is_too_slow)):
            break
        earlier = plain
    if not error <= MAX_ERROR:
        raise NotConvergedError(
            f"The tensor network did not converge: at bond dimension {bond}, values still changed "
            f"by {error:.1g}"
        )
    return states


def _ranks(legs: Sequence[Network]) -> dict[int, int]:
    """Each wire's position in the chain, chosen to keep wires that share a node close."""
    graph = nx.empty_graph(sorted(legs[0].kept))
    for node in (node for leg in legs for node in leg.nodes):
        nx.add_path(graph, node.wires)
    return {wire: rank for rank, wire in enumerate(nx.utils.cuthill_mckee_ordering(graph))}


def _in_sweeps(nodes: Sequence[Node], ranks: Mapping[int, int]) -> list[Node]:
    """The nodes sorted into layers, which run alternately from the left and from the right."""
    reached: dict[int, int] = {}
    keys = {}
    for node in nodes:
        layer = max(reached.get(wire, 0) for wire in node.wires)
        reached.update(dict.fromkeys(node.wires, layer + 1))
        keys[node] = layer, (-1) ** layer * ranks[node.wires[0]]
    return sorted(nodes, key=keys.__getitem__)


class _Chain:
    """A state being evolved, in mixed canonical form: all tensors but the centre are isometries."""

    def __init__(
        self, network: Network, ranks: Mapping[int, int], bond: int, letter_weight: float
    ) -> None:
        self._letter_weight = letter_weight
        self._network, self._ranks, self._bond = network, ranks, bond
        self._tensors: list[np.ndarray] = []
        self._wires: list[int] = []
        self._centre = 0
        self.was_cut, self.work = False, 0.0

    def run(self, order: Sequence[Node]) -> ChainState:
        last_nodes = self._network.last_nodes()
        for node in progress.track(order, "gates"):
            for wire in node.wires:
                self._start(wire)
            self._apply(node)
            for wire in node.wires:
                if last_nodes.get(wire) is node:
                    self._trace_out(wire)
        for wire in self._network.kept:
            self._start(wire)
        tensors = [
            tensor / _word_weights(1, self._letter_weight)[:, None] for tensor in self._tensors
        ]
        return ChainState(tensors, list(self._wires))

    def _start(self, wire: int) -> None:
        if wire in self._wires:
            return
        place = sum(self._ranks[other] < self._ranks[wire] for other in self._wires)
        bond = self._tensors[place - 1].shape[2] if place else 1
        vector = _word_weights(1, self._letter_weight) * self._network.starts[wire]
        self._tensors.insert(
            place, np.eye(bond)[:, None] * vector[:, None] / np.linalg.norm(vector)
        )
        if self._wires and place <= self._centre:
            self._centre += 1
        self._wires.insert(place, wire)

    def _trace_out(self, wire: int) -> None:
        place = self._wires.index(wire)
        self._move_centre(place)
        traced = TRACE @ self._tensors.pop(place)
        del self._wires[place]
        if place < len(self._tensors):
            self._tensors[place] = np.tensordot(traced, self._tensors[place], 1)
        elif self._tensors:
            self._tensors[-1], self._centre = self._tensors[-1] @ traced, place - 1

    def _apply(self, node: Node) -> None:
        """Applies a node. Far wires are swapped next to its first wire, and back afterwards."""
        places = sorted(self._wires.index(wire) for wire in node.wires)
        first, count = places[0], len(places)
        exchanges = [
            left
            for number, place in enumerate(places)
            for left in range(place - 1, first + number - 1, -1)
        ]
        for left in exchanges:
            self._exchange(left, rightwards=False)
        axes = [node.wires.index(wire) for wire in self._wires[first : first + count]]
        matrix = node.matrix.reshape((4,) * 2 * count).transpose(axes + [count + a for a in axes])
        weights = _word_weights(count, self._letter_weight)
        matrix = weights[:, None] * matrix.reshape(4**count, -1) / weights
        rightwards = bool(exchanges) or self._centre <= first
        self._split(matrix @ self._joined(first, count), first, count, rightwards)
        for left in reversed(exchanges):
            self._exchange(left, rightwards=True)

    def _exchange(self, left: int, rightwards: bool) -> None:
        joined = self._joined(left, 2)
        exchanged = joined.reshape(len(joined), 4, 4, -1).swapaxes(1, 2).reshape(joined.shape)
        self._split(exchanged, left, 2, rightwards)
        self._wires[left : left + 2] = self._wires[left + 1], self._wires[left]

    def _joined(self, first: int, count: int) -> np.ndarray:
        self._move_centre(min(max(self._centre, first), first + count - 1))
        joined = self._tensors[first]
        for tensor in self._tensors[first + 1 : first + count]:
            product = joined.reshape(-1, len(tensor)) @ tensor.reshape(len(tensor), -1)
            joined = product.reshape(len(joined), -1, tensor.shape[2])
        return joined

    def _split(self, joined: np.ndarray, first: int, count: int, rightwards: bool) -> None:
        """Splits into `count` tensors, with the centre on the last if `rightwards`, else first."""
        joined = joined / np.linalg.norm(joined)
        if rightwards:
            for place in range(first, first + count - 1):
                basis, rest = self._truncated(joined.reshape(4 * len(joined), -1))
                self._tensors[place] = basis.reshape(len(joined), 4, -1)
                joined = rest.reshape(len(rest), -1, joined.shape[2])
        else:
            for place in range(first + count - 1, first, -1):
                basis, rest = self._truncated(joined.reshape(-1, 4 * joined.shape[2]).T)
                self._tensors[place] = basis.T.reshape(-1, 4, joined.shape[2])
                joined = rest.T.reshape(len(joined), -1, len(rest))
        self._centre = first + count - 1 if rightwards else first
        self._tensors[self._centre] = joined

    def _truncated(self, matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The leading left singular vectors, and the matrix in their basis."""
        # A third of the time of an SVD, and its lost digits are far below what is cut.
        weights, vectors = scipy.linalg.eigh(matrix @ matrix.T, driver="evd", check_finite=False)
        rank = int(np.sum(weights > _LEAST_WEIGHT * weights[-1]))
        self.was_cut |= rank > self._bond
        self.work += len(matrix) ** 3
        basis = vectors[:, -min(rank, self._bond) :]
        return basis, basis.T @ matrix

    def _move_centre(self, place: int) -> None:
        tensors = self._tensors
        while self._centre < place:
            here = tensors[self._centre]
            basis, rest = np.linalg.qr(here.reshape(-1, here.shape[2]))
            tensors[self._centre] = basis.reshape(len(here), 4, -1)
            self._centre += 1
            tensors[self._centre] = np.tensordot(rest, tensors[self._centre], 1)
        while self._centre > place:
            here = tensors[self._centre]
            basis, rest = np.linalg.qr(here.reshape(len(here), -1).T)
            tensors[self._centre] = basis.T.reshape(-1, 4, here.shape[2])
            self._centre -= 1
            tensors[self._centre] = tensors[self._centre] @ rest.T


@functools.cache
def _word_weights(count: int, letter_weight: float) -> np.ndarray:
    return functools.reduce(np.kron, [np.array([1, *[letter_weight] * 3])] * count)
