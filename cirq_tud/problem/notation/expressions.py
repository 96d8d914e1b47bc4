"""Numbers as users write them: `0.3j`, `1-2i`, `sqrt(1 - gamma)`, or a SymPy expression.

`parse` turns text into a tree of numbers, names and operations from a table. `to_function` is the
one evaluator of such trees, for constants and for drives. No code runs, and since it computes in
floating point, a tower of powers overflows at once.
"""

from __future__ import annotations

import cmath
import functools
import math
import numbers
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import sympy

from cirq_tud._util import limits
from cirq_tud.errors import TudError, brief, choose
from cirq_tud.problem.notation import ambiguities, function_table, grammar, tokens
from cirq_tud.problem.notation.grammar import Formula, Node
from cirq_tud.problem.notation.tokens import normal_form

Parameters = Mapping[str, complex]

TIME_NAMES = ("t", "time")

CONSTANTS: dict[str, complex] = {"pi": cmath.pi, "e": cmath.e, "i": 1j, "j": 1j, "I": 1j}
_KEYS = {"//": "floor_divide", "%": "mod", "": "*", "&": "logical_and", "|": "logical_or"}
# A chain of comparisons computes its inner operands twice, so nested chains would double the work.
_MAX_OPERATIONS = 2 * limits.MAX_EXPRESSION_LENGTH
_MAX_DEPTH = 8 * limits.MAX_NESTING
# Nearly every cell of a matrix file is one of these, and needs no parser.
_DECIMAL = re.compile(r"\s*[-+]?[0-9]{1,99}(\.[0-9]{0,99})?\s*")


class Operation(NamedTuple):
    """A function by its key in `function_table.FUNCTIONS`, with its operands.

    Attributes:
        size: The number of operations in it.
        depth: How deeply they are nested.
        varies: Whether it names t.
    """

    key: str
    operands: tuple[Tree, ...]
    size: int
    depth: int
    varies: bool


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


def names_in(value: str | sympy.Basic, parameters: Parameters) -> set[str]:
    """The names that an expression reads, without those of functions."""
    if not isinstance(value, str):
        return {normal_form(str(symbol)) for symbol in value.free_symbols}
    try:
        return names_in_tree(parse(value, parameters))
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
    function: Any = function_table.FUNCTIONS[tree.key].compute
    first, last = operands[0], operands[-1]
    if tree.key == "where":  # The other branch may have no value.
        return lambda t: operands[1](t) if first(t) else last(t)
    if len(operands) == 1:
        return lambda t: plain(function(first(t)))
    if len(operands) == 2:
        return lambda t: plain(function(first(t), last(t)))
    return lambda t: plain(function(*(operand(t) for operand in operands)))


def constant(name: str, parameters: Parameters) -> Function:
    """The function that a parameter or a constant stands for. A whole number becomes a float."""
    return lambda t: plain(complex(lookup(name, parameters, CONSTANTS)))


def _from_text(text: str, parameters: Parameters) -> complex:
    if _DECIMAL.fullmatch(text):
        return float(text)
    try:
        number = to_function(parse(text, parameters), lambda name: constant(name, parameters))(0.0)
    except TudError:
        raise
    except (ValueError, TypeError) as error:
        raise TudError(f"{brief(text)} is outside a function's domain: {error}") from None
    if cmath.isinf(number):
        raise OverflowError
    return number


def parse(text: str, parameters: Parameters) -> Tree:
    """The tree of an expression. Of `parameters`, only the names matter: "2j" may be 2 · j."""
    if len(text) > limits.MAX_EXPRESSION_LENGTH:
        raise TudError(f"an expression may have {limits.MAX_EXPRESSION_LENGTH} characters at most")
    formula = formula_of(text, parameters)
    try:
        return _tree(formula, syntax_tree(formula))
    except RecursionError:
        raise TudError(f"{brief(text)} is nested too deeply") from None


def formula_of(text: str, parameters: Parameters, operators: Collection[str] = ()) -> Formula:
    """The text, with the names of these parameters and operators."""
    names = {normal_form(str(name)) for name in parameters}
    return Formula(text, tokens.prepared(text), names, operators)


def syntax_tree(formula: Formula) -> Node:
    """The syntax tree of a formula that has just one reading."""
    node = grammar.parse(formula)
    ambiguities.require_none(formula, node)
    return node


def operation(key: str, *operands: Tree) -> Operation:
    """The operation on these operands. One that is too large raises a RecursionError."""
    inner = [operand for operand in operands if isinstance(operand, Operation)]
    size = 1 + sum(each.size for each in inner)
    depth = 1 + max((each.depth for each in inner), default=0)
    if size > _MAX_OPERATIONS or depth > _MAX_DEPTH:
        raise RecursionError
    return Operation(key, operands, size, depth, any(map(varies, operands)))


def varies(tree: Tree) -> bool:
    """Whether the tree names t."""
    return tree.varies if isinstance(tree, Operation) else tree == "t"


def call(key: str, *operands: Tree) -> Tree:
    """The tree of a function. Clipping, and the extremes of many numbers, compare two at a time."""
    if key == "clip":
        return operation("min", operation("max", *operands[:2]), operands[2])
    if key in ("min", "max"):
        return functools.reduce(functools.partial(operation, key), operands)
    return operation(key, *operands)


def _tree(formula: Formula, node: Node) -> Tree:
    operands = [_tree(formula, operand) for operand in node.operands]
    match node.kind:
        case "number" if ambiguities.is_imaginary(node):
            return complex(0, float(node.label[:-1]))
        case "number":
            return float(node.label)
        case "name":
            return function_table.NUMPY_CONSTANTS.get(node.label, node.label)
        case "bracket":
            return operands[0]
        case "sign":
            return operation("negative" if node.label == "-" else "proj", *operands)
        case "root" | "power" | "not":
            key = {"root": "sqrt", "power": "pow", "not": "logical_not"}[node.kind]
            return operation(key, *operands)
        case "call":
            return call(function_table.key_of(node.label, len(operands)), *operands)
        case "if":
            return operation("where", operands[1], operands[0], operands[2])
        case "comparison":
            links = map(operation, node.joints, operands, operands[1:])
            return functools.reduce(lambda p, q: operation("where", p, q, 0.0), links)
        case "logic":  # As in Python, the value is the operand that decides.
            tree = operands.pop()
            for left in reversed(operands):
                branches = (tree, 0.0) if node.joints[0] == "and" else (left, tree)
                tree = operation("where", left, *branches)
            return tree
    tree = operands[0]
    for joint, operand in zip(node.joints, operands[1:], strict=True):
        # Only the imaginary unit stands beside a number.
        tree = operation(_KEYS.get(joint, joint), tree, operand if joint else 1j)
    return tree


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
        meant = choose(name, known, "name")
        # Ω1 is not ω1, and p_i is not pi.
        if _greek(meant) != _greek(name) or (meant not in spellings and not alike):
            raise TudError(f"unknown name {name!r}; did you mean {meant!r}?")
        name = meant
    value = parameters[spellings[name]] if name in spellings else constants[name]
    if not isinstance(value, numbers.Number | sympy.Basic | np.ndarray):
        raise TudError(f"the parameter {name} must be a number, not {brief(value)}")
    return value


def _greek(name: str) -> list[str]:
    return re.findall("[Α-ω]", name)


def plain(number: complex) -> complex:
    """Drops a zero imaginary part, whose sign would pick the wrong branch of a root."""
    return float(number.real) if number.imag == 0 else complex(number)
