"""What the exact decompositions share: they work on the block's matrix."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import cirq
import sympy

from cirq_tud.methods.decompositions.unitary_pairs import Subcircuit, UnitaryPair, Which
from cirq_tud.methods.encodings import BlockEncoding, derived, sz_nagy_encoding
from cirq_tud.methods.encodings.spectra import Spectrum
from cirq_tud.methods.options import Options
from cirq_tud.problem.operators import Operator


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

    distinct = spectrum[0] / scale < 1 - sz_nagy_encoding.UNITARY_TOLERANCE
    return UnitaryPair(build, sympy.Integer(queries), scale, scale, distinct=distinct)
