"""Numbers as users write them: `0.3j`, `1-2i`, `sqrt(1 - gamma)`, or a SymPy expression.

`parse` turns text into a tree of numbers, names and whitelisted operations. `to_function` is the
one evaluator of such trees, for constants and for drives. No code runs, and since it computes in
floating point, a tower of powers overflows at once.
"""

from __future__ import annotations

import ast
import cmath
import math
import numbers
import operator
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import sympy

from cirq_tud._util import limits
from cirq_tud.errors import TudError, brief, choose

Parameters = Mapping[str, complex]

TIME_NAMES = ("t", "time")

CONSTANTS: dict[str, complex] = {"pi": cmath.pi, "e": cmath.e, "i": 1j, "j": 1j, "I": 1j}
_TRIGONOMETRIC = ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")
FUNCTIONS: dict[str, Callable[[complex], complex]] = {
    **{name: getattr(cmath, name) for name in ("sqrt", "exp", "log", *_TRIGONOMETRIC)},
    "ln": cmath.log,
    "abs": abs,
    "conj": lambda z: z.conjugate(),
}
OPERATORS: dict[type, Callable[..., complex]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u2212\u2013\u2010\u2011", "-")
    | {"\u00d7": "*", "\u00b7": "*", "^": "**", "\u03c0": "pi", "\u221a": "sqrt"}
)
_SUPERSCRIPT = re.compile("[\u2070-\u207f\u00b9\u00b2\u00b3]+")
_BARE_ROOT = re.compile(r"\u221a\s*([\w.]+)")
_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)(?:\s*(?P<unit>[ijIJ])\b)?"
    r"|(?P<name>[^\W\d]\w*)|(?P<symbol>\*\*|[-+*/()])|(?P<other>\S))"
)


class Operation(NamedTuple):
    """One of `OPERATORS` or `FUNCTIONS`, with its one or two operands."""

    function: Callable[..., complex]
    operands: tuple[Tree, ...]


Tree = complex | str | Operation
"""A parsed expression: a number, a name, or an operation on other trees."""

Function = Callable[[float], complex]
"""A function of the running time t."""


class Watched(Mapping[str, complex]):
    """Parameters that record, in `used`, which of their names are read."""

    def __init__(self, values: Parameters | None) -> None:
        self._values = {} if values is None else values
        self.used: set[str] = set()

    def __getitem__(self, name: str) -> complex:
        value = self._values[name]
        self.used.add(str(name))
        return value

    def __contains__(self, name: object) -> bool:
        return name in self._values

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)


def to_lifetime(value: Any, parameters: Parameters | None = None) -> complex:
    """A number as `to_number` reads it, or infinity, which is the lifetime of no decay."""
    if isinstance(value, str) and parameters and value.strip() in parameters:
        value = parameters[value.strip()]
    if isinstance(value, str) and value.strip().lower().lstrip("+") in ("inf", "infinity", "∞"):
        return math.inf
    if isinstance(value, numbers.Real) and value == math.inf:
        return math.inf
    return to_number(value, parameters)


def to_number(value: Any, parameters: Parameters | None = None) -> complex:
    """A finite number from a number, a text or a SymPy expression. Real values come as floats.

    Args:
        value: Such as 0.3, "1-2i" or "sqrt(1 - gamma)".
        parameters: Values for the names in it.
    """
    parameters = parameters or {}
    try:
        if isinstance(value, str):
            number = _from_text(value, parameters)
        elif isinstance(value, sympy.Basic):
            number = _from_sympy(value, parameters)
        elif isinstance(value, numbers.Number) and not isinstance(value, bool):
            number = complex(value)  # type: ignore[call-overload]
        else:
            raise TudError(f"expected a number, not {brief(value)}")
    except OverflowError:
        raise TudError(f"{brief(value)} is too large to be a number") from None
    except ZeroDivisionError:
        raise TudError(f"{brief(value)} divides by zero") from None
    if not cmath.isfinite(number) or max(abs(number.real), abs(number.imag)) > limits.MAX_MAGNITUDE:
        raise TudError(f"{brief(value)} is not a finite number below {limits.MAX_MAGNITUDE:g}")
    return plain(number)


def _from_sympy(value: sympy.Basic, parameters: Parameters) -> complex:
    symbols = {symbol: lookup(str(symbol), parameters, {}) for symbol in value.free_symbols}
    try:
        return complex(value.subs(symbols))
    except TypeError:
        raise TudError(f"{brief(value)} is not a number") from None


def names_in(value: str | sympy.Basic) -> set[str]:
    """The names that an expression reads, without those of functions."""
    if not isinstance(value, str):
        return {normal_form(str(symbol)) for symbol in value.free_symbols}
    try:
        return names_in_tree(parse(value, {}))
    except TudError:
        return set()  # Reading it as a number reports the fault, with its place.


def names_in_tree(tree: Tree) -> set[str]:
    if isinstance(tree, Operation):
        return set().union(*map(names_in_tree, tree.operands))
    return {tree} if isinstance(tree, str) else set()


def to_function(
    tree: Tree,
    variable: Callable[[str], Function],
    amend: Callable[[Operation, list[Function]], list[Function]] | None = None,
) -> Function:
    """The tree as nested closures, which are quick to call at many times.

    Args:
        tree: From `parse`.
        variable: Gives the function that a name stands for.
        amend: Sees each operation with the functions of its operands, and returns those to use.
    """
    if isinstance(tree, str):
        return variable(tree)
    if not isinstance(tree, Operation):
        return lambda t: tree
    operands = [to_function(operand, variable, amend) for operand in tree.operands]
    operands = amend(tree, operands) if amend else operands
    function, first, last = tree.function, operands[0], operands[-1]
    if len(operands) == 1:
        return lambda t: plain(function(first(t)))
    return lambda t: plain(function(first(t), last(t)))


def _from_text(text: str, parameters: Parameters) -> complex:
    def constant(name: str) -> Function:
        return lambda t: lookup(name, parameters, CONSTANTS)

    try:
        return to_function(parse(text, parameters), constant)(0.0)
    except TudError:
        raise
    except ValueError:
        raise TudError(f"{brief(text)} is outside a function's domain") from None


def parse(text: str, parameters: Parameters) -> Tree:
    """The tree of an expression. `parameters` serve only to refuse "2j" where j is one of them."""
    if len(text) > limits.MAX_EXPRESSION_LENGTH:
        raise TudError(f"an expression may have {limits.MAX_EXPRESSION_LENGTH} characters at most")
    names: list[str] = []

    def rewrite(token: re.Match[str]) -> str:
        if token["other"]:
            hint = "; write decimals with a point" if token["other"] == "," else ""
            raise TudError(f"cannot read {brief(text)}: {token['other']!r} is not allowed{hint}")
        if token["unit"] in parameters:
            raise TudError(
                f"{token[0].strip()!r} is ambiguous, as {token['unit']} is a parameter: "
                "write * before the parameter"
            )
        if token["number"]:
            return f" {float(token['number'])!r}{'j' if token['unit'] else ''}"
        if token["name"]:
            # Renamed, so that Python's keywords (lambda) are names like any other.
            names.append(token["name"])
            return f" _{len(names) - 1}"
        return " " + token["symbol"]

    def name_of(node: ast.Name) -> str:
        if not node.id.startswith("_"):
            # A literal that became "inf".
            raise TudError(f"{brief(text)} is too large to be a number")
        return names[int(node.id[1:])]

    def checked(node: ast.expr, depth: int) -> Tree:
        if depth > 8 * limits.MAX_NESTING:
            raise RecursionError
        match node:
            case ast.Constant(value=float() | complex() as number):
                return number
            case ast.Name():
                return name_of(node)
            case ast.UnaryOp(op=op, operand=operand) if type(op) in OPERATORS:
                return Operation(OPERATORS[type(op)], (checked(operand, depth + 1),))
            case ast.BinOp(left=left, op=op, right=right) if type(op) in OPERATORS:
                operands = checked(left, depth + 1), checked(right, depth + 1)
                return Operation(OPERATORS[type(op)], operands)
            case ast.Call(func=ast.Name() as function, args=[argument], keywords=[]):
                name = choose(name_of(function), FUNCTIONS, "function")
                return Operation(FUNCTIONS[name], (checked(argument, depth + 1),))
        raise SyntaxError

    spelled_out = _BARE_ROOT.sub(r"sqrt(\1)", _SUPERSCRIPT.sub(r"**(\g<0>)", text))
    source = _TOKEN.sub(rewrite, normal_form(spelled_out).translate(_TYPOGRAPHY))
    try:
        return checked(ast.parse(source.strip(), mode="eval").body, 0)
    except (RecursionError, MemoryError):
        raise TudError(f"{brief(text)} is nested too deeply") from None
    except SyntaxError:
        raise TudError(f"cannot read {brief(text)} as a number or formula") from None


def normal_form(name: str) -> str:
    """One spelling for characters that look alike, such as the micro sign and mu."""
    return unicodedata.normalize("NFKC", name)


def lookup(name: str, parameters: Parameters, constants: Parameters) -> complex:
    """The value of a name. Parameters hide constants, and case matters only for single letters."""
    spellings = {normal_form(str(key)): key for key in parameters}
    known = [*spellings, *constants]
    name = normal_form(name)
    if name not in known:
        # E and e, or J and j, are different things. A longer name is the same in any case.
        alike = [key for key in known if key.lower() == name.lower()]
        if name in TIME_NAMES and (len(name) == 1 or not alike):
            raise TudError(
                f"unknown name {name!r}. The running time is t, and only the Hamiltonian, jumps "
                "and rates of a Lindbladian can use it: a parameter is a constant"
            )
        if len(name) == 1 or len(alike) > 1:
            raise TudError(f"unknown name {name!r}: define it in the parameters")
        name = choose(name, known, "name")
    value = parameters[spellings[name]] if name in spellings else constants[name]
    if not isinstance(value, numbers.Number | sympy.Basic | np.ndarray):
        raise TudError(f"the parameter {name} must be a number, not {brief(value)}")
    return value


def plain(number: complex) -> complex:
    """Drops a zero imaginary part, whose sign would pick the wrong branch of a root."""
    return number.real if number.imag == 0 else number
