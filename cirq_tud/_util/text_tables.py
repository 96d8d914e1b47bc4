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
    """Columns, `left` of them left-aligned. Those that do not fit go in a further block."""
    columns = [[for_terminal(cell) for cell in column] for column in zip(*table, strict=True)]
    sizes = [max(map(len, column)) for column in columns]
    blocks = [[0]]
    for index in range(1, len(columns)):
        if len(blocks[-1]) > 1 and sum(sizes[k] + 2 for k in blocks[-1]) + sizes[index] > width:
            blocks.append([0])
        blocks[-1].append(index)

    def line(row: int, block: Sequence[int]) -> str:
        cells = (f"{columns[k][row]:{'<' if k < left else '>'}{sizes[k]}}" for k in block)
        return "  ".join(cells).rstrip()

    return "\n\n".join("\n".join(line(row, block) for row in range(len(table))) for block in blocks)


def to_html(table: Table, marked: int | None = None) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        indent = (
            ' style="text-align:left;padding-left:2em"'
            if cells[0].startswith(" ")
            else ' style="text-align:left"'
        )
        rest = (
            f"<{tag}{' class=best' if index == marked else ''}>{html.escape(cell)}</{tag}>"
            for index, cell in enumerate(cells[1:], start=1)
        )
        return f"<tr><th{indent}>{html.escape(cells[0].strip())}</th>{''.join(rest)}</tr>"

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
    wrap = textwrap.TextWrapper(TEXT_WIDTH, subsequent_indent="  ", break_on_hyphens=False)
    return "\n".join(wrap.fill(for_terminal(text)) for text in texts)


def html_paragraphs(texts: Iterable[str]) -> str:
    return "\n".join(f"<p>{html.escape(text)}</p>" for text in texts)


def count(value: int | None) -> str:
    if value is None:
        return MISSING
    return f"{value:,}" if value < 10**9 else f"{value:.1e}"


def figure(value: float | None, digits: int = 2) -> str:
    """To so many significant digits, with an exponent only for the very small or large."""
    if value is None:
        return MISSING
    if value == 0 or 10 ** (digits - 1) <= value < 1e6:
        return f"{value:,.0f}"
    return f"{value:#.{digits}g}" if 1e-3 <= value < 1e6 else f"{value:.1e}"
