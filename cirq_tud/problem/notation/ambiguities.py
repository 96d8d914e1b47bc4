"""Refuses text that the grammar reads one way, and a physicist may read another.

Each rule looks at one kind of node, and its error gives a spelling for each reading. What depends
on the levels or on values is refused in `level_text` and `conjugates`.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable

from cirq_tud.errors import brief
from cirq_tud.problem.notation import function_table
from cirq_tud.problem.notation.grammar import Formula, Node
from cirq_tud.problem.notation.tokens import normal_form

_DIVISIONS = ("/", "//", "%")
_UNITS = ("i", "j", "I", "J")
_EXPONENT_AND_REST = re.compile(r"([0-9.]+)([eE])([-+]?)(\w+)")


def require_none(formula: Formula, tree: Node) -> None:
    """Raises the error of the first part of the formula that can be read two ways."""
    for node in tree.walk():
        for rule in _RULES.get(node.kind, ()):
            rule(formula, node)


def is_imaginary(node: Node) -> bool:
    """Whether the node is a number such as 2i."""
    return node.kind == "number" and node.label.endswith(_UNITS)


def _number_or_parameter(formula: Formula, node: Node) -> None:
    """2j, 2E1 and 2e-3, where j, E1 or e is a parameter."""
    text, known = node.label, formula.parameters
    if is_imaginary(node) and (unit := text[-1]) in known:
        free = "j" if unit == "i" else "i"
        raise formula.two_ways(
            text, f"{text[:-1]} * {unit}", text[:-1] + free, f"{unit} is a parameter"
        )
    match = _EXPONENT_AND_REST.match(formula.source, node.start)
    if not match or match[1] == "1" or match.end(2) >= node.end:
        return
    digits, letter, sign, rest = match.groups()
    name = letter if sign else letter + rest
    # Without levels, no name can stand beside a number, and 2e-3 is plain.
    if (name in known or name in formula.operators) and (formula.operators or not sign):
        product = f"{digits} * {name}" + (f" {sign} {rest}" if sign else "")
        power = f"{digits} * 10^({text[len(digits) + 1 :]})"
        raise formula.two_ways(match[0], product, power, f"{name} is a name of its own")


def _tower(formula: Formula, node: Node) -> None:
    """2^3^2. A calculator starts from the left. Python's 2**3**2 is only read from the right."""
    base, exponent = node.operands
    inner, whole = _unsigned(exponent), formula.shown(node)
    if base.kind == "power" and node.label:  # x²^3
        rest = formula.source[base.end : node.end]
        low, middle = formula.shown(base.operands[0]), normal_form(formula.shown(base.operands[1]))
        raise formula.two_ways(whole, f"{low}^(({middle}){rest})", f"({formula.shown(base)}){rest}")
    if inner.kind != "power" or "^" not in (node.label, inner.label):
        return
    # A superscript binds to its neighbour, as in e^-t², unless brackets seem to end the exponent.
    if inner.label or (inner is exponent and inner.operands[0].kind == "bracket"):
        end = inner.operands[0].end
        left = f"({formula.source[node.start : end]}){formula.source[end : node.end]}"
        raise formula.two_ways(whole, f"{formula.shown(base)}^({formula.shown(exponent)})", left)


def _imaginary_in_power(formula: Formula, node: Node) -> None:
    """2i^2 and 2^3i. Python's 2j**2 has one reading."""
    base, exponent = node.operands[0], _unsigned(node.operands[1])
    whole = formula.shown(node)
    for number in (base, exponent):
        is_python = node.label == "**" and number.label.endswith(("j", "J"))
        if not is_imaginary(number) or is_python or number.label[:-1] == "1":
            continue
        if number is base:
            rest = formula.source[base.end : node.end]
            raise formula.two_ways(whole, f"({base.label}){rest}", f"{base.label[:-1]} * i{rest}")
        if not _is_euler(formula, base):
            inside = f"{formula.shown(base)}^({formula.shown(node.operands[1])})"
            raise formula.two_ways(whole, inside, f"{whole[:-1]} * i")


def _power_of_a_root(formula: Formula, node: Node) -> None:
    """√x^2, which is |x| or x."""
    base, exponent = node.operands
    if base.kind == "root" and base.operands[0].kind == "name":
        name, power = formula.shown(base.operands[0]), formula.source[base.end : exponent.end]
        raise formula.two_ways(formula.shown(node), f"sqrt({name}{power})", f"sqrt({name}){power}")


def _power_or_other_operation(formula: Formula, node: Node) -> None:
    """a^+ for an adjoint, and Python's ^ between conditions, which is their exclusive or."""
    base, exponent = node.operands
    left, right = formula.shown(base), formula.shown(exponent)
    if base.has_operator and exponent.kind == "sign" and exponent.label == "+":
        rest = right[1:].strip()
        raise formula.two_ways(formula.shown(node), f"{left}† {rest}", f"{left}^({rest})")
    if node.label == "^" and _is_condition(base) and _is_condition(exponent):
        raise formula.two_ways(formula.shown(node), f"{left} != {right}", f"{left} ** {right}")


def _hidden_euler(formula: Formula, node: Node) -> None:
    """e^(i t), where e is a parameter. Its square is plain."""
    base, exponent = node.operands
    is_hidden = base.is_token("e") and "e" in formula.parameters
    if is_hidden and not _is_real_literal(exponent):
        power = formula.shown(_unbracketed(exponent))
        raise formula.two_ways(
            formula.shown(node), f"exp({power})", f"(e)^({power})", "e is a parameter"
        )


def _hidden_unit(formula: Formula, node: Node) -> None:
    """exp(i t), where i is a parameter and nothing else in the exponent is imaginary."""
    is_call = node.kind == "call" and node.label.lower().rpartition(".")[2] == "exp"
    if "i" not in formula.parameters or not (is_call or _is_euler(formula, node.operands[0])):
        return
    parts = list(node.operands[-1].walk())
    free = {part.label for part in parts if part.kind == "name"} - {*formula.parameters}
    if any(map(is_imaginary, parts)) or not free.isdisjoint(_UNITS):
        return
    for product in (part for part in parts if part.kind == "product"):
        if any(_unsigned(factor).is_token("i") for factor in product.operands):
            raise formula.two_ways("i", "1j", "(i)", "it is a parameter too")


def _decimal_comma(formula: Formula, node: Node) -> None:
    """max(t, 0,5), where only the comma between digits has no space after it."""
    pairs = list(itertools.pairwise(node.operands))
    for left, right in pairs:
        is_tight = re.fullmatch(r"\d,\d", formula.source[left.end - 1 : right.start + 1])
        if is_tight and any(second.start > first.end + 1 for first, second in pairs):
            before, after = (
                formula.source[node.start : left.end],
                formula.source[right.start : node.end],
            )
            raise formula.two_ways(formula.shown(node), f"{before}.{after}", f"{before}, {after}")


def _dagger_of_an_exponent(formula: Formula, node: Node) -> None:
    """z^w†. For a real exponent, such as an operator's, or a positive base, there is no doubt."""
    (power,) = node.operands
    if power.kind == "power" and power.label and not power.has_operator:
        base, exponent = power.operands
        is_positive = _is_euler(formula, base) or (base.kind == "number" and not is_imaginary(base))
        if not (is_positive or _is_real_literal(exponent)):
            inside = f"{formula.shown(base)}^({formula.shown(exponent)}†)"
            raise formula.two_ways(formula.shown(node), f"({formula.shown(power)})†", inside)


def _imaginary_root(formula: Formula, node: Node) -> None:
    """√2i."""
    (number,) = node.operands
    if is_imaginary(number):
        outside = f"sqrt({number.label[:-1]}) * i"
        raise formula.two_ways(formula.shown(node), f"sqrt({number.label})", outside)


def _after_a_divisor(formula: Formula, node: Node) -> None:
    """g/2 pi. An operator is no divisor, so g/2 a is plain."""
    divisor = None
    for joint, factor in zip(node.joints, node.operands[1:], strict=True):
        if joint:
            divisor = factor if joint in _DIVISIONS else None
        elif divisor and not factor.has_operator:
            between = formula.source[divisor.end : factor.start].strip()
            start, last = formula.source[node.start : divisor.start], formula.shown(factor)
            raise formula.two_ways(
                formula.shown(node, factor),
                f"{formula.source[node.start : factor.start].strip()} * {last}",
                f"{start}({formula.shown(divisor)} * {last}) {between}".strip(),
            )


def _neighbours(formula: Formula, node: Node) -> None:
    for (left, right), joint in zip(itertools.pairwise(node.operands), node.joints, strict=True):
        pair = _Pair(formula, _unsigned(left), joint, right)
        pair.require_end_of_exponent()
        pair.require_end_of_root()
        pair.require_two_operands()
        if not joint:
            pair.require_no_argument()
            pair.require_side_by_side()


class _Pair:
    """Two neighbours in a product, with the symbol that joins them."""

    def __init__(self, formula: Formula, left: Node, joint: str, right: Node) -> None:
        self.formula, self.left, self.joint, self.right = formula, left, joint, right
        self.gap = formula.source[left.end : right.start]
        self.is_tight = len(self.gap) == len(joint)

    def require_end_of_exponent(self) -> None:
        """e^-t/2, e^i t and t^1/2, where the exponent may be meant to go on."""
        left, right = self.left, self.right
        if left.kind != "power" or not left.label or left.has_operator or right.has_operator:
            return
        base, exponent = left.operands
        may_go_on = not self.joint or (self.is_tight and left.label == "^")
        if exponent.kind == "bracket" or not may_go_on:
            return
        is_half = self.joint == "/" and _unsigned(exponent).is_token("1")
        is_decay = exponent.kind == "sign" and not _is_real_literal(exponent)
        is_new_factor = self.joint != "/" and (
            right.kind in ("call", "root")
            or (right.kind == "power" and right.operands[0].is_token("e"))
        )
        if is_half or ((is_decay or _is_euler(self.formula, base)) and not is_new_factor):
            start, power, rest = map(self.formula.shown, (base, exponent, right))
            joint = self.joint or "*"
            self._refuse(f"{start}^({power} {joint} {rest})", f"{start}^({power}) {joint} {rest}")

    def require_end_of_root(self) -> None:
        """√2g, √g(N+1), √g*N, √g/2, √1/2 and √2/g, where the root may be meant to go on."""
        left, right = self.left, self.right
        if left.kind != "root" or left.operands[0].kind == "bracket" or right.has_operator:
            return
        radicand, rest = self.formula.shown(left.operands[0]), self.formula.shown(right)
        first = right
        while first.kind in ("power", "dagger"):
            first = first.operands[0]
        is_named = left.operands[0].kind == "name"
        by_name = first.kind != "root" and any(part.kind == "name" for part in right.walk())
        may_go_on = {
            "": first.kind in ("name", "bracket"),
            "*": is_named and first.kind != "root",
            "/": is_named or radicand == "1" or by_name,  # √3/2 is usual.
        }
        if may_go_on.get(self.gap):
            joint = self.joint or "*"
            self._refuse(f"sqrt({radicand} {joint} {rest})", f"sqrt({radicand}) {joint} {rest}")

    def require_two_operands(self) -> None:
        """g* + g and 5% - g, where the symbol may belong to its left neighbour alone."""
        if self.right.kind != "sign" or not re.fullmatch(r"[*%]\s+", self.gap):
            return
        left, right = self.formula.shown(self.left), self.formula.shown(self.right)
        if self.joint == "%":
            self._refuse(f"{left} / 100 {right}", f"{left} % ({right})")
        if not _is_real_literal(self.left):
            alone = f"{left}†" if self.left.has_operator else f"conj({left})"
            self._refuse(f"{alone} {right}", f"{left} * ({right})")

    def require_no_argument(self) -> None:
        """g(t), X(0), n(cavity) and 1.23(4), where the bracket may be no factor."""
        left, right = self.left, self.right
        while right.kind in ("power", "dagger"):
            right = right.operands[0]
        if right.kind != "bracket" or not self.formula.operators:
            return
        (inner,) = right.operands
        name, argument = self.formula.shown(left), self.formula.shown(inner)
        symbol = left.operands[0] if left.kind == "dagger" else left
        product = f"for a product, write {brief(f'{name} * ({argument})')}"
        if (
            symbol.kind == "name"
            and symbol.label in self.formula.parameters
            and inner.is_token("t")
        ):
            raise self.formula.error(f"{name} is a constant, and no function of t; {product}")
        is_own_name = symbol.kind == "operator" or (symbol.kind == "name" and not self.gap)
        if function_table.is_known(symbol.label) and is_own_name and not inner.has_operator:
            raise self.formula.error(f"{name} is a function too: rename yours, or {product}")
        if self.gap or inner.kind not in ("number", "name", "operator"):
            return
        if symbol.kind == "operator":
            if not inner.has_operator:
                raise self.formula.error(f"{name} takes no argument and no site; {product}")
            if inner.label.isidentifier() and inner.label not in ("n", "X", "Y", "Z", symbol.label):
                source = self.formula.source
                dagger, rest = source[symbol.end : left.end], source[right.end : self.right.end]
                on_site = f"{symbol.label}[{argument}]{dagger}{rest}"
                self._refuse(on_site, f"{name} * {argument}{rest}")
        elif left.kind == "number" and argument.isdigit():
            self._refuse(name, f"{name} * {argument}")  # An uncertainty, or a factor.

    def require_side_by_side(self) -> None:
        """Factors need a * without levels, and where a + or an exponent may be missing."""
        formula, left, right = self.formula, self.left, self.right
        first, second = formula.shown(left), formula.shown(right)
        is_number = left.kind == "number"
        if is_number and _is_euler(formula, right):
            power = re.match(r"\s*([-+]?)\s*([0-9]+)(?![\w.])", formula.source[right.end :])
            if power:
                whole = formula.source[left.start : right.end + power.end()]
                meant = f"{first}e{power[1]}{power[2]}"
                raise formula.two_ways(whole, meant, f"{first} * e {power[1]} {power[2]}")
        if not formula.operators:
            if not (is_number and not is_imaginary(left) and any(map(right.is_token, _UNITS))):
                raise formula.error(f"a product needs *, as in {brief(f'{first} * {second}')}")
            if right.label in formula.parameters:
                self._refuse(f"{first} * {second}", f"{first} * 1i", f"{second} is a parameter")
        elif "\n" in self.gap and not second.startswith("("):
            self._refuse(f"{first} + {second}", f"{first} * {second}", "a line ends between them")

    def _refuse(self, first: str, second: str, reason: str = "") -> None:
        raise self.formula.two_ways(
            self.formula.shown(self.left, self.right), first, second, reason
        )


def _minus_of_a_conjugate(formula: Formula, node: Node) -> None:
    """-g a - h.c., where the second minus may only repeat the first."""
    signs, start = ("+", *node.joints), 0
    for place, term in enumerate(node.operands):
        if term.kind != "conjugate":
            continue
        first = node.operands[start]
        is_negative = (signs[start] == "-") != formula.shown(first).startswith("-")
        if signs[place] == "-" and is_negative and start < place:
            terms = signs[start].strip("+") + formula.shown(first, node.operands[place - 1])
            raise formula.two_ways(f"{terms} - h.c.", f"{terms} + h.c.", f"{terms} - ({terms})†")
        start = place + 1


def _is_condition(node: Node) -> bool:
    """Whether the node is 0 or 1 by its form."""
    return _unbracketed(node).kind in ("comparison", "mask", "not")


def _mask_of_conditions(formula: Formula, node: Node) -> None:
    """t > 1 & t < 2, where & binds more tightly than a comparison."""
    for operand in node.operands:
        inner = _unbracketed(operand)
        is_logical = inner.kind == "logic" and all(map(_is_condition, inner.operands))
        if not (_is_condition(operand) or is_logical):
            joint = node.joints[0]
            raise formula.error(f"{joint} joins comparisons in brackets: (t > 1) {joint} (t < 2)")


def _unsigned(node: Node) -> Node:
    return _unsigned(node.operands[0]) if node.kind == "sign" else node


def _unbracketed(node: Node) -> Node:
    return _unbracketed(node.operands[0]) if node.kind == "bracket" else node


def _is_real_literal(node: Node) -> bool:
    """Whether the node holds nothing but real numbers."""
    return not any(part.kind in ("name", "operator") or is_imaginary(part) for part in node.walk())


def _is_euler(formula: Formula, node: Node) -> bool:
    return node.is_token("e") and "e" not in formula.parameters


_RULES: dict[str, tuple[Callable[[Formula, Node], None], ...]] = {
    "number": (_number_or_parameter,),
    "power": (
        _tower,
        _imaginary_in_power,
        _power_of_a_root,
        _power_or_other_operation,
        _hidden_euler,
        _hidden_unit,
    ),
    "call": (_hidden_unit, _decimal_comma),
    "dagger": (_dagger_of_an_exponent,),
    "root": (_imaginary_root,),
    "product": (_after_a_divisor, _neighbours),
    "sum": (_minus_of_a_conjugate,),
    "mask": (_mask_of_conditions,),
}
