"""Operators that only number their sites, on a system that has more of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from cirq_tud.errors import TudError
from cirq_tud.problem.drives import Driven
from cirq_tud.problem.operators import Encoded, Operator


def is_open(value: Operator | Driven | Encoded) -> bool:
    """Whether the operator names its sites by number, so that the system may have more."""
    return isinstance(value, Operator | Driven) and value.is_open


def require_within(needed: int, width: int) -> None:
    """Refuses an operator that needs more sites than the system's `width`."""
    if needed > width:
        raise TudError(
            f"names site {needed - 1}, but the system has {width} qubit(s), numbered from 0"
        )


def fitted(values: Sequence[Any], width: int | None = None) -> list[Any]:
    """The operators, with each open one widened to `width` qubits.

    By default that is the width of those that are not open, or else of the widest.
    """
    stated = [value.num_qubits for value in values if not is_open(value)]
    width = width or max(stated or [value.num_qubits for value in values], default=0)
    for value in filter(is_open, values):
        require_within(value.num_qubits, width)
    return [value.widened(width) if is_open(value) else value for value in values]
