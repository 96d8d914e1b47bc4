"""The quantum singular value transformation: the paper's Eq. (18), Fig. 6(a) and Appendix D.

`find_sequence` chooses a polynomial and its phases, and `alternate` makes their circuit. `tud`,
`fud` and `tud-direct` use both.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import cirq
import numpy as np
import sympy

from cirq_tud.circuits.gates import MultiplexedPhaseGate, Origin, QuerySequenceGate
from cirq_tud.errors import TudError
from cirq_tud.methods.decompositions.splitting import Operand
from cirq_tud.methods.decompositions.unitary_pairs import Subcircuit, UnitaryPair, Which
from cirq_tud.methods.encodings import BlockEncoding, sz_nagy_encoding
from cirq_tud.methods.options import Options
from cirq_tud.methods.qsp import sequences
from cirq_tud.methods.qsp.sequences import PhaseSequence
from cirq_tud.methods.qsp.targets import Target
from cirq_tud.methods.queries import ancillas_of, query

SIGNAL = cirq.NamedQubit("signal")


def pair_if_unitary(operand: Operand) -> UnitaryPair | None:
    """If the block is unitary already, both unitaries are the query itself."""
    if operand.spectrum[0] < 1 - sz_nagy_encoding.UNITARY_TOLERANCE:
        return None
    if operand.options.scale not in (None, 1) or operand.options.fixed_degree is not None:
        return None

    def build(encoding: BlockEncoding, system: Sequence[cirq.Qid], which: Which) -> Subcircuit:
        return Subcircuit(query(encoding, system), ancillas_of(encoding), encoding.calls)

    return UnitaryPair(build, sympy.Integer(1), distinct=False)


def find_sequence(target: Target, options: Options) -> tuple[PhaseSequence, float]:
    """The phases for a target, and the scale α by which the block is divided.

    A fitted polynomial has α built in. The user's phases do not: their target's scale is 1, and
    the caller must shrink the encoding by the α that is returned.

    Args:
        target: The kind of polynomial and its interval, with scale 1.
        options: Give the phases, the degree, or else the accuracy; and perhaps α.
    """
    degree = options.fixed_degree
    if degree is not None and (
        degree < target.lowest_degree or (degree - target.lowest_degree) % target.degree_stride
    ):
        need = "Algorithm 2 needs an even" if target.hermitian else "Algorithm 1 needs an odd"
        need = "it needs a positive" if target.degree_stride == 1 else need
        raise TudError(f"degree {degree} does not fit: {need} degree (one less than its phases)")
    if options.phases is not None:
        return _given_phases(target, options.phases, options)
    least = options.least_scale * target.high
    scale = options.scale or max(sequences.choose_scale(target, options.epsilon), least)
    target = dataclasses.replace(target, scale=scale)
    if degree is None:
        return sequences.for_accuracy(target, options.epsilon, options.solver), scale
    return sequences.for_degree(target, degree, options.solver), scale


def alternate(
    encoding: BlockEncoding,
    system: Sequence[cirq.Qid],
    selectors: Sequence[cirq.Qid],
    angles: np.ndarray,
    rotations: np.ndarray | None = None,
    starts_inverted: bool = False,
) -> list[cirq.Operation]:
    """Eq. (18) without its two outer phases: U, a projector phase, U†, a projector phase, U, ….

    Args:
        encoding: Its circuit is U.
        system: The qubits that the block acts on.
        selectors: Qubits whose value chooses a column of `angles`.
        angles: One row for each projector phase. There is one query more than rows.
        rotations: For each phase, one-qubit gates before it and after it. They act on the last
            selector, or on the ancilla if there is none.
        starts_inverted: Whether the first query is U†.
    """
    if not len(angles):
        return query(encoding, system, starts_inverted)
    ancillas = ancillas_of(encoding)
    circuit = cirq.FrozenCircuit(encoding.query)
    gate = QuerySequenceGate(
        circuit, len(ancillas), len(system), angles, rotations, starts_inverted
    )
    return [gate.on(*selectors, *ancillas, *system)]


def signed(
    encoding: BlockEncoding,
    system: Sequence[cirq.Qid],
    sign: Which,
    angles: np.ndarray,
    ends_with_phase: bool = False,
) -> list[cirq.Operation]:
    """The sequence of `alternate`, with every phase negated if `sign` is 1.

    Y on a single ancilla negates every phase. If it commutes with the query, a qubit that holds the
    sign need act only at the two ends.

    Args:
        encoding, system: As for `alternate`.
        sign: 0, 1, or the qubit that holds either.
        angles: One for each projector phase.
        ends_with_phase: Whether the last phase follows the last query, and no query follows it.
    """
    ancillas, selectors, ends = ancillas_of(encoding), [], []
    if isinstance(sign, int):
        table = np.outer(angles, [(-1) ** sign])
    elif encoding.commutes_with_y and len(angles) > 1:
        table, ends = angles[:, None], y_if_second(ancillas[0], sign)
    else:
        table, selectors = np.outer(angles, [1, -1]), [sign]
    if not ends_with_phase:
        return [*ends, *alternate(encoding, system, selectors, table), *ends]
    last = MultiplexedPhaseGate(len(ancillas), table[-1]).on(*selectors, *ancillas)
    return [*ends, *alternate(encoding, system, selectors, table[:-1]), last, *ends]


def conjugate_phase(angle: float, which: Which) -> cirq.Operation:
    """e^{i angle} on the first unitary, and its conjugate on the second."""
    if isinstance(which, int):
        return cirq.global_phase_operation(np.exp(1j * angle * (-1) ** which))
    return cirq.rz(-2 * angle).on(which)


def negate_if_second(which: Which) -> list[cirq.Operation]:
    """Operations that multiply U2 by −1, and do nothing in U1."""
    if isinstance(which, int):
        return [cirq.global_phase_operation(-1)] if which else []
    return [cirq.Z(which)]


def flip_if_second(qubit: cirq.Qid, which: Which) -> list[cirq.Operation]:
    """Operations that apply Z to the qubit in U2, and nothing in U1."""
    if isinstance(which, int):
        return [cirq.Z(qubit)] if which else []
    return [cirq.CZ(which, qubit)]


def y_if_second(qubit: cirq.Qid, which: Which) -> list[cirq.Operation]:
    """Operations that apply Y to the qubit in U2, and nothing in U1."""
    if isinstance(which, int):
        return [cirq.Y(qubit)] if which else []
    return Origin.PHASES.mark([cirq.S(qubit) ** -1, cirq.CNOT(which, qubit), cirq.S(qubit)])


def _given_phases(
    target: Target, phases: Sequence[float], options: Options
) -> tuple[PhaseSequence, float]:
    """The user's phases, measured against the target, and the scale at which they are used."""

    def at(scale: float) -> tuple[PhaseSequence, float]:
        shrunk = dataclasses.replace(target, low=target.low / scale, high=target.high / scale)
        return sequences.from_phases(shrunk, phases), scale

    if options.scale is not None:
        return at(options.scale)
    # A scale multiplies the error bars by α², so take the least in [1, 3] that comes near epsilon.
    for twentieths in range(41):
        sequence, scale = at(1 + twentieths / 20)
        if sequence.error <= 2 * options.epsilon:
            return sequence, scale
    return at(1.0)
