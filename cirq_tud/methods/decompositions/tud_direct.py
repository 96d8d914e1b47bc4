"""The unitaries of `tud` from one complex polynomial, with no addition and no amplification.

A third to a half of the queries. The price is a failure probability near 2ε in place of ε².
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
from cirq_tud.methods.decompositions import cross_terms, qsvt
from cirq_tud.methods.decompositions.splitting import Splitter
from cirq_tud.methods.decompositions.unitary_pairs import DEGREE, Subcircuit, UnitaryPair, Which
from cirq_tud.methods.encodings import BlockEncoding
from cirq_tud.methods.encodings.spectra import Spectrum
from cirq_tud.methods.options import Options
from cirq_tud.methods.qsp import real_qsp
from cirq_tud.methods.qsp.sequences import PhaseSequence
from cirq_tud.methods.qsp.targets import Construction

SIGNAL = cirq.NamedQubit("signal")


def _pair(spectrum: Spectrum, hermitian: bool, options: Options) -> UnitaryPair:
    if options.phases is not None:
        raise TudError(
            "phases make a real polynomial, for 'tud' and 'fud'; 'tud-direct' fits its own"
        )
    if trivial := qsvt.pair_if_unitary(spectrum, options):
        return trivial
    phase_sequence, scale = qsvt.find_sequence(spectrum, hermitian, Construction.DIRECT, options)
    build = functools.partial(_hermitian if hermitian else _general, phase_sequence)
    return UnitaryPair(build, DEGREE + int(hermitian), scale, scale, phase_sequence)


def _general(
    phase_sequence: PhaseSequence, encoding: BlockEncoding, system: Sequence[cirq.Qid], which: Which
) -> Subcircuit:
    """U1 = P(A), by QSVT with the odd polynomial P(x) ≈ x + i √(1 − x²) on singular values.

    The same circuit with every phase negated applies the conjugate polynomial, which is U2.
    """
    outer, inner = real_qsp.to_reflection(phase_sequence.angles)
    selectors, signs = ([], [(-1) ** which]) if isinstance(which, int) else ([which], [1, -1])
    sequence = qsvt.alternate(encoding, system, selectors, np.outer(inner, signs))
    operations = [qsvt.conjugate_phase(outer, which), *sequence]
    return Subcircuit(
        operations, qsvt.ancillas_of(encoding), phase_sequence.degree * encoding.calls
    )


def _hermitian(
    phase_sequence: PhaseSequence, encoding: BlockEncoding, system: Sequence[cirq.Qid], which: Which
) -> Subcircuit:
    """U1 = p(H) for p(x) ≈ x + i √(1 − x²), by the sequence of `direct_phases.signal_rotations`.

    The signal qubit starts and ends in |+>. Taking |−> in its place conjugates p, which gives U2.
    """
    angles, turns = map(np.array, zip(*map(_as_signed_phase, phase_sequence.angles), strict=True))
    ancillas = qsvt.ancillas_of(encoding)

    def phase(index: int) -> list[cirq.Operation]:
        before, after = (cirq.MatrixGate(turn).on(SIGNAL) for turn in turns[index])
        return [
            before,
            MultiplexedPhaseGate(len(ancillas), angles[index]).on(SIGNAL, *ancillas),
            after,
        ]

    middle = phase(0)
    if phase_sequence.degree > 1:
        middle += qsvt.alternate(encoding, system, [SIGNAL], angles[1:-1], turns[1:-1], True)
        middle += phase(-1)
    flip = qsvt.flip_if_second(SIGNAL, which)
    operations = [
        qsvt.conjugate_phase(float(np.angle(phase_sequence.phase)), which),
        cirq.H(SIGNAL),
        *flip,
        *controlled(qsvt.query(encoding, system), SIGNAL),
        *middle,
        *controlled(qsvt.query(encoding, system, invert=bool(phase_sequence.degree % 2)), SIGNAL),
        *flip,
        cirq.H(SIGNAL),
    ]
    return Subcircuit(operations, (SIGNAL, *ancillas), (phase_sequence.degree + 1) * encoding.calls)


def _as_signed_phase(rotations: np.ndarray) -> tuple[list[float], list[np.ndarray]]:
    """One SU(2) gate if the ancillas are |0> and another if not, as a phase between two turns."""
    if_zero, if_not = rotations
    eigenphases, basis = canonical.unitary_eig(adjoint(if_not) @ if_zero)
    angle = eigenphases[0] / 2
    return [angle, -angle], [adjoint(basis), if_not @ basis @ rotation("Z", angle)]


TUD_DIRECT = cross_terms.decomposing(
    "tud-direct", Splitter(pair=_pair, by_queries=True, ignores=("amplify", "solver"))
)
