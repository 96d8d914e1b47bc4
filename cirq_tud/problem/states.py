"""Initial states, as mixtures of pure states."""

from __future__ import annotations

import dataclasses
import functools

import cirq
import numpy as np

from cirq_tud._util import canonical, progress
from cirq_tud.errors import TudError
from cirq_tud.problem import precision
from cirq_tud.problem.factors import Factors
from cirq_tud.problem.operators import qubits_for
from cirq_tud.problem.precision import TYPED_TOLERANCE

_HALF = 0.5**0.5
LETTERS = {
    "0": np.array([1, 0j]),
    "1": np.array([0j, 1]),
    "+": np.array([_HALF, _HALF + 0j]),
    "-": np.array([_HALF, -_HALF + 0j]),
    "r": np.array([_HALF, 1j * _HALF]),
    "l": np.array([_HALF, -1j * _HALF]),
}
# Below these, an amplitude or a probability is rounding.
_NULL_AMPLITUDE = 1e-9
_NULL_PROBABILITY = 1e-12
# Mixing eigenvectors whose probabilities differ by this much changes the state by as much.
_EQUAL_PROBABILITY = 1e-13

PureState = str | np.ndarray | cirq.FrozenCircuit
"""A word over `LETTERS`, a unit vector, or a circuit on line qubits that acts on |0…0>."""


@dataclasses.dataclass(frozen=True, eq=False)
class State:
    """Σ p |ψ><ψ| over the components (p, ψ).

    Attributes:
        factors: The levels of its subsystems, if it came with them.
        density: The Hermitian matrix that the components are from, if any.
    """

    components: tuple[tuple[float, PureState], ...]
    notes: tuple[str, ...] = ()
    factors: Factors = ()
    density: np.ndarray | None = None

    def hashed_components(self) -> tuple[tuple[float, PureState], ...]:
        """The components as fingerprints hash them: in LAPACK's eigenbasis, not `canonical`'s.

        The keys of stored sweep tables depend on that.
        """
        if self.density is None:
            return self.components
        weights, vectors = np.linalg.eigh(self.density)
        return _components(weights, vectors, weights > _NULL_PROBABILITY)


def to_vector(pure: PureState, width: int) -> np.ndarray:
    """The amplitudes of a pure state on `width` qubits."""
    if isinstance(pure, str):
        return functools.reduce(np.kron, [LETTERS[letter] for letter in pure])
    if isinstance(pure, np.ndarray):
        return pure
    operations = progress.track(list(pure.all_operations()), "simulating the state's circuit")
    args = cirq.ApplyUnitaryArgs.default(width)
    return np.asarray(cirq.apply_unitaries(operations, cirq.LineQubit.range(width), args)).ravel()


def reaches_past(pure: PureState, width: int, levels: int) -> bool:
    """Whether a pure state on `width` qubits has amplitude beyond the first `levels` levels."""
    return bool(np.abs(to_vector(pure, width)[levels:]).max() > _NULL_AMPLITUDE)


def of_array(array: np.ndarray, dimension: int, rounding: float = precision.DOUBLE) -> State:
    """The state of a complex vector or density matrix, whose entries have this relative error."""
    if 1 in array.shape:
        array = array.ravel()
    if set(array.shape) != {dimension}:
        raise TudError(f"has shape {array.shape}, but the system has {dimension} levels")
    density = None
    if array.ndim == 1:
        total = float(np.vdot(array, array).real)
        weights, vectors = np.array([total]), array[:, None] / (total**0.5 or 1)
    else:
        density = (array + array.conj().T) / 2
        weights, vectors = canonical.eigh(density, _EQUAL_PROBABILITY)
        total = float(weights.sum())
        if np.abs(array - array.conj().T).max() > TYPED_TOLERANCE or weights[0] < -TYPED_TOLERANCE:
            raise TudError("a density matrix must be Hermitian with no negative eigenvalue")
    if abs(total - 1) > TYPED_TOLERANCE:
        raise TudError(f"is not normalised: its probabilities sum to {total:.6g}, not 1")
    kept = weights > max(_NULL_PROBABILITY, precision.noise_floor(weights, rounding))
    repair = abs(total - 1) + np.abs(weights[~kept]).sum()
    notes = [f"The state was {repair:.1e} away from a valid one and was repaired."]
    components = _components(weights, vectors, kept)
    return State(components, tuple(notes if repair > precision.NOTEWORTHY else ()), density=density)


def _components(
    weights: np.ndarray, columns: np.ndarray, kept: np.ndarray
) -> tuple[tuple[float, PureState], ...]:
    padding = 2 ** qubits_for(len(columns)) - len(columns)
    vectors = np.pad(columns[:, kept].T, ((0, 0), (0, padding)))
    return tuple(zip((weights[kept] / weights[kept].sum()).tolist(), vectors, strict=True))
