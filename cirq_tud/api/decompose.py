"""`decompose`: one operator as two or four unitary circuits."""

from __future__ import annotations

from collections.abc import Sequence

import cirq

from cirq_tud._util import progress
from cirq_tud._util.threads import single_threaded
from cirq_tud.api.decomposition import Decomposition, Term
from cirq_tud.errors import TudError, brief, choose, contained, located
from cirq_tud.methods.decompositions.cross_terms import DecompositionMethod
from cirq_tud.methods.decompositions.splitting import Operand
from cirq_tud.methods.decompositions.unitary_pairs import Subcircuit
from cirq_tud.methods.encodings import BlockEncoding
from cirq_tud.methods.encodings.block_encoding import ancilla_qubits, unused_like
from cirq_tud.methods.options import Options
from cirq_tud.methods.table import METHODS


@progress.task("decomposing")
@single_threaded()
@contained("decompose")
def decompose(
    encoding: BlockEncoding,
    method: str = "tud",
    *,
    epsilon: float = 1e-2,
    spectrum: tuple[float, float] | None = None,
    delta: float | None = None,
    scale: float | None = None,
    shift: float = 0.0,
    degree: int | None = None,
    phases: Sequence[float] | None = None,
    amplify: bool = True,
    solver: str = "newton",
) -> Decomposition:
    """Writes the encoded operator as a weighted sum of unitaries.

    With B the block over `scale`, the terms are B + i √(1 − B²) and then B − i √(1 − B²), on
    singular values or, for a Hermitian operator, eigenvalues. Four unitaries are those of
    (A + A†) / 2 and then those of −i (A − A†) / 2.

    Args:
        encoding: The block encoding of the operator A.
        method: "tud", "fud", "tud-direct", "fud-sz-nagy" or "svd".
        epsilon: The most that each unitary may be off, in operator norm.
        spectrum: Bounds on the block's singular values. Left out, they are computed. Past 10
            qubits, bounds that are sure to hold are taken.
        delta: Stands for spectrum=(delta, 1 − delta).
        scale: The paper's α ≥ 1. Left out, it is chosen.
        shift: Decompose A − shift · I, and add the identity as a last term.
        degree: Use the best polynomial of this degree, whatever its error.
        phases: Use these angles (Wx convention, real part) in the paper's own circuit.
        amplify: If false, `tud` and `fud` stop before amplification. Each block is then half its
            unitary, and the coefficients are twice as large.
        solver: "newton" or "pyqsp", for the phases of `tud` and `fud`.

    Returns:
        The terms, each a coefficient and a circuit, and how near their sum is to A.

    Raises:
        TudError: If the method cannot reach epsilon on this operator, or the spectrum is seen to be
            false.
    """
    if not isinstance(encoding, BlockEncoding):
        raise TudError(
            f"expected a BlockEncoding, not {brief(encoding)}: see BlockEncoding.from_matrix"
        )
    offered = {name: m for name, m in METHODS.items() if isinstance(m, DecompositionMethod)}
    chosen = offered[choose(method, offered, "decomposition method")]
    if isinstance(epsilon, str):
        raise TudError(
            'epsilon must be a number here: "auto" needs a processor, so it is for compile'
        )
    options = Options.checked(
        epsilon=epsilon,
        spectrum=spectrum,
        delta=delta,
        scale=scale,
        shift=shift,
        degree=degree,
        phases=phases,
        amplify=amplify,
        solver=solver,
    )
    with located(f"method {chosen.name!r}"):
        chosen.check(options)
    split = chosen.split(Operand.of(encoding, options, chosen.by_queries))
    system = cirq.LineQubit.range(encoding.num_qubits)
    terms = (
        _term(coefficient, split.term(index, system), encoding)
        for index, coefficient in enumerate(split.coefficients)
    )
    sequence = split.pair.sequence
    return Decomposition(
        chosen.name,
        tuple(terms),
        split.error,
        split.operator_error,
        split.failure_probability,
        sequence.degree if sequence else None,
        split.pair.scale,
        tuple(sequence.angles.tolist()) if sequence and not sequence.target.direct else None,
        tuple(split.notes),
    )


def _term(coefficient: complex, built: Subcircuit, encoding: BlockEncoding) -> Term:
    """The term with its circuit on the qubits that the user gave the encoding."""
    own = encoding.system + encoding.ancillas
    standard = (*cirq.LineQubit.range(encoding.num_qubits), *ancilla_qubits(len(encoding.ancillas)))
    renamed = dict(zip(standard, own, strict=True))
    for added in built.ancillas:
        if added not in renamed:
            renamed[added] = unused_like(added, renamed.values())
    ancillas = tuple(renamed[qubit] for qubit in built.ancillas)
    operations = [op.with_qubits(*(renamed[q] for q in op.qubits)) for op in built.operations]
    idle = set(encoding.system + ancillas).difference(*(op.qubits for op in operations))
    circuit = cirq.Circuit(cirq.I.on_each(sorted(idle)), operations)
    return Term(coefficient, circuit, encoding.system, ancillas, built.queries)
