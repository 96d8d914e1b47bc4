"""Tables of text, drawn for a terminal, a page or LaTeX. The first row is the header."""

from __future__ import annotations

import html
import re
import textwrap
from collections.abc import Iterable, Sequence

from cirq_tud._util.text_safety import for_latex, for_terminal

Table = Sequence[Sequence[str]]
TEXT_WIDTH = 100
MISSING = "-"


def to_text(table: Table, width: int = TEXT_WIDTH, left: int = 1) -> str:
    """The table in aligned columns, of which the first `left` are left-aligned.

    Columns that do not fit in `width` characters go in a further panel, which repeats the first
    column.
    """
    columns = [[for_terminal(cell) for cell in column] for column in zip(*table, strict=True)]
    sizes = [max(map(len, column)) for column in columns]
    panels = [[0]]
    for index in range(1, len(columns)):
        if len(panels[-1]) > 1 and sum(sizes[k] + 2 for k in panels[-1]) + sizes[index] > width:
            panels.append([0])
        panels[-1].append(index)

    def line(row: int, panel: Sequence[int]) -> str:
        cells = (f"{columns[k][row]:{'<' if k < left else '>'}{sizes[k]}}" for k in panel)
        return "  ".join(cells).rstrip()

    return "\n\n".join("\n".join(line(row, panel) for row in range(len(table))) for panel in panels)


def to_html(table: Table, marked: int | None = None) -> str:
    """The table as HTML. The column numbered `marked` gets the class "best"."""

    def row(cells: Sequence[str], tag: str) -> str:
        style = "text-align:left" + (";padding-left:2em" if cells[0].startswith(" ") else "")
        rest = (
            f"<{tag}{' class=best' if index == marked else ''}>{html.escape(cell)}</{tag}>"
            for index, cell in enumerate(cells[1:], start=1)
        )
        return f'<tr><th style="{style}">{html.escape(cells[0].strip())}</th>{"".join(rest)}</tr>'

    body = "\n".join(row(cells, "td") for cells in table[1:])
    return f"<table>\n<thead>{row(table[0], 'th')}</thead>\n<tbody>\n{body}\n</tbody>\n</table>"


def to_latex(table: Table) -> str:
    """A tabular that needs no package."""

    def cell(text: str) -> str:
        power = re.fullmatch(r"(\d(?:\.\d+)?)e([+-]\d+)", text)
        if power:
            return rf"${power[1]} \times 10^{{{int(power[2])}}}$"
        return ("\\quad " if text.startswith(" ") else "") + for_latex(text.strip())

    header, *body = (" & ".join(map(cell, row)) + r" \\" for row in table)
    begin = rf"\begin{{tabular}}{{l{'r' * (len(table[0]) - 1)}}}"
    return "\n".join([begin, r"\hline", header, r"\hline", *body, r"\hline", r"\end{tabular}"])


def paragraphs(texts: Iterable[str]) -> str:
    """The texts wrapped for a terminal, each with a hanging indent."""
    wrap = textwrap.TextWrapper(TEXT_WIDTH, subsequent_indent="  ", break_on_hyphens=False)
    return "\n".join(wrap.fill(for_terminal(text)) for text in texts)


def html_paragraphs(texts: Iterable[str]) -> str:
    return "\n".join(f"<p>{html.escape(text)}</p>" for text in texts)


def count(value: int | None) -> str:
    """A whole number with thousands separators, or from 1e9 on with an exponent."""
    if value is None:
        return MISSING
    return f"{value:,}" if value < 10**9 else f"{value:.1e}"


def figure(value: float | None, digits: int = 2) -> str:
    """A value to so many significant digits, with an exponent only if very small or large."""
    if value is None:
        return MISSING
    if value == 0 or 10 ** (digits - 1) <= value < 1e6:
        return f"{value:,.0f}"
    return f"{value:#.{digits}g}" if 1e-3 <= value < 1e6 else f"{value:.1e}"
