"""Which qubit is which, when operators, states and observables name their own."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import cirq

from cirq_tud._util import limits
from cirq_tud.errors import TudError, brief
from cirq_tud.problem.operators import Encoded

Register = Sequence[cirq.Qid]


def named_qubits(value: Any) -> Register | None:
    """The qubits of a Cirq Pauli sum, circuit, operation or sum of them; None for anything else."""
    if isinstance(value, cirq.AbstractCircuit):
        return sorted(value.all_qubits())
    if isinstance(value, Mapping) and value and all(isinstance(k, cirq.Operation) for k in value):
        return sorted({qubit for operation in value for qubit in operation.qubits})
    return sorted(value.qubits) if isinstance(value, cirq.PauliSum | cirq.Operation) else None


def own_system(value: Any) -> Register | None:
    """A block encoding's system qubits; None if they are just `cirq.LineQubit` 0, 1, …."""
    if isinstance(value, Encoded) and list(value.system) != cirq.LineQubit.range(value.num_qubits):
        return list(value.system)
    return None


def common(values: Sequence[Any]) -> Register | None:
    """The qubit order for operators that belong together, if any of them names its qubits."""
    qubits = sorted({qubit for value in values for qubit in named_qubits(value) or ()})
    systems = [system for value in values if (system := own_system(value))]
    if systems:
        if any(system != systems[0] for system in systems) or not set(qubits) <= set(systems[0]):
            raise TudError("the operators name different system qubits, or order them differently")
        return systems[0]
    indices = _line_indices(qubits)
    if indices and indices[-1] < limits.MAX_QUBITS:
        return cirq.LineQubit.range(indices[-1] + 1)
    return qubits or None


def is_line(register: Register | None) -> bool:
    """Whether qubit k of the register is `cirq.LineQubit(k)`, for every k."""
    return register is not None and _line_indices(register) == list(range(len(register)))


def extended(register: Register | None, width: int) -> Register | None:
    """A line of qubits, continued to this width; any other register as it is."""
    return cirq.LineQubit.range(width) if register and is_line(register) else register


def containing(qubits: Iterable[cirq.Qid], width: int, known: Register | None) -> Register:
    """The problem's `width` qubits in order, which must include these of a state or observable.

    `known` is the channel's register, if it has one.
    """
    ordered = sorted(qubits)
    if known is not None and set(ordered) <= set(known):
        return known
    # Qubits are matched by position only if their type differs from that of the channel's qubits.
    if {type(qubit) for qubit in ordered}.isdisjoint(map(type, known or ())):
        indices = _line_indices(ordered)
        if indices is not None and max(indices, default=0) < width:
            return cirq.LineQubit.range(width)
        if len(ordered) == width:
            return ordered
    expected = known or cirq.LineQubit.range(width)
    raise TudError(f"acts on {brief(ordered)}, but the system's qubits are {brief(expected)}")


def _line_indices(qubits: Register) -> list[int] | None:
    indices = [qubit.x for qubit in qubits if isinstance(qubit, cirq.LineQubit) and qubit.x >= 0]
    return indices if len(indices) == len(qubits) else None
