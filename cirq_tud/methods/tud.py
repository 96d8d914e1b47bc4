"""Algorithms 1 and 2: QSVT for f, an LCU that adds it to A, and oblivious amplitude amplification.

The two arms of the addition share their queries. With its phases at zero the sequence collapses to
one query, so only the phases are controlled, and for an even polynomial the last query too.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence

import cirq
import numpy as np

from cirq_tud.encodings import BlockEncoding, derived
from cirq_tud.gates import MultiplexedPhaseGate, Origin, StatePreparationGate, controlled, inverted
from cirq_tud.planning import cross_terms, qsvt
from cirq_tud.planning.options import Options
from cirq_tud.planning.pairs import DEGREE, Subcircuit, UnitaryPair, Which
from cirq_tud.planning.spectra import Spectrum
from cirq_tud.planning.splitting import Splitter
from cirq_tud.qsp import phases
from cirq_tud.qsp.sequences import PhaseSequence
from cirq_tud.qsp.targets import Construction

ARM, SIGN = cirq.NamedQubit("arm"), cirq.NamedQubit("sign")


def _pair(spectrum: Spectrum, hermitian: bool, options: Options) -> UnitaryPair:
    if trivial := qsvt.unitary_pair(spectrum, options):
        return trivial
    amplify = options.amplify is not False
    construction = Construction.AMPLIFIED if amplify else Construction.UNAMPLIFIED
    phase_sequence, scale = qsvt.find_sequence(spectrum, hermitian, construction, options)
    as_published = options.phases is not None
    build = functools.partial(_build, phase_sequence, scale, as_published)
    queries = DEGREE + int(_has_extra_query(phase_sequence.degree, as_published))
    if amplify:
        return UnitaryPair(build, 3 * queries, scale, scale, phase_sequence)
    return UnitaryPair(build, queries, scale, 2 * scale, phase_sequence, heralded=True)


def _has_extra_query(degree: int, as_published: bool) -> bool:
    """In the paper's even circuit, arm 0 makes one query more than the polynomial needs."""
    return degree % 2 == 0 and (as_published or degree == 0)


def _build(
    phase_sequence: PhaseSequence,
    scale: float,
    as_published: bool,
    encoding: BlockEncoding,
    system: Sequence[cirq.Qid],
    which: Which,
) -> Subcircuit:
    encoding = derived.scaled(encoding, scale / phase_sequence.target.scale)
    half, queries = _addition(phase_sequence, as_published, encoding, system, which)
    ancillas = (ARM, SIGN, *qsvt.ancillas_of(encoding))
    if phase_sequence.target.construction is Construction.UNAMPLIFIED:
        return Subcircuit(half, ancillas, queries * encoding.calls)
    # A round of amplification gives −U. Each of these is i times a reflection, which mends that.
    reflection = qsvt.reflection(ancillas)
    operations = [*half, *reflection, *inverted(half), *reflection, *half]
    return Subcircuit(operations, ancillas, 3 * queries * encoding.calls)


def _addition(
    phase_sequence: PhaseSequence,
    as_published: bool,
    encoding: BlockEncoding,
    system: Sequence[cirq.Qid],
    which: Which,
) -> tuple[list[cirq.Operation], int]:
    """Operations whose block is (A / scale ± i f(A)) / 2, and their queries.

    Arm 0 makes A, and arm 1 makes f. The sign qubit averages each with its conjugate.
    """
    degree = phase_sequence.degree
    outer, inner = phases.to_reflection(phase_sequence.angles)
    angles = np.outer(inner, [0, 0, 1, -1])
    shrink = np.arccos(1 / phase_sequence.target.scale)
    queries = degree
    if degree % 2:
        sequence = qsvt.alternate(encoding, system, [ARM, SIGN], angles)
    elif _has_extra_query(degree, as_published):
        sequence = qsvt.alternate(encoding, system, [ARM, SIGN], angles) if degree else []
        sequence += controlled(qsvt.query(encoding, system), ARM, value=0)
        queries += 1
    else:
        # Arm 0 stops a query early, which saves one. The last phase then meets it as a mere
        # number, so that needs no control.
        last = MultiplexedPhaseGate(len(encoding.ancillas), angles[-1, 2:])
        sequence = [
            *qsvt.alternate(encoding, system, [ARM, SIGN], angles[:-1]),
            last.on(SIGN, *qsvt.ancillas_of(encoding)),
            *controlled(qsvt.query(encoding, system, invert=True), ARM),
        ]
        shrink -= inner[-1]
    amplitudes = np.exp(1j * np.array([shrink, -shrink, outer, -outer])) * [1, 1, 1j, 1j] / 2
    opening = [StatePreparationGate(amplitudes).on(ARM, SIGN), *qsvt.flip_if_second(ARM, which)]
    return [*Origin.PHASES.mark(opening), *sequence, cirq.H(ARM), cirq.H(SIGN)], queries


SPLITTER = Splitter(pair=_pair, by_queries=True, odd_is_general=True)
TUD = cross_terms.decomposing("tud", SPLITTER)
FUD = cross_terms.decomposing("fud", Splitter(pair=_pair, by_queries=True, always_four=True))
