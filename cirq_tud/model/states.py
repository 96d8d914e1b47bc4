"""Initial states, as mixtures of pure states."""

from __future__ import annotations

import dataclasses
import functools
import numbers
from typing import Any

import cirq
import numpy as np

from cirq_tud import canonical, limits
from cirq_tud.errors import TudError, brief
from cirq_tud.model import conversions, foreign, precision, registers
from cirq_tud.model.expressions import Parameters
from cirq_tud.model.factors import Factors
from cirq_tud.model.operations import require_unitary
from cirq_tud.model.operators import qubits_for
from cirq_tud.model.precision import TYPED_TOLERANCE

_HALF = 0.5**0.5
LETTERS = {
    "0": np.array([1, 0j]),
    "1": np.array([0j, 1]),
    "+": np.array([_HALF, _HALF + 0j]),
    "-": np.array([_HALF, -_HALF + 0j]),
    "r": np.array([_HALF, 1j * _HALF]),
    "l": np.array([_HALF, -1j * _HALF]),
}
_DECORATION = str.maketrans({"\u2212": "-", "\u2013": "-"} | dict.fromkeys("|>\u27e9"))
_CIRQ_LETTERS: dict[Any, str] = {
    cirq.KET_ZERO: "0",
    cirq.KET_ONE: "1",
    cirq.KET_PLUS: "+",
    cirq.KET_MINUS: "-",
    cirq.KET_IMAG: "r",
    cirq.KET_MINUS_IMAG: "l",
}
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
        """The components in LAPACK's own basis, which the keys of stored sweep tables hold."""
        if self.density is None:
            return self.components
        weights, vectors = np.linalg.eigh(self.density)
        return _components(weights, vectors, weights > _NULL_PROBABILITY)


def spell_word(text: str) -> str:
    """The text as a state word, if it is one: no spaces, capitals or ket brackets."""
    return "".join(text.translate(_DECORATION).split()).lower()


def to_state(
    value: Any,
    dimension: int,
    parameters: Parameters | None = None,
    register: registers.Register | None = None,
) -> State:
    """A state of this many levels from a word, a vector, a density matrix or a circuit."""
    width = qubits_for(dimension)
    if isinstance(value, cirq.Operation | cirq.Moment):
        value = cirq.Circuit(value)
    if isinstance(value, str):
        pure: PureState = _from_word(value, width)
    elif isinstance(value, cirq.ProductState):
        pure = _from_product(value, width, register)
    elif isinstance(value, cirq.AbstractCircuit):
        pure = _from_circuit(value, width, register)
    else:
        array = _array_of(value)
        state = _from_array(
            conversions.to_array(array, parameters), dimension, precision.rounding_of(array)
        )
        return dataclasses.replace(state, factors=foreign.factors_of(value))
    if dimension < 2**width and reaches_past(pure, width, dimension):
        raise TudError(f"reaches past the system's {dimension} levels; give it as a vector")
    return State(((1.0, pure),))


def to_vector(pure: PureState, width: int) -> np.ndarray:
    if isinstance(pure, str):
        return functools.reduce(np.kron, [LETTERS[letter] for letter in pure])
    if isinstance(pure, np.ndarray):
        return pure
    return pure.final_state_vector(qubit_order=cirq.LineQubit.range(width), dtype=np.complex128)


def reaches_past(pure: PureState, width: int, levels: int) -> bool:
    return bool(np.abs(to_vector(pure, width)[levels:]).max() > 1e-9)


def _array_of(value: Any) -> Any:
    """The amplitudes or density matrix of those objects that an operator could not be."""
    if isinstance(value, cirq.QuantumState):
        return value.state_vector_or_density_matrix()
    if foreign.is_a(value, "qiskit", "QuantumCircuit"):
        if value.num_qubits > limits.MAX_DENSE_QUBITS:
            raise TudError("give so wide a QuantumCircuit as its qiskit.quantum_info.Statevector")
        return foreign.dense(value)[:, 0]
    if isinstance(value, cirq.StabilizerStateChForm):
        foreign.require_width(value.n, limits.MAX_STATE_QUBITS)
        return value.state_vector()
    if foreign.is_a(value, "cirq", "_NamedOneQubitState"):
        return LETTERS[_CIRQ_LETTERS[value]]
    is_gate = isinstance(value, cirq.Gate) or foreign.is_a(value, "qiskit", "Operation")
    if isinstance(value, numbers.Number) or (is_gate and not hasattr(value, "data")):
        raise TudError(
            f"{brief(value)} is not a state: give a word such as '01', a vector, a density matrix, "
            "or a circuit that prepares it"
        )
    return value


def _from_product(state: cirq.ProductState, width: int, register: registers.Register | None) -> str:
    qubits = registers.containing(state.qubits, width, register)
    if missing := [qubit for qubit in qubits if qubit not in state.states]:
        raise TudError(f"the product state leaves out {brief(missing)}")
    return "".join(_CIRQ_LETTERS[state[qubit]] for qubit in qubits)


def _from_word(text: str, width: int) -> str:
    word = spell_word(text)
    if not word or set(word) - set(LETTERS):
        raise TudError(f"{brief(text)} is not a word over the letters {' '.join(LETTERS)}")
    if len(word) != width:
        raise TudError(f"{brief(text)} has {len(word)} qubit(s), but the system has {width}")
    return word


def _from_circuit(
    circuit: cirq.AbstractCircuit, width: int, register: registers.Register | None
) -> cirq.FrozenCircuit:
    require_unitary(circuit.all_operations())
    qubits = registers.containing(circuit.all_qubits(), width, register)
    renamed = dict(zip(qubits, cirq.LineQubit.range(width), strict=True))
    return circuit.unfreeze().transform_qubits(lambda qubit: renamed[qubit]).freeze()


def _from_array(array: np.ndarray, dimension: int, rounding: float) -> State:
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
    return State(components, tuple(notes if repair > 1e-9 else ()), density=density)


def _components(
    weights: np.ndarray, columns: np.ndarray, kept: np.ndarray
) -> tuple[tuple[float, PureState], ...]:
    padding = 2 ** qubits_for(len(columns)) - len(columns)
    vectors = np.pad(columns[:, kept].T, ((0, 0), (0, padding)))
    return tuple(zip((weights[kept] / weights[kept].sum()).tolist(), vectors, strict=True))
