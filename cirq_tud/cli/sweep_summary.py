"""A sweep's rows as a table for the terminal."""

from __future__ import annotations

from collections.abc import Sequence

from cirq_tud._util import text_tables
from cirq_tud.execution.result import Estimate, rounded_to_error
from cirq_tud.studies.sweeps.points import Row, systematic_column


def table(rows: Sequence[Row], variables: Sequence[str]) -> str:
    """A line for each row. Methods and profiles get a column only if there are several."""
    labels = [key for key in ("method", "profile") if len({row[key] for row in rows}) > 1]
    labels.append("observable")
    lines = [[*variables, *labels, "estimate ± error", "systematic"]]
    for row in rows:
        point = [*(f"{row[name]:g}" for name in variables), *(row[key] for key in labels)]
        errors = {"stderr": row["stderr"], "systematic": row[systematic_column(variables)]}
        estimate = Estimate(exact=None, bound=None, value=row["value"], **errors)
        lines.append([*point, *rounded_to_error(estimate)])
    return text_tables.to_text(lines, left=len(variables) + len(labels))
