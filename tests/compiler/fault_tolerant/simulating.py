"""A sparse simulator for fault-tolerant circuits, and their gates counted one by one."""

import collections
import functools

import cirq
import numpy as np

from cirq_tud.circuits.gates import AndGate


@functools.cache
def _action(gate):
    """The gate's matrix on its last qubit when the others are 1."""
    return cirq.unitary(gate)[-2:, -2:].tolist()


def sparse_block(circuit, system):
    """The block with all other qubits in |0>. Every AND's target must be |0> on its clean side."""
    order = [*reversed(system), *sorted(circuit.all_qubits() - set(system))]
    bits = {qubit: 1 << place for place, qubit in enumerate(order)}
    assert len(order) + len(system) < 64
    size = 2 ** len(system)
    # The highest bits of a basis state remember its column.
    states = np.arange(size) * (2 ** len(order) + 1)
    amplitudes = np.ones(size, complex)
    for operation in circuit.all_operations():
        gate, masks = operation.gate, [bits[qubit] for qubit in operation.qubits]
        if not masks:
            amplitudes = amplitudes * gate.coefficient
            continue
        *controls, target = masks
        active = states & sum(controls) == sum(controls)
        is_one = states & target != 0
        if isinstance(gate, AndGate):
            assert (is_one == (active & gate.uncompute)).all()
        (stay, down), (up, keep) = matrix = _action(gate)
        if not down:
            amplitudes = amplitudes * np.where(active, np.where(is_one, keep, stay), 1)
        elif not stay:
            if (down, up) != (1, 1):
                amplitudes = amplitudes * np.where(active, np.where(is_one, down, up), 1)
            states = states ^ target * active
        else:
            assert not controls
            rests, place = np.unique(states & ~target, return_inverse=True)
            pairs = np.zeros((2, len(rests)), complex)
            pairs[is_one * 1, place] = amplitudes
            amplitudes = np.dot(matrix, pairs).ravel()
            kept = np.abs(amplitudes) > 1e-14
            states, amplitudes = np.concatenate([rests, rests | target])[kept], amplitudes[kept]
    columns, rows = np.divmod(states, 2 ** len(order))
    block, inside = np.zeros((size, size), complex), rows < size
    block[rows[inside], columns[inside]] = amplitudes[inside]
    return block


@functools.cache
def _kind(gate):
    if isinstance(gate, AndGate):
        return "free" if gate.uncompute else "toffoli"
    if cirq.num_qubits(gate) == 0 or gate == cirq.ResetChannel():
        return "free"
    if cirq.num_qubits(gate) == 2:
        assert gate in (cirq.CNOT, cirq.CZ, cirq.ControlledGate(cirq.Y))
        return "free"
    if gate in (cirq.I, cirq.H, cirq.X, cirq.Y):
        return "free"
    assert isinstance(gate, cirq.ZPowGate)
    quarters = 4 * gate.exponent
    return (
        "rotation"
        if abs(quarters - round(quarters)) > 1e-12
        else ("free", "t")[round(quarters) % 2]
    )


def counts_of(counted):
    return counted.t_gates, counted.toffoli_gates, counted.rotations


def assert_counted(counted):
    """The counts are those of the circuit's gates, and the origins' add up to them."""
    kinds = collections.Counter(_kind(op.gate) for op in counted.circuit.all_operations())
    assert counts_of(counted) == (kinds["t"], kinds["toffoli"], kinds["rotation"])
    assert counted.qubits == len(counted.circuit.all_qubits())
    parts = [(0, 0, 0), *map(counts_of, counted.by_origin.values())]
    assert tuple(np.sum(parts, axis=0)) == counts_of(counted)


def assert_block(counted, system, expected, slack=0.0):
    assert_counted(counted)
    assert counted.rounding_error <= counted.error / 2
    distance = np.linalg.norm(sparse_block(counted.circuit, system) - expected, 2)
    assert distance <= counted.rounding_error + slack + 1e-9
    return distance
