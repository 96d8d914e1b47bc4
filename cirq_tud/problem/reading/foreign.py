"""Operators and states of other libraries, each read by the conventions of its type.

None of those libraries is imported: whoever holds such an object has done so. Matrices are taken as
they are, so the leftmost tensor factor is the first qubit.
"""

from __future__ import annotations

import functools
import math
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import cirq
import numpy as np
import sympy

from cirq_tud._util import limits
from cirq_tud.errors import TudError, brief
from cirq_tud.problem import factors
from cirq_tud.problem.paulis import LETTERS


def is_a(value: Any, library: str, *names: str) -> bool:
    """Whether the value is of one of a library's named classes, or of any if none is named."""
    own = _class_names(type(value), library)  # type: ignore[arg-type]
    return not own.isdisjoint(names) if names else bool(own)


@functools.lru_cache(maxsize=1024)  # A function of time has its operator read thousands of times.
def _class_names(kind: type, library: str) -> frozenset[str]:
    """The names of those of the class and its bases that belong to the library."""
    bases = (base for base in kind.__mro__ if str(base.__module__).partition(".")[0] == library)
    return frozenset(base.__name__ for base in bases)


def quantum_info() -> Any:
    return sys.modules["qiskit.quantum_info"]


def is_superoperator(value: Any) -> bool:
    """Whether the value is a map on density matrices, of QuTiP, Qiskit or Qiskit Aer."""
    if is_a(value, "qutip", "QobjEvo"):
        raise TudError("a QobjEvo depends on time: give it to Channel.from_lindbladian")
    if is_a(value, "qutip", "Qobj"):
        return bool(value.issuper)
    return is_a(value, "qiskit", "QuantumChannel") or hasattr(value, "to_quantumchannel")


def native(value: Any) -> Any:
    """The Pauli sum or Cirq circuit that the value stands for, if any; otherwise the value."""
    if isinstance(value, cirq.MutablePauliString):
        return value.frozen()
    if isinstance(value, cirq.BaseDensePauliString):
        return {"".join(LETTERS[letter] for letter in value.pauli_mask): value.coefficient}
    if isinstance(value, cirq.Moment | cirq.PauliSumExponential):
        return cirq.Circuit(list(value))
    if isinstance(value, cirq.ProjectorString | cirq.ProjectorSum):
        return _from_projectors([value] if isinstance(value, cirq.ProjectorString) else value)
    if is_a(value, "qiskit", "Pauli", "SparseObservable"):
        has_matrix = value.num_qubits <= limits.MAX_DENSE_QUBITS and hasattr(value, "to_matrix")
        return value if has_matrix else _to_sparse_pauli_op(value)
    if hasattr(value, "pauli_rep"):
        return _from_pennylane(value)
    if isinstance(getattr(value, "terms", None), Mapping) or is_a(value, "openfermion"):
        return _from_openfermion(value)
    return value


def symbolic(value: Any) -> Any:
    """Qiskit's parameter, or an expression in such, as SymPy's; otherwise the value."""
    is_parameter = is_a(value, "qiskit", "ParameterExpression")
    return sympy.sympify(value.sympify(), strict=True) if is_parameter else value


def factors_of(value: Any) -> factors.Factors:
    """The levels of the subsystems that an object of QuTiP, Qiskit or Cirq states."""
    if is_a(value, "qutip", "Qobj"):
        sides = value.dims[0] if value.issuper or value.isoperket else value.dims
        return factors.common(tuple(side) for side in sides if math.prod(side) > 1)
    if is_a(value, "qiskit", "QuantumState"):
        return tuple(value.dims()[::-1])
    if is_a(value, "qiskit", "BaseOperator"):
        return factors.common([value.input_dims()[::-1], value.output_dims()[::-1]])
    return tuple(value.qid_shape) if isinstance(value, cirq.QuantumState) else ()


def dense(value: Any) -> Any:
    """The array of an operator or state of QuTiP or Qiskit; otherwise the value."""
    if is_superoperator(value):
        raise TudError(f"this {type(value).__name__} is a superoperator, not an operator or state")
    if is_a(value, "qutip", "Qobj"):
        return _from_qutip(value)
    if is_a(value, "qiskit", "StabilizerState"):
        require_width(value.num_qubits, limits.MAX_STATE_QUBITS)
        return quantum_info().Statevector(value.clifford.to_circuit()).data
    if is_a(value, "qiskit", "PauliList"):
        raise TudError("a PauliList is several operators, and one is needed here")
    if is_a(value, "qiskit", "QuantumCircuit", "Operation", "BaseOperator"):
        return _from_qiskit(value)
    return value.to_matrix() if hasattr(value, "to_matrix") else value


def prepared_by(circuit: Any) -> np.ndarray:
    """The vector or density matrix that a Qiskit circuit makes of |0…0>."""
    if circuit.parameters:
        raise TudError("this QuantumCircuit prepares no one state: assign its parameters")
    resets = list(_resets(circuit, range(circuit.num_qubits), set()))
    if not resets and circuit.num_qubits <= limits.MAX_DENSE_QUBITS:
        return dense(circuit)[:, 0]
    # On a qubit that is in use, a `Statevector` would take one outcome of a reset at random.
    is_mixed = any(resets)
    require_width(
        circuit.num_qubits, limits.MAX_DENSE_QUBITS if is_mixed else limits.MAX_STATE_QUBITS
    )
    try:
        return (quantum_info().DensityMatrix if is_mixed else quantum_info().Statevector)(
            circuit
        ).data
    except sys.modules["qiskit"].QiskitError as error:
        raise TudError(
            f"this QuantumCircuit prepares no one state ({error}): remove its measurements"
        ) from None


def _resets(circuit: Any, wires: Sequence[int], used: set[int]) -> Iterator[bool]:
    """For each reset in a Qiskit circuit, also within `initialize`, whether its qubit is in use."""
    for instruction in circuit.data:
        operation = instruction.operation
        own = [wires[circuit.find_bit(qubit).index] for qubit in instruction.qubits]
        if operation.name in ("reset", "initialize"):
            yield not used.isdisjoint(own)
        elif not is_a(operation, "qiskit", "Gate") and getattr(operation, "definition", None):
            yield from _resets(operation.definition, own, used)
            continue
        if operation.name not in ("reset", "barrier", "delay"):
            used.update(own)


def require_width(qubits: float, limit: int = limits.MAX_DENSE_QUBITS) -> None:
    if qubits > limit:
        raise TudError(
            f"an array on {math.ceil(qubits)} qubits is past the limit of {limit}; "
            "give a Pauli sum or a Cirq circuit"
        )


def _from_qutip(value: Any) -> np.ndarray:
    if value.isoperbra:
        raise TudError("is an operator-bra: give the operator itself")
    if value.isoperket:
        rows = math.prod(value.dims[0][0])
        return value.full().reshape((rows, -1), order="F")
    return value.full().conj().T if value.isbra else value.full()


def _from_qiskit(value: Any) -> np.ndarray:
    require_width(value.num_qubits or math.log2(max(getattr(value, "dim", (1,)))))
    try:
        return value.to_matrix() if hasattr(value, "dim") else quantum_info().Operator(value).data
    except (sys.modules["qiskit"].QiskitError, TypeError) as error:
        raise TudError(
            f"this {type(value).__name__} has no matrix ({error}): assign its parameters and "
            "remove measurements and resets. A noisy circuit is a channel: give its SuperOp"
        ) from None


def _to_sparse_pauli_op(value: Any) -> Any:
    if is_a(value, "qiskit", "Pauli"):
        return quantum_info().SparsePauliOp(value)
    # Each projector is two Pauli terms.
    _require_terms(sum(2 ** sum(c not in "XYZ" for c in t[0]) for t in value.to_sparse_list()))
    return quantum_info().SparsePauliOp.from_sparse_observable(value)


def _from_projectors(projectors: Iterable[cirq.ProjectorString]) -> cirq.PauliSum:
    _require_terms(sum(2 ** len(projector.projector_dict) for projector in projectors))
    total = cirq.PauliSum()
    for projector in projectors:
        term = cirq.PauliSum.wrap(cirq.PauliString(coefficient=projector.coefficient))
        for qubit, bit in projector.projector_dict.items():
            if qubit.dimension != 2:
                raise TudError(f"{qubit} is not a qubit: give the projector as a matrix")
            term *= (1 + (-1) ** bit * cirq.Z(qubit)) / 2
        total += term
    return total


def _from_openfermion(value: Any) -> cirq.PauliSum:
    terms = getattr(value, "terms", None)
    if not isinstance(terms, Mapping) or not all(map(_is_pauli_term, terms)):
        raise TudError(
            f"this {type(value).__name__} is not a sum of Pauli operators: make it a QubitOperator "
            "first, as openfermion.jordan_wigner does"
        )
    return _on_line((dict(term), weight) for term, weight in terms.items())


def _is_pauli_term(term: Any) -> bool:
    return isinstance(term, tuple) and all(
        isinstance(factor, tuple) and factor[-1] in ("X", "Y", "Z") for factor in term
    )


def _from_pennylane(value: Any) -> cirq.PauliSum:
    sentence = value.pauli_rep
    wires = [wire for word in sentence or () for wire in word]
    if sentence is None or not all(isinstance(w, int | np.integer) and w >= 0 for w in wires):
        raise TudError(
            f"{brief(value)} is not a Pauli sum on numbered wires: convert it with "
            "qml.matrix(operator, wire_order=...)"
        )
    return _on_line((word, np.asarray(weight).item()) for word, weight in sentence.items())


def _on_line(terms: Iterable[tuple[Mapping[int, str], Any]]) -> cirq.PauliSum:
    return cirq.PauliSum.from_pauli_strings(
        [
            cirq.PauliString({cirq.LineQubit(int(k)): word[k] for k in word}, coefficient=weight)
            for word, weight in terms
        ]
    )


def _require_terms(count: int) -> None:
    if count > limits.MAX_PAULI_TERMS:
        raise TudError(f"its projectors make more than {limits.MAX_PAULI_TERMS} Pauli terms")
