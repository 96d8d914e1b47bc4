"""The unitaries of `tud` from one complex polynomial, with no addition and no amplification.

A third to a half of the queries. The price is a failure probability near 2ε in place of ε².
"""

from __future__ import annotations

import functools
from collections.abc import Sequence

import cirq
import numpy as np

from cirq_tud import canonical
from cirq_tud.encodings import BlockEncoding
from cirq_tud.errors import TudError
from cirq_tud.gates import MultiplexedPhaseGate, controlled
from cirq_tud.methods import qsvt
from cirq_tud.methods.decomposition import DEGREE, Built, Recipe, Which
from cirq_tud.methods.options import Options
from cirq_tud.methods.spectra import Spectrum
from cirq_tud.qsp import phases
from cirq_tud.qsp.schedules import Schedule
from cirq_tud.qsp.targets import Construction
from cirq_tud.synthesis.steps import adjoint, rotation

SIGNAL = cirq.NamedQubit("signal")


def recipe(spectrum: Spectrum, hermitian: bool, options: Options) -> Recipe:
    if options.phases is not None:
        raise TudError(
            "phases make a real polynomial, for 'tud' and 'fud'; 'tud-direct' fits its own"
        )
    if trivial := qsvt.unitary_recipe(spectrum, options):
        return trivial
    schedule, scale = qsvt.find_schedule(spectrum, hermitian, Construction.DIRECT, options)
    build = functools.partial(_hermitian if hermitian else _general, schedule)
    return Recipe(build, DEGREE + int(hermitian), scale, scale, schedule)


def _general(
    schedule: Schedule, encoding: BlockEncoding, system: Sequence[cirq.Qid], which: Which
) -> Built:
    """Plain QSVT. Negating the phases conjugates the polynomial."""
    outer, inner = phases.to_reflection(schedule.angles)
    selectors, signs = ([], [(-1) ** which]) if isinstance(which, int) else ([which], [1, -1])
    sequence = qsvt.alternate(encoding, system, selectors, np.outer(inner, signs))
    operations = [qsvt.conjugate_phase(outer, which), *sequence]
    return Built(operations, qsvt.ancillas_of(encoding), schedule.degree * encoding.calls)


def _hermitian(
    schedule: Schedule, encoding: BlockEncoding, system: Sequence[cirq.Qid], which: Which
) -> Built:
    """The sequence of `direct_phases.signal_rotations`. A signal in |−> conjugates it."""
    angles, turns = map(np.array, zip(*map(_as_signed_phase, schedule.angles), strict=True))
    ancillas = qsvt.ancillas_of(encoding)

    def phase(index: int) -> list[cirq.Operation]:
        before, after = (cirq.MatrixGate(turn).on(SIGNAL) for turn in turns[index])
        return [
            before,
            MultiplexedPhaseGate(len(ancillas), angles[index]).on(SIGNAL, *ancillas),
            after,
        ]

    middle = phase(0)
    if schedule.degree > 1:
        middle += qsvt.alternate(encoding, system, [SIGNAL], angles[1:-1], turns[1:-1], True)
        middle += phase(-1)
    flip = qsvt.flip_if_second(SIGNAL, which)
    operations = [
        qsvt.conjugate_phase(float(np.angle(schedule.phase)), which),
        cirq.H(SIGNAL),
        *flip,
        *controlled(qsvt.query(encoding, system), SIGNAL),
        *middle,
        *controlled(qsvt.query(encoding, system, invert=bool(schedule.degree % 2)), SIGNAL),
        *flip,
        cirq.H(SIGNAL),
    ]
    return Built(operations, (SIGNAL, *ancillas), (schedule.degree + 1) * encoding.calls)


def _as_signed_phase(rotations: np.ndarray) -> tuple[list[float], list[np.ndarray]]:
    """One SU(2) gate if the ancillas are |0> and another if not, as a phase between two turns."""
    if_zero, if_not = rotations
    turns, basis = canonical.unitary_eig(adjoint(if_not) @ if_zero)
    angle = turns[0] / 2
    return [angle, -angle], [adjoint(basis), if_not @ basis @ rotation("Z", angle)]
