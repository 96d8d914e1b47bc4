"""The four-unitary decomposition (FUD): Section 4.1 and Algorithm 2 of the paper.

Algorithm 1 (`tud`) fails if A has a singular value 0. Any A, singular or not, is

    A = H1 + i H2 = (U1 + U1†) / 2 + i (U2 + U2†) / 2,    Uj = Hj + i √(1 − Hj²).

Steps 2 to 4 are Algorithm 2, which makes Uj and Uj† from queries to a block encoding of Hj:

1. Encode H1 = (A + A†) / 2 and H2 = −i (A − A†) / 2. `hermitian_parts` does this.
2. Approximate √(1 − x²) by an even polynomial of degree n, and find its phases (Fig. 8, Appendix
   D.3). Eigenvalues need no odd polynomial, so there is no jump at 0 and no gap is needed. With
   x = λ / α, a scale α > 1 avoids the branch points at ±1. `even_polynomial` does this.
3. Apply the polynomial by QSVT (Fig. 6(a), with U† as the last query), and add H and ±i √(1 − H²)
   by an LCU (Fig. 6(b)). `qsvt.alternate` and `addition.half_unitaries` do this.
4. Amplify once (Appendix B.1). `amplification.amplified` does this.
5. Weigh U1, U1†, U2, U2† by α/2 · (1, 1, i, i) (Section 4.2.1). `four_unitaries` does this.
   `cross_terms` then measures <A†OA>, which is the ten terms of Eq. (26).

Where we depart from the paper:

- Algorithm 2 prints f(λ) = sign(λ) √(1 − λ²), and the caption of Fig. 9 has H2 with the opposite
  sign. We follow the text of Section 4.1, which is right in both.
- The paper is given encodings of H1 and H2, and we derive them from A's. Each may have a
  normalisation of its own, which multiplies its two coefficients.
- Above degree 2, and unless the user gives `phases`, step 3 takes one added qubit and not two
  (`signal_addition.even_halves`).
- For an expectation value, a one-qubit matrix is given the phase that makes its parts similar.
- A Hermitian A takes two unitaries, and so does an anti-Hermitian Pauli sum or matrix.
- The polynomial is a minimax fit with α built in, and one polynomial serves both parts. α is
  chosen for the least α² × queries (`qsp.sequences.choose_scale`).
- A unitary takes 3n queries, not 3 (n + 1). With the user's `phases` it takes the paper's number:
  93 at degree 30. As in `tud`, U† is flagged by |0…0> and the sign of amplification is cancelled.
- Labels number the unitaries in order, so U1, U1†, U2, U2† appear as U1, U2, U3, U4.
"""

from __future__ import annotations

import dataclasses

import numpy as np

from cirq_tud._util import canonical
from cirq_tud.methods.decompositions import (
    addition,
    amplification,
    cross_terms,
    qsvt,
    signal_addition,
)
from cirq_tud.methods.decompositions.splitting import Algorithm, Operand, Split
from cirq_tud.methods.decompositions.unitary_pairs import UnitaryPair
from cirq_tud.methods.encodings import derived, spectra
from cirq_tud.methods.encodings.block_encoding import BlockEncoding, Form, encode_matrix
from cirq_tud.methods.qsp.sequences import PhaseSequence
from cirq_tud.methods.qsp.targets import Construction, Target

# Below this, relative to ‖A‖⁴, the Hermitian parts have one spectrum at any phase, up to its sign.
_BALANCED = 1e-12


def split(operand: Operand) -> Split:
    """A = (U1 + U1† + i U2 + i U2†) / 2, with each unitary from Algorithm 2."""
    return four_unitaries(operand, algorithm_2)


def four_unitaries(operand: Operand, algorithm: Algorithm) -> Split:
    """Step 5: A = Σ factor · (U + U†) / 2 over its Hermitian parts, with factors 1 and i.

    Args:
        operand: What to decompose.
        algorithm: Makes U and U† of a Hermitian operator, given bounds on |eigenvalue|.
    """
    if operand.encoding.is_hermitian:
        return operand.as_two(algorithm)
    encoding, tight = operand.encoding, not operand.options.refers_to_block
    if operand.is_phase_free and tight and encoding.commutes_with_y and encoding.num_qubits == 1:
        encoding = _with_similar_parts(encoding)
    parts, joint = hermitian_parts(encoding, tight)
    lows, highs = zip(*(spectra.of_derived(h, operand.norm) for h in parts.values()), strict=True)
    pair = algorithm(dataclasses.replace(operand, spectrum=(min(lows), max(highs))))
    return Split(operand, pair, parts, joint)


def hermitian_parts(
    encoding: BlockEncoding, tight: bool
) -> tuple[dict[complex, BlockEncoding], BlockEncoding | None]:
    """Step 1: encodings of H1 = (A + A†) / 2 and H2 = −i (A − A†) / 2.

    Args:
        encoding: Of A.
        tight: Whether the parts of a matrix are divided by their own norms, not by A's alpha.

    Returns:
        {1: H1, 1j: H2}, less a Pauli sum or matrix that is zero. If both are there, also one
        encoding of either block, whose first system qubit chooses which.
    """
    known = encoding.to_operator()
    h1, h2 = (None, None) if known is None else known.hermitian_parts()
    if h1 is None or h2 is None or encoding.source is Form.CIRCUIT:
        # A black box is only queried: H1 and H2 are the Hermitian parts of A and of −i A.
        return {
            1: derived.hermitian_part(encoding, [0], h1),
            1j: derived.hermitian_part(encoding, [-np.pi / 2], h2),
        }, derived.hermitian_part(encoding, [0, -np.pi / 2], None)
    both = {1: h1, 1j: h2}
    parts = {factor: derived.like(encoding, h, tight) for factor, h in both.items() if h.norm}
    return parts, derived.either(*parts.values()) if len(parts) == 2 else None


def _with_similar_parts(encoding: BlockEncoding) -> BlockEncoding:
    """A one-qubit matrix, times the phase at which H1 / ‖H1‖ and H2 / ‖H2‖ have one spectrum.

    The two then differ only in their eigenbasis, which cancels between queries. So the qubit that
    chooses the part acts at the two ends of the circuit, and not in every query. That halves the
    gates, and multiplies the weight (‖H1‖ + ‖H2‖)² by at most 2.

    With A = t + B and Tr B = 0, the phase e^{iχ} solves Re e^{2iχ} (t² Tr B†B − |t|² Tr B²) = 0.
    """
    operator = derived.explicit_operator(encoding)
    mean = np.trace(operator.matrix) / 2
    traceless = operator.matrix - mean * np.eye(2)
    balance = mean**2 * np.vdot(traceless, traceless) - abs(mean) ** 2 * np.sum(
        traceless * traceless.T
    )
    if abs(balance) < _BALANCED * operator.norm**4:
        return encoding
    phase = np.exp(0.5j * (np.pi / 2 - canonical.angle(balance / abs(balance))))
    # A further i exchanges the parts and negates one, so that their traces have one sign.
    similar = operator.times(phase * (1 if ((phase * mean) ** 2).imag > 0 else 1j))
    return encode_matrix(similar, encoding.alpha, encoding.error)


def algorithm_2(operand: Operand) -> UnitaryPair:
    """Steps 2 to 4: U, U† = H ± i √(1 − H²), for a Hermitian operator."""
    if unitary := qsvt.pair_if_unitary(operand):
        return unitary
    sequence, scale = even_polynomial(operand, amplification.construction(operand.options))
    halves = addition.half_unitaries(sequence, scale, operand)
    if operand.options.phases is None and sequence.degree > addition.MAX_UNSIGNED_DEGREE:
        cheaper = signal_addition.even_halves(sequence, operand.options)
        halves = cheaper or dataclasses.replace(halves, notes=(signal_addition.FALLBACK_NOTE,))
    return halves if operand.options.amplify is False else amplification.amplified(halves)


def even_polynomial(operand: Operand, construction: Construction) -> tuple[PhaseSequence, float]:
    """Step 2: the phases of an even polynomial on the eigenvalues, and the scale α."""
    target = Target(*operand.spectrum, hermitian=True, construction=construction)
    return qsvt.find_sequence(target, operand.options)


FUD = cross_terms.decomposing("fud", split, by_queries=True, uses=addition.SETTINGS)
