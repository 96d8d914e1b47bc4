"""Expressions in the running time t, which are parsed once and then quick to compute."""

from __future__ import annotations

import cmath
import dataclasses
import functools
import re
from typing import Any

import numpy as np
import sympy

from cirq_tud._util import limits
from cirq_tud.errors import TudError, brief, located
from cirq_tud.problem.drives import ROUNDING, Curve
from cirq_tud.problem.notation import expressions, function_table, sympy_trees
from cirq_tud.problem.notation.expressions import Function, Operation, Parameters, Tree, plain
from cirq_tud.problem.notation.switching_times import switching_times, zeros_of_sawteeth

Values = tuple[tuple[str, complex], ...]

# Enough samples to learn the size of a radicand, or that a sum is linear in t.
_COARSE_POINTS = 33


def uses_time(value: Any, parameters: Parameters | None) -> bool:
    """Whether the value is text or SymPy that names t, where no parameter is called t."""
    if not isinstance(value, str | sympy.Basic):
        return False
    if "t" not in expressions.names_in(value, parameters or {}):
        return False
    return all(expressions.normal_form(str(name)) != "t" for name in parameters or ())


def to_curve(value: str | sympy.Basic, parameters: Parameters | None, time: float) -> Curve:
    """The curve, from t = 0 to `time`, of an expression for which `uses_time` holds."""
    parameters = parameters or {}
    constants = expressions.CONSTANTS if isinstance(value, str) else {}
    if isinstance(value, str):
        value = _without_prefixes(value, parameters)
    values = tuple(
        (name, expressions.to_number(expressions.lookup(name, parameters, constants)))
        for name in sorted(expressions.names_in(value, parameters) - {"t"})
    )
    return _curve(value, values, time)


def _without_prefixes(text: str, parameters: Parameters) -> str:
    """The text with cos for np.cos and the like, so that both spellings have one fingerprint."""

    def bare(match: re.Match[str]) -> str:
        is_alike = match[1] in ("pi", "e") or match[1] in function_table.SPELLINGS
        return match[1] if is_alike and match[1] not in parameters else match[0]

    return re.sub(r"\b(?:np|numpy)\.(\w+)", bare, text)


@functools.lru_cache(maxsize=64)
def _curve(value: str | sympy.Basic, values: Values, time: float) -> Curve:
    """The sampled curve. It is cached, since the sites of a lattice mostly share one formula."""
    formula = _Formula(value, values, time)
    text = "".join(value.split()) if isinstance(value, str) else sympy.srepr(value)
    with located(brief(value)):
        breaks, is_complete = switching_times(formula.tree, formula.constant, time)
    centres = zeros_of_sawteeth(formula.tree, formula.constant, time)
    landmarks = tuple(sorted({*formula.landmarks, *centres}))
    curve = Curve.sampled(formula, time, f"{text} {values}", landmarks, breaks)
    return curve if is_complete else dataclasses.replace(curve, lacks_breaks=True)


class _Formula:
    """An expression as a function of t that refuses invalid values. It pickles as its source.

    Attributes:
        tree: The parsed expression.
        landmarks: The zeros of those sums in it that are linear in t, such as a pulse's centre.
    """

    def __init__(self, source: str | sympy.Basic, values: Values, time: float) -> None:
        self._source, self._values, self._time = source, values, time
        self.landmarks: set[float] = set()
        if isinstance(source, str):
            self.tree = expressions.parse(source, {})
            self._function = expressions.to_function(self.tree, self._variable, self._amend)
        else:
            self._function = self._from_sympy(source)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Formula, (self._source, self._values, self._time)

    def __call__(self, t: float) -> complex:
        try:
            value = complex(self._function(t))
        except TudError:
            raise
        except (ArithmeticError, ValueError, NameError, TypeError) as error:
            raise TudError(f"{brief(self._source)} has no value at t = {t:g}: {error}") from None
        if not cmath.isfinite(value) or abs(value) > limits.MAX_MAGNITUDE:
            raise TudError(f"{brief(self._source)} is not a finite number at t = {t:g}")
        return plain(value)

    def constant(self, part: Tree) -> complex:
        """The value of a part of its tree that does not name t."""
        return expressions.to_function(part, self._variable)(0.0)

    def _variable(self, name: str) -> Function:
        if name == "t":
            return float
        value = dict(self._values)[name]
        return lambda t: value

    def _amend(self, operation: Operation, operands: list[Function]) -> list[Function]:
        """Looks for a landmark in each sum, and guards each root of a function of t."""
        first, last = operands[0], operands[-1]
        if operation.key in ("+", "-") and operation.varies:
            sign = 1 if operation.key == "+" else -1
            self._mark(lambda t: first(t) + sign * last(t))
        elif operation.key in ("sqrt", "pow"):
            varies = list(map(expressions.varies, operation.operands))
            is_root = varies == [True] or (
                varies == [True, False] and any(power.real % 1 for power in self._coarse(last))
            )
            if is_root:
                return [self._under_root(first), *operands[1:]]
        return operands

    def _under_root(self, inner: Function) -> Function:
        """The radicand, made to refuse negative values: |√γ|² would hide a negative rate."""
        slack = ROUNDING * max(map(abs, self._coarse(inner)), default=0)

        def checked(t: float) -> complex:
            value = inner(t)
            if value.imag or value.real >= 0:
                return value
            if value.real < -slack:
                raise TudError(
                    f"{brief(self._source)} takes the root of a negative number, "
                    f"{value.real:.3g}, at t = {t:g}; a rate must not be negative"
                )
            return 0.0

        return checked

    def _coarse(self, function: Function) -> list[complex]:
        """The function on a coarse grid. Empty if it fails, which sampling will then report."""
        try:
            return [
                complex(function(t)) for t in np.linspace(0, self._time, _COARSE_POINTS).tolist()
            ]
        except (ArithmeticError, ValueError, NameError, TypeError):
            return []

    def _mark(self, function: Function) -> None:
        """Adds the function's zero to the landmarks, if it is linear in t and changes sign."""
        values = np.array(self._coarse(function)).real
        if not (len(values) and np.isfinite(values).all() and np.sign(values[0]) * values[-1] < 0):
            return
        if np.abs(np.diff(values, 2)).max() <= ROUNDING * np.abs(values).max():
            self.landmarks.add(float(self._time * values[0] / (values[0] - values[-1])))

    def _from_sympy(self, source: sympy.Basic) -> Function:
        t = sympy.Dummy(real=True)
        known = {"t": t, **{name: sympy.sympify(value) for name, value in self._values}}
        values = {each: known[expressions.normal_form(str(each))] for each in source.free_symbols}
        try:  # A division by zero leaves no value, which is refused when the curve is read.
            source = source.xreplace(values).xreplace({sympy.zoo: sympy.nan})
        except TypeError:
            source = sympy.nan
        if not isinstance(source, sympy.Expr) or source.atoms(sympy.core.function.AppliedUndef):
            raise TudError(f"{brief(self._source)} is not a number")
        sums = [*source.atoms(sympy.Add), *(r.lhs - r.rhs for r in source.atoms(sympy.Rel))]
        for part in sums:
            self._mark(_numeric(t, part))
        self.tree = sympy_trees.to_tree(source)
        return _numeric(t, source)


def _numeric(t: sympy.Dummy, expression: sympy.Expr) -> Function:
    """A SymPy expression as a function of t. Its roots are NumPy's: NaN for a negative number."""
    function = sympy.lambdify(t, expression, ["scipy", "numpy"])

    def quiet(moment: float) -> complex:
        with np.errstate(all="ignore"):
            return function(np.float64(moment))

    return quiet
