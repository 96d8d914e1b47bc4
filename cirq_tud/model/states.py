"""Initial states, as mixtures of pure states."""

from __future__ import annotations

import dataclasses
import functools
from typing import Any

import cirq
import numpy as np

from cirq_tud.errors import TudError, brief
from cirq_tud.model import conversions, registers
from cirq_tud.model.expressions import Parameters
from cirq_tud.model.operations import require_unitary
from cirq_tud.model.operators import qubits_for
from cirq_tud.model.superoperators import TYPED_TOLERANCE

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

PureState = str | np.ndarray | cirq.FrozenCircuit
"""A word over `LETTERS`, a unit vector, or a circuit on line qubits that acts on |0…0>."""


@dataclasses.dataclass(frozen=True, eq=False)
class State:
    """Σ p |ψ><ψ| over the components (p, ψ)."""

    components: tuple[tuple[float, PureState], ...]
    notes: tuple[str, ...] = ()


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
    if isinstance(value, str):
        pure: PureState = _from_word(value, width)
    elif isinstance(value, cirq.AbstractCircuit):
        pure = _from_circuit(value, width, register)
    else:
        return _from_array(conversions.to_array(value, parameters), dimension)
    if dimension < 2**width and np.abs(to_vector(pure, width)[dimension:]).max() > 1e-9:
        raise TudError(f"reaches past the system's {dimension} levels; give it as a vector")
    return State(((1.0, pure),))


def to_vector(pure: PureState, width: int) -> np.ndarray:
    if isinstance(pure, str):
        return functools.reduce(np.kron, [LETTERS[letter] for letter in pure])
    if isinstance(pure, np.ndarray):
        return pure
    return pure.final_state_vector(qubit_order=cirq.LineQubit.range(width), dtype=np.complex128)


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


def _from_array(array: np.ndarray, dimension: int) -> State:
    if 1 in array.shape:
        array = array.ravel()
    if set(array.shape) != {dimension}:
        raise TudError(f"has shape {array.shape}, but the system has {dimension} levels")
    if array.ndim == 1:
        total = float(np.vdot(array, array).real)
        weights, vectors = np.array([total]), array[:, None] / (total**0.5 or 1)
    else:
        weights, vectors = np.linalg.eigh((array + array.conj().T) / 2)
        total = float(weights.sum())
        if np.abs(array - array.conj().T).max() > TYPED_TOLERANCE or weights[0] < -TYPED_TOLERANCE:
            raise TudError("a density matrix must be Hermitian with no negative eigenvalue")
    if abs(total - 1) > TYPED_TOLERANCE:
        raise TudError(f"is not normalised: its probabilities sum to {total:.6g}, not 1")
    kept = weights > 1e-12
    repair = abs(total - 1) + np.abs(weights[~kept]).sum()
    notes = [f"The state was {repair:.1e} away from a valid one and was repaired."]
    vectors = np.pad(vectors[:, kept].T, ((0, 0), (0, 2 ** qubits_for(dimension) - dimension)))
    components = zip((weights[kept] / weights[kept].sum()).tolist(), vectors, strict=True)
    return State(tuple(components), tuple(notes if repair > 1e-9 else ()))
