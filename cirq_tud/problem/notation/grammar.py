"""The one grammar of expressions and of operators on levels. docs/notation.md describes it.

From the loosest rule to the tightest, where { } repeats and [ ] is optional:

    formula    = either ["if" either "else" formula]
    either     = both {"or" both}
    both       = negation {"and" negation}
    negation   = "not" negation | comparison
    comparison = union {("<" | "<=" | ">" | ">=" | "==" | "!=") union}
    union      = overlap {"|" overlap}
    overlap    = sum {"&" sum}
    sum        = product {("+" | "-") (product | "h.c.")}
    product    = signed {("*" | "/" | "//" | "%" | "⊗") signed | power}
    signed     = ("+" | "-") signed | power
    power      = atom {"†" | superscript | ("^" | "**") signed}
    atom       = number | name | operator | "√" atom | [function] "(" formula {"," formula} ")"

Operators, "†", "h.c.", "⊗" and factors side by side need levels, and "|" needs their absence. A "†"
after an exponent is that of the whole power. `ambiguities` refuses some of what these rules take.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Iterator
from typing import NamedTuple

from cirq_tud.errors import TudError, brief
from cirq_tud.problem.notation import function_table, tokens

RELATIONS = ("<", "<=", ">", ">=", "==", "!=")
_KEYWORDS = ("if", "else", "or", "and", "not")
# The rules that join operands in a row, from the loosest.
_ROWS = (
    ("logic", ("or",)),
    ("logic", ("and",)),
    ("comparison", RELATIONS),
    ("mask", ("|",)),
    ("mask", ("&",)),
    ("sum", ("+", "-")),
)
_TIGHTNESS = {symbol: rank for rank, (_, symbols) in enumerate(_ROWS) for symbol in symbols}
_HINTS = {
    ",": "write decimals with a point",
    ".": "write real(z), imag(z) and conj(z), and an adjoint as a†",
    "|": "a ket needs its bra, as in |0><1|",
    "=": "a comparison is ==",
}


class Node(NamedTuple):
    """A part of a formula.

    Attributes:
        kind: An atom: number, name, operator, conjugate (h.c.), bracket, call or root. Or else an
            operation: dagger, power, sign, product, sum, mask, comparison, not, logic or if.
        label: An atom's own token, or the symbol of a sign or power; empty for a superscript.
        operands: Its parts, as they stand from left to right.
        joints: The symbols between the operands of a row; empty where they stand side by side.
        has_operator: Whether it names an operator, and so is no number.
        start: Where it starts in `Formula.source`.
        end: Where it ends.
    """

    kind: str
    label: str
    operands: tuple[Node, ...]
    joints: tuple[str, ...]
    has_operator: bool
    start: int
    end: int

    def is_token(self, text: str) -> bool:
        """Whether it is just this number or name."""
        return self.kind in ("number", "name") and self.label == text

    def walk(self) -> Iterator[Node]:
        """This node and all within it."""
        waiting = [self]
        while waiting:
            yield (node := waiting.pop())
            waiting += reversed(node.operands)


@dataclasses.dataclass(frozen=True)
class Formula:
    """A text, and what its names mean.

    Attributes:
        text: As it was given.
        source: The text as `tokens.prepared` spells it.
        parameters: The names of the parameters.
        operators: The names of the operators. Without levels there are none.
    """

    text: str
    source: str
    parameters: Collection[str]
    operators: Collection[str]

    def shown(self, first: Node, last: Node | None = None) -> str:
        """The text of a node, or from one node to another."""
        return self.source[first.start : (last or first).end]

    def error(self, cause: str) -> TudError:
        return TudError(f"cannot read {brief(self.text)}: {cause}")

    def two_ways(self, part: str, first: str, second: str, reason: str = "") -> TudError:
        """The refusal of a part of the text, with a spelling for each of its readings."""
        verdict = f"is ambiguous, as {reason}" if reason else "can be read two ways"
        return self.error(f"{brief(part)} {verdict}: write {quoted(first)} or {quoted(second)}")


def quoted(spelling: str) -> str:
    """A spelling for a message. The user will copy it, so only a very long one is cut short."""
    return brief(spelling, 200)


def parse(formula: Formula) -> Node:
    """The formula's syntax tree. A text that is nested too deeply raises a RecursionError."""
    return _Parser(formula).whole()


class _Parser:
    """Recursive descent, with precedence climbing for the rules in `_ROWS`."""

    def __init__(self, formula: Formula) -> None:
        self.formula, self.on_levels = formula, bool(formula.operators)
        found = [*tokens.split(formula.source, on_levels=self.on_levels)]
        for token in found:
            if token.kind == "other":
                raise self._unexpected(token)
        size = len(formula.source)
        self.tokens = [tokens.Token("end", "", size, size), *reversed(found)]  # The next is last.

    def whole(self) -> Node:
        node = self._formula()
        if self.tokens[-1].kind != "end":
            raise self._unexpected(self.tokens[-1])
        return node

    def _formula(self) -> Node:
        node = self._row(0)
        if not self._take("if"):
            return node
        condition = self._row(0)
        self._expect("else")
        return _joined("if", [node, condition, self._formula()])

    def _row(self, loosest: int) -> Node:
        """Products, joined by the rule of this rank in `_ROWS` or by tighter ones."""
        if loosest <= _TIGHTNESS["<"] and self.tokens[-1].text == "not" and self._is_keyword("not"):
            node = _prefixed("not", self.tokens.pop(), self._row(_TIGHTNESS["<"]))
        else:
            node = self._product()
        while (rank := _TIGHTNESS.get(self.tokens[-1].text, -1)) >= loosest:
            (kind, symbols), operands, joints = _ROWS[rank], [node], []
            while joint := self._take(*symbols):
                joints.append(joint.text)
                is_conjugate = kind == "sum" and self.tokens[-1].kind == "conjugate"
                operands.append(_leaf(self.tokens.pop()) if is_conjugate else self._row(rank + 1))
            node = _joined(kind, operands, joints)
        return node

    def _product(self) -> Node:
        operands = [self._signed()]
        joints: list[str] = []
        while True:
            if joint := self._take("*", "/", "//", "%", "⊗"):
                operands.append(self._signed())
            elif self._starts_factor(self.tokens[-1]):
                operands.append(self._power())
            else:
                return _joined("product", operands, joints) if joints else operands[0]
            joints.append(joint.text if joint else "")

    def _starts_factor(self, token: tokens.Token) -> bool:
        is_word = token.kind in ("name", "dyad", "sigma") and not self._is_keyword(token.text)
        return is_word or token.text in ("(", "√")

    def _is_keyword(self, text: str) -> bool:
        return text in _KEYWORDS and text not in self.formula.parameters

    def _signed(self, *, is_exponent: bool = False) -> Node:
        if sign := self._take("+", "-"):
            return _prefixed("sign", sign, self._signed(is_exponent=is_exponent))
        return self._power(is_exponent=is_exponent)

    def _power(self, *, is_exponent: bool = False) -> Node:
        node = self._atom()
        while True:
            token = self.tokens[-1]
            if token.kind == "dagger" and not is_exponent:
                self.tokens.pop()
                node = _joined("dagger", [node])._replace(end=token.end)
                if self.tokens[-1].kind == "subsystem":
                    raise self.formula.error("a subsystem goes before the dagger: a[cavity]†")
            elif token.kind == "superscript":
                self.tokens.pop()
                if token.text in ("⁺", "⁻"):
                    raise self.formula.error(f"{token.text} is no exponent; an adjoint is a†")
                node = _joined("power", [node, self._atom()])
            elif self._take("^", "**"):
                exponent = self._signed(is_exponent=True)
                node = _joined("power", [node, exponent])._replace(label=token.text)
            else:
                return node

    def _atom(self) -> Node:
        token = self.tokens[-1]
        if self._take("√"):
            return _prefixed("root", token, self._atom())
        if self._take("("):
            return self._enclosed("bracket", token, [self._formula()])
        if token.kind != "number" and not self._starts_factor(token):
            raise self._unexpected(token)
        self.tokens.pop()
        if token.kind in ("dyad", "sigma") or token.text in self.formula.operators:
            node = _leaf(token)._replace(kind="operator", has_operator=True)
            if self.tokens[-1].kind != "subsystem":
                return node
            subsystem = _leaf(self.tokens.pop())
            return node._replace(operands=(subsystem,), end=subsystem.end)
        if token.kind == "name" and self._is_function(token.text) and self._take("("):
            arguments = [self._formula()]
            while self._take(","):
                arguments.append(self._formula())
            return self._enclosed("call", token, arguments)
        return _leaf(token)

    def _is_function(self, name: str) -> bool:
        """Whether a bracket after the name holds arguments. On levels it is mostly a factor."""
        if not self.on_levels:
            return name not in self.formula.parameters or function_table.is_known(name)
        return name not in self.formula.parameters and function_table.is_known(name)

    def _enclosed(self, kind: str, first: tokens.Token, operands: list[Node]) -> Node:
        end = self._expect(")").end
        return _joined(kind, operands)._replace(label=first.text, start=first.start, end=end)

    def _take(self, *symbols: str) -> tokens.Token | None:
        return self.tokens.pop() if self.tokens[-1].text in symbols else None

    def _expect(self, symbol: str) -> tokens.Token:
        if token := self._take(symbol):
            return token
        raise self._unexpected(self.tokens[-1])

    def _unexpected(self, token: tokens.Token) -> TudError:
        if token.kind == "end":
            return self.formula.error("it ends too soon")
        cause = "is not allowed" if token.kind == "other" else "is out of place"
        hint = f"; {_HINTS[token.text]}" if token.text in _HINTS else ""
        if token.kind == "number":
            hint = "; write * before a number that is not the first factor"
        return self.formula.error(f"{token.text!r} {cause}{hint}")


def _leaf(token: tokens.Token) -> Node:
    return Node(token.kind, token.text, (), (), False, token.start, token.end)


def _joined(kind: str, operands: list[Node], joints: Collection[str] = ()) -> Node:
    has_operator = any(operand.has_operator for operand in operands)
    start, end = operands[0].start, operands[-1].end
    return Node(kind, "", tuple(operands), tuple(joints), has_operator, start, end)


def _prefixed(kind: str, prefix: tokens.Token, operand: Node) -> Node:
    return _joined(kind, [operand])._replace(label=prefix.text, start=prefix.start)
