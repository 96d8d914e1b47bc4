"""The exact two unitaries of the paper's Theorem 3, W e^{±i arccos Σ} V†, by classical SVD."""

from __future__ import annotations

from collections.abc import Sequence

import cirq
import numpy as np

from cirq_tud.encodings import dilation
from cirq_tud.gates import MultiplexedRotationGate, Origin, UnitaryGate
from cirq_tud.model.operators import Operator
from cirq_tud.planning import cross_terms
from cirq_tud.planning.exact_pairs import exact_pair
from cirq_tud.planning.options import Options
from cirq_tud.planning.pairs import Subcircuit, UnitaryPair, Which
from cirq_tud.planning.spectra import Spectrum
from cirq_tud.planning.splitting import Splitter


def _pair(spectrum: Spectrum, hermitian: bool, options: Options) -> UnitaryPair:
    return exact_pair(_build, 0, spectrum, options)


def _build(block: Operator, system: Sequence[cirq.Qid], which: Which) -> Subcircuit:
    left, values, right = dilation.factors(block)
    left, angles = (
        left * np.where(values < -dilation.UNITARY_TOLERANCE, -1, 1),
        dilation.angles(np.abs(values)),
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
