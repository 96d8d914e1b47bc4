"""A report as one HTML page that needs no other file and no network."""

from __future__ import annotations

import base64
import html
from collections.abc import Iterator, Sequence

from matplotlib.figure import Figure

from cirq_tud._util import text_tables
from cirq_tud._version import __version__
from cirq_tud.studies.reports import plots, report_tables
from cirq_tud.studies.reports.fault_tolerant_rows import FaultTolerantRow
from cirq_tud.studies.reports.rows import Row

_WIDTH = 9.5
_CHIPS_IN_A_LINE = 3
_CSS = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1b1b; background: white;
       max-width: 64rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.6rem; } h2 { font-size: 1.2rem; margin: 2.2rem 0 .4rem; }
.verdict { background: #eef6fb; border-left: 4px solid #0072b2; padding: .1rem 1rem; }
.wide { overflow-x: auto; margin: 1rem 0; }
table { min-width: 50%; border-collapse: collapse; font-size: .88rem;
        font-variant-numeric: tabular-nums; }
th, td { padding: .18rem .65rem; text-align: right; white-space: nowrap; }
thead th { border-bottom: 2px solid #1b1b1b; } tbody th { font-weight: normal; }
tbody tr { border-bottom: 1px solid #eee; } .best { background: #eef6fb; }
img { max-width: 100%; } .small p, p.small { color: #555; font-size: .88rem; margin: .3rem 0; }
"""


def render(
    title: str,
    verdict: str,
    tables: Sequence[str],
    remarks: Sequence[str],
    rows: Sequence[Row],
    precision: float,
    counted: Sequence[FaultTolerantRow],
) -> str:
    """The page's HTML, with the parts in the order of the arguments.

    Args:
        title: The heading, as plain text.
        verdict: The recommendation, as plain text.
        tables: The HTML of one table for each profile.
        remarks: The footnotes, as plain text.
        rows: What the plots show.
        precision: The standard error that the error budget marks.
        counted: The fault-tolerant counts to plot, if any.
    """
    title = html.escape(title)
    known = rows[0].program.versions if rows else {"cirq-tud": __version__}
    versions = ", ".join(f"{name} {version}" for name, version in known.items())
    parts = [
        f'<div class="verdict">{text_tables.html_paragraphs([verdict])}</div>',
        *(f'<div class="wide">{table}</div>' for table in tables),
        f'<div class="small">{text_tables.html_paragraphs(remarks)}</div>',
    ]
    with plots.style():
        for heading, caption, figure in [*_figures(rows, precision), *_t_figures(counted)]:
            data = base64.b64encode(plots.to_bytes(figure, "svg")).decode()
            image = f'<img alt="{heading}" src="data:image/svg+xml;base64,{data}">'
            parts.append(f'<h2>{heading}</h2>\n<p class="small">{caption}</p>\n{image}')
    body = "\n".join(parts)
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="generator" content="cirq_tud {__version__}">
<title>{title}</title>
<style>{_CSS}</style>
</head>
<body>
<h1>{title}</h1>
{body}
<p class="small">Compiled with {html.escape(versions)}.</p>
</body>
</html>
"""


def _t_figures(rows: Sequence[FaultTolerantRow]) -> Iterator[tuple[str, str, Figure]]:
    if rows:
        figure = Figure(figsize=(_WIDTH, 1.3 + 0.32 * len(rows)))
        labels = list(map(plots.literal, report_tables.names_of(rows)))
        plots.t_cost_by_origin(figure.add_subplot(), rows, labels)
        yield "Fault-tolerant cost by origin", "What the T-equivalents are there for.", figure


def _figures(rows: Sequence[Row], precision: float) -> Iterator[tuple[str, str, Figure]]:
    """The heading, caption and figure of each plot of the native circuits."""
    if not rows:
        return
    name_profiles = len({row.profile for row in rows}) > 1
    names = (f"{row.method}, {row.profile[:24]}" if name_profiles else row.method for row in rows)
    labels = list(map(plots.literal, names))
    height = 1.3 + 0.32 * len(rows)

    figure = Figure(figsize=(_WIDTH, height))
    plots.error_budget(figure.add_subplot(), rows, labels, precision)
    yield (
        "Error budget",
        "The precision is reachable where both the mitigated bias and the systematic error lie "
        "left of the dashed line.",
        figure,
    )

    if any(row.program.profile.noise_model is None for row in rows):
        figure = Figure(figsize=(_WIDTH, max(4.2, height - 0.6)))
        plots.error_against_noise(figure.add_subplot(), rows, labels, precision)
        yield (
            "Error against the noise scale",
            "The larger of the mitigated bias and the systematic error, with the profile's errors "
            "and decay rates multiplied by noise_scale. A large marker shows the scale needed. A "
            "curve jumps where the plan takes other mitigation, shots or qubits, and ends where "
            "no number of shots is enough. A dotted one is a rough prediction.",
            figure,
        )

    figure = Figure(figsize=(_WIDTH, height))
    plots.cost_by_origin(figure.add_subplot(), rows, labels)
    yield "Cost by origin", "What the two-qubit gates are there for.", figure

    if any(row.degree is not None for row in rows):
        figure = Figure(figsize=(_WIDTH, 3))
        plots.polynomial_errors(figure.add_subplot(), rows)
        yield (
            "Error of the polynomial",
            "Each method's polynomial of highest degree, over the spectrum that it serves.",
            figure,
        )

    columns = min(_CHIPS_IN_A_LINE, len(rows))
    lines = -(-len(rows) // columns)
    side = min(4.5, _WIDTH / columns)
    figure = Figure(figsize=(side * columns, side * lines))
    for number, (row, label) in enumerate(zip(rows, labels, strict=True), start=1):
        ax = figure.add_subplot(lines, columns, number)
        plots.chip(ax, row)
        ax.set_title(label, fontsize=10)
    yield (
        "Qubits on the chip",
        "Those of each largest circuit. A thicker coupler carries more gates.",
        figure,
    )
