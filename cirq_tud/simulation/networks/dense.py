"""Exact contraction: one array for the wires that have started and are not yet traced out."""

from __future__ import annotations

import collections
import heapq
from collections.abc import Mapping, Sequence

import numpy as np

from cirq_tud.simulation.networks import kernel, transfer
from cirq_tud.simulation.networks.network import Network, Node


class DenseState:
    """The kept wires' state, with one axis each."""

    def __init__(self, tensor: np.ndarray, wires: Sequence[int]) -> None:
        self._tensor, self._wires = tensor, list(wires)

    def contracted(self, effects: Mapping[int, np.ndarray]) -> np.ndarray:
        """Applies a matrix of four columns to each of these wires, and traces out the others.

        Returns:
            One axis for each, in the order given.
        """
        tensor = self._tensor[tuple(slice(None) if w in effects else 0 for w in self._wires)]
        present = [wire for wire in self._wires if wire in effects]
        for wire in present:
            tensor = tensor.reshape(4, -1).T @ effects[wire].T
        tensor = tensor.reshape([len(effects[wire]) for wire in present])
        return tensor.transpose([present.index(wire) for wire in effects])


def narrow_order(network: Network) -> tuple[list[Node], int]:
    """The nodes in an order that starts each wire late, and the most wires then held at once."""
    waiting: dict[int, collections.deque[Node]] = collections.defaultdict(collections.deque)
    for node in network.nodes:
        for wire in node.wires:
            waiting[wire].append(node)

    def is_ready(node: Node) -> bool:
        return all(waiting[wire][0] is node for wire in node.wires)

    alive: set[int] = set()

    def entry(node: Node) -> tuple[bool, int]:
        return not alive.issuperset(node.wires), node.time

    by_time = {node.time: node for node in network.nodes}
    ready = sorted(entry(node) for node in network.nodes if is_ready(node))
    order, widest = [], len(network.kept)
    while ready:
        node = by_time[heapq.heappop(ready)[1]]
        order.append(node)
        alive.update(node.wires)
        widest = max(widest, len(alive))
        for wire in node.wires:
            waiting[wire].popleft()
            if not waiting[wire] and wire not in network.kept:
                alive.remove(wire)
        for following in {waiting[wire][0] for wire in node.wires if waiting[wire]}:
            if is_ready(following):
                heapq.heappush(ready, entry(following))
    return order, widest


def contract(network: Network, order: Sequence[Node]) -> DenseState:
    """The kept wires' exact state, from applying the nodes in the order of `narrow_order`."""
    last_nodes = network.last_nodes()
    state, wires = np.ones(1), list[int]()

    def start(needed: Sequence[int]) -> np.ndarray:
        grown = state
        for wire in needed:
            if wire not in wires:
                wires.insert(0, wire)
                grown = np.multiply.outer(network.starts[wire], grown).ravel()
        return grown

    for node in order:
        state = start(node.wires)
        axes = [wires.index(wire) for wire in node.wires]
        if len(axes) == 2:
            first, second = (4 ** (len(wires) - 1 - axis) for axis in axes)
            kernel.sweep(state, np.ascontiguousarray(node.matrix), first, second, (0, 0, 0, 0))
        else:
            state = transfer.applied(node.matrix, axes, state.reshape((4,) * len(wires))).ravel()
        for wire in node.wires:
            if last_nodes.get(wire) is node:
                state = state.reshape(4 ** wires.index(wire), 4, -1)[:, 0].flatten()
                wires.remove(wire)
    state = start(sorted(network.kept))
    return DenseState(state.reshape((4,) * len(wires)), wires)
