"""States from words, arrays, circuits and the objects of other libraries."""

from __future__ import annotations

import dataclasses
import numbers
from typing import Any

import cirq

from cirq_tud._util import limits
from cirq_tud.errors import TudError, brief
from cirq_tud.problem import registers
from cirq_tud.problem.notation.expressions import Parameters
from cirq_tud.problem.operations import require_unitary
from cirq_tud.problem.operators import qubits_for
from cirq_tud.problem.reading import conversions, foreign, number_types
from cirq_tud.problem.states import LETTERS, PureState, State, of_array, reaches_past

_DECORATION = str.maketrans({"\u2212": "-", "\u2013": "-"} | dict.fromkeys("|>\u27e9"))
_CIRQ_LETTERS: dict[Any, str] = {
    cirq.KET_ZERO: "0",
    cirq.KET_ONE: "1",
    cirq.KET_PLUS: "+",
    cirq.KET_MINUS: "-",
    cirq.KET_IMAG: "r",
    cirq.KET_MINUS_IMAG: "l",
}


def spell_word(text: str) -> str:
    """The text as a state word: without spaces, capitals or ket brackets."""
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
        state = of_array(
            conversions.to_array(array, parameters), dimension, number_types.rounding_of(array)
        )
        return dataclasses.replace(state, factors=foreign.factors_of(value))
    if dimension < 2**width and reaches_past(pure, width, dimension):
        raise TudError(f"reaches past the system's {dimension} levels; give it as a vector")
    return State(((1.0, pure),))


def stated_width(value: Any, parameters: Parameters | None) -> int | None:
    """The state's number of qubits. None for a Cirq circuit, which need not touch them all."""
    if isinstance(value, cirq.Operation | cirq.Moment | cirq.AbstractCircuit):
        return None
    if isinstance(value, str):
        return len(spell_word(value))
    if isinstance(value, cirq.ProductState):
        return len(value.qubits)
    return qubits_for(max(conversions.to_array(_array_of(value), parameters).shape))


def least_width(circuit: cirq.Operation | cirq.Moment | cirq.AbstractCircuit) -> int:
    """The qubits that a circuit needs."""
    return len(registers.common([cirq.Circuit(circuit)]) or ())


def _array_of(value: Any) -> Any:
    """The amplitudes or density matrix of another library's state; otherwise the value."""
    if isinstance(value, cirq.QuantumState):
        return value.state_vector_or_density_matrix()
    if foreign.is_a(value, "qiskit", "QuantumCircuit"):
        return foreign.prepared_by(value)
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
        advice = (
            f'. On a lattice, {{ repeat = "{word}" }} fills every site' if len(word) == 1 else ""
        )
        raise TudError(
            f"{brief(text)} has {len(word)} qubit(s), but the system has {width}{advice}"
        )
    return word


def _from_circuit(
    circuit: cirq.AbstractCircuit, width: int, register: registers.Register | None
) -> cirq.FrozenCircuit:
    require_unitary(circuit.all_operations())
    qubits = registers.containing(circuit.all_qubits(), width, register)
    renamed = dict(zip(qubits, cirq.LineQubit.range(width), strict=True))
    return circuit.unfreeze().transform_qubits(lambda qubit: renamed[qubit]).freeze()
