"""The numbers, names and symbols of a formula, with one spelling for characters that look alike."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u2212\u2013\u2010\u2011", "-")
    | dict.fromkeys("\u00d7\u00b7\u22c5", "*")
    | dict.fromkeys("\u27e9\u3009", ">")
    | dict.fromkeys("\u27e8\u3008", "<")
    | {"\u2223": "|"}
)
_RELATIONS = {"≤": "<=", "≥": ">=", "≠": "!="}
# Raised digits, signs, brackets, i and n. They end a name, while other raised letters do not.
_RAISED = "\u00b2\u00b3\u00b9\u2070-\u207f"
_RAISED_LETTERS = "\u02b0-\u02b8\u02e0-\u02e4\u1d2c-\u1d61\u1d9b-\u1dbf"
_LOWERED = "\u2080-\u209c\u1d62-\u1d6a\u2c7c"
_SCRIPTS = _RAISED + _RAISED_LETTERS + _LOWERED
# Normalising a script would put it on the line, so that 2ⁿ became 2n.
_ON_THE_LINE = re.compile(f"[^{_SCRIPTS}]+")

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_SIGN = "(?:[-+⁺₊₋]|⁻(?![⁰¹²³⁴-⁹]))"
_NAME_START = rf"(?:(?:np|numpy|spe)\.(?=[a-z]))?[^\W\dπ{_SCRIPTS}]"
_NAME_REST = rf"(?:_π|[^\Wπ{_RAISED}])"  # π is a factor in ωπ, and a subscript in t_π.
_END = f"(?!{_NAME_REST})"
_SUPERSCRIPT = f"[{_RAISED}{_RAISED_LETTERS}]+"
_SYMBOL = r"\*\*|//|[<>=!]=|[-+*/%^(),√<>≤≥≠&]"
_EXPRESSION = re.compile(
    rf"(?P<number>{_NUMBER}(?:[ijIJ]{_END})?)"
    rf"|(?P<name>{_NAME_START}{_NAME_REST}*|π)"
    rf"|(?P<superscript>{_SUPERSCRIPT})|(?P<symbol>{_SYMBOL}|\|)|(?P<other>\S)"
)
_ON_LEVELS = re.compile(
    rf"(?P<number>{_NUMBER}(?:[ij]{_END})?)"
    r"|(?P<conjugate>[hH]\.\s?[cC]\b\.?)"
    r"|(?P<dyad>\|[^|<>]*>\s*<[^|<>]*\|)"
    rf"|(?P<sigma>(?:σ|sigma)[_^]?{_SIGN})"
    rf"|(?P<dagger>\^?†|\^dag(?:ger)?{_END})"
    r"|(?P<subsystem>\[[^\[\]]*\])"
    rf"|(?P<name>{_NAME_START}(?:(?!σ{_SIGN}){_NAME_REST})*|π)"
    rf"|(?P<superscript>{_SUPERSCRIPT})|(?P<symbol>{_SYMBOL}|⊗)|(?P<other>\S)"
)


class Token(NamedTuple):
    """A token's kind, its usual spelling, and its place in the text."""

    kind: str
    text: str
    start: int
    end: int


def normal_form(name: str) -> str:
    """One spelling for characters that look alike, such as the micro sign and mu."""
    return unicodedata.normalize("NFKC", name)


def prepared(text: str) -> str:
    """The text with one spelling for each letter, bracket and sign, but with its scripts."""
    if text.isascii():
        return text
    return _ON_THE_LINE.sub(lambda run: normal_form(run[0]), text).translate(TYPOGRAPHY)


def split(source: str, *, on_levels: bool, offset: int = 0) -> Iterator[Token]:
    """The tokens of a `prepared` text. A superscript is a mark, and then a bracket."""
    for match in (_ON_LEVELS if on_levels else _EXPRESSION).finditer(source):
        kind, text = str(match.lastgroup), match[0]
        start, end = offset + match.start(), offset + match.end()
        if not text.isascii():
            text = normal_form(text).translate(TYPOGRAPHY) if kind != "other" else text
            text = "pi" if text == "π" else _RELATIONS.get(text, text)
        if kind == "superscript":
            yield from (Token(kind, match[0], start, start), Token("symbol", "(", start, start))
            yield from split(text, on_levels=on_levels, offset=start)
            yield Token("symbol", ")", end, end)
        else:
            yield Token(kind, text, start, end)
