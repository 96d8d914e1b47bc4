"""Lists of operators. One operator where a list is expected is a list of one."""

from __future__ import annotations

import itertools
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import cirq
import numpy as np

from cirq_tud.errors import TudError, located
from cirq_tud.problem import kraus, registers, widening
from cirq_tud.problem.notation.expressions import Parameters
from cirq_tud.problem.operators import Encoded, Operator
from cirq_tud.problem.reading import conversions, foreign

_LIBRARIES = ("cirq", "qutip", "qiskit", "qiskit_aer", "openfermion", "pennylane")


def is_list(value: Any) -> bool:
    """Whether the value holds several operators. Single ones may iterate over terms or rows."""
    if isinstance(value, list | tuple):
        return not (value and _is_row(value[0]))
    if foreign.is_a(value, "qiskit", "PauliList"):
        return True
    if isinstance(value, str | Mapping | cirq.Gate) or not isinstance(value, Iterable):
        return False
    if any(foreign.is_a(value, library) for library in _LIBRARIES):
        return False
    if hasattr(value, "terms") or hasattr(value, "pauli_rep"):
        return False
    shape = getattr(value, "shape", None)
    return shape is None or len(shape) not in (0, 2)


def as_list(
    values: Any, what: str, allow_empty: bool = False, limit: int = kraus.MAX_OPERATORS
) -> list[Any]:
    """The operators as a list of at most `limit`. `what` names them in errors."""
    items = list(itertools.islice(values, limit + 1)) if is_list(values) else [values]
    if not (items or allow_empty) or len(items) > limit:
        found = "more" if items else "0"
        raise TudError(f"there must be 1 to {limit} {what}, not {found}")
    return list(map(foreign.native, items))


def convert(
    values: Sequence[Any],
    parameters: Parameters | None,
    what: str,
    register: registers.Register | None,
) -> list[Operator | Encoded]:
    """Operators of one dimension, on the register's qubits."""
    operators: list[Operator | Encoded] = []
    for number, value in enumerate(values, start=1):
        with located(f"{what} {number}"):
            if not isinstance(value, Encoded):
                value = conversions.to_operator(value, parameters, register)
        if isinstance(value, Operator) and not value.is_pauli_sum:
            kraus.require_room(len(values), value.dimension)
        operators.append(value)
    return of_one_size(operators, what)


def of_one_size(operators: Sequence[Any], what: str, width: int | None = None) -> list[Any]:
    """The operators, with the open ones widened. All must then have one dimension."""
    with located(f"a {what}"):
        fitted = widening.fitted(operators, width)
    sizes = [2**a.num_qubits if isinstance(a, Encoded) else a.dimension for a in fitted]
    for number, size in enumerate(sizes, start=1):
        if size != sizes[0]:
            raise TudError(f"{what} {number}: has dimension {size}, the first {sizes[0]}")
    return fitted


def _is_row(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim < 2
    if isinstance(value, list | tuple):
        is_nested = value and isinstance(value[0], list | tuple | np.ndarray)
        return not (is_nested or (value and foreign.is_a(value[0], "qutip")))
    return isinstance(value, numbers.Number)
