"""Exact evolution: state vectors without noise, density matrices with it."""

from __future__ import annotations

import functools
import hashlib
from collections.abc import Sequence

import numpy as np
import psutil

from cirq_tud.errors import TudError
from cirq_tud.problem.paulis import MATRICES
from cirq_tud.simulation.networks import kernel
from cirq_tud.simulation.networks.transfer import PROJECTORS, ZERO
from cirq_tud.simulation.noise_model import Maps

MAX_DENSITY_QUBITS = 12
"""The widest density matrix that is sampled: 134 MB, and some 25 ms a gate."""


def require_memory(size: int, what: str) -> None:
    """Raises a `TudError` that names `what`, unless `size` bytes fit in the free memory."""
    available = psutil.virtual_memory().available
    if size > 0.7 * available:
        raise TudError(
            f"{what} needs {size / 1e9:,.1f} GB of memory, and {available / 1e9:.1f} GB is free. "
            "A report predicts the fidelity without simulating"
        )


def clusters(maps: Maps) -> list[list[int]]:
    """The sets of wires that two-qubit gates connect. Each evolves by itself."""
    count = len(maps.qubits)
    pairs = maps.rows[maps.rows[:, 0] < maps.rows[:, 1]]
    cluster_of = [[wire] for wire in range(count)]
    for coupler in np.unique(pairs[:, 0] * count + pairs[:, 1]).tolist():
        joined = sorted({wire for end in divmod(coupler, count) for wire in cluster_of[end]})
        for wire in joined:
            cluster_of[wire] = joined
    return [cluster for wire, cluster in enumerate(cluster_of) if cluster[0] == wire]


def density_matrix(maps: Maps) -> np.ndarray:
    """The state that mixed maps make of |0…0>, with the first wire as the leftmost factor."""
    count = len(maps.qubits)
    state, pending = _evolve(maps, list(range(count)), maps.rows)
    tensor = _contract(state, list(MATRICES.reshape(4, 4).T / 2 @ pending))
    order = [*range(0, 2 * count, 2), *range(1, 2 * count, 2)]
    return tensor.reshape((2,) * 2 * count).transpose(order).reshape(2**count, -1)


class Evolver:
    """Gives outcome probabilities, and remembers the last large state.

    Circuits that differ only after their last two-qubit gate are then evolved once. Threads may
    share one: a key and its state are read and replaced together, and no state is changed in place.
    """

    def __init__(self) -> None:
        self._remembered = b"", np.zeros(0), np.zeros(0)

    def distribution(self, maps: Maps, measured: Sequence[int], errors: np.ndarray) -> np.ndarray:
        """The probabilities of the bits as they are read, by their big-endian value.

        The arguments are as in `Backends.distribution`.
        """
        factors, order = [np.ones(())], []
        for cluster in clusters(maps):
            read = [wire for wire in cluster if wire in measured]
            if read:
                factors.append(self._of_cluster(maps, cluster, read).reshape((2,) * len(read)))
                order += read
        joint = functools.reduce(np.multiply.outer, factors)
        weights = joint.transpose([order.index(wire) for wire in measured])
        for up, down in errors:
            weights = weights.reshape(2, -1).T @ np.array([[1 - up, up], [down, 1 - down]])
        weights = np.maximum(weights.ravel(), 0)
        return weights / weights.sum()

    def _of_cluster(self, maps: Maps, cluster: list[int], read: list[int]) -> np.ndarray:
        rows = maps.rows[np.isin(maps.rows[:, 0], [kernel.EVERY_QUBIT, *cluster])]
        body = int(np.flatnonzero(rows[:, 0] < rows[:, 1]).max(initial=-1)) + 1
        key = _digest(maps, cluster, rows[:body])
        remembered_key, state, pending = self._remembered
        if key != remembered_key:
            state, pending = _evolve(maps, cluster, rows[:body])
        if body:
            self._remembered = key, state, pending
        pending = _evolve(maps, cluster, rows[body:], one_qubit_only=True)[1] @ pending
        if maps.mixed:
            pairs = zip(cluster, pending, strict=True)
            return _contract(state, [PROJECTORS @ p if w in read else p[:1] for w, p in pairs])
        weights = np.abs(_contract(state, list(pending)).reshape((2,) * len(cluster))) ** 2
        return weights.sum(axis=tuple(k for k, wire in enumerate(cluster) if wire not in read))


def _evolve(
    maps: Maps, cluster: list[int], rows: np.ndarray, one_qubit_only: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """The cluster's state after these rows, and the one-qubit map still to act on each wire."""
    zero = ZERO if maps.mixed else np.array([1, 0j])
    count = 0 if one_qubit_only else len(cluster)
    if count > 10:
        require_memory(3 * zero.itemsize * len(zero) ** count, f"simulating {count} qubits")
    state = functools.reduce(np.kron, [zero] * count, np.ones(1, zero.dtype))
    pending = np.tile(np.eye(len(zero), dtype=zero.dtype), (len(cluster), 1, 1))
    local = rows.copy()
    local[:, :2] = np.where(rows[:, :2] < 0, rows[:, :2], np.searchsorted(cluster, rows[:, :2]))
    waits = np.ascontiguousarray(maps.waits[:, cluster])
    kernel.evolve(state, local, maps.singles, maps.doubles, waits, pending, (0,) * len(zero))
    return state, pending


def _contract(state: np.ndarray, matrices: Sequence[np.ndarray]) -> np.ndarray:
    """Applies one matrix to each qubit's index."""
    for matrix in matrices:
        state = state.reshape(matrix.shape[1], -1).T @ matrix.T
    return state.ravel()


def _digest(maps: Maps, cluster: list[int], rows: np.ndarray) -> bytes:
    waiting = rows[:, 0] == kernel.EVERY_QUBIT
    digest = hashlib.blake2b(np.array(cluster).tobytes() + rows.tobytes())
    for table, chosen in (
        (maps.singles, ~waiting & (rows[:, 0] == rows[:, 1])),
        (maps.doubles, rows[:, 0] < rows[:, 1]),
        (maps.waits[:, cluster], waiting),
    ):
        digest.update(table[np.unique(rows[chosen, 2])].tobytes())
    return digest.digest()
