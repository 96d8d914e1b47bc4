"""Counts as users see them: a table from a bit string, such as "010", to how often it came."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cirq_tud.errors import TudError, brief, whole_number
from cirq_tud.execution.estimation.counts import Counts

_MOST_SHOTS = 2**53  # Past it, a float no longer holds every whole number.


def as_table(counts: Counts) -> dict[str, int]:
    """The table of these counts, sorted. A string's bits are in the order of the measurement."""
    seen = counts.weights > 0
    digits = np.ascontiguousarray(counts.outcomes[seen], np.uint8) + np.uint8(ord("0"))
    strings, rows = np.unique(digits.view(f"S{digits.shape[1]}").ravel(), return_inverse=True)
    totals = np.rint(np.bincount(rows, counts.weights[seen])).astype(int)
    return dict(zip(map(bytes.decode, strings.tolist()), totals.tolist(), strict=True))


def from_table(table: Mapping[Any, Any]) -> Counts:
    """The counts in a user's table, whose strings have bit 0 first."""
    width = len(str(next(iter(table), "")))
    for string in table:
        if not isinstance(string, str) or not string or string.strip("01"):
            raise TudError(
                f'expected bit strings such as "010", with bit 0 first, not {brief(string)}. '
                "Or give the result object itself, which says what its bit order is"
            )
        if len(string) != width:
            raise TudError(f"has strings of {width} bits and of {len(string)}")
    weights = [whole_number(count, "a count", 0, _MOST_SHOTS) for count in table.values()]
    digits = np.frombuffer("".join(table).encode(), np.uint8).reshape(len(table), width)
    return Counts(digits - np.uint8(ord("0")), np.array(weights, np.int64))


def pooled(parts: Sequence[Counts]) -> Counts:
    """The counts of all the parts together. A row that several parts have is listed for each."""
    if len(parts) == 1:
        return parts[0]
    return Counts(
        np.vstack([part.outcomes for part in parts]),
        np.concatenate([part.weights for part in parts]),
    )
