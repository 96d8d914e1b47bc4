"""The exact two unitaries of the paper's Theorem 3, W e^{±i arccos Σ} V†, by classical SVD."""

from __future__ import annotations

from collections.abc import Sequence

import cirq
import numpy as np

from cirq_tud.encodings import dilation
from cirq_tud.gates import MultiplexedRotationGate, Origin, UnitaryGate
from cirq_tud.methods.decomposition import Built, Recipe, Which
from cirq_tud.methods.exact import exact_recipe
from cirq_tud.methods.options import Options
from cirq_tud.methods.spectra import Spectrum
from cirq_tud.model.operators import Operator


def recipe(spectrum: Spectrum, hermitian: bool, options: Options) -> Recipe:
    return exact_recipe(_build, 0, spectrum, options)


def _build(block: Operator, system: Sequence[cirq.Qid], which: Which) -> Built:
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
    return Built(Origin.ORACLE.mark(operations), (), 0)
