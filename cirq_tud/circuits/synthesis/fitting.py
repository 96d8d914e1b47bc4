"""The least-squares fitter: one-qubit gates around a fixed pattern of two-qubit gates.

The circuit is a one-qubit gate (a *rotation*) on every wire, and then for each pair of the pattern
the two-qubit gate and a rotation on both of its wires. `search` decides which patterns to try.
Levenberg-Marquardt moves all rotations at once:

1. Run the circuit on the goal's input columns, keeping the state after each rotation.
2. Run it backwards from the output rows. Together these give the exact slope of the output for a
   small change of each rotation.
3. The goal makes a residual and its Jacobian of those, and a damped Gauss-Newton step follows.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
import scipy.linalg

from cirq_tud._util import canonical, jit
from cirq_tud.circuits.synthesis import two_qubit
from cirq_tud.circuits.synthesis.matrix_ops import IDENTITY, MATRICES, MatrixOp, adjoint

Pattern = Sequence[tuple[int, int]]

EXACT = 1e-10
"""A residual of this norm is rounding."""

# A fit is given up when so many iterations have gained less than this share.
_STALL_STEPS, _STALL_GAIN = 12, 0.02
_LEAST_DAMPING, _MOST_DAMPING = 1e-4, 1e4
# A singular value this near to 1 is 1.
_UNIT = 1e-13


class Goal(Protocol):
    """What a circuit on `width` wires should do to some inputs, as seen in some outputs."""

    @property
    def width(self) -> int: ...

    @property
    def columns(self) -> np.ndarray:
        """The input basis states that matter."""

    @property
    def rows(self) -> np.ndarray:
        """The output basis states that matter."""

    @property
    def freedom(self) -> int:
        """The real parameters of a generic goal of this shape."""

    @property
    def residuals(self) -> int:
        """The length of `residual`."""

    @property
    def content(self) -> bytes:
        """What tells the goal from others of its type and size, for the cache of searches."""

    def residual(self, found: np.ndarray) -> np.ndarray:
        """Real numbers that vanish if the circuit's rows and columns are right."""

    def jacobian(self, found: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """The derivatives of `residual`: one row for each derivative of `found` in `slopes`."""


@dataclasses.dataclass(frozen=True, eq=False)
class MatrixGoal:
    """These entries of the unitary, up to a global phase: all of it, an isometry, or a block.

    Attributes:
        at_rows, at_columns: Where in the unitary they are, if not in its first rows and columns.
    """

    matrix: np.ndarray
    width: int
    at_rows: np.ndarray | None = None
    at_columns: np.ndarray | None = None

    @property
    def columns(self) -> np.ndarray:
        return np.arange(self.matrix.shape[1]) if self.at_columns is None else self.at_columns

    @property
    def rows(self) -> np.ndarray:
        return np.arange(len(self.matrix)) if self.at_rows is None else self.at_rows

    @property
    def freedom(self) -> int:
        rows, columns = self.matrix.shape
        vectors = min(rows, columns) if columns == 2**self.width else columns
        return min(2 * rows * columns, 2 * 2**self.width * vectors - vectors**2) - 1

    @property
    def residuals(self) -> int:
        return 2 * self.matrix.size

    @property
    def content(self) -> bytes:
        return self.matrix.tobytes() + self.rows.tobytes() + self.columns.tobytes()

    def residual(self, found: np.ndarray) -> np.ndarray:
        return (found - self._in_phase(found)).ravel().view(float)

    def jacobian(self, found: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        jacobian = slopes.reshape(len(slopes), -1).view(float)
        phase = (1j * self._in_phase(found)).ravel().view(float)
        return jacobian - np.outer(jacobian @ phase, phase / (phase @ phase or 1))

    def _in_phase(self, found: np.ndarray) -> np.ndarray:
        return self.matrix * np.exp(1j * np.angle(np.vdot(self.matrix, found)))


class BlockGoal:
    """A contraction in the first rows and columns of the unitary, up to a global phase.

    Where a singular value is 1, nothing may reach the other rows. Such a leak changes the block
    only to second order, which would stall the fit, so the leak is a residual of its own.
    """

    def __init__(self, block: np.ndarray, width: int) -> None:
        self.width, self._block = width, MatrixGoal(block, width)
        self.rows, self.columns = np.arange(2**width), np.arange(block.shape[1])
        _, values, right = canonical.svd(block)
        self._whole = adjoint(right[: np.sum(values > 1 - _UNIT)])
        self._kept, count = len(block), self._whole.shape[1]
        leaks = 2 * (2**width - len(block)) * count
        isometry = MatrixGoal(np.empty((2**width, block.shape[1])), width)
        self.freedom = min(2 * block.size + leaks - count**2 - 1, isometry.freedom)
        self.residuals, self.content = 2 * block.size + leaks, self._block.content

    def residual(self, found: np.ndarray) -> np.ndarray:
        leak = found[self._kept :] @ self._whole
        return np.concatenate([self._block.residual(found[: self._kept]), leak.ravel().view(float)])

    def jacobian(self, found: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        inside = np.ascontiguousarray(slopes[:, : self._kept])
        leaks = (slopes[:, self._kept :] @ self._whole).reshape(len(slopes), -1)
        return np.hstack([self._block.jacobian(found[: self._kept], inside), leaks.view(float)])


class EigenbasisGoal:
    """A unitary U that makes U H U† diagonal. The eigenvectors' order and phases are free."""

    def __init__(self, hermitian: np.ndarray) -> None:
        size = len(hermitian)
        self.width, self._hermitian = size.bit_length() - 1, hermitian
        self.rows = self.columns = np.arange(size)
        self._off_diagonal = ~np.eye(size, dtype=bool)
        self.freedom = self.residuals = size * (size - 1)
        self.content = hermitian.tobytes()

    def residual(self, found: np.ndarray) -> np.ndarray:
        rotated = found @ self._hermitian @ adjoint(found)
        return (rotated.real + rotated.imag)[self._off_diagonal]

    def jacobian(self, found: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        half = slopes @ (self._hermitian @ adjoint(found))
        both = half.real + half.imag + (half.real - half.imag).swapaxes(1, 2)
        return both[:, self._off_diagonal]


class ChannelGoal:
    """A channel on the last wires, when the others start in |0> and are left unread.

    It compares Choi matrices, so whatever the circuit does to the other wires in the end is free.

    Args:
        kraus: Of shape (k, levels of the last wires, levels that inputs use).
    """

    def __init__(self, kraus: np.ndarray, width: int) -> None:
        self.width = width
        self.rows, self.columns = np.arange(2**width), np.arange(kraus.shape[2])
        self._entries = kraus[0].size
        self._choi = self._choi_of(kraus)
        operators, inputs = 2**width // kraus.shape[1], kraus.shape[2]
        self.freedom = 2 * 2**width * inputs - inputs**2 - operators**2
        self.residuals, self.content = len(self._choi), self._choi.tobytes()

    def residual(self, found: np.ndarray) -> np.ndarray:
        return self._choi_of(found) - self._choi

    def jacobian(self, found: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        moved = slopes.reshape(len(slopes), -1, self._entries).swapaxes(1, 2)
        half = moved @ found.reshape(-1, self._entries).conj()
        both = half.real + half.imag + (half.real - half.imag).swapaxes(1, 2)
        return both.reshape(len(slopes), -1)

    def _choi_of(self, kraus: np.ndarray) -> np.ndarray:
        """Re J + Im J of the Choi matrix J, flattened. That fixes J, as it is Hermitian."""
        vectors = kraus.reshape(-1, self._entries)
        choi = vectors.T @ vectors.conj()
        return (choi.real + choi.imag).ravel()


@dataclasses.dataclass(frozen=True, eq=False)
class Fit:
    """A circuit of the fitter's form.

    Attributes:
        pattern: The two wires of each native gate, in the order that they run.
        gate: The native gate's unitary.
        rotations: The one-qubit gates, in the order that they run.
        error: The norm of the goal's residual.
        iterations: How many the fitter took.
    """

    pattern: tuple[tuple[int, int], ...]
    gate: np.ndarray
    rotations: np.ndarray
    error: float = np.inf
    iterations: int = 0

    @property
    def width(self) -> int:
        return len(self.rotations) - 2 * len(self.pattern)

    def without(self, place: int) -> Fit:
        """The fit without the gate at this place. The rotations after it join those before it."""
        rotations, at = self.rotations.copy(), self.width + 2 * place
        wires = [*range(self.width), *(wire for pair in self.pattern[:place] for wire in pair)]
        for side, wire in enumerate(self.pattern[place]):
            earlier = len(wires) - 1 - wires[::-1].index(wire)
            rotations[earlier] = rotations[at + side] @ rotations[earlier]
        pattern = self.pattern[:place] + self.pattern[place + 1 :]
        return Fit(pattern, self.gate, np.delete(rotations, [at, at + 1], axis=0))

    def with_idle_pair(self, place: int, pair: tuple[int, int]) -> Fit:
        """The same unitary, with the gate and its inverse on this pair at this place."""
        before, after = two_qubit.local_equivalence(adjoint(self.gate)[None], self.gate[None])
        rotations = np.insert(
            self.rotations, self.width + 2 * place, [*before[0], *after[0]], axis=0
        )
        return Fit((*self.pattern[:place], pair, pair, *self.pattern[place:]), self.gate, rotations)

    def ops(self) -> list[MatrixOp]:
        rotations = iter(self.rotations)
        ops = [MatrixOp((wire,), next(rotations)) for wire in range(self.width)]
        for pair in self.pattern:
            ops += [
                MatrixOp(pair, self.gate),
                *(MatrixOp((wire,), next(rotations)) for wire in pair),
            ]
        return ops


def descend(goal: Goal, start: Fit, iterations: int) -> Fit:
    """Improves the rotations until the residual vanishes or stalls, or the iterations run out."""
    wires = [*range(goal.width), *(wire for pair in start.pattern for wire in pair)]
    bits = 1 << (goal.width - 1 - np.array(wires))
    identity = np.eye(2**goal.width, dtype=complex)
    inputs, outputs = identity[:, goal.columns].copy(), identity[:, goal.rows].copy()
    gate = np.ascontiguousarray(start.gate, complex)

    def run(rotations: np.ndarray) -> tuple[_Circuit, np.ndarray, np.ndarray]:
        circuit = _Circuit(goal.width, bits, rotations, gate)
        states = _forwards(circuit, inputs)
        return circuit, states, goal.residual(states[-1, goal.rows])

    circuit, states, residual = run(np.ascontiguousarray(start.rotations, complex))
    errors, damping, jacobian = [float(np.linalg.norm(residual))], 1.0, None
    while len(errors) <= iterations and errors[-1] >= EXACT and damping < _MOST_DAMPING:
        if len(errors) > _STALL_STEPS and errors[-1] > (1 - _STALL_GAIN) * errors[-_STALL_STEPS]:
            break
        if jacobian is None:
            slopes = _backwards(circuit, outputs)[:, None] @ _derivatives(circuit, states)
            found = states[-1, goal.rows]
            jacobian = goal.jacobian(found, slopes.reshape(-1, *found.shape))
            by_residuals = jacobian.shape[0] > jacobian.shape[1]
            normal = jacobian.T @ jacobian if by_residuals else jacobian @ jacobian.T
        damped = normal + (damping * errors[-1] + 1e-12) * np.eye(len(normal))
        right = residual if by_residuals else jacobian @ residual
        step = scipy.linalg.lapack.dposv(damped, right, overwrite_a=True)[1]
        step = jacobian @ step if by_residuals else step
        trial = run(su2(-step.reshape(-1, 3)) @ circuit.rotations)
        error = float(np.linalg.norm(trial[2]))
        if error < errors[-1]:
            (circuit, states, residual), jacobian = trial, None
            damping = max(damping / 3, _LEAST_DAMPING)
        else:
            damping *= 4
        errors.append(min(errors[-1], error))
    return Fit(start.pattern, start.gate, circuit.rotations, errors[-1], len(errors))


def su2(vectors: np.ndarray) -> np.ndarray:
    """exp(i v · σ) for each row v."""
    angles = np.sqrt((vectors**2).sum(axis=-1))[..., None, None]
    generators = (vectors @ MATRICES[1:].reshape(3, 4)).reshape(-1, 2, 2)
    return np.cos(angles) * IDENTITY + 1j * np.sinc(angles / np.pi) * generators


class _Circuit(NamedTuple):
    """A fit as the compiled kernels take it. `bits` holds the bit mask of each rotation's wire."""

    width: int
    bits: np.ndarray
    rotations: np.ndarray
    gate: np.ndarray


@jit.compiled(fastmath=True)
def _forwards(circuit: _Circuit, inputs: np.ndarray) -> np.ndarray:
    """The input columns after each rotation."""
    states = np.empty((len(circuit.rotations), *inputs.shape), np.complex128)
    state = inputs.copy()
    for rotation in range(len(circuit.rotations)):
        if _follows_a_gate(circuit, rotation):
            _apply_gate(state, circuit.gate, circuit.bits[rotation], circuit.bits[rotation + 1])
        _apply_rotation(state, circuit.rotations[rotation], circuit.bits[rotation])
        _copy(state, states[rotation])
    return states


@jit.compiled(fastmath=True)
def _backwards(circuit: _Circuit, outputs: np.ndarray) -> np.ndarray:
    """For each rotation, the output rows of all that comes after it."""
    rests = np.empty((len(circuit.rotations), outputs.shape[1], len(outputs)), np.complex128)
    state, gate = outputs.copy(), circuit.gate.T.copy()
    for rotation in range(len(circuit.rotations) - 1, -1, -1):
        _copy(state, rests[rotation].T)
        _apply_rotation(state, circuit.rotations[rotation].T, circuit.bits[rotation])
        if _follows_a_gate(circuit, rotation):
            _apply_gate(state, gate, circuit.bits[rotation], circuit.bits[rotation + 1])
    return rests


@jit.compiled(fastmath=True)
def _derivatives(circuit: _Circuit, states: np.ndarray) -> np.ndarray:
    """Each state after iX, iY and iZ on its rotation's wire."""
    rotations, size, columns = states.shape
    moved = np.empty((rotations, 3, size, columns), np.complex128)
    for rotation in range(rotations):
        for row in range(size):
            sign = -1 if row & circuit.bits[rotation] else 1
            for column in range(columns):
                flipped = states[rotation, row ^ circuit.bits[rotation], column]
                moved[rotation, 0, row, column] = 1j * flipped
                moved[rotation, 1, row, column] = sign * flipped
                moved[rotation, 2, row, column] = sign * 1j * states[rotation, row, column]
    return moved


@jit.compiled(inline="always")
def _follows_a_gate(circuit: _Circuit, rotation: int) -> bool:
    """Whether the rotation is the first of the two after a two-qubit gate."""
    return rotation >= circuit.width and (rotation - circuit.width) % 2 == 0


@jit.compiled(inline="always")
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for row in range(source.shape[0]):
        for column in range(source.shape[1]):
            target[row, column] = source[row, column]


@jit.compiled(fastmath=True, inline="always")
def _apply_rotation(state: np.ndarray, rotation: np.ndarray, bit: int) -> None:
    a, b, c, d = rotation[0, 0], rotation[0, 1], rotation[1, 0], rotation[1, 1]
    for row in range(len(state)):
        if not row & bit:
            for column in range(state.shape[1]):
                top, bottom = state[row, column], state[row | bit, column]
                state[row, column] = a * top + b * bottom
                state[row | bit, column] = c * top + d * bottom


@jit.compiled(fastmath=True)
def _apply_gate(state: np.ndarray, gate: np.ndarray, first: int, second: int) -> None:
    for row in range(len(state)):
        if not row & (first | second):
            rows = row, row | second, row | first, row | first | second
            for column in range(state.shape[1]):
                a, b = state[rows[0], column], state[rows[1], column]
                c, d = state[rows[2], column], state[rows[3], column]
                for k in range(4):
                    total = gate[k, 0] * a + gate[k, 1] * b + gate[k, 2] * c + gate[k, 3] * d
                    state[rows[k], column] = total
