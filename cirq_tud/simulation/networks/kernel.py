"""The compiled loop that applies a list of one- and two-qubit maps in place.

It serves state vectors (two complex numbers a qubit) and density matrices in the Pauli basis (four
real numbers a qubit, a quarter of the arithmetic of complex ones). One-qubit maps and runs on one
pair are multiplied together first, so the state is swept once for each run.
"""

from __future__ import annotations

import numpy as np

from cirq_tud._util import jit

EVERY_QUBIT = -1


@jit.compiled(fastmath=True, inline="always")
def _multiply(left: np.ndarray, right: np.ndarray, scratch: np.ndarray, size: int) -> None:
    """right ← left · right."""
    for row in range(size):
        for column in range(size):
            scratch[row, column] = 0
        for inner in range(size):
            for column in range(size):
                scratch[row, column] += left[row, inner] * right[inner, column]
    for row in range(size):
        for column in range(size):
            right[row, column] = scratch[row, column]


@jit.compiled(fastmath=True)
def sweep(state: np.ndarray, matrix: np.ndarray, a: int, b: int, levels: tuple[int, ...]) -> None:
    """Applies the matrix in place to the two qubits whose strides in `state` are a and b."""
    width = len(levels)  # A tuple's length is a constant to the compiler, which unrolls by it.
    size = width * width
    columns = matrix.T.copy()
    gathered, result = np.empty(size, state.dtype), np.empty(size, state.dtype)
    high, low = max(a, b), min(a, b)
    for outer in range(0, len(state), high * width):
        for middle in range(outer, outer + high, low * width):
            for base in range(middle, middle + low):
                for i in range(width):
                    for j in range(width):
                        gathered[i * width + j] = state[np.uint64(base + i * a + j * b)]
                for row in range(size):
                    total = columns[0, row] * gathered[0]
                    for column in range(1, size):
                        total += columns[column, row] * gathered[column]
                    result[row] = total
                for i in range(width):
                    for j in range(width):
                        state[np.uint64(base + i * a + j * b)] = result[i * width + j]


@jit.compiled(fastmath=True)
def evolve(
    state: np.ndarray,
    rows: np.ndarray,
    singles: np.ndarray,
    doubles: np.ndarray,
    waits: np.ndarray,
    pending: np.ndarray,
    levels: tuple[int, ...],
) -> None:
    """Runs the rows (a, b, index), and leaves each qubit's last one-qubit map in `pending`.

    A row is doubles[index] on qubits a and b, singles[index] if a is b, or waits[index, q] on each
    qubit q if a is `EVERY_QUBIT`. `pending` starts as identities. Only the length of `levels`
    counts: the numbers that a qubit has in `state`.
    """
    width, qubits = len(levels), len(pending)
    size = width * width
    partner = np.full(qubits, -1)
    runs = np.zeros((qubits, size, size), state.dtype)  # Kept with the pair's first qubit.
    both, scratch = np.zeros((size, size), state.dtype), np.zeros((size, size), state.dtype)
    for position in range(len(rows) + qubits):
        if position >= len(rows):
            a, b, index = position - len(rows), position - len(rows), -1
        else:
            a, b, index = rows[position, 0], rows[position, 1], rows[position, 2]
        if a == EVERY_QUBIT:
            for qubit in range(qubits):
                _multiply(waits[index, qubit], pending[qubit], scratch, width)
            continue
        if a == b and index >= 0:
            _multiply(singles[index], pending[a], scratch, width)
            continue
        continues = partner[a] == b
        for qubit in (a, b):
            if partner[qubit] >= 0 and not continues:
                first, second = min(qubit, partner[qubit]), max(qubit, partner[qubit])
                strides = width ** (qubits - 1 - first), width ** (qubits - 1 - second)
                sweep(state, runs[first], strides[0], strides[1], levels)
                partner[first] = partner[second] = -1
        if index < 0:
            continue
        for row in range(size):
            for column in range(size):
                left = pending[a, row // width, column // width]
                both[row, column] = left * pending[b, row % width, column % width]
                if not continues:
                    runs[a, row, column] = row == column
        _multiply(doubles[index], both, scratch, size)
        _multiply(both, runs[a], scratch, size)
        partner[a], partner[b] = b, a
        for row in range(width):
            for column in range(width):
                pending[a, row, column] = pending[b, row, column] = row == column
