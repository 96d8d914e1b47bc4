"""Pauli transfer matrices: R[p, q] = Tr(P Λ(Q)) / d, which is real for any channel Λ."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from cirq_tud.problem.paulis import MATRICES

ZERO = np.array([1.0, 0, 0, 1])
"""The state |0>, as Tr(P ρ) for P = I, X, Y, Z."""
TRACE = np.array([1.0, 0, 0, 0])
"""The row vector that traces out a qubit."""
PROJECTORS = np.array([[1, 0, 0, 1], [1, 0, 0, -1]]) / 2
"""The two rows that give a qubit's probabilities of 0 and 1."""


@functools.cache
def pauli_basis(size: int) -> np.ndarray:
    """The Pauli words as matrices of this size, in the order II, IX, IY, IZ, XI and so on."""
    if size == 1:
        return np.ones((1, 1, 1), complex)
    return np.array([np.kron(a, b) for a in MATRICES for b in pauli_basis(size // 2)])


def of_kraus(kraus: np.ndarray) -> np.ndarray:
    """The transfer matrix of each set of Kraus operators. Axis −3 runs over a set's members."""
    size = kraus.shape[-1]
    outer = np.einsum("...kij,...kab->...iajb", kraus, kraus.conj())
    return of_superoperator(outer.reshape(*kraus.shape[:-3], size**2, size**2))


def of_superoperator(superoperator: np.ndarray) -> np.ndarray:
    """The transfer matrix of a superoperator that acts on the stacked rows of ρ."""
    size = round(superoperator.shape[-1] ** 0.5)
    paulis = pauli_basis(size).reshape(size**2, -1)
    return np.ascontiguousarray((paulis.conj() @ superoperator @ paulis.T).real / size)


def state_of(rho: np.ndarray) -> np.ndarray:
    """Tr(P ρ) for every Pauli word P, with one axis for each qubit."""
    width = len(rho).bit_length() - 1
    order = [axis for qubit in range(width) for axis in (qubit, width + qubit)]
    tensor = rho.reshape((2,) * 2 * width).transpose(order)
    for _ in range(width):
        tensor = tensor.reshape(4, -1).T @ MATRICES.reshape(4, 4).conj().T
    return np.ascontiguousarray(tensor.real).reshape((4,) * width)


def density_of(state: np.ndarray) -> np.ndarray:
    """The density matrix ρ whose `state_of` this is."""
    width, tensor = state.ndim, state
    for _ in range(width):
        tensor = tensor.reshape(4, -1).T @ MATRICES.reshape(4, 4) / 2
    order = [*range(0, 2 * width, 2), *range(1, 2 * width, 2)]
    return tensor.reshape((2,) * 2 * width).transpose(order).reshape(2**width, -1)


def applied(matrix: np.ndarray, axes: Sequence[int], state: np.ndarray) -> np.ndarray:
    """The state after the transfer matrix has acted on the qubits at these axes."""
    count = len(axes)
    moved = np.tensordot(matrix.reshape((4,) * 2 * count), state, (range(count, 2 * count), axes))
    return np.moveaxis(moved, range(count), axes)
