"""Users' Cirq operations: which ones are unitary, and their matrices."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import cirq
import numpy as np

from cirq_tud.errors import TudError, brief


def require_unitary(operations: Iterable[cirq.Operation]) -> None:
    """Refuses measurements, noise, symbols, qudits and angles that are not numbers."""
    for operation in operations:
        if cirq.is_parameterized(operation):
            raise TudError(f"{brief(operation)} has unresolved symbols: resolve them to floats")
        if not cirq.has_unitary(operation) or any(q.dimension != 2 for q in operation.qubits):
            raise TudError(
                f"{brief(operation)} is not a unitary gate on qubits: remove measurements and noise"
            )
        if len(operation.qubits) <= 2 and not np.isfinite(cirq.unitary(operation)).all():
            raise TudError(f"{brief(operation)} has an angle that is not a finite number")


def unitary_of(operation: cirq.Operation) -> np.ndarray:
    """The matrix that the operation applies. `cirq.unitary` misreads a control value of False."""
    if isinstance(operation.gate, cirq.ControlledGate):
        return cirq.Circuit(operation).unitary(qubit_order=operation.qubits)
    return cirq.unitary(operation).astype(complex)


def in_order(
    matrix: np.ndarray, qubits: Sequence[cirq.Qid], order: Sequence[cirq.Qid]
) -> np.ndarray:
    """A matrix on these qubits, as one on the same qubits in another order."""
    axes = [qubits.index(qubit) for qubit in order]
    tensor = matrix.reshape([qubit.dimension for qubit in qubits] * 2)
    return tensor.transpose(axes + [len(axes) + axis for axis in axes]).reshape(matrix.shape)
