"""The paper's circuits as it draws them, with its published phases."""

from __future__ import annotations

from collections.abc import Sequence

import cirq
import numpy as np

from benchmarks.shared import PUBLISHED, WORKLOADS


def flip_rotate_flip(
    sign: cirq.Qid, controls: Sequence[cirq.Qid], phi: float
) -> list[cirq.Operation]:
    negate = cirq.X.on_each(controls)
    flip = [*negate, cirq.X(sign).controlled_by(*controls), *negate]
    return [*flip, cirq.rz(2 * phi).on(sign), *flip]


def first_unitary(workload: str) -> tuple[cirq.Circuit, list[cirq.Qid], list[cirq.Qid]]:
    """The circuit, whose block is −U1; its ancillas; and its system."""
    terms = {word: complex(weight) for word, weight in WORKLOADS[workload]["paulis"].items()}
    bits, width = (len(terms) - 1).bit_length(), len(next(iter(terms)))
    qubits = cirq.LineQubit.range(2 + bits + width)
    arm, sign, index, system = qubits[0], qubits[1], qubits[2 : 2 + bits], qubits[2 + bits :]
    query = _lcu(terms, index, system)

    phases = np.array(PUBLISHED[WORKLOADS[workload]["phases"]]) - np.pi / 2
    phases[[0, -1]] += [np.pi / 4 * (2 * len(phases) - 1), np.pi / 4]
    sequence = [cirq.H(sign), *flip_rotate_flip(sign, index, phases[-1])]
    for number, phi in enumerate(phases[-2::-1]):
        sequence += [
            *(cirq.inverse(query) if number % 2 else query),
            *flip_rotate_flip(sign, index, phi),
        ]
    sequence.append(cirq.H(sign))

    half = [cirq.H(arm), cirq.X(arm), *(op.controlled_by(arm) for op in query), cirq.X(arm)]
    half += [*(op.controlled_by(arm) for op in sequence), cirq.S(arm), cirq.H(arm)]
    negate = cirq.X.on_each(arm, sign, *index)
    reflection = [*negate, cirq.Z(arm).controlled_by(sign, *index), *negate]
    circuit = cirq.Circuit(half, reflection, cirq.inverse(half), reflection, half)
    return circuit, [arm, sign, *index], list(system)


def _lcu(
    terms: dict[str, complex], index: Sequence[cirq.Qid], system: Sequence[cirq.Qid]
) -> list[cirq.Operation]:
    def when(
        value: int, controls: Sequence[cirq.Qid], operations: list[cirq.Operation]
    ) -> list[cirq.Operation]:
        bits = cirq.big_endian_int_to_bits(value, bit_count=len(controls))
        negate = [cirq.X(qubit) for qubit, bit in zip(controls, bits, strict=True) if not bit]
        return [*negate, *(op.controlled_by(*controls) for op in operations), *negate]

    weights = np.abs(list(terms.values()))
    prepare = []
    for level, qubit in enumerate(index):
        for value, (zero, one) in enumerate(weights.reshape(2**level, 2, -1).sum(axis=2)):
            prepare += when(
                value, index[:level], [cirq.ry(2 * np.arctan2(one**0.5, zero**0.5)).on(qubit)]
            )
    select = []
    for value, (word, weight) in enumerate(terms.items()):
        paulis = [
            getattr(cirq, letter).on(q)
            for letter, q in zip(word, system, strict=True)
            if letter != "I"
        ]
        select += when(value, index, paulis)
        if np.angle(weight):
            phase = cirq.ZPowGate(exponent=np.angle(weight) / np.pi).on(index[-1])
            flip = [] if value % 2 else [cirq.X(index[-1])]
            select += [*flip, *when(value // 2, index[:-1], [phase]), *flip]
    return [*prepare, *select, *cirq.inverse(prepare)]
