"""A SymPy expression in one variable as a tree of `expressions`, in which to look for steps."""

from __future__ import annotations

import math

import sympy

from cirq_tud.errors import TudError, brief
from cirq_tud.problem.notation import function_table
from cirq_tud.problem.notation.expressions import Tree, operation, plain

# By SymPy's class, where the function has another name here.
_KEYS = {
    "Add": "+",
    "Mul": "*",
    "And": "logical_and",
    "Or": "logical_or",
    "Xor": "logical_xor",
    "Not": "logical_not",
    "ITE": "where",
    "ceiling": "ceil",
    "re": "real",
    "im": "imag",
}
_OF_MANY = ("+", "*", "logical_and", "logical_or", "logical_xor", "max", "min")


def to_tree(expression: sympy.Basic) -> Tree:
    """The tree, with t for the variable. A function that has no key keeps SymPy's name."""
    try:
        return _tree(expression)
    except RecursionError:
        raise TudError(f"{brief(expression)} is too long, or nested too deeply") from None


def _tree(expression: sympy.Basic) -> Tree:
    if expression.is_Symbol:
        return "t"
    if not expression.free_symbols:
        try:
            is_truth = expression in (sympy.true, sympy.false)
            return plain(complex(bool(expression) if is_truth else expression))
        except TypeError:  # Such as the list of a hypergeometric function's constants.
            return math.nan
    if isinstance(expression, sympy.Piecewise):
        tree: Tree = math.nan
        for value, condition in reversed(expression.args):
            tree = operation("where", _tree(condition), _tree(value), tree)
        return tree
    name, operands = type(expression).__name__, list(map(_tree, expression.args))
    if name == "frac":
        return operation("mod", *operands, 1.0)
    if name == "SingularityFunction":
        return operation("*", operation(">", *operands[:2]), operation(name, *operands))
    key = _KEYS.get(name) or function_table.SPELLINGS.get(name.lower(), name)
    if key in _OF_MANY:
        return _balanced(key, operands)
    return operation(getattr(expression, "rel_op", key), *operands)


def _balanced(key: str, operands: list[Tree]) -> Tree:
    if len(operands) == 1:
        return operands[0]
    half = len(operands) // 2
    return operation(key, _balanced(key, operands[:half]), _balanced(key, operands[half:]))
