"""The levels of each subsystem, where an object states them.

A matrix is padded as a whole, so qubits line up with subsystems only if every subsystem after the
first has a power of two of levels. In a qubit ⊗ qutrit, the first of three qubits is not the qubit.
"""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Iterable

from cirq_tud.errors import TudError

Factors = tuple[int, ...]
"""The number of levels of each subsystem, most significant first. Empty if unknown."""


def common(stated: Iterable[Factors]) -> Factors:
    """The coarsest split into subsystems that refines each of these splits of one space."""
    known = sorted({factors for factors in stated if factors})
    cuts = sorted({1}.union(*(itertools.accumulate(factors, operator.mul) for factors in known)))
    if any(larger % smaller for smaller, larger in itertools.pairwise(cuts)):
        raise TudError(
            f"the subsystems' levels disagree: {' and '.join(map(spelled, known))}. "
            "Put the tensor factors in one order"
        )
    return tuple(larger // smaller for smaller, larger in itertools.pairwise(cuts))


def of_size(stated: Iterable[Factors], dimension: int) -> list[Factors]:
    """The stated splits into subsystems whose levels multiply to this dimension."""
    return [factors for factors in stated if math.prod(factors) == dimension]


def fit_qubits(factors: Factors) -> bool:
    """Whether every boundary between subsystems is a boundary between qubits."""
    return all(levels.bit_count() == 1 for levels in factors[1:])


def misfit(factors: Factors, what: str) -> TudError:
    """The error for input on qubits where they do not fit. `what` is the form to give instead."""
    return TudError(
        f"the subsystems of {spelled(factors)} levels do not line up with qubits, so it would not "
        f"act on the one that is meant: give {what} of {math.prod(factors)} levels, or pad each "
        "subsystem to a power of two"
    )


def spelled(factors: Factors) -> str:
    return " ⊗ ".join(map(str, factors))
