"""What a problem's parts hold, to twelve digits, in a form whose `repr` can be hashed.

Stored sweep tables resume by these, so those of words, matrices and Pauli sums must not change.
A gate's own `repr` is never used: it may hold an address, or leave out what the gate does.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Mapping
from typing import Any

import cirq
import numpy as np

from cirq_tud._util import limits
from cirq_tud.errors import TudError, brief
from cirq_tud.problem.drives import Driven
from cirq_tud.problem.operations import unitary_of
from cirq_tud.problem.operators import Encoded, Operator

# Few enough that the last bits, which differ between machines, seldom change a hash.
DIGITS = 12


def digest(form: object, terms: Any) -> tuple[str, str]:
    """The content of a channel's form: the name of its class, and a hash of its terms."""
    return type(form).__name__, hashlib.sha256(repr(terms).encode()).hexdigest()


def exact_content(value: Operator | Driven | np.ndarray) -> Any:
    """The content of an operator or array with every bit of its numbers, not twelve digits."""
    if isinstance(value, Driven):
        return [(curve and curve.content, exact_content(part)) for curve, part in value.parts]
    if isinstance(value, np.ndarray):
        return hashlib.sha256((value + 0j).tobytes()).hexdigest()  # Adding 0 turns −0 into 0.
    if value.is_pauli_sum:
        return list(value.paulis), exact_content(np.array(list(value.paulis.values())))
    return exact_content(value.matrix)


def content(value: Any) -> Any:
    """The content of an operator, array, block encoding, circuit, gate or collection of those."""
    if isinstance(value, Operator) and value.is_pauli_sum:
        return list(value.paulis), content(np.array(list(value.paulis.values())))
    if isinstance(value, Operator):
        return content(value.matrix)
    if isinstance(value, np.ndarray):
        size = np.abs(value).max(initial=0) or 1.0
        digits = hashlib.sha256(((value / size).round(DIGITS) + 0j).tobytes()).hexdigest()
        return f"{size:.11e}", digits
    if isinstance(value, Encoded):
        return value.alpha, value.error, value.num_qubits, _operations(value.query, {})
    if isinstance(value, cirq.AbstractCircuit):
        return _operations(value.all_operations(), {})
    if isinstance(value, cirq.Operation):
        return _operation(value, {})
    if isinstance(value, cirq.Gate):
        return _operation(value.on(*cirq.LineQid.for_gate(value)), {})
    if isinstance(value, Mapping):
        return [(key, content(item)) for key, item in value.items()]
    if isinstance(value, list | tuple):
        return list(map(content, value))
    return repr(value)


def _operations(operations: Iterable[Any], borrowed: dict[cirq.Qid, int]) -> list[Any]:
    return [_operation(operation, borrowed) for operation in operations]


def _operation(operation: cirq.Operation, borrowed: dict[cirq.Qid, int]) -> Any:
    """An operation's qubits and action.

    `borrowed` numbers the qubits that decompositions add, whose names change with each call.
    """
    qubits = [
        qubit.x
        if isinstance(qubit, cirq.LineQubit | cirq.LineQid)
        else -1 - borrowed.setdefault(qubit, len(borrowed))
        for qubit in operation.qubits
    ]
    return qubits, _action(operation.untagged, borrowed)


def _action(operation: cirq.Operation, borrowed: dict[cirq.Qid, int]) -> Any:
    gate: Any = operation.gate
    if isinstance(operation, cirq.CircuitOperation):
        once = operation.replace(repetitions=1, repetition_ids=None).mapped_circuit()
        return operation.repetitions, _operations(once.all_operations(), borrowed)
    if isinstance(operation, cirq.ControlledOperation):
        return repr(operation.control_values), _operation(operation.sub_operation, borrowed)
    if isinstance(gate, cirq.ControlledGate):
        return repr(gate.control_values), content(gate.sub_gate)
    name, width = type(gate).__name__, len(operation.qubits)
    if type(gate).__module__.startswith("cirq_tud."):  # Our gates list all that they hold.
        return name, content(gate._json_dict_())
    if width <= 2 or isinstance(gate, cirq.MatrixGate):
        return name, content(unitary_of(operation))
    if (parts := cirq.decompose_once(operation, None)) is not None:
        return name, _operations(parts, borrowed)
    if width > limits.MAX_STATE_QUBITS:
        raise TudError(f"{brief(operation)} is too wide for a matrix, and has no decomposition")
    # A generic vector's image tells unitaries apart, and needs no matrix.
    probe = np.exp(1j * np.arange(2**width) ** 1.5).reshape((2,) * width)
    args = cirq.ApplyUnitaryArgs(probe, np.empty_like(probe), range(width))
    return name, content(cirq.apply_unitary(operation, args))
