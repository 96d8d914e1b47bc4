"""What the exact decompositions share: they work on the block's matrix."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import cirq
import sympy

from cirq_tud.encodings import BlockEncoding, derived, dilation
from cirq_tud.methods.decomposition import Built, Recipe, Which
from cirq_tud.methods.options import Options
from cirq_tud.methods.spectra import Spectrum
from cirq_tud.model.operators import Operator


def exact_recipe(
    from_block: Callable[[Operator, Sequence[cirq.Qid], Which], Built],
    queries: int,
    spectrum: Spectrum,
    options: Options,
) -> Recipe:
    scale = options.scale or 1.0

    def build(encoding: BlockEncoding, system: Sequence[cirq.Qid], which: Which) -> Built:
        block = derived.explicit_operator(encoding).times(1 / (scale * encoding.alpha or 1))
        return from_block(block, system, which)

    distinct = spectrum[0] / scale < 1 - dilation.UNITARY_TOLERANCE
    return Recipe(build, sympy.Integer(queries), scale, scale, distinct=distinct)
