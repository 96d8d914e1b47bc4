"""Inverting and controlling lists of operations without losing their structure."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import cirq

from cirq_tud.circuits.gates.structured_gate import StructuredGate


def inverted(operations: Iterable[cirq.Operation]) -> list[cirq.Operation]:
    """Inverts a circuit, even if some operations have a unitary but no power.

    Args:
        operations: Unitary operations, in the order in which they run.

    Returns:
        Their inverses, last first, with the same tags.
    """
    return [_inverse(operation) for operation in reversed(list(operations))]


def controlled(
    operations: Sequence[cirq.Operation], control: cirq.Qid, value: int = 1
) -> list[cirq.Operation]:
    """Makes a circuit depend on a control qubit.

    In V · W · V† only W takes the control, since without W the rest cancels.

    Args:
        operations: Unitary operations, in the order in which they run.
        control: A qubit on which none of them acts.
        value: The control's value, 0 or 1, at which they apply.

    Returns:
        Operations that act as the given ones if the control has the value, and else do nothing.
    """
    outer = 0
    while 2 * outer + 1 < len(operations) and _inverse(operations[outer]) == operations[-1 - outer]:
        outer += 1
    end = len(operations) - outer
    negate = [] if value else [cirq.X(control)]
    inner = [
        part for operation in operations[outer:end] for part in _controlled(operation, control)
    ]
    return [*operations[:outer], *negate, *inner, *negate, *operations[end:]]


def on_qubits(
    operations: Iterable[cirq.Operation], qubits: Sequence[cirq.Qid]
) -> list[cirq.Operation]:
    """The operations with each `cirq.LineQubit(k)` replaced by qubits[k]."""
    renamed: dict[cirq.Qid, cirq.Qid] = {cirq.LineQubit(k): qubit for k, qubit in enumerate(qubits)}
    return [op.with_qubits(*(renamed[qubit] for qubit in op.qubits)) for op in operations]


def _inverse(operation: cirq.Operation) -> cirq.Operation:
    if operation.tags:
        return _inverse(operation.untagged).with_tags(*operation.tags)
    if isinstance(operation, cirq.ControlledOperation):
        inner = _inverse(operation.sub_operation)
        return cirq.ControlledOperation(operation.controls, inner, operation.control_values)
    inverse = cirq.pow(operation, -1, None)
    if inverse is None:
        return cirq.MatrixGate(cirq.unitary(operation).conj().T).on(*operation.qubits)
    return inverse


def _controlled(operation: cirq.Operation, control: cirq.Qid) -> list[cirq.Operation]:
    parts = None
    if isinstance(operation.gate, StructuredGate):
        parts = operation.gate.controlled_on(control, operation.qubits)
    parts = parts or [cirq.ControlledOperation([control], operation.untagged)]
    return [part.with_tags(*operation.tags) for part in parts]
