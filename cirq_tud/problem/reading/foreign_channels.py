"""Channels of Cirq, QuTiP and Qiskit, as plain arrays."""

from __future__ import annotations

import math
from typing import Any

import cirq
import numpy as np

from cirq_tud.errors import TudError, brief
from cirq_tud.problem import kraus, operations, superoperators
from cirq_tud.problem.reading import conversions, foreign


def cirq_kraus(operation: cirq.Operation) -> list[np.ndarray]:
    """The Kraus operators on the operation's qubits, sorted."""
    dimension = math.prod(cirq.qid_shape(operation))
    foreign.require_width(math.log2(dimension))
    if cirq.is_parameterized(operation):
        raise TudError(f"{brief(operation)} has no Kraus operators; resolve its parameters")
    kraus.require_room(_count(operation.gate, dimension), dimension)
    if cirq.has_unitary(operation):
        operators = [operations.unitary_of(operation)]
    else:
        operators = list(cirq.kraus(operation, ()))
    if not operators:
        raise TudError(f"{brief(operation)} has no Kraus operators; join its parts with `then`")
    order = sorted(operation.qubits)
    return [operations.in_order(a, operation.qubits, order) for a in operators]


def qiskit_kraus(value: Any) -> np.ndarray | None:
    """The operators of a Qiskit channel that holds them, which needs no superoperator."""
    if not foreign.is_a(value, "qiskit", "Kraus", "Stinespring"):
        return None
    _require_square(*value.dim)
    operators = foreign.quantum_info().Kraus(value).data
    # A pair of lists is a map that is not completely positive.
    if not isinstance(operators, list):
        return None
    return kraus.compressed(np.array([conversions.to_square(a) for a in operators]))


def choi_tensor(value: Any) -> np.ndarray:
    """The Choi tensor of a map for which `foreign.is_superoperator` holds."""
    if foreign.is_a(value, "qutip"):
        return _from_qutip(value)
    if hasattr(value, "to_quantumchannel"):
        superoperators.check_dimension(2**value.num_qubits)
        value = value.to_quantumchannel()
    _require_square(*value.dim)
    superoperators.check_dimension(value.dim[0])
    matrix = conversions.to_square(foreign.quantum_info().SuperOp(value).data)
    return superoperators.from_superoperator(matrix, "qiskit")


def _from_qutip(value: Any) -> np.ndarray:
    readers = {"super": superoperators.from_superoperator, "choi": superoperators.from_choi}
    if value.superrep not in readers:
        raise TudError(f"convert QuTiP's {value.superrep!r} form with qutip.to_super first")
    if any(len(side) != 2 for side in value.dims):
        raise TudError("join superoperators with qutip.super_tensor, not with qutip.tensor")
    sizes = [math.prod(part) for side in value.dims for part in side]
    _require_square(min(sizes), max(sizes))
    superoperators.check_dimension(sizes[0])
    return readers[value.superrep](conversions.to_square(value.full()), "qutip")


def _require_square(one: int, other: int) -> None:
    if one != other:
        raise TudError(
            f"the channel maps between {one} and {other} levels: pad the smaller space, so that "
            "its operators are square"
        )


def _count(gate: cirq.Gate | None, dimension: int) -> int:
    """The number of Kraus operators of a gate that can have very many; 1 for any other."""
    if isinstance(gate, cirq.DepolarizingChannel):
        return dimension**2
    if isinstance(gate, cirq.AsymmetricDepolarizingChannel):
        return len(gate.error_probabilities)
    return dimension if isinstance(gate, cirq.MeasurementGate) else 1
