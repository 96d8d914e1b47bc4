"""The LCU that adds A and ±i f(A): the paper's circuit C, Eq. (21) and Fig. 6(b).

The qubit `ARM` chooses between two arms: 0 applies A, and 1 applies f(A) by QSVT. QSVT gives a
complex polynomial, so the qubit `SIGN` averages it with its conjugate, whose phases are negated
(Appendix D). With all ancillas in |0>, the block is (A / α ± i f(A / α)) / 2.

The block is the paper's, from fewer gates:

- The arms share their queries. With its phases at zero the QSVT sequence collapses to one query,
  so only the phases are controlled, and for an even polynomial the last query too.
- Up to degree 2 the average only scales amplitudes, which rotations of `ARM` can do. `SIGN` is
  then left out, and the reflections of amplification are a qubit narrower.

With the user's own `phases` only the first applies, and an even polynomial takes the paper's
n + 1 queries. For a fitted polynomial above degree 2, `signal_addition` is cheaper.
"""

from __future__ import annotations

from collections.abc import Sequence

import cirq
import numpy as np

from cirq_tud.circuits.gates import MultiplexedPhaseGate, Origin, StatePreparationGate, controlled
from cirq_tud.methods.decompositions import qsvt
from cirq_tud.methods.decompositions.splitting import Operand
from cirq_tud.methods.decompositions.unitary_pairs import DEGREE, Subcircuit, UnitaryPair, Which
from cirq_tud.methods.encodings import BlockEncoding, derived
from cirq_tud.methods.qsp import real_qsp
from cirq_tud.methods.qsp.sequences import PhaseSequence
from cirq_tud.methods.queries import ancillas_of, query

ARM, SIGN = cirq.NamedQubit("arm"), cirq.NamedQubit("sign")
SETTINGS = ("amplify", "solver")
"""The settings that only the methods with a real polynomial, `tud` and `fud`, use."""

# Above this degree the polynomial has phases that no rotation of the arm can stand in for.
MAX_UNSIGNED_DEGREE = 2


def half_unitaries(phases: PhaseSequence, scale: float, operand: Operand) -> UnitaryPair:
    """Circuits whose blocks are U1 / 2 and U2 / 2, and so succeed with probability 1/4.

    Args:
        phases: The phases of the real polynomial that approximates f.
        scale: α. If the polynomial does not have it built in, the encoding is shrunk by it.
        operand: Its settings choose among the equivalent circuits.
    """
    degree, as_published = phases.degree, operand.options.phases is not None
    extra = int(degree % 2 == 0 and (as_published or degree == 0))

    def build(encoding: BlockEncoding, system: Sequence[cirq.Qid], which: Which) -> Subcircuit:
        encoding = derived.scaled(encoding, scale / phases.target.scale)
        queries = (degree + extra) * encoding.calls
        if degree <= MAX_UNSIGNED_DEGREE and not as_published:
            operations = _without_sign_qubit(phases, encoding, system, which)
            return Subcircuit(operations, (ARM, *ancillas_of(encoding)), queries)
        operations = _with_sign_qubit(phases, extra, encoding, system, which)
        return Subcircuit(operations, (ARM, SIGN, *ancillas_of(encoding)), queries)

    return UnitaryPair(build, DEGREE + extra, scale, phases, heralded=True)


def _with_sign_qubit(
    phases: PhaseSequence,
    extra: int,
    encoding: BlockEncoding,
    system: Sequence[cirq.Qid],
    which: Which,
) -> list[cirq.Operation]:
    """The general circuit, in degree + `extra` queries.

    Arm 0 takes the phases ±arccos(1 / α), whose average over the sign qubit divides A by α.
    """
    degree = phases.degree
    outer, inner = real_qsp.to_reflection(phases.angles)
    angles = np.outer(inner, [0, 0, 1, -1])
    shrink = np.arccos(1 / phases.target.scale)
    if degree % 2:
        sequence = qsvt.alternate(encoding, system, [ARM, SIGN], angles)
    elif extra:
        sequence = qsvt.alternate(encoding, system, [ARM, SIGN], angles) if degree else []
        sequence += controlled(query(encoding, system), ARM, value=0)
    else:
        sequence = _before_last_query(encoding, system, angles, inner[-1])
        sequence += controlled(query(encoding, system, invert=True), ARM)
        shrink -= inner[-1]
    amplitudes = np.exp(1j * np.array([shrink, -shrink, outer, -outer])) * [1, 1, 1j, 1j] / 2
    opening = [StatePreparationGate(amplitudes).on(ARM, SIGN), *qsvt.flip_if_second(ARM, which)]
    return [*Origin.PHASES.mark(opening), *sequence, cirq.H(ARM), cirq.H(SIGN)]


def _before_last_query(
    encoding: BlockEncoding, system: Sequence[cirq.Qid], angles: np.ndarray, last: float
) -> list[cirq.Operation]:
    """An even sequence up to its last query, which arm 0 skips so that its number is odd.

    On arm 0's block the last projector phase, ±`last`, is then only a number. So it needs no
    control on the arm, and the caller subtracts it from that arm's opening phase.
    """
    phase = MultiplexedPhaseGate(len(encoding.ancillas), [last, -last])
    sequence = qsvt.alternate(encoding, system, [ARM, SIGN], angles[:-1])
    return [*sequence, phase.on(SIGN, *ancillas_of(encoding))]


def _without_sign_qubit(
    phases: PhaseSequence, encoding: BlockEncoding, system: Sequence[cirq.Qid], which: Which
) -> list[cirq.Operation]:
    """The block of `_with_sign_qubit`, from the same queries, for a degree of at most 2."""
    at_zero, at_one = phases.polynomial(np.array([0.0, 1.0])).real / 2
    linear = 1 / (2 * phases.target.scale)
    if phases.degree == 1:
        # Both arms are multiples of the query, so their sum is a damping and a phase.
        factor = linear + 1j * at_one
        damping = cirq.ry(2 * np.arccos(abs(factor))).on(ARM)
        phase = qsvt.conjugate_phase(float(np.angle(factor)), which)
        return [damping, phase, *query(encoding, system)]

    # Opened by the angle a and closed by b, arm 0 weighs cos a cos b and arm 1 sin a sin b.
    total, difference = np.arccos(np.clip([linear - abs(at_one), linear + abs(at_one)], -1, 1))
    opened, closed = np.copysign(total - difference, at_one) / 2, (total + difference) / 2
    if phases.degree == 0:
        arms = [cirq.ry(2 * opened).on(ARM), *controlled(query(encoding, system), ARM, value=0)]
    else:
        # f(x) = f(1) x² + f(0) (1 − x²), and the first query leaves the ancillas in |0> with
        # amplitude x. So the arm opens by one angle there, and by another elsewhere.
        elsewhere = np.arcsin(np.clip(at_zero / np.sin(closed), -1, 1))
        arms = [
            *query(encoding, system),
            *_open_arm(opened, elsewhere, ancillas_of(encoding)),
            *controlled(query(encoding, system, invert=True), ARM),
        ]
    flip = Origin.PHASES.mark(qsvt.flip_if_second(ARM, which))
    return [*arms, *flip, cirq.S(ARM), cirq.ry(-2 * closed).on(ARM)]


def _open_arm(
    if_zero: float, elsewhere: float, ancillas: Sequence[cirq.Qid]
) -> list[cirq.Operation]:
    """|0> → cos a |0> + sin a |1> on the arm; a is `if_zero` if the ancillas are |0…0>."""
    if len(ancillas) != 1:
        # A rotation about Y, by the mean angle plus or minus half of the difference.
        spread = (if_zero - elsewhere) / 2
        phase = MultiplexedPhaseGate(len(ancillas), [-spread, spread]).on(ARM, *ancillas)
        basis = cirq.rx(np.pi / 2).on(ARM)
        return [cirq.ry(if_zero + elsewhere).on(ARM), basis, phase, basis**-1]
    # The two states mirror each other about their bisector, so one CZ chooses either.
    mirror = Origin.PHASES.mark([cirq.Z(ARM).controlled_by(*ancillas, control_values=[0])])
    return [cirq.ry(elsewhere - if_zero).on(ARM), *mirror, cirq.ry(elsewhere + if_zero).on(ARM)]
