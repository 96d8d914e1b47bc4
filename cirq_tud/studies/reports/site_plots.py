"""The figures of a run and of a sweep. An observable repeated over sites is drawn along them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cirq_tud.execution.result import Result
from cirq_tud.problem.operators import Operator
from cirq_tud.problem.problems import Problem
from cirq_tud.studies.reports import plots
from cirq_tud.studies.reports.plots import Rows

Families = dict[str, dict[str, int]]
"""For each operator that is repeated over the sites, the name and first site of each copy."""

# An operator on fewer sites than this reads better with a panel for each.
_LEAST_SITES = 5
_MOST_SNAPSHOTS = 5
_MOST_COLUMNS = 3


def families_of(problem: Problem) -> Families:
    """The observables that are one operator moved along the sites."""
    found: dict[tuple[tuple[str, complex], ...], dict[int, str]] = {}
    for name, value in problem.observables.items():
        if isinstance(value, Operator) and value.is_pauli_sum and (sites := value.support()):
            first, last = min(sites), max(sites)
            shape = tuple((word[first : last + 1], c) for word, c in sorted(value.paulis.items()))
            found.setdefault(shape, {}).setdefault(first, name)
    families: Families = {}
    for shape, names in found.items():
        if len(names) >= _LEAST_SITES:
            label = " + ".join(word if c == 1 else f"{c.real:.3g} {word}" for word, c in shape)
            families[label] = {names[site]: site for site in sorted(names)}
    return families


def _along_sites(ax: Axes, rows: Rows, sites: Mapping[str, int], label: str, **look: Any) -> None:
    """Draws one run's estimates with error bars, on a line through the exact values."""
    own = sorted(
        (r for r in rows if r["observable"] in sites), key=lambda r: sites[r["observable"]]
    )
    places = [sites[row["observable"]] for row in own]
    exact, values, errors = (_column(own, key) for key in ("exact", "value", "stderr"))
    if np.isfinite(exact).any():
        ax.plot(places, exact, color=look["color"], lw=1)
    ax.errorbar(places, values, errors, ls="", ms=3, capsize=1.5, lw=1, label=label, **look)
    plots.systematic_bands(ax, places, own, look["color"])
    ax.locator_params(axis="x", integer=True)


def result_figure(result: Result, problem: Problem, form: str) -> bytes:
    """A run's picture: a panel for each repeated observable, and one for all the others.

    Args:
        result: The estimates to draw.
        problem: The problem that was run, whose observables say which sites they are on.
        form: "png", "svg" or "pdf".
    """
    rows = [
        {"observable": name, **vars(estimate), plots.SYSTEMATIC: estimate.systematic}
        for name, estimate in result.observables.items()
    ]
    families = families_of(problem)
    others = [name for name in result.observables if not any(name in f for f in families.values())]
    with plots.style():
        panels = len(families) + bool(others)
        figure = Figure(figsize=(8, 2.8 * panels + 0.6))
        axes = list(figure.subplots(panels, squeeze=False)[:, 0])
        name = plots.literal(f"{result.method} on {result.profile}")
        for ax, (label, sites) in zip(axes, families.items(), strict=False):
            _along_sites(ax, rows, sites, name, color=plots.COLOURS[0], marker="o")
            if any(result[each].exact is not None for each in sites):
                ax.plot([], [], color=plots.COLOURS[0], lw=1, label="exact")
            ax.set(xlabel="site", ylabel=label)
        if others:
            _side_by_side(axes[-1], [row for row in rows if row["observable"] in others], name)
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
        return plots.to_bytes(figure, form)


def sweep_figure(
    rows: Rows,
    variables: Sequence[str],
    families: Families,
    curves: Sequence[plots.Curves],
    form: str,
    title: str,
) -> bytes:
    """A sweep's picture: each family along the sites, and then curves along the first variable.

    The curves are those of each family's first and middle site, and of all other observables.

    Args:
        rows: The sweep's rows, with their systematic error under `plots.SYSTEMATIC`.
        variables: The names of the sweep's variables.
        families: From `families_of`.
        curves: The exact values on a finer grid.
        form: "png", "svg" or "pdf".
        title: For the file's metadata.
    """
    names = list(dict.fromkeys(row["observable"] for row in rows))
    shown = [[*sites][place] for sites in families.values() for place in (0, len(sites) // 2)]
    shown += [name for name in names if not any(name in sites for sites in families.values())]
    columns = min(_MOST_COLUMNS, len(shown))
    lines = len(families) + -(-len(shown) // columns)
    with plots.style():
        figure = Figure(figsize=(10 if families else max(5.5, 3.6 * columns), 3 * lines + 0.6))
        grid = figure.add_gridspec(lines, columns)
        for line, (label, sites) in enumerate(families.items()):
            ax = figure.add_subplot(grid[line, :])
            _snapshots(ax, rows, variables, sites)
            ax.set(xlabel="site", ylabel=label)
        for number, name in enumerate(shown, start=len(families) * columns):
            ax = figure.add_subplot(grid[divmod(number, columns)])
            own = [row for row in rows if row["observable"] == name]
            plots.sweep_curve(ax, own, variables, curves)
        place: Any = "outside lower center" if families else "outside upper center"
        figure.legend(*ax.get_legend_handles_labels(), loc=place, ncols=2 + columns)
        return plots.to_bytes(figure, form, title)


def _snapshots(ax: Axes, rows: Rows, variables: Sequence[str], sites: Mapping[str, int]) -> None:
    """Draws the values along the sites, in one colour for each of a few values of the variable."""
    along = variables[0]
    values = sorted({row[along] for row in rows})
    spaced = np.linspace(0, len(values) - 1, min(len(values), _MOST_SNAPSHOTS)).round().astype(int)
    keys = plots.varying(rows, (*variables[1:], "method", "profile"))
    for number, (series, own) in enumerate(plots.grouped(rows, keys).items()):
        for shade, index in zip(np.linspace(0, 0.85, len(spaced)), spaced, strict=True):
            label = plots.literal(f"{along} = {values[index]:.4g}")
            _along_sites(
                ax,
                [row for row in own if row[along] == values[index]],
                sites,
                f"{label}, {series}" if series else label,
                color=matplotlib.colormaps["viridis"](shade),
                marker=plots.MARKERS[number % len(plots.MARKERS)],
            )
    has_exact = any(row["exact"] is not None for row in rows)
    title = "lines are exact" if has_exact else None
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), title=title, fontsize=9)


def _side_by_side(ax: Axes, rows: Rows, label: str) -> None:
    places = range(len(rows))
    exact, values, errors = (_column(rows, key) for key in ("exact", "value", "stderr"))
    if np.isfinite(exact).any():
        ax.plot(places, exact, "_", color=plots.COLOURS[0], ms=24, label="exact")
    ax.errorbar(places, values, errors, fmt="o", color=plots.COLOURS[0], ms=4, label=label)
    plots.systematic_bands(ax, places, rows, plots.COLOURS[0])
    ax.set_xticks(places, [plots.literal(row["observable"]) for row in rows])
    ax.set(xlim=(-0.5, len(rows) - 0.5), ylabel="value")


def _column(rows: Rows, key: str) -> np.ndarray:
    """The rows' values under this key, with NaN, which is not drawn, in place of None."""
    return np.array([row[key] for row in rows], float)
