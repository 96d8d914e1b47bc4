"""What `tud`, `fud` and `tud-direct` share: choosing the polynomial, and alternating queries."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import cirq
import numpy as np
import sympy

from cirq_tud.circuits.gates import Origin, ProjectorPhaseGate, QuerySequenceGate, inverted
from cirq_tud.errors import TudError
from cirq_tud.methods.decompositions.unitary_pairs import Subcircuit, UnitaryPair, Which
from cirq_tud.methods.encodings import BlockEncoding, sz_nagy_encoding
from cirq_tud.methods.encodings.block_encoding import ancilla_qubits
from cirq_tud.methods.encodings.spectra import Spectrum
from cirq_tud.methods.options import Options
from cirq_tud.methods.qsp import sequences
from cirq_tud.methods.qsp.sequences import PhaseSequence
from cirq_tud.methods.qsp.targets import Construction, Target

_SINGULAR = 1e-9


def pair_if_unitary(spectrum: Spectrum, options: Options) -> UnitaryPair | None:
    """If the block is unitary already, both unitaries are the query itself."""
    if spectrum[0] < 1 - sz_nagy_encoding.UNITARY_TOLERANCE:
        return None
    if options.scale not in (None, 1) or options.fixed_degree is not None:
        return None

    def build(encoding: BlockEncoding, system: Sequence[cirq.Qid], which: Which) -> Subcircuit:
        return Subcircuit(query(encoding, system), ancillas_of(encoding), encoding.calls)

    return UnitaryPair(build, sympy.Integer(1), distinct=False)


def find_sequence(
    spectrum: Spectrum, hermitian: bool, construction: Construction, options: Options
) -> tuple[PhaseSequence, float]:
    """The phase sequence for this spectrum, and the scale by which the block is divided.

    A fitted polynomial has the scale built in. User-supplied phases carry no scale: their target's
    is 1, and the caller must shrink the encoding by the scale that is returned.
    """
    if not hermitian and spectrum[0] < _SINGULAR:
        raise TudError(
            "Algorithm 1 needs singular values above 0, but the operator is singular, or its "
            "spectrum is promised no better. Use method 'fud', whose four unitaries need no gap"
        )
    target, degree = Target(*spectrum, 1.0, hermitian, construction), options.fixed_degree
    if degree is not None and (
        degree < target.lowest_degree or (degree - target.lowest_degree) % target.degree_step
    ):
        need = "Algorithm 2 needs an even" if hermitian else "Algorithm 1 needs an odd"
        need = "it needs a positive" if target.degree_step == 1 else need
        raise TudError(f"degree {degree} does not fit: {need} degree (one less than its phases)")
    if options.phases is not None:
        return _given_phases(target, options.phases, options)
    least = options.least_scale * target.high
    scale = options.scale or max(sequences.choose_scale(target, options.epsilon), least)
    target = dataclasses.replace(target, scale=scale)
    if degree is None:
        return sequences.for_accuracy(target, options.epsilon, options.solver), scale
    return sequences.for_degree(target, degree, options.solver), scale


def ancillas_of(encoding: BlockEncoding) -> tuple[cirq.Qid, ...]:
    return ancilla_qubits(len(encoding.ancillas))


def query(
    encoding: BlockEncoding, system: Sequence[cirq.Qid], invert: bool = False
) -> list[cirq.Operation]:
    operations = encoding.operations([*ancillas_of(encoding), *system])
    return inverted(operations) if invert else operations


def alternate(
    encoding: BlockEncoding,
    system: Sequence[cirq.Qid],
    selectors: Sequence[cirq.Qid],
    angles: np.ndarray,
    turns: np.ndarray | None = None,
    starts_inverted: bool = False,
) -> list[cirq.Operation]:
    """One query more than rows of angles, with a projector phase between each two."""
    if not len(angles):
        return query(encoding, system, starts_inverted)
    ancillas = ancillas_of(encoding)
    circuit = cirq.FrozenCircuit(encoding.query)
    gate = QuerySequenceGate(circuit, len(ancillas), len(system), angles, turns, starts_inverted)
    return [gate.on(*selectors, *ancillas, *system)]


def reflection(qubits: Sequence[cirq.Qid]) -> list[cirq.Operation]:
    """i times the reflection about |0…0>, for amplitude amplification."""
    return Origin.REFLECTIONS.mark([ProjectorPhaseGate(len(qubits), np.pi / 2).on(*qubits)])


def conjugate_phase(angle: float, which: Which) -> cirq.Operation:
    """e^{i angle} on the first unitary, and its conjugate on the second."""
    if isinstance(which, int):
        return cirq.global_phase_operation(np.exp(1j * angle * (-1) ** which))
    return cirq.rz(-2 * angle).on(which)


def flip_if_second(qubit: cirq.Qid, which: Which) -> list[cirq.Operation]:
    """Z on the qubit, for the second unitary only."""
    if isinstance(which, int):
        return [cirq.Z(qubit)] if which else []
    return [cirq.CZ(which, qubit)]


def _given_phases(
    target: Target, phases: Sequence[float], options: Options
) -> tuple[PhaseSequence, float]:
    def at(scale: float) -> tuple[PhaseSequence, float]:
        shrunk = dataclasses.replace(target, low=target.low / scale, high=target.high / scale)
        return sequences.from_phases(shrunk, phases), scale

    if options.scale is not None:
        return at(options.scale)
    # Scaling costs signal, so phases that come near epsilon as they are stay unscaled.
    for step in range(41):
        sequence, scale = at(1 + step / 20)
        if sequence.error <= 2 * options.epsilon:
            return sequence, scale
    return at(1.0)
