"""Plots. Each takes the axes to draw on, and none touches pyplot's global state."""

from __future__ import annotations

import contextlib
import io
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from cirq_tud._util.text_safety import for_terminal
from cirq_tud.circuits.gates import Origin
from cirq_tud.studies.reports.fault_tolerant_rows import FaultTolerantRow
from cirq_tud.studies.reports.report_tables import scale_text
from cirq_tud.studies.reports.rows import Row

Curves = tuple[Mapping[str, float], Mapping[str, tuple[Sequence[float], Sequence[float]]]]
"""The values of all of a sweep's variables but the first, and each observable's exact curve."""
Rows = Sequence[Mapping[str, Any]]
"""A sweep's rows, or a result's estimates in the same form."""

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#555555")
MARKERS = "os^Dv<>ph"
SYSTEMATIC = " systematic"
"""The key of a plotted row's systematic error. The space keeps it apart from any variable."""
_FLOOR = 1e-7
# A logarithmic axis has no zero, so a smaller error is drawn at this share of the precision.
_FLOOR_SHARE = 1e-3
_STYLE: Any = {
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "svg.hashsalt": "cirq_tud",
    "figure.constrained_layout.use": True,
}


@contextlib.contextmanager
def style() -> Iterator[None]:
    """The Matplotlib settings within which every figure is made and saved."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def to_bytes(figure: Figure, form: str, title: str = "") -> bytes:
    """The figure as a file of this format, such as "png", with the title in its metadata."""
    output = io.BytesIO()
    metadata = {"Title": title} | ({"Date": None} if form == "svg" else {})
    figure.savefig(output, format=form, dpi=150, metadata=metadata)
    return output.getvalue()


def literal(text: str) -> str:
    """A user's text, escaped so that Matplotlib does not read it as mathematics."""
    return for_terminal(text).replace("$", r"\$")


def chip(ax: Axes, row: Row) -> None:
    """Draws the processor, and the qubits and couplers of the largest circuit."""
    profile, circuit = row.program.profile, row.program.largest

    def segments(pairs: Any) -> list[list[tuple[int, int]]]:
        return [[(qubit.col, qubit.row) for qubit in pair] for pair in pairs]

    used = {qubit for pair in circuit.pair_counts for qubit in pair} | set(circuit.measured)
    most = max(circuit.pair_counts.values(), default=1)
    widths = [1.5 + 3.5 * gates / most for gates in circuit.pair_counts.values()]
    ax.add_collection(
        LineCollection(segments(profile.native.pairs), colors="#dddddd", linewidths=1)
    )
    ax.add_collection(
        LineCollection(segments(circuit.pair_counts), colors=COLOURS[1], linewidths=widths)
    )
    # Markers shrink on a large chip, or they would hide the couplers.
    area = min(45, 2200 / len(profile.qubits))
    for qubits, colour, size in ((profile.qubits, "#c4c4c4", area / 4), (used, COLOURS[0], area)):
        places = np.array(sorted((qubit.col, qubit.row) for qubit in qubits))
        ax.scatter(places[:, 0], places[:, 1], s=size, c=colour, zorder=3)
    ax.set(aspect="equal", xlabel="column", ylabel="row")
    ax.locator_params(integer=True, nbins=5)
    ax.invert_yaxis()


def cost_by_origin(ax: Axes, rows: Sequence[Row], labels: Sequence[str]) -> None:
    """Draws a bar for each row, divided by what its two-qubit gates are there for."""
    parts = [row.two_qubit_gates_by_origin for row in rows]
    _shares(ax, parts, labels, [f"{row.two_qubit_gates:,} in all" for row in rows])
    ax.set_xlabel("share of the largest circuit's two-qubit gates (%)")


def t_cost_by_origin(ax: Axes, rows: Sequence[FaultTolerantRow], labels: Sequence[str]) -> None:
    """Draws a bar for each row, divided by what its T-equivalents are there for."""
    parts = [{name: own.t_equivalents for name, own in row.by_origin.items()} for row in rows]
    totals = [f"{'≤ ' * row.is_bound}{row.t_equivalents:,.0f} in all" for row in rows]
    _shares(ax, parts, labels, totals)
    ax.set_xlabel("share of the largest circuit's T-equivalents (%)")


def _shares(
    ax: Axes, parts: Sequence[Mapping[str, float]], labels: Sequence[str], totals: Sequence[str]
) -> None:
    """Draws bars of one length, each divided by origin and followed by the text of its total."""
    sums, left = np.array([sum(own.values()) for own in parts]), np.zeros(len(parts))
    for origin, colour in zip(Origin, COLOURS, strict=False):
        gates = np.array([own.get(origin, 0) for own in parts])
        if gates.any():
            shares = 100 * gates / np.maximum(sums, 1)
            bars = ax.barh(range(len(parts)), shares, 0.72, left, color=colour, label=origin.value)
            texts = [f"{n:,.0f}" for n in gates]
            ax.bar_label(
                bars,
                [
                    t if share > max(5, len(t)) else ""
                    for t, share in zip(texts, shares, strict=True)
                ],
                label_type="center",
                color="white" if origin is Origin.ORACLE else "black",
                fontsize=9,
            )
            left += shares
    for position, total in enumerate(totals):
        ax.text(101.5, position, total, va="center")
    ax.set_yticks(range(len(parts)), labels)
    ax.set(xlim=(0, 115), xticks=range(0, 101, 25), ylim=(len(parts) - 0.4, -0.6))
    if sums.any():
        ax.legend(
            loc="lower left", bbox_to_anchor=(0, 1), ncols=6, columnspacing=1.2, handlelength=1
        )


def error_against_noise(
    ax: Axes, rows: Sequence[Row], labels: Sequence[str], precision: float
) -> None:
    """Draws each row's error against `noise_scale`, and marks the scale that it needs."""
    for number, (row, label) in enumerate(zip(rows, labels, strict=True)):
        if not (points := row.plan.errors_by_noise_scale()):
            continue
        scales, errors = np.array(points).T
        errors = np.maximum(errors, precision * _FLOOR_SHARE)
        look: dict[str, Any] = {
            "color": COLOURS[number % len(COLOURS)],
            "marker": MARKERS[number % len(MARKERS)],
        }
        dashes = ":" if row.noise_scale.is_rough else "-"
        name = f" {label}: {scale_text(row.noise_scale)}"
        ax.plot(scales, errors, dashes, lw=1.2, ms=3, label=name, **look)
        is_needed = scales == row.noise_scale_needed
        ax.plot(scales[is_needed], errors[is_needed], ms=9, mec="white", zorder=3, **look)
    ax.axhline(precision, color="black", linestyle="--", lw=1, label=f" precision {precision:g}")
    ax.axvline(1, color="#888888", lw=1, zorder=1.8, label=" the profile as it is")
    ax.set(xscale="log", yscale="log", xlabel="noise_scale", ylabel="error of the worst observable")
    ax.grid(color="#eeeeee")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), title="noise_scale needed", alignment="left")


def polynomial_errors(ax: Axes, rows: Sequence[Row]) -> None:
    """Draws the error against the singular value, for each method that has a polynomial."""
    by_method = {row.method: row.program for row in rows if row.program.polynomial}
    for program, colour, dashes in zip(
        by_method.values(), COLOURS, ("-", "--", "-."), strict=False
    ):
        curve = program.polynomial
        assert curve is not None
        label = f"{program.method}, degree {curve.degree}, scale {curve.scale:.3g}"
        marker = "o" if np.ptp(curve.points) < 1e-4 else ""
        ax.plot(curve.points, curve.errors, dashes, color=colour, label=label, marker=marker)
    for epsilon in sorted({program.options.epsilon for program in by_method.values()}):
        ax.axhline(epsilon, color=COLOURS[-1], linestyle=":", label=f"epsilon = {epsilon:g}")
    ax.set(xlabel="singular value of the encoded block", ylabel="error of the unitary")
    ax.set_ylim(0, 1.1 * ax.get_ylim()[1])
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))


def error_budget(ax: Axes, rows: Sequence[Row], labels: Sequence[str], precision: float) -> None:
    """Draws each row's bound, biases and systematic error beside the precision."""
    # A logarithmic axis has no zero. The bounds show how small the observables' units are.
    floor = min([_FLOOR, *(row.bound for row in rows if row.bound > 0)])
    for name, values, colour, marker in (
        ("bound without noise", [row.bound for row in rows], COLOURS[-1], "|"),
        ("bias, unmitigated", [row.unmitigated_bias for row in rows], COLOURS[1], "s"),
        ("bias, mitigated", [row.bias for row in rows], COLOURS[0], "o"),
        ("systematic error", [row.systematic for row in rows], COLOURS[3], "x"),
    ):
        ax.plot(
            np.maximum(values, floor),
            range(len(rows)),
            marker,
            color=colour,
            label=name,
            ms=8 + 4 * (marker == "|"),
            mew=1 + (marker == "|"),
        )
    ax.axvline(precision, color=COLOURS[2], linestyle="--", label="shot noise at the planned shots")
    starred = [label + row.bias_mark for label, row in zip(labels, rows, strict=True)]
    ax.set_yticks(range(len(rows)), starred)
    ax.set(xscale="log", ylim=(len(rows) - 0.4, -0.6), xlabel="error of the worst observable")
    ax.grid(color="#eeeeee")
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, columnspacing=1.2, handlelength=1.4)


def varying(rows: Rows, keys: Sequence[str]) -> list[str]:
    """Those of these columns that do not have the same value in every row."""
    return [key for key in keys if len({row[key] for row in rows}) > 1]


def grouped(rows: Rows, keys: Sequence[str]) -> dict[str, list[Mapping[str, Any]]]:
    """A sweep's rows by their values in these columns, which the labels spell out."""
    groups: dict[str, list[Mapping[str, Any]]] = {}
    for row in rows:
        parts = (row[key] if isinstance(row[key], str) else f"{key} = {row[key]:g}" for key in keys)
        groups.setdefault(literal(", ".join(parts)), []).append(row)
    return groups


def systematic_bands(ax: Axes, places: Sequence[float], rows: Rows, colour: Any) -> None:
    """Draws a pale, wide bar of ± the systematic error behind each estimate that has one."""
    bands = [
        (place, row["value"] - row[SYSTEMATIC], row["value"] + row[SYSTEMATIC])
        for place, row in zip(places, rows, strict=True)
        if row["value"] is not None and row.get(SYSTEMATIC) is not None
    ]
    if bands:
        x, lows, highs = zip(*bands, strict=True)
        is_named = "± systematic" in ax.get_legend_handles_labels()[1]
        label = "" if is_named else "± systematic"
        ax.vlines(x, lows, highs, color=colour, lw=8, alpha=0.3, zorder=1, label=label)


def sweep_curve(ax: Axes, rows: Rows, variables: Sequence[str], curves: Sequence[Curves]) -> None:
    """Draws one observable's estimates and exact curve along the first variable."""
    along, others = variables[0], varying(rows, variables[1:])
    series = varying(rows, ("method", "profile"))
    for number, group in enumerate(grouped(rows, others).values()):
        exact = {row[along]: row["exact"] for row in group if row["exact"] is not None}
        for fixed, fine in curves:
            if fixed.items() <= group[0].items() and group[0]["observable"] in fine:
                exact = dict(zip(*fine[group[0]["observable"]], strict=True)) | exact
        if exact:
            x, values = zip(*sorted(exact.items()), strict=True)
            ax.plot(x, values, color="black", lw=1, label=None if number else "exact")
    for number, (label, group) in enumerate(grouped(rows, [*series, *others]).items()):
        sampled = [
            (row[along], row["value"], row["stderr"]) for row in group if row["value"] is not None
        ]
        if sampled:
            x, values, errors = zip(*sampled, strict=True)
            colour, marker = COLOURS[number % len(COLOURS)], MARKERS[number % len(MARKERS)]
            name = f" {label or literal(group[0]['method'] + ' on ' + group[0]['profile'])}"
            ax.errorbar(x, values, errors, fmt=marker, color=colour, ms=4, capsize=2, label=name)
            systematic_bands(ax, [row[along] for row in group], group, colour)
    ax.set(xlabel=literal(along), ylabel=literal(rows[0]["observable"]))
