"""Keeping users' names and labels plain text in each output form."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from collections.abc import Iterable

_FORMULA = re.compile(r"'*\s*[=+\-@\t\r]")
_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}"}
    | {"µ": r"$\mu$", "±": r"$\pm$", "≤": r"$\le$", "*": "{*}"}
)


def for_terminal(text: str) -> str:
    """The text with control characters spelled out, so that a name cannot move the cursor."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def for_latex(text: str) -> str:
    """The text escaped for plain pdfLaTeX."""
    return "".join(map(_typesettable, for_terminal(text).translate(_LATEX)))


def _typesettable(character: str) -> str:
    """Plain pdfLaTeX knows the letters of Latin-1, and Greek only as mathematics."""
    if character.isascii() or (
        character.isalpha() and character <= "ÿ" and character not in "ðþÐÞ"
    ):
        return character
    greek = re.fullmatch(r"GREEK SMALL LETTER (?!OMICRON)(\w+)", unicodedata.name(character, ""))
    if greek:
        return rf"$\{greek[1].lower().replace('lamda', 'lambda')}$"
    return f"(U+{ord(character):04X})"


def csv_lines(rows: Iterable[Iterable[object]]) -> str:
    """CSV in which text that a spreadsheet would run as a formula gets a leading apostrophe."""
    output = io.StringIO()
    csv.writer(output, lineterminator="\n").writerows(
        [f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell for cell in row]
        for row in rows
    )
    return output.getvalue()


def from_csv(cell: str) -> str:
    """The cell without the apostrophe that `csv_lines` added."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
