"""Circuits with resets, or on many qubits, as networks of spins with the ancillas folded away."""

from __future__ import annotations

import hashlib
from collections.abc import Collection, Sequence

import numpy as np

from cirq_tud.simulation import exact
from cirq_tud.simulation.bits import Bits
from cirq_tud.simulation.networks import chain, dense, transfer
from cirq_tud.simulation.networks.chain import ChainState
from cirq_tud.simulation.networks.dense import DenseState
from cirq_tud.simulation.networks.kernel import EVERY_QUBIT
from cirq_tud.simulation.networks.network import Network, Node
from cirq_tud.simulation.networks.transfer import PROJECTORS, ZERO
from cirq_tud.simulation.noise_model import Maps

_IDENTITY = np.eye(4)


class FoldedEvolver:
    """Gives the distribution of measured bits, and remembers the last state.

    Circuits that differ only after their last two-qubit gate are then evolved once.
    """

    def __init__(self) -> None:
        self._remembered: tuple[bytes, DenseState | ChainState] | None = None

    def bits(
        self,
        maps: Maps,
        measured: Sequence[int],
        errors: np.ndarray,
        kept: Collection[int] = (),
        longest: int | None = None,
    ) -> Bits:
        """The bits as they are read. The arguments are as in `Backends.distribution`."""
        wanted = {*measured, *kept}
        starts, nodes, wires, pending = _unrolled(maps)
        digest = hashlib.blake2b(repr((sorted(wires[q] for q in wanted), longest)).encode())
        for node in nodes:
            digest.update(repr(node.wires).encode() + node.matrix.tobytes())
        remembered = self._remembered
        if remembered is None or remembered[0] != digest.digest():
            network = Network.of(starts, nodes, {wires[qubit] for qubit in wanted})
            remembered = self._remembered = digest.digest(), _state(network, longest or len(wanted))
        confusions = [np.array([[1 - up, down], [up, 1 - down]]) for up, down in errors]
        effects = {
            wires[qubit]: confusion @ PROJECTORS @ pending[qubit]
            for qubit, confusion in zip(measured, confusions, strict=True)
        }
        return Bits(remembered[1], effects)


def _state(network: Network, longest: int) -> DenseState | ChainState:
    order, widest = dense.narrow_order(network)
    if widest > exact.MAX_DENSITY_QUBITS:
        return chain.contract(network, longest)
    exact.require_memory(3 * 8 * 4**widest, f"simulating {widest} spins")
    return dense.contract(network, order)


def _unrolled(maps: Maps) -> tuple[dict[int, np.ndarray], list[Node], list[int], np.ndarray]:
    """The circuit as a network, in which a qubit continues as a new wire after each reset.

    Returns:
        Each wire's initial state; the nodes; each qubit's last wire; and the one-qubit map that
        follows each qubit's last node.
    """
    count, singles, doubles = len(maps.qubits), maps.singles, maps.doubles
    if not maps.mixed:
        singles, doubles = (transfer.of_kraus(table[:, None]) for table in (singles, doubles))
    forgets = maps.forgets.tolist()
    wires, pending = list(range(count)), np.tile(np.eye(4), (count, 1, 1))
    starts, nodes = dict.fromkeys(wires, ZERO), []
    for a, b, index in maps.rows.tolist():
        if a == EVERY_QUBIT:
            pending = maps.waits[index] @ pending
        elif a != b:
            both = pending[a, :, None, :, None] * pending[b, None, :, None, :]
            nodes.append(Node((wires[a], wires[b]), doubles[index] @ both.reshape(16, 16)))
            pending[a] = pending[b] = _IDENTITY
        elif forgets[index]:
            wires[a], pending[a] = len(starts), singles[index]
            starts[wires[a]] = ZERO
        else:
            pending[a] = singles[index] @ pending[a]
    return starts, nodes, wires, pending
