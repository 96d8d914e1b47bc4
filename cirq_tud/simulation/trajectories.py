"""Shots as qsim trajectories, for circuits too wide for a density matrix."""

from __future__ import annotations

import importlib
from collections.abc import Sequence

import cirq
import numpy as np

from cirq_tud.errors import TudError
from cirq_tud.simulation import exact
from cirq_tud.simulation.networks.kernel import EVERY_QUBIT
from cirq_tud.simulation.networks.transfer import pauli_basis
from cirq_tud.simulation.noise_model import Maps

MAX_QUBITS = 26


def is_available() -> bool:
    """Whether qsim can be imported. It has no wheels for some platforms, so it may be missing."""
    try:
        importlib.import_module("qsimcirq")
    except ImportError:
        return False
    return True


def sample(maps: Maps, measured: Sequence[int], shots: int, seed: int) -> np.ndarray:
    """For each shot, a row with the bit of each measured wire, before readout error.

    Raises:
        TudError: If qsim is not installed, or the state would not fit in memory.
    """
    if not is_available():
        raise TudError(
            f"{len(maps.qubits)} qubits are too many for a density matrix, and trajectories need "
            "qsimcirq, which cannot be imported. Install it with this package's extra 'qsim', "
            "which builds it from source where it has no wheel. A report predicts the fidelity "
            "without simulating"
        )
    import qsimcirq  # Slow to import, and seldom needed.

    exact.require_memory(3 * 8 * 2 ** len(maps.qubits), f"simulating {len(maps.qubits)} qubits")
    qubits = cirq.LineQubit.range(len(maps.qubits))
    operations = []
    pending = np.tile(np.eye(4), (len(qubits), 1, 1))

    def flush(wire: int) -> None:
        operations.extend(_channel(pending[wire], [qubits[wire]]))
        pending[wire] = np.eye(4)

    for a, b, index in maps.rows.tolist():
        if a == EVERY_QUBIT:
            pending = maps.waits[index] @ pending
        elif a == b:
            pending[a] = maps.singles[index] @ pending[a]
        else:
            flush(a)
            flush(b)
            operations.extend(_channel(maps.doubles[index], [qubits[a], qubits[b]]))
    for wire in range(len(qubits)):
        flush(wire)
    circuit = cirq.Circuit(operations)
    circuit.append(cirq.Moment(cirq.measure(*qubits, key="m")))
    bits = qsimcirq.QSimSimulator(seed=seed).run(circuit, repetitions=shots).measurements["m"]
    return bits[:, list(measured)].astype(np.uint8)


def _channel(transfer: np.ndarray, qubits: Sequence[cirq.Qid]) -> list[cirq.Operation]:
    """The map as Kraus operators, the likeliest first, since qsim tries them in order."""
    size = 2 ** len(qubits)
    paulis = pauli_basis(size)
    choi = np.einsum("pq,pia,qbj->ijab", transfer, paulis, paulis, optimize=True) / size
    weights, vectors = np.linalg.eigh(choi.reshape(size**2, -1))
    kraus = (vectors * np.sqrt(np.abs(weights))).T[weights > 1e-12][::-1].reshape(-1, size, size)
    gate = cirq.MatrixGate(kraus[0]) if len(kraus) == 1 else cirq.KrausChannel(list(kraus))
    return [gate.on(*qubits)]
