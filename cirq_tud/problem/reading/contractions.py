"""The one operator of a problem that has no channel."""

from __future__ import annotations

import math
from typing import Any

from cirq_tud.errors import TudError
from cirq_tud.problem import registers, superoperators, widening
from cirq_tud.problem.completeness import unpadded
from cirq_tud.problem.forms.bare_channel import BareChannel
from cirq_tud.problem.forms.kraus_set import KrausSet
from cirq_tud.problem.notation.expressions import Parameters
from cirq_tud.problem.operators import Encoded, Operator, encoding_error, factors_of, known_operator
from cirq_tud.problem.precision import NOTEWORTHY, SOLVER_TOLERANCE
from cirq_tud.problem.reading import conversions, foreign


def _is_liouvillian(operator: Operator) -> bool:
    if operator.is_pauli_sum or math.isqrt(operator.dimension) ** 2 != operator.dimension:
        return False
    return superoperators.is_generator(
        superoperators.from_superoperator(unpadded(operator), "cirq")
    )


def from_operator(value: Any, parameters: Parameters | None) -> BareChannel:
    """One operator of norm at most 1, as a channel that need not preserve the trace."""
    value = foreign.native(value)
    register = registers.common([value])
    if not isinstance(value, Encoded):
        value = conversions.to_operator(value, parameters, register)
    known = known_operator(value)
    least = 0.0
    if known is not None:
        least = known.norm if known.is_small else known.root_mean_square
    notes = value.notes if isinstance(value, Encoded) else ()
    if least > 1 + SOLVER_TOLERANCE + encoding_error(value):
        if known is not None and _is_liouvillian(known):
            raise TudError(
                "is not a contraction, and looks like a Liouvillian L: give expm(time * L) to "
                "Channel.from_superoperator"
            )
        raise TudError(
            f"is not a contraction: its norm is at least {least:.10g}. Divide it by its norm, "
            "and multiply the results by the square"
        )
    if least > 1 + NOTEWORTHY + encoding_error(value):
        found = f"The operator's norm was {least - 1:.1e} above 1"
        if isinstance(value, Encoded):
            notes = (*notes, f"{found}; its block encoding is used as it is.")
        else:
            value, notes = value.times(1 / least), (f"{found}; it was divided by its norm.",)
    return BareChannel(
        KrausSet((value,)), notes, register, factors_of(value), widening.is_open(value)
    )
