"""The exact two unitaries of the paper's Theorem 3, W e^{±i arccos Σ} V†, by classical SVD."""

from __future__ import annotations

from collections.abc import Sequence

import cirq
import numpy as np

from cirq_tud.circuits.gates import MultiplexedRotationGate, Origin, UnitaryGate
from cirq_tud.methods.decompositions import cross_terms
from cirq_tud.methods.decompositions.exact_pairs import exact_pair
from cirq_tud.methods.decompositions.splitting import Splitter
from cirq_tud.methods.decompositions.unitary_pairs import Subcircuit, UnitaryPair, Which
from cirq_tud.methods.encodings import sz_nagy_encoding
from cirq_tud.methods.encodings.spectra import Spectrum
from cirq_tud.methods.options import Options
from cirq_tud.problem.operators import Operator


def _pair(spectrum: Spectrum, hermitian: bool, options: Options) -> UnitaryPair:
    return exact_pair(_build, 0, spectrum, options)


def _build(block: Operator, system: Sequence[cirq.Qid], which: Which) -> Subcircuit:
    left, values, right = sz_nagy_encoding.factors(block)
    left, angles = (
        left * np.where(values < -sz_nagy_encoding.UNITARY_TOLERANCE, -1, 1),
        sz_nagy_encoding.angles(np.abs(values)),
    )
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


SVD = cross_terms.decomposing("svd", Splitter(pair=_pair))
