"""The linear combination of unitaries: PREPARE, SELECT, PREPARE† (the paper's Lemma 1)."""

from __future__ import annotations

from collections.abc import Sequence

import cirq
import numpy as np

from cirq_tud._util import canonical
from cirq_tud.circuits.gates import PauliSelectGate, StatePreparationGate, inverted, on_qubits
from cirq_tud.circuits.synthesis import pauli_select
from cirq_tud.methods.encodings import pauli_frames
from cirq_tud.problem.operators import Operator


def query(operators: Sequence[Operator]) -> tuple[list[cirq.Operation], int]:
    """Operations on line qubits, ancillas first, and the number of ancillas.

    The block is the Pauli sum divided by Σ |weight|. Given two sums, one more qubit after the
    ancillas selects which.
    """
    sums = [operator.paulis or {"I" * operator.num_qubits: 1} for operator in operators]
    bits = (max(map(len, sums)) - 1).bit_length()
    union = list(dict.fromkeys(word for terms in sums for word in terms))
    # If both sums fit one list of words, SELECT need not read the selecting qubit.
    rows = [union if len(union) <= 2**bits else list(terms) for terms in sums]
    if len(rows) > 1:
        rows[0] = rows[0] + rows[0][-1:] * (2**bits - len(rows[0]))
    words = [word for row in rows for word in row]
    # A word that pads a row has its weight only where it first stands.
    weights = [
        remaining.pop(word, 0)
        for remaining, row in zip(map(dict, sums), rows, strict=True)
        for word in row
    ]
    order, table, signs, frame = pauli_frames.simplify(words, bits + len(rows) - 1, len(rows) == 1)
    signed = np.pad(np.array(weights, complex)[order] * signs, (0, len(table) - len(words)))
    magnitudes = np.abs(signed).reshape(len(rows), -1)
    amplitudes = np.sqrt(magnitudes / magnitudes.sum(axis=1, keepdims=True))

    qubits = cirq.LineQubit.range(bits + len(rows) - 1 + operators[0].num_qubits)
    index = qubits[bits : bits + len(rows) - 1] + qubits[:bits]
    system = qubits[len(index) :]
    phases = pauli_select.free_phases(table)
    prepare = unprepare = StatePreparationGate(amplitudes)
    if bits and not all(operator.is_hermitian for operator in operators):
        # Complex amplitudes cost no more than real ones, and SELECT then needs no diagonal gate.
        prepare = StatePreparationGate(amplitudes * np.exp(1j * (np.angle(signed) - phases)))
    else:
        # Algorithm 2 controls a query, and B† · SELECT · B needs the control on SELECT alone.
        phases = np.where(signed == 0, phases, canonical.angle(np.sign(signed)))
    middle = [PauliSelectGate(table, phases).on(*index, *system)]
    if bits:
        middle = [prepare.on(*index), *middle, unprepare.inverse().on(*index)]
    outer = on_qubits(frame, system)
    return [*outer, *middle, *inverted(outer)], bits
