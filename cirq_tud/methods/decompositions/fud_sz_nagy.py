"""FUD with no QSVT and no error, from Sz.-Nagy dilations: Section 4.2.2 of the paper.

1. Write A = H1 + i H2 (`fud.four_unitaries`).
2. Dilate each H to [[H, √(1 − H²)], [√(1 − H²), −H]] (Eq. (27)), which needs its matrix.
3. Put the dilation between two gates e^{−iπZ/4} and two Hadamards on the ancilla (Fig. 10). From
   an ancilla in |0> that applies U = e^{i arccos H}, and from |1> it applies U† (Eqs. (28) to
   (31)), with one query and no failure. `_circuit` does steps 2 and 3.

The paper's circuit in fact gives −i U and −i U†. We cancel the phase, which matters under a
control. Where a qubit selects between U and U†, that qubit is the dilation's ancilla.
"""

from __future__ import annotations

from collections.abc import Sequence

import cirq
import numpy as np

from cirq_tud.circuits.gates import Origin, on_qubits
from cirq_tud.methods.decompositions import cross_terms, fud, splitting
from cirq_tud.methods.decompositions.unitary_pairs import Subcircuit, Which
from cirq_tud.methods.encodings import sz_nagy_encoding
from cirq_tud.methods.encodings.block_encoding import ancilla_qubits
from cirq_tud.problem.operators import Operator


def split(operand: splitting.Operand) -> splitting.Split:
    """A = (U1 + U1† + i U2 + i U2†) / 2."""
    return fud.four_unitaries(operand, splitting.from_matrix(_circuit, queries=1))


def _circuit(block: Operator, system: Sequence[cirq.Qid], which: Which) -> Subcircuit:
    ancillas = ancilla_qubits(1) if isinstance(which, int) else ()
    ancilla = ancillas[0] if isinstance(which, int) else which
    flip = [cirq.X(ancilla)] if which == 1 else []
    quarter = cirq.rz(np.pi / 2).on(ancilla)
    query = on_qubits(sz_nagy_encoding.query([block], always_dilate=True)[0], [ancilla, *system])
    # Our query is a rotation of the ancilla. With the Z it is the reflection of Eq. (27).
    middle = [quarter, cirq.Z(ancilla), *Origin.ORACLE.mark(query), quarter]
    operations = [*flip, cirq.H(ancilla), *middle, cirq.H(ancilla), *flip]
    return Subcircuit([*operations, cirq.global_phase_operation(1j)], ancillas, 1)


FUD_SZ_NAGY = cross_terms.decomposing("fud-sz-nagy", split)
