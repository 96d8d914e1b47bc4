"""Algorithms 1 and 2: QSVT for f, an LCU that adds it to A, and oblivious amplitude amplification.

The two arms of the addition share their queries. With its phases at zero the sequence collapses to
one query, so only the phases are controlled, and for an even polynomial the last query too.

QSVT gives a complex polynomial, and a sign qubit averages it with its conjugate to get f. Up to
degree 2 that average only scales amplitudes, which the arm's own rotations can do. There the same
block needs no sign qubit, and the reflections are a qubit narrower.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence

import cirq
import numpy as np

from cirq_tud.circuits.gates import (
    MultiplexedPhaseGate,
    Origin,
    StatePreparationGate,
    controlled,
    inverted,
)
from cirq_tud.hardware import Profile
from cirq_tud.methods.decompositions import cross_terms, qsvt
from cirq_tud.methods.decompositions.splitting import Splitter
from cirq_tud.methods.decompositions.unitary_pairs import DEGREE, Subcircuit, UnitaryPair, Which
from cirq_tud.methods.encodings import BlockEncoding, derived
from cirq_tud.methods.encodings.spectra import Spectrum
from cirq_tud.methods.method import Method
from cirq_tud.methods.options import Options
from cirq_tud.methods.plan import Plan
from cirq_tud.methods.qsp import real_qsp
from cirq_tud.methods.qsp.sequences import PhaseSequence
from cirq_tud.methods.qsp.targets import Construction
from cirq_tud.problem.problems import Problem

ARM, SIGN = cirq.NamedQubit("arm"), cirq.NamedQubit("sign")

# Above this degree the polynomial has phases that no rotation of the arm can stand in for.
_MAX_UNSIGNED_DEGREE = 2
# Up to about this degree for each qubit of a wide query, parity costs as many gates as it saves.
_CROWDED_DEGREE_PER_QUBIT = 2


def _pair(
    spectrum: Spectrum, hermitian: bool, options: Options, by_parity: bool = False
) -> UnitaryPair:
    if trivial := qsvt.pair_if_unitary(spectrum, options):
        return trivial
    amplify = options.amplify is not False
    construction = Construction.AMPLIFIED if amplify else Construction.UNAMPLIFIED
    phase_sequence, scale = qsvt.find_sequence(spectrum, hermitian, construction, options)
    as_published = options.phases is not None
    build = functools.partial(_build, phase_sequence, scale, as_published, by_parity)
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
    by_parity: bool,
    encoding: BlockEncoding,
    system: Sequence[cirq.Qid],
    which: Which,
) -> Subcircuit:
    encoding = derived.scaled(encoding, scale / phase_sequence.target.scale)
    degree = phase_sequence.degree
    queries = degree + int(_has_extra_query(degree, as_published))
    ancillas: tuple[cirq.Qid, ...] = (ARM, SIGN, *qsvt.ancillas_of(encoding))
    if not as_published and degree <= _MAX_UNSIGNED_DEGREE:
        half = _unsigned_addition(phase_sequence, encoding, system, which)
        ancillas = (ARM, *qsvt.ancillas_of(encoding))
    elif not as_published and by_parity and _suits_parity(encoding, degree):
        half = _addition_by_parity(phase_sequence, encoding, system, which)
    else:
        half = _addition(phase_sequence, as_published, encoding, system, which)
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
) -> list[cirq.Operation]:
    """Operations whose block is (A / scale ± i f(A)) / 2.

    Arm 0 makes A, and arm 1 makes f. The sign qubit averages each with its conjugate.
    """
    degree = phase_sequence.degree
    outer, inner = real_qsp.to_reflection(phase_sequence.angles)
    angles = np.outer(inner, [0, 0, 1, -1])
    shrink = np.arccos(1 / phase_sequence.target.scale)
    if degree % 2:
        sequence = qsvt.alternate(encoding, system, [ARM, SIGN], angles)
    elif _has_extra_query(degree, as_published):
        sequence = qsvt.alternate(encoding, system, [ARM, SIGN], angles) if degree else []
        sequence += controlled(qsvt.query(encoding, system), ARM, value=0)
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
    return [*Origin.PHASES.mark(opening), *sequence, cirq.H(ARM), cirq.H(SIGN)]


def _suits_parity(encoding: BlockEncoding, degree: int) -> bool:
    """Parity gives the ancilla one more neighbour, which takes swaps if the query is wide."""
    width = encoding.num_qubits
    is_crowded = width > 1 and degree <= _CROWDED_DEGREE_PER_QUBIT * width
    return len(encoding.ancillas) == 1 and not is_crowded


def _addition_by_parity(
    phase_sequence: PhaseSequence, encoding: BlockEncoding, system: Sequence[cirq.Qid], which: Which
) -> list[cirq.Operation]:
    """`_addition` with the arm held, during the sequence, in the parity of `ARM` and `SIGN`.

    With one ancilla, a phase is then two ZZ rotations, and not four CZs that each stand alone.
    """
    outer, inner = real_qsp.to_reflection(phase_sequence.angles)
    angles = np.outer(inner, [0, -1, 1, 0])
    shrink = np.arccos(1 / phase_sequence.target.scale)
    # Only one change of basis is needed: at the other end both qubits are in |+>, which it keeps.
    change_basis = Origin.PHASES.mark([cirq.CNOT(SIGN, ARM)])
    times_i = Origin.PHASES.mark([cirq.S(ARM), *qsvt.flip_if_second(ARM, which)])
    if phase_sequence.degree % 2:
        before = [*times_i, *change_basis]
        sequence = qsvt.alternate(encoding, system, [ARM, SIGN], angles)
    else:
        # As in `_addition`, arm 0 stops a query early.
        last = MultiplexedPhaseGate(len(encoding.ancillas), [inner[-1], -inner[-1]])
        before = []
        sequence = [
            *qsvt.alternate(encoding, system, [ARM, SIGN], angles[:-1]),
            last.on(SIGN, *qsvt.ancillas_of(encoding)),
            *change_basis,
            *controlled(qsvt.query(encoding, system, invert=True), ARM),
            *times_i,
        ]
        shrink -= inner[-1]
    hadamards = [cirq.H(ARM), cirq.H(SIGN)]
    outer_phases = [cirq.rz(outer - shrink).on(ARM), cirq.rz(-outer - shrink).on(SIGN)]
    return [*hadamards, *before, *outer_phases, *sequence, *hadamards]


def _unsigned_addition(
    phase_sequence: PhaseSequence, encoding: BlockEncoding, system: Sequence[cirq.Qid], which: Which
) -> list[cirq.Operation]:
    """The block of `_addition`, from the same queries, for a degree of at most 2."""
    at_zero, at_one = phase_sequence.polynomial(np.array([0.0, 1.0])).real / 2
    linear = 1 / (2 * phase_sequence.target.scale)
    if phase_sequence.degree == 1:
        # Both arms are multiples of the query, so their sum is a damping and a phase.
        factor = linear + 1j * at_one
        damping = cirq.ry(2 * np.arccos(abs(factor))).on(ARM)
        phase = qsvt.conjugate_phase(float(np.angle(factor)), which)
        return [damping, phase, *qsvt.query(encoding, system)]

    # Opened by the angle a and closed by b, arm 0 weighs cos a cos b and arm 1 sin a sin b.
    total, difference = np.arccos(np.clip([linear - abs(at_one), linear + abs(at_one)], -1, 1))
    opened, closed = np.copysign(total - difference, at_one) / 2, (total + difference) / 2
    if phase_sequence.degree == 0:
        arms = [
            cirq.ry(2 * opened).on(ARM),
            *controlled(qsvt.query(encoding, system), ARM, value=0),
        ]
    else:
        # f(x) = f(1) x² + f(0) (1 − x²), and the first query leaves the ancillas in |0> with
        # amplitude x. So the arm opens by one angle there, and by another elsewhere.
        elsewhere = np.arcsin(np.clip(at_zero / np.sin(closed), -1, 1))
        arms = [
            *qsvt.query(encoding, system),
            *_open_arm(opened, elsewhere, qsvt.ancillas_of(encoding)),
            *controlled(qsvt.query(encoding, system, invert=True), ARM),
        ]
    flip = Origin.PHASES.mark(qsvt.flip_if_second(ARM, which))
    return [*arms, *flip, cirq.S(ARM), cirq.ry(-2 * closed).on(ARM)]


def _open_arm(
    if_zero: float, elsewhere: float, ancillas: Sequence[cirq.Qid]
) -> list[cirq.Operation]:
    """Takes the arm from |0> to cos a |0> + sin a |1>, with one a if the ancillas are all 0."""
    if len(ancillas) != 1:
        # A rotation about Y, by the mean angle plus or minus half of the difference.
        spread = (if_zero - elsewhere) / 2
        phase = MultiplexedPhaseGate(len(ancillas), [-spread, spread]).on(ARM, *ancillas)
        basis = cirq.rx(np.pi / 2).on(ARM)
        return [cirq.ry(if_zero + elsewhere).on(ARM), basis, phase, basis**-1]
    # The two states mirror each other about their bisector, so one CZ chooses either.
    mirror = cirq.Z(ARM).controlled_by(*ancillas, control_values=[0])
    return [
        cirq.ry(elsewhere - if_zero).on(ARM),
        *Origin.PHASES.mark([mirror]),
        cirq.ry(elsewhere + if_zero).on(ARM),
    ]


def _plan(
    name: str, splitter: Splitter, problem: Problem, options: Options, profile: Profile
) -> Plan:
    """A ZZ rotation takes two of any native gate. So parity pays where a lone CZ takes two too."""
    # A shift controls the whole circuit, and then the phases are no ZZ rotations.
    by_parity = not profile.native_gate.is_cz and not options.shift
    pair = functools.partial(_pair, by_parity=by_parity)
    method = cross_terms.decomposing(name, dataclasses.replace(splitter, pair=pair))
    return method.plan(problem, options, profile)


def _method(name: str, splitter: Splitter) -> Method:
    return Method(name=name, plan=functools.partial(_plan, name, splitter), splitter=splitter)


SPLITTER = Splitter(pair=_pair, by_queries=True, odd_is_general=True)
TUD = _method("tud", SPLITTER)
FUD = _method("fud", Splitter(pair=_pair, by_queries=True, always_four=True))
