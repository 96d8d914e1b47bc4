"""The two-unitary decomposition (TUD): Section 4 and Algorithm 1 of the paper.

A contraction A = Σ σ |w><v| is the mean of two unitaries (Theorem 3):

    A = (U1 + U2) / 2,    U1, U2 = A ± i f(A),    f(A) = Σ √(1 − σ²) |w><v|.

Algorithm 1 makes both from queries to a block encoding of A, with no singular value decomposition.
It needs σ ≥ δ > 0, and takes O(log(1/ε) / δ) queries for an error ε. `algorithm_1` runs the steps:

1. Approximate sign(x) √(1 − x²) by an odd polynomial of degree n, and find its phases (Fig. 7,
   Appendix D.1). Only an odd polynomial maps |v> to |w>. `odd_polynomial` does this.
2. Apply the polynomial to the singular values by QSVT: n queries, with a projector phase between
   each two (Eq. (18), Fig. 6(a)). That encodes f(A). `qsvt.alternate` does this.
3. Add A and ±i f(A) by an LCU (Eq. (21), Fig. 6(b)). That encodes U1 / 2 or U2 / 2.
   `addition.half_unitaries` does this.
4. Remove the factor 1/2 by one round of oblivious amplitude amplification, which runs step 3
   three times and fails with probability O(ε²) (Appendix B.1). `amplification.amplified` does this.

As Section 4.2 prescribes, a Hermitian operator goes to Algorithm 2 instead, and a Kraus operator
that is nearly singular to the four unitaries. Both are in `fud`, and `two_or_four` chooses.

Where we depart from the paper:

- Unless the user gives `phases`, steps 2 to 4 are one sequence on one added qubit, with the same
  polynomial and the same block. `signal_addition.odd_unitaries` makes it.
- The polynomial is a minimax fit on the operator's spectrum, of the least degree that reaches ε.
- We decompose A / α, as the paper does only in Section 4.1. A scale α > 1 keeps σ / α away from
  the root's branch point at 1, which lowers the degree. It is built into the polynomial.
- The two arms of the LCU share their queries, so a unitary takes 3n and not 3 (n + 1).
- U2 is flagged by ancillas in |0…0>, as U1 is, so that one qubit can select between the two.
- One round of amplification gives −U. We cancel the sign, which matters under a control.
- If A is unitary already, U1 = U2 is a single query.
"""

from __future__ import annotations

import dataclasses

from cirq_tud.errors import TudError
from cirq_tud.methods.decompositions import (
    addition,
    amplification,
    cross_terms,
    fud,
    qsvt,
    signal_addition,
)
from cirq_tud.methods.decompositions.splitting import Algorithm, Operand, Split
from cirq_tud.methods.decompositions.unitary_pairs import UnitaryPair
from cirq_tud.methods.encodings import spectra
from cirq_tud.methods.qsp.sequences import PhaseSequence
from cirq_tud.methods.qsp.targets import Construction, Target

_SINGULAR = 1e-9
# Below this singular value, Algorithm 1 takes over ten times the queries of four unitaries.
NEAR_SINGULAR = 0.1


def split(operand: Operand) -> Split:
    """A = (U1 + U2) / 2. An odd `degree` asks for Algorithm 1 even if A is Hermitian."""
    degree = operand.options.fixed_degree
    if degree is not None and degree % 2 == 1 and operand.spectrum[0] > 0:
        return operand.as_two(algorithm_1)
    return two_or_four(operand, algorithm_1, fud.algorithm_2)


def algorithm_1(operand: Operand) -> UnitaryPair:
    """U1, U2 = A ± i f(A), for an operator whose singular values are above 0."""
    if unitary := qsvt.pair_if_unitary(operand):
        return unitary
    sequence, scale = odd_polynomial(operand, amplification.construction(operand.options))
    # At degree 1 the arm is only a damping, which is cheaper than a signal qubit of its own.
    is_damping = sequence.degree == 1 and not operand.encoding.commutes_with_y
    may_fit = operand.options.phases is None and not is_damping
    if may_fit and (unitaries := signal_addition.odd_unitaries(sequence, operand.options)):
        return unitaries
    halves = addition.half_unitaries(sequence, scale, operand)
    if may_fit:
        halves = dataclasses.replace(halves, notes=(signal_addition.FALLBACK_NOTE,))
    return halves if operand.options.amplify is False else amplification.amplified(halves)


def odd_polynomial(operand: Operand, construction: Construction) -> tuple[PhaseSequence, float]:
    """Step 1: the phases of an odd polynomial on the singular values, and the scale α."""
    if operand.spectrum[0] < _SINGULAR:
        cause = "the operator is singular, or its spectrum is promised no better. Use"
        if operand.options.spectrum is None and spectra.computed(operand.encoding) is None:
            cause = (
                "the operator is too large to compute them. Pass spectrum=(low, high), bounds on "
                "those of the operator over alpha; or use"
            )
        raise TudError(
            f"Algorithm 1 needs singular values above 0, but {cause} method 'fud', whose four "
            "unitaries need no gap"
        )
    target = Target(*operand.spectrum, hermitian=False, construction=construction)
    return qsvt.find_sequence(target, operand.options)


def two_or_four(operand: Operand, general: Algorithm, hermitian: Algorithm) -> Split:
    """Two unitaries, or four for a Kraus operator that is nearly singular or given an even degree.

    Args:
        operand: What to decompose.
        general: Makes the two unitaries of an operator with singular values above 0.
        hermitian: Makes those of a Hermitian operator.
    """
    if operand.encoding.is_hermitian and operand.encoding.may_use_eigenvalues:
        return operand.as_two(hermitian)
    degree = operand.options.fixed_degree
    is_even = degree is not None and degree % 2 == 0
    if operand.may_fall_back and (operand.spectrum[0] < NEAR_SINGULAR or is_even):
        return dataclasses.replace(fud.four_unitaries(operand, hermitian), fell_back=True)
    return operand.as_two(general)


TUD = cross_terms.decomposing("tud", split, by_queries=True, uses=addition.SETTINGS)
