"""Queries to a block encoding, and reflections about |0…0>, on the qubits that plans use."""

from __future__ import annotations

from collections.abc import Sequence

import cirq
import numpy as np

from cirq_tud.circuits.gates import Origin, ProjectorPhaseGate, inverted
from cirq_tud.methods.encodings.block_encoding import BlockEncoding, ancilla_qubits


def ancillas_of(encoding: BlockEncoding) -> tuple[cirq.Qid, ...]:
    """The qubits a0, a1, … that `query` uses as the encoding's ancillas."""
    return ancilla_qubits(len(encoding.ancillas))


def query(
    encoding: BlockEncoding, system: Sequence[cirq.Qid], invert: bool = False
) -> list[cirq.Operation]:
    """The encoding's unitary U, or U† if `invert`, on `ancillas_of(encoding)` and the system."""
    operations = encoding.operations([*ancillas_of(encoding), *system])
    return inverted(operations) if invert else operations


def reflection(qubits: Sequence[cirq.Qid]) -> list[cirq.Operation]:
    """i (2 |0…0><0…0| − 1), for amplitude amplification."""
    return Origin.REFLECTIONS.mark([ProjectorPhaseGate(len(qubits), np.pi / 2).on(*qubits)])
