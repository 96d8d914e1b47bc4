"""The unitaries of `tud` from one complex polynomial. This variant is not in the paper.

1. Approximate x + i √(1 − x²) by a complex polynomial, and find its angles (`qsp.complex_qsp`).
2. Apply it by QSVT to the singular values (`_general_circuit`), or by generalised QSP to the
   eigenvalues of a Hermitian operator (`_hermitian_circuit`). That is U1, and its conjugate is U2.

With no addition and no amplification it takes a third to a half of the queries of `tud`, but fails
with a probability near 2ε instead of ε². A nearly singular Kraus operator gets four unitaries.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence

import cirq
import numpy as np

from cirq_tud._util import canonical
from cirq_tud.circuits.gates import MultiplexedPhaseGate, controlled
from cirq_tud.circuits.synthesis.matrix_ops import adjoint, rotation
from cirq_tud.errors import TudError
from cirq_tud.methods.decompositions import cross_terms, qsvt, tud
from cirq_tud.methods.decompositions.qsvt import SIGNAL
from cirq_tud.methods.decompositions.splitting import Operand, Split
from cirq_tud.methods.decompositions.unitary_pairs import DEGREE, Subcircuit, UnitaryPair, Which
from cirq_tud.methods.encodings import BlockEncoding
from cirq_tud.methods.qsp import real_qsp
from cirq_tud.methods.qsp.sequences import PhaseSequence
from cirq_tud.methods.qsp.targets import Construction, Target
from cirq_tud.methods.queries import ancillas_of, query


def split(operand: Operand) -> Split:
    """A = (U1 + U2) / 2."""
    if operand.options.phases is not None:
        raise TudError(
            "phases make a real polynomial, for 'tud' and 'fud'; 'tud-direct' fits its own"
        )
    return tud.two_or_four(operand, _general_pair, _hermitian_pair)


def _general_pair(operand: Operand) -> UnitaryPair:
    if unitary := qsvt.pair_if_unitary(operand):
        return unitary
    phases, scale = tud.odd_polynomial(operand, Construction.DIRECT)
    return UnitaryPair(functools.partial(_general_circuit, phases), DEGREE, scale, phases)


def _hermitian_pair(operand: Operand) -> UnitaryPair:
    if unitary := qsvt.pair_if_unitary(operand):
        return unitary
    target = Target(*operand.spectrum, hermitian=True, construction=Construction.DIRECT)
    phases, scale = qsvt.find_sequence(target, operand.options)
    return UnitaryPair(functools.partial(_hermitian_circuit, phases), DEGREE + 1, scale, phases)


def _general_circuit(
    phases: PhaseSequence, encoding: BlockEncoding, system: Sequence[cirq.Qid], which: Which
) -> Subcircuit:
    """U1 = P(A), by QSVT with the odd polynomial P(x) ≈ x + i √(1 − x²) on singular values.

    The same circuit with every phase negated applies the conjugate polynomial, which is U2.
    """
    outer, inner = real_qsp.to_reflection(phases.angles)
    operations = qsvt.signed(encoding, system, which, inner)
    # In the middle, the phase lets the Ys at the two ends go without the control of a shift.
    operations.insert(len(operations) // 2, qsvt.conjugate_phase(outer, which))
    return Subcircuit(operations, ancillas_of(encoding), phases.degree * encoding.calls)


def _hermitian_circuit(
    phases: PhaseSequence, encoding: BlockEncoding, system: Sequence[cirq.Qid], which: Which
) -> Subcircuit:
    """U1 = p(H) for p(x) ≈ x + i √(1 − x²), by the sequence of `complex_qsp.signal_rotations`.

    The signal qubit starts and ends in |+>. Taking |−> in its place conjugates p, which gives U2.
    """
    angles, gates = map(np.array, zip(*map(_as_signed_phase, phases.angles), strict=True))
    ancillas = ancillas_of(encoding)

    def phase(index: int) -> list[cirq.Operation]:
        before, after = (cirq.MatrixGate(gate).on(SIGNAL) for gate in gates[index])
        projector = MultiplexedPhaseGate(len(ancillas), angles[index]).on(SIGNAL, *ancillas)
        return [before, projector, after]

    middle = phase(0)
    if phases.degree > 1:
        middle += qsvt.alternate(encoding, system, [SIGNAL], angles[1:-1], gates[1:-1], True)
        middle += phase(-1)
    flip = qsvt.flip_if_second(SIGNAL, which)
    operations = [
        qsvt.conjugate_phase(float(np.angle(phases.phase)), which),
        cirq.H(SIGNAL),
        *flip,
        *controlled(query(encoding, system), SIGNAL),
        *middle,
        *controlled(query(encoding, system, invert=bool(phases.degree % 2)), SIGNAL),
        *flip,
        cirq.H(SIGNAL),
    ]
    return Subcircuit(operations, (SIGNAL, *ancillas), (phases.degree + 1) * encoding.calls)


def _as_signed_phase(rotations: np.ndarray) -> tuple[list[float], list[np.ndarray]]:
    """Writes "one SU(2) gate if the ancillas are |0…0>, another if not" with a projector phase.

    Returns:
        The phase's angle for each value of the signal qubit, and that qubit's gates before and
        after the phase.
    """
    if_zero, if_not = rotations
    eigenphases, basis = canonical.unitary_eig(adjoint(if_not) @ if_zero)
    angle = eigenphases[0] / 2
    return [angle, -angle], [adjoint(basis), if_not @ basis @ rotation("Z", angle)]


TUD_DIRECT = cross_terms.decomposing("tud-direct", split, by_queries=True)
