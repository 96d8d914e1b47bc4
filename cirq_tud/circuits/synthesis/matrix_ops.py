"""`MatrixOp`, the light form of an operation that synthesis and lowering pass around."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cirq_tud.problem.paulis import LETTERS, MATRICES

TOLERANCE = 1e-11
"""Angles and matrix entries below this are rounding errors."""

PAULI = dict(zip(LETTERS, MATRICES, strict=True))
IDENTITY, X, Y, Z = (np.array(matrix) for matrix in MATRICES)
HADAMARD = (X + Z) / np.sqrt(2)
TO_Z_BASIS = {"X": HADAMARD, "Y": HADAMARD @ np.diag([1, -1j]), "Z": IDENTITY}
SWAP = np.eye(4, dtype=complex)[[0, 2, 1, 3]]
CONTROLLED = {
    letter: np.kron(np.diag([1, 0]), IDENTITY) + np.kron(np.diag([0, 1]), PAULI[letter])
    for letter in "XYZ"
}


class MatrixOp(NamedTuple):
    """A matrix on up to two numbered wires; on none, a global phase.

    The matrix may have a leading axis, with one entry for each repetition of a loop. That is how a
    thousand phase angles go through synthesis, routing and rebasing as one gate.
    """

    wires: tuple[int, ...]
    matrix: np.ndarray


def rotation(axis: str, angle: ArrayLike) -> np.ndarray:
    """exp(i angle P) for the Pauli matrix P."""
    angles = np.asarray(angle)[..., None, None]
    return np.cos(angles) * IDENTITY + 1j * np.sin(angles) * PAULI[axis]


def global_phase(angle: ArrayLike) -> MatrixOp:
    return MatrixOp((), np.exp(1j * np.asarray(angle))[..., None, None])


def adjoint(matrix: np.ndarray) -> np.ndarray:
    return matrix.conj().swapaxes(-1, -2)


def kron(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The tensor product of two one-qubit matrices, along any leading axes."""
    product = first[..., :, None, :, None] * second[..., None, :, None, :]
    return product.reshape(*product.shape[:-4], 4, 4)


def flipped(matrix: np.ndarray) -> np.ndarray:
    """A two-qubit matrix with its wires exchanged."""
    return matrix[..., [[0], [2], [1], [3]], [0, 2, 1, 3]]


def inverse(ops: Sequence[MatrixOp]) -> list[MatrixOp]:
    return [MatrixOp(op.wires, adjoint(op.matrix)) for op in reversed(ops)]


def conjugated(outer: Sequence[MatrixOp], inner: Sequence[MatrixOp]) -> list[MatrixOp]:
    """`outer`, then `inner`, then `outer` undone."""
    return [*outer, *inner, *inverse(outer)]


def on_wires(ops: Iterable[MatrixOp], wires: Sequence[int]) -> list[MatrixOp]:
    """The ops with each wire w renamed to wires[w]."""
    return [MatrixOp(tuple(wires[wire] for wire in op.wires), op.matrix) for op in ops]


def count_pairs(ops: Iterable[MatrixOp]) -> int:
    return sum(len(op.wires) == 2 for op in ops)


def commutes_with_z(matrix: np.ndarray, position: int) -> bool:
    """Whether the matrix keeps the computational value of its wire at this position."""
    if matrix.shape == (2, 2):
        return abs(matrix.item(0, 1)) < TOLERANCE
    rows, columns = _flipping_entries(matrix.shape[-1], position)
    return bool(np.abs(matrix[..., rows, columns]).max() < TOLERANCE)


@functools.cache
def _flipping_entries(size: int, position: int) -> tuple[np.ndarray, ...]:
    """The entries that take the wire from 1 to 0. In a unitary, the reverse vanish with them."""
    bit = (np.arange(size) // (size >> (position + 1))) & 1
    return np.nonzero(bit[:, None] < bit)


def apply(
    ops: Iterable[MatrixOp], tensor: np.ndarray, axes: Sequence[int] | Mapping[int, int]
) -> np.ndarray:
    """The ops applied to a tensor whose axis axes[w] is wire w."""
    for wires, matrix in ops:
        # This is `np.tensordot`, without the overhead that is most of its time on a few qubits.
        order = [axes[wire] for wire in wires]
        order += [axis for axis in range(tensor.ndim) if axis not in order]
        front = tensor.transpose(order)
        moved = np.dot(matrix, front.reshape(len(matrix), -1)).reshape(front.shape)
        tensor = moved.transpose([order.index(axis) for axis in range(tensor.ndim)])
    return tensor


def to_matrix(ops: Iterable[MatrixOp], wires: Sequence[int]) -> np.ndarray:
    """The ops' unitary on these wires, the first being the most significant."""
    size = 2 ** len(wires)
    identity = np.eye(size, dtype=complex).reshape((2,) * len(wires) + (size,))
    axes = {wire: axis for axis, wire in enumerate(wires)}
    return apply(ops, identity, axes).reshape(size, size)
