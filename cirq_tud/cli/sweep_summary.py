"""A sweep's rows as a table for the terminal."""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal

from cirq_tud._util import text_tables
from cirq_tud.studies.sweeps.points import Row, systematic_column

_MOST_DIGITS = 12


def table(rows: Sequence[Row], variables: Sequence[str]) -> str:
    """Methods and profiles get a column only if there are several."""
    labels = [key for key in ("method", "profile") if len({row[key] for row in rows}) > 1]
    labels.append("observable")
    lines = [[*variables, *labels, "estimate ± error", "systematic"]]
    for row in rows:
        point = [*(f"{row[name]:g}" for name in variables), *(row[key] for key in labels)]
        lines.append([*point, *_estimate(row, row[systematic_column(variables)])])
    return text_tables.to_text(lines, left=len(variables) + len(labels))


def _estimate(row: Row, systematic: float | None) -> list[str]:
    """Two digits of the larger error are all that the estimate is good for."""
    if row["value"] is None:
        return [text_tables.MISSING] * 2
    value = Decimal(row["value"])
    larger = Decimal(max(row["stderr"], systematic or 0))
    last_digit = Decimal(1).scaleb(max(larger.adjusted() - 1, value.adjusted() - _MOST_DIGITS))

    def rounded_up(error: float | None) -> str:
        if error is None:
            return text_tables.MISSING
        return f"{max(Decimal(error), last_digit).quantize(last_digit):g}" if error else "0"

    shown = f"{value.quantize(last_digit):zg}" if larger else f"{row['value']:z.6g}"
    return [f"{shown} ± {rounded_up(row['stderr'])}", rounded_up(systematic)]
