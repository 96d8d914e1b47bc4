"""The sum (A ± i f(A)) / 2 on one signal qubit, where the paper's circuit has an arm and a sign.

The polynomial f, the block and the number of queries are those of `addition`. But the whole sum,
F(x) = (x / α + i f(x)) / 2, is taken as one complex polynomial. Each projector phase is then
exp(iφ Z ⊗ (2Π − I)), with no further control, and the choice of U1 or U2 never acts on a phase.

- For singular values F is odd, and `qsp.generalized_qsp` makes it. The signal qubit alone flags the
  block, so the reflections of amplification are one-qubit gates.
- For eigenvalues F has both parities, and `qsp.mixed_parity` makes it, with one controlled query.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence

import cirq
import numpy as np
from numpy.polynomial import chebyshev

from cirq_tud.circuits.gates import Origin, controlled
from cirq_tud.circuits.synthesis.matrix_ops import adjoint, rotation
from cirq_tud.methods.decompositions import qsvt
from cirq_tud.methods.decompositions.qsvt import SIGNAL
from cirq_tud.methods.decompositions.unitary_pairs import DEGREE, Subcircuit, UnitaryPair, Which
from cirq_tud.methods.encodings import BlockEncoding
from cirq_tud.methods.options import Options
from cirq_tud.methods.qsp import generalized_qsp, mixed_parity
from cirq_tud.methods.qsp.generalized_qsp import Layers
from cirq_tud.methods.qsp.mixed_parity import MixedPhases
from cirq_tud.methods.qsp.sequences import LEAST_EPSILON, PhaseSequence
from cirq_tud.methods.queries import ancillas_of, query

FALLBACK_NOTE = (
    "One added qubit cannot make this polynomial, so the circuit has the paper's two. It takes "
    "more gates than the counts at other degrees suggest."
)
"""The note on a circuit that `addition` made because this module could not."""

# Amplification triples an error in F, at most.
_AMPLIFIED = 3
# Sizes below which the last coefficients of an even f are left out, tried in turn.
_NEGLIGIBLE = 1e-13, 1e-12, 1e-11, 1e-10
# A circuit whose angles add more than this to the error gives way to the paper's.
_MAX_RESIDUAL = 1e-9
# Both turn X into Z, the axis of the phases. The first turns Z into X, and the second into Y.
_HADAMARD = cirq.unitary(cirq.H)
_CYCLE = _HADAMARD @ rotation("X", np.pi / 4)


def odd_unitaries(sequence: PhaseSequence, options: Options) -> UnitaryPair | None:
    """U1 and U2 of Algorithm 1, or their halves if they are not to be amplified.

    Returns:
        None if rounding spoils the angles.
    """
    layers, residual = _odd_layers(sequence)
    if not _is_harmless(residual, sequence, options):
        return None
    is_half = options.amplify is False
    # A shift controls the whole circuit, which must then be a mere query without its phases.
    build = functools.partial(
        _odd_circuit, layers if is_half else layers.amplified(), not options.shift
    )
    queries = DEGREE if is_half else 3 * DEGREE
    scale = sequence.target.scale
    return UnitaryPair(build, queries, scale, sequence, heralded=is_half, rounding=residual)


def even_halves(sequence: PhaseSequence, options: Options) -> UnitaryPair | None:
    """U / 2 and U† / 2 of Algorithm 2.

    Returns:
        None if one signal qubit cannot make this polynomial, or rounding spoils the angles.
    """
    phases, residual = _even_phases(sequence)
    if phases is None or not _is_harmless(residual, sequence, options):
        return None
    build, scale = functools.partial(_even_circuit, phases), sequence.target.scale
    return UnitaryPair(build, DEGREE, scale, sequence, heralded=True, rounding=residual)


def _odd_circuit(
    layers: Layers,
    may_turn_ancilla: bool,
    encoding: BlockEncoding,
    system: Sequence[cirq.Qid],
    which: Which,
) -> Subcircuit:
    """The circuit whose block is <1|M|0>, or its conjugate <1|Y M Y|0>.

    The queries alternate between U and U†, which rotate in opposite directions. A further π/2 in a
    phase makes up for that, by an X on the signal qubit that reverses the next query.

    A query that commutes with Y on its ancilla is exp(iθ Y) there. That is M's D already, so the
    ancilla is its own signal qubit.
    """
    degree, ancillas = len(layers.is_inverse), ancillas_of(encoding)
    is_reversed = layers.is_inverse != np.arange(degree) % 2
    angles = layers.angles[1:-1] + np.pi / 2 * np.diff(is_reversed)
    turned = np.diff(layers.axes[:-1]) / 2 * np.where(is_reversed[:-1], -1, 1)
    if may_turn_ancilla and encoding.commutes_with_y:
        signal, selectors, basis, table = ancillas[0], [], _CYCLE, angles[:, None]
    else:
        signal, selectors, basis, table = SIGNAL, [SIGNAL], _HADAMARD, np.outer(angles, [1, -1])
    turns = basis @ rotation("Z", turned) @ adjoint(basis)
    rotations = np.stack([turns, np.broadcast_to(np.eye(2), turns.shape)], axis=1)
    first = basis @ rotation("Z", layers.axes[0] / 2) @ layers.gate(0)
    last = layers.gate(-1) @ rotation("Z", -layers.axes[-2] / 2) @ adjoint(basis)
    # Each π/2 brought a factor i, and they come in pairs.
    last = last * (-1) ** (np.count_nonzero(np.diff(is_reversed)) // 2)
    conjugate = qsvt.y_if_second(signal, which)
    operations = [
        *conjugate,
        cirq.MatrixGate(first).on(signal),
        *qsvt.alternate(encoding, system, selectors, table, rotations),
        cirq.MatrixGate(last).on(signal),
        # X Y = −Y X. With the Ys outermost, they go without the control of a shift.
        cirq.X(signal),
        *qsvt.negate_if_second(which),
        *conjugate,
    ]
    return Subcircuit(operations, (*selectors, *ancillas), degree * encoding.calls)


def _even_circuit(
    found: MixedPhases, encoding: BlockEncoding, system: Sequence[cirq.Qid], which: Which
) -> Subcircuit:
    """The circuit of `mixed_parity`. Negating the branch of f gives U† / 2."""
    first, *phases = found.phases
    operations = [
        cirq.H(SIGNAL),
        cirq.rz(-2 * first).on(SIGNAL),
        *qsvt.signed(encoding, system, SIGNAL, np.array(phases), ends_with_phase=True),
        cirq.H(SIGNAL),
        *controlled(query(encoding, system, invert=True), SIGNAL),
        *Origin.PHASES.mark(qsvt.flip_if_second(SIGNAL, which)),
        cirq.ry(-2 * found.mixing).on(SIGNAL),
    ]
    queries = len(found.phases) * encoding.calls
    return Subcircuit(operations, (SIGNAL, *ancillas_of(encoding)), queries)


@functools.lru_cache(maxsize=512)
def _odd_layers(sequence: PhaseSequence) -> tuple[Layers, float]:
    layers = generalized_qsp.layers(_half_sum(sequence))
    return layers, _residual(layers, sequence)


@functools.lru_cache(maxsize=512)
def _even_phases(sequence: PhaseSequence) -> tuple[MixedPhases | None, float]:
    series, best, least = _half_sum(sequence), None, np.inf
    for negligible in _NEGLIGIBLE:
        phases = mixed_parity.find_phases(series, negligible)
        if phases is not None and (residual := _residual(phases, sequence)) < least:
            best, least = phases, residual
        if least <= LEAST_EPSILON or abs(series[-1]) > _NEGLIGIBLE[-1]:
            break
    return best, least


def _half_sum(sequence: PhaseSequence) -> np.ndarray:
    """The Chebyshev series of F, for the f that the sequence's phases make."""
    x = chebyshev.chebpts1(sequence.degree + 1)
    # The T_k are orthogonal on these points.
    series = 1j * sequence.polynomial(x).real @ chebyshev.chebvander(x, sequence.degree) / len(x)
    series[0] /= 2
    series[1 - sequence.degree % 2 :: 2] = 0
    series[1] += 0.5 / sequence.target.scale
    return series


def _residual(angles: Layers | MixedPhases, sequence: PhaseSequence) -> float:
    """What the angles add to a unitary's error, found by running them."""
    x = np.cos(np.linspace(0, np.pi / 2, 4 * sequence.degree))
    wanted = (x / sequence.target.scale + 1j * sequence.polynomial(x).real) / 2
    return _AMPLIFIED * float(np.abs(angles.response(x) - wanted).max())


def _is_harmless(residual: float, sequence: PhaseSequence, options: Options) -> bool:
    is_last_straw = sequence.error <= options.epsilon < sequence.error + residual
    return residual <= _MAX_RESIDUAL and not is_last_straw
