"""Inverting and controlling lists of operations without losing their structure."""

from __future__ import annotations

import collections
from collections.abc import Iterable, Sequence

import cirq
import numpy as np

from cirq_tud._util import progress
from cirq_tud.circuits.gates.structured_gate import StructuredGate
from cirq_tud.problem.operations import unitary_of

_MAX_MULTIPLIED_QUBITS = 3
_ROUNDING = 1e-14


def inverted(operations: Iterable[cirq.Operation]) -> list[cirq.Operation]:
    """Inverts a circuit, even if some operations have a unitary but no power.

    Args:
        operations: Unitary operations, in the order in which they run.

    Returns:
        Their inverses, last first, with the same tags.
    """
    return [
        _inverse(operation) for operation in progress.track(list(operations)[::-1], "inverting")
    ]


def controlled(
    operations: Sequence[cirq.Operation], control: cirq.Qid, value: int = 1
) -> list[cirq.Operation]:
    """Makes a circuit depend on a control qubit.

    In V · W · V† only W takes the control, since without W the rest cancels. Gates on other
    qubits may stand anywhere between those of V.

    Args:
        operations: Unitary operations, in the order in which they run.
        control: A qubit on which none of them acts.
        value: The control's value, 0 or 1, at which they apply.

    Returns:
        Operations that act as the given ones if the control has the value, and else do nothing.
    """
    opening, closing = _conjugating(operations)
    negate = [] if value else [cirq.X(control)]
    inner = [
        part
        for number, operation in enumerate(progress.track(operations, "controlling"))
        if number not in opening and number not in closing
        for part in _controlled(operation, control)
    ]
    before, after = ([operations[number] for number in sorted(end)] for end in (opening, closing))
    return [*before, *negate, *inner, *negate, *after]


def on_qubits(
    operations: Iterable[cirq.Operation], qubits: Sequence[cirq.Qid]
) -> list[cirq.Operation]:
    """The operations with each `cirq.LineQubit(k)` replaced by qubits[k]."""
    renamed: dict[cirq.Qid, cirq.Qid] = {cirq.LineQubit(k): qubit for k, qubit in enumerate(qubits)}
    return [op.with_qubits(*(renamed[qubit] for qubit in op.qubits)) for op in operations]


def _conjugating(operations: Sequence[cirq.Operation]) -> tuple[set[int], set[int]]:
    """The positions of V and of V†: gates that come first on their qubits, and are undone last."""
    queues: dict[cirq.Qid, collections.deque[int]] = collections.defaultdict(collections.deque)
    for number, operation in enumerate(operations):
        for qubit in operation.qubits:
            queues[qubit].append(number)
    opening, closing = set[int](), set[int]()
    for number, operation in enumerate(progress.track(operations, "finding gates that cancel")):
        own = [queues[qubit] for qubit in operation.qubits]
        if not own or any(len(queue) < 2 or queue[0] != number for queue in own):
            continue
        last = own[0][-1]
        if all(queue[-1] == last for queue in own) and _undoes(operations[last], operation):
            opening.add(number)
            closing.add(last)
            for queue in own:
                queue.popleft()
                queue.pop()
    return opening, closing


def _undoes(later: cirq.Operation, earlier: cirq.Operation) -> bool:
    """Whether the two make the identity, phase included, however a small gate is written."""
    if _inverse(earlier) == later:
        return True
    if later.qubits != earlier.qubits or len(later.qubits) > _MAX_MULTIPLIED_QUBITS:
        return False
    if cirq.is_parameterized([later, earlier]):
        return False
    product = unitary_of(later) @ unitary_of(earlier)
    return bool(np.abs(product - np.eye(len(product))).max() < _ROUNDING)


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
