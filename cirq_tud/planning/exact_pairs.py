"""What the exact decompositions share: they work on the block's matrix."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import cirq
import sympy

from cirq_tud.encodings import BlockEncoding, derived, dilation
from cirq_tud.model.operators import Operator
from cirq_tud.planning.options import Options
from cirq_tud.planning.pairs import Subcircuit, UnitaryPair, Which
from cirq_tud.planning.spectra import Spectrum


def exact_pair(
    from_block: Callable[[Operator, Sequence[cirq.Qid], Which], Subcircuit],
    queries: int,
    spectrum: Spectrum,
    options: Options,
) -> UnitaryPair:
    scale = options.scale or 1.0

    def build(encoding: BlockEncoding, system: Sequence[cirq.Qid], which: Which) -> Subcircuit:
        block = derived.explicit_operator(encoding).times(1 / (scale * encoding.alpha or 1))
        return from_block(block, system, which)

    distinct = spectrum[0] / scale < 1 - dilation.UNITARY_TOLERANCE
    return UnitaryPair(build, sympy.Integer(queries), scale, scale, distinct=distinct)
