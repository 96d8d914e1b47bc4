"""Exact unitaries from one query to the Sz.-Nagy dilation of a Hermitian operator.

The paper's circuit gives −i U from an ancilla in |0> and −i U† from one in |1>, so the ancilla is
the selector.
"""

from __future__ import annotations

from collections.abc import Sequence

import cirq
import numpy as np

from cirq_tud.circuits.gates import Origin, on_qubits
from cirq_tud.methods.decompositions import cross_terms
from cirq_tud.methods.decompositions.exact_pairs import exact_pair
from cirq_tud.methods.decompositions.splitting import Splitter
from cirq_tud.methods.decompositions.unitary_pairs import Subcircuit, UnitaryPair, Which
from cirq_tud.methods.encodings import sz_nagy_encoding
from cirq_tud.methods.encodings.block_encoding import ancilla_qubits
from cirq_tud.methods.encodings.spectra import Spectrum
from cirq_tud.methods.options import Options
from cirq_tud.problem.operators import Operator


def _pair(spectrum: Spectrum, hermitian: bool, options: Options) -> UnitaryPair:
    return exact_pair(_build, 1, spectrum, options)


def _build(block: Operator, system: Sequence[cirq.Qid], which: Which) -> Subcircuit:
    ancillas = ancilla_qubits(1) if isinstance(which, int) else ()
    ancilla = ancillas[0] if isinstance(which, int) else which
    flip = [cirq.X(ancilla)] if which == 1 else []
    quarter = cirq.rz(np.pi / 2).on(ancilla)
    query = on_qubits(sz_nagy_encoding.query([block], always_dilate=True)[0], [ancilla, *system])
    # The Z turns the query's rotation into the dilation's reflection.
    middle = [quarter, cirq.Z(ancilla), *Origin.ORACLE.mark(query), quarter]
    operations = [*flip, cirq.H(ancilla), *middle, cirq.H(ancilla), *flip]
    return Subcircuit([*operations, cirq.global_phase_operation(1j)], ancillas, 1)


FUD_SZ_NAGY = cross_terms.decomposing("fud-sz-nagy", Splitter(pair=_pair, always_four=True))
