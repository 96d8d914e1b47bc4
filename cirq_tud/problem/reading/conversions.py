"""Arrays and operators from whatever users hold them in."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import cirq
import numpy as np
import scipy.sparse
import sympy

from cirq_tud._util import limits
from cirq_tud.errors import TudError, brief, located
from cirq_tud.problem import paulis, precision, widening
from cirq_tud.problem.notation import site_words
from cirq_tud.problem.notation.expressions import Parameters, to_number
from cirq_tud.problem.notation.level_text import LevelTerms
from cirq_tud.problem.operations import require_unitary
from cirq_tud.problem.operators import Operator
from cirq_tud.problem.reading import foreign, number_types
from cirq_tud.problem.registers import Register, is_line, named_qubits

_MAX_DIMENSION = 2**limits.MAX_DENSE_QUBITS
# A larger array is refused by its shape, before a sparse one is made dense.
_MAX_ENTRIES = 2**24


@dataclasses.dataclass(frozen=True)
class Terms:
    """A Pauli sum as it was written.

    Attributes:
        pairs: Words and their weights. A word may come more than once.
        is_open: Whether its full words were made from numbered qubits, so that there may be more.
    """

    pairs: list[tuple[Any, Any]]
    is_open: bool = False

    def to_operator(self, parameters: Parameters | None = None) -> Operator:
        weighted, lengths = [], set()
        _require_terms(len(self.pairs))
        for text, given in self.pairs:
            if site_words.is_numbered(text):
                words, name = site_words.expanded(text), text
            else:
                name = paulis.parse_word(text)
                words = {name: 1}
                lengths.add(len(name))
            with located(name[:40]):
                weight = to_number(given, parameters)
            weighted += [(word, factor * weight) for word, factor in words.items()]
            _require_terms(len(weighted))
        if len(lengths) > 1:
            raise TudError(
                f"the Pauli words differ in length: {min(lengths)} and {max(lengths)} letters"
            )
        width = max(len(word) for word, _ in weighted)
        widening.require_within(width, max(lengths, default=width))
        if width > limits.MAX_QUBITS:
            raise TudError(f"a Pauli word may have {limits.MAX_QUBITS} letters, not {width}")
        total: dict[str, complex] = {}
        for word, weight in weighted:
            full = word.ljust(width, "I")
            total[full] = total.get(full, 0) + weight
        return Operator(total, is_open=self.is_open or not lengths)


def to_array(value: Any, parameters: Parameters | None = None) -> np.ndarray:
    """A finite complex array of one or two axes."""
    shape = getattr(value, "shape", ())
    if isinstance(shape, tuple) and len(shape) >= 2 and np.prod(shape, dtype=float) > _MAX_ENTRIES:
        raise TudError(_too_large(max(shape)))
    if scipy.sparse.issparse(value):
        value = value.toarray()
    elif isinstance(value, sympy.MatrixBase):
        value = value.tolist()
    elif isinstance(value, cirq.Gate):
        value = _circuit_matrix(value, None)
    else:
        value = foreign.dense(value)
    if hasattr(value, "__array__"):
        value = np.asarray(value)
    if isinstance(value, np.ndarray) and value.dtype.kind in "iufc":
        array = value.astype(complex)
        if not (np.abs(array) <= limits.MAX_MAGNITUDE).all():
            raise TudError(f"the entries must be finite and below {limits.MAX_MAGNITUDE:g}")
    else:
        array = _from_rows(value.tolist() if isinstance(value, np.ndarray) else value, parameters)
    if array.ndim not in (1, 2) or array.size == 0:
        raise TudError(f"expected a matrix or a vector, not an array of shape {array.shape}")
    return array


def to_square(value: Any, parameters: Parameters | None = None) -> np.ndarray:
    """A finite complex square matrix, within the limit on dense operators."""
    array = to_array(value, parameters)
    if array.ndim != 2 or array.shape[0] != array.shape[1]:
        raise TudError(f"expected a square matrix, not one of shape {array.shape}")
    if len(array) > _MAX_DIMENSION:
        raise TudError(_too_large(len(array)))
    return array


def to_operator(
    value: Any, parameters: Parameters | None = None, register: Register | None = None
) -> Operator:
    """An operator from a matrix, a Pauli word or a Pauli sum in any supported form.

    Args:
        value: The operator, in any form that `Problem` takes.
        parameters: Values for the names in text and SymPy expressions.
        register: The qubits in order, if the value names qubits. By default, its qubits sorted.
    """
    if isinstance(value, Operator):
        return value
    if isinstance(value, LevelTerms):
        return value.to_operator(parameters)
    value = foreign.native(value)
    if (terms := pauli_terms(value, register)) is not None:
        return terms.to_operator(parameters)
    if isinstance(value, cirq.Operation | cirq.AbstractCircuit):
        operator = Operator(_circuit_matrix(value, register))
        order = register or named_qubits(value) or ()
        numbered: dict[cirq.Qid, cirq.Qid] = {q: cirq.LineQubit(k) for k, q in enumerate(order)}
        operator.given_as = cirq.Circuit(value).transform_qubits(numbered).freeze()
        return operator
    if _is_sum_of_gates(value):
        return Operator(_sum_of_gates(value, parameters, register or named_qubits(value)))
    matrix = to_square(value, parameters)
    if number_types.rounding_of(value) == precision.SINGLE:
        matrix = number_types.without_rounding(matrix)
    return Operator(matrix, factors=foreign.factors_of(value))


def pauli_terms(value: Any, register: Register | None) -> Terms | None:
    """The words and weights of a Pauli word or sum; None for any other operator."""
    if isinstance(value, Terms):
        return value
    if is_cirq_paulis(value):
        return _cirq_terms(cirq.PauliSum.wrap(value), register)
    if isinstance(value, str):
        return Terms([(value, 1)])
    if isinstance(value, Mapping) and not isinstance(value, cirq.Operation):
        return None if _is_sum_of_gates(value) else _weighted(value.items())
    if hasattr(value, "paulis") and hasattr(value, "to_list"):
        return _weighted(value.to_list())
    return None


def _weighted(pairs: Iterable[tuple[Any, Any]]) -> Terms:
    return Terms([(word, foreign.symbolic(weight)) for word, weight in pairs])


def is_cirq_paulis(value: object) -> bool:
    return isinstance(value, cirq.PauliSum | cirq.PauliString)


def _is_sum_of_gates(value: Any) -> bool:
    keys = list(value) if isinstance(value, Mapping) else []
    kinds = cirq.Gate, cirq.Operation
    return bool(keys) and any(all(isinstance(key, kind) for key in keys) for kind in kinds)


def _sum_of_gates(
    terms: Mapping[Any, Any], parameters: Parameters | None, register: Register | None
) -> np.ndarray:
    if named_qubits(terms) is None and len(set(map(cirq.num_qubits, terms))) > 1:
        raise TudError("the gates of a sum must act on the same number of qubits")
    parts = (to_number(c, parameters) * _circuit_matrix(key, register) for key, c in terms.items())
    return np.asarray(sum(parts))


def _circuit_matrix(
    value: cirq.Gate | cirq.Operation | cirq.AbstractCircuit, register: Register | None
) -> np.ndarray:
    if isinstance(value, cirq.Gate):
        value, register = value.on(*cirq.LineQid.for_gate(value)), None
    circuit, order = cirq.Circuit(value), register or named_qubits(value) or ()
    if not order:
        raise TudError("acts on no qubit, so its size is unknown")
    if len(order) > limits.MAX_DENSE_QUBITS:
        raise TudError(
            f"a circuit on {len(order)} qubits is past the limit of {limits.MAX_DENSE_QUBITS} for "
            "a matrix: give it as BlockEncoding.from_circuit(circuit, system=qubits)"
        )
    require_unitary(circuit.all_operations())
    return circuit.unitary(qubit_order=order, dtype=np.complex128)


def _cirq_terms(value: cirq.PauliSum, register: Register | None) -> Terms:
    register = register or value.qubits or cirq.LineQubit.range(1)
    sites = {qubit: site for site, qubit in enumerate(register)}
    pairs = []
    for term in value:
        letters = ["I"] * len(register)
        for qubit, pauli in term.items():
            letters[sites[qubit]] = str(pauli)
        pairs.append(("".join(letters), term.coefficient))
    return Terms(pairs or [("I" * len(register), 0)], is_line(register))


def _require_terms(count: int) -> None:
    if not 0 < count <= limits.MAX_PAULI_TERMS:
        raise TudError(f"a Pauli sum needs 1 to {limits.MAX_PAULI_TERMS} terms, not {count}")


def _from_rows(value: Any, parameters: Parameters | None) -> np.ndarray:
    if not isinstance(value, list | tuple):
        raise TudError(
            f"expected a list of rows or a table of Pauli words, not {brief(value)} "
            f"({type(value).__name__}); give its matrix or vector as a NumPy array"
        )
    value = [row.tolist() if isinstance(row, np.ndarray) and not row.ndim else row for row in value]
    if not any(isinstance(row, list | tuple | np.ndarray) for row in value):
        return np.array([to_number(entry, parameters) for entry in value], dtype=complex)
    if len(value) > _MAX_DIMENSION:
        raise TudError(_too_large(len(value)))
    rows: list[list[complex]] = []
    for number, row in enumerate(value, start=1):
        with located(f"row {number}"):
            if not isinstance(row, list | tuple | np.ndarray):
                raise TudError(f"expected a list of numbers, not {brief(row)}")
            if rows and len(row) != len(rows[0]):
                raise TudError(f"has {len(row)} entries, but row 1 has {len(rows[0])}")
            rows.append([to_number(entry, parameters) for entry in row])
    return np.array(rows, dtype=complex)


def _too_large(dimension: int) -> str:
    return (
        f"a matrix of dimension {dimension} is past the limit of {_MAX_DIMENSION}; "
        "give the operator as a Pauli sum or a circuit"
    )
