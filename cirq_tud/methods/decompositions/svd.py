"""The two unitaries of the paper's Theorem 3, exactly, from a classical SVD.

1. Factor A = W Σ V† (`sz_nagy_encoding.factors`). This costs O(d³), which Algorithm 1 avoids.
2. Synthesise U1, U2 = W e^{±i arccos Σ} V† (`_circuit`). Their mean is A.

There are no ancillas and no queries, and A may be singular. When a qubit selects the unitary, it
acts on the diagonal factor alone.
"""

from __future__ import annotations

from collections.abc import Sequence

import cirq
import numpy as np

from cirq_tud.circuits.gates import MultiplexedRotationGate, Origin, UnitaryGate
from cirq_tud.methods.decompositions import cross_terms, splitting
from cirq_tud.methods.decompositions.unitary_pairs import Subcircuit, Which
from cirq_tud.methods.encodings import sz_nagy_encoding
from cirq_tud.problem.operators import Operator


def split(operand: splitting.Operand) -> splitting.Split:
    """A = (U1 + U2) / 2."""
    return operand.as_two(splitting.from_matrix(_circuit, queries=0))


def _circuit(block: Operator, system: Sequence[cirq.Qid], which: Which) -> Subcircuit:
    left, values, right = sz_nagy_encoding.factors(block)
    # For a Hermitian block these are eigenvalues, whose signs belong to W.
    left = left * np.where(values < -sz_nagy_encoding.UNITARY_TOLERANCE, -1, 1)
    angles = sz_nagy_encoding.angles(np.abs(values))
    if isinstance(which, int):
        unitary = left * np.exp(1j * angles * (-1) ** which) @ right.conj().T
        operations = [UnitaryGate(unitary).on(*system)]
    else:
        operations = [
            UnitaryGate(right, inverted=True).on(*system),
            MultiplexedRotationGate("Z", angles).on(*system, which),
            UnitaryGate(left).on(*system),
        ]
    return Subcircuit(Origin.ORACLE.mark(operations), (), 0)


SVD = cross_terms.decomposing("svd", split)
