"""Whether a lowered circuit does what its source does, by Cirq's own simulation of both."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import cirq
import numpy as np


def lowering_error(source: cirq.Circuit, lowered: Any, zeroed: Iterable[cirq.Qid] = ()) -> float:
    """The distance, up to phase, between their outputs on a random input.

    The `zeroed` qubits start in |0>. Borrowed ones do too, and must end there.
    """
    zeros = sorted(zeroed)
    logical = sorted(source.all_qubits() - set(zeros)) + zeros
    rng = np.random.default_rng(0)
    state = rng.normal(size=(2 ** (len(logical) - len(zeros)), 2)) @ [1, 1j]
    state = _padded(state / np.linalg.norm(state), len(zeros))
    start, end = (
        [places[q] for q in logical] + sorted(lowered.circuit.all_qubits() - set(places.values()))
        for places in (lowered.initial_map, lowered.final_map)
    )
    borrowed = len(start) - len(logical)
    wanted = _padded(_applied(source, logical, state), borrowed)
    actual = _applied(lowered.circuit, start, _padded(state, borrowed))
    actual = actual.reshape((2,) * len(start)).transpose([start.index(q) for q in end]).ravel()
    overlap = np.vdot(wanted, actual)
    return float(np.linalg.norm(actual - wanted * np.exp(1j * np.angle(overlap))))


def _padded(state: np.ndarray, qubits: int) -> np.ndarray:
    return np.kron(state, np.eye(1, 2**qubits)[0])


def _applied(circuit: cirq.Circuit, qubits: list[cirq.Qid], state: np.ndarray) -> np.ndarray:
    tensor = state.reshape((2,) * len(qubits)).copy()
    args = cirq.ApplyUnitaryArgs(tensor, np.empty_like(tensor), range(len(qubits)))
    return np.ravel(cirq.apply_unitaries(circuit.all_operations(), qubits, args))
