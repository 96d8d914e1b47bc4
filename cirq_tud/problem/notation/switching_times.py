"""The times at which an expression in t switches: its steps, and the corners of max and min.

Sampling would miss a narrow pulse, so this is a search by interval arithmetic (Moore's method). On
a span of time, each part of the expression gets a lower and an upper bound. Where those decide
every comparison, nothing switches. The other spans are divided, until they are as narrow as floats
allow. So `abs(t - 20030) < 10` and `sin(t) > 0.999999` are found as surely as `t > 1`.

The search fails for a function without bounds, and where two sides of a comparison touch or agree.
Each switch is then sought alone, and the caller is told that some are missing.
"""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.special

from cirq_tud.errors import TudError
from cirq_tud.problem.notation.expressions import Operation, Tree, operation, varies

# Each switch keeps one or two spans open.
_MAX_SPANS = 40_000
_PARTS = 8
# Operations on one span each. This many take a few seconds.
_MAX_WORK = 1e8
# Floats are dense near t = 0. The search ends at this share of the duration.
_FINEST = 2.0**-80
# Spans that are this many floats apart hold one switch, which rounding has blurred.
_BLUR = 8
_WRAPS = {"mod", "fmod", "floor", "floor_divide", "ceil", "trunc", "round"}
_ARITHMETIC = {"+", "-", "*", "/", "negative"}

Bounds = tuple[np.ndarray, np.ndarray]
"""The least and the greatest value on each span. Both are NaN if there may be no real value."""


class Switches(NamedTuple):
    """The increasing times at which an expression may switch, and whether those are all."""

    times: list[float]
    is_complete: bool


class _NotFound(Exception):
    """The search has failed. It holds the spans that were still open, if it had bounds on them."""

    def __init__(self, spans: Bounds | None = None) -> None:
        self.spans = spans


def switching_times(tree: Tree, constant: Callable[[Tree], complex], time: float) -> Switches:
    """The times from 0 to `time` at which the expression may switch.

    Args:
        tree: The expression.
        constant: Gives the value of a part of it that does not name t.
        time: How long the evolution lasts.

    Raises:
        TudError: If its steps are too many. Corners never are, as an integrator can pass them.
    """
    constant = functools.cache(constant)
    try:
        return Switches(_located(tree, _Search(constant), time), True)
    except _NotFound:
        search, most = _Search(constant), _MAX_SPANS // 2
    times: set[float] = set()
    for step, is_corner in sorted(dict.fromkeys(_steps_in(tree)), key=lambda each: each[1]):
        try:
            more = times.union(_located(step, search, time))
            is_frequent = len(more) > most
            times = times if is_frequent else more
        except _NotFound as failure:
            # Spans also stay open where nothing switches, so those that surely do are counted.
            is_frequent = _changes(step, _Search(constant), failure.spans) > most / 2
        if is_frequent and not is_corner:
            raise TudError(f"it switches more than about {most:,} times: repeat a shorter channel")
    return Switches(_one_time_each([(t, t) for t in times], time), False)


def _steps_in(tree: Tree) -> Iterator[tuple[Tree, bool]]:
    """Each step that the tree holds or is switched by, and whether it makes only a corner."""
    if not (isinstance(tree, Operation) and tree.varies):
        return
    if tree.key in _STEPS:
        yield tree, False
    elif tree.key in _SWITCHED_BY:
        yield _SWITCHED_BY[tree.key](*tree.operands), tree.key in ("max", "min")
    for operand in tree.operands:
        yield from _steps_in(operand)


def _changes(step: Tree, search: _Search, spans: Bounds | None) -> int:
    """On how many of the spans the step ends with another value than it starts with."""
    if spans is not None:
        with np.errstate(all="ignore"), contextlib.suppress(_NotFound):
            first, last = (search.bounds(step, (ends, ends))[0] for ends in spans)
            return int(np.sum(np.abs(last - first) > 0))
    return 0


def _located(tree: Tree, search: _Search, time: float) -> list[float]:
    """All the times at which the tree may switch. Raises `_NotFound` if the search fails."""
    starts, ends = np.zeros(1), np.full(1, float(time))
    found: list[tuple[float, float]] = []
    fractions = np.linspace(0, 1, _PARTS + 1)
    while len(starts):
        with np.errstate(all="ignore"):
            is_open = np.broadcast_to(search.may_switch(tree, (starts, ends)), starts.shape)
        starts, ends = starts[is_open], ends[is_open]
        if len(found) + len(starts) > _MAX_SPANS or search.work > _MAX_WORK:
            raise _NotFound((starts, ends))
        is_narrow = ends - starts <= np.maximum(np.spacing(starts), _FINEST * time)
        found += zip(starts[is_narrow].tolist(), ends[is_narrow].tolist(), strict=True)
        starts, ends = starts[~is_narrow], ends[~is_narrow]
        edges = starts[:, None] + (ends - starts)[:, None] * fractions
        edges[:, -1] = ends
        has_width = edges[:, 1:] > edges[:, :-1]
        starts, ends = edges[:, :-1][has_width], edges[:, 1:][has_width]
    return _one_time_each(found, time)


def zeros_of_sawteeth(tree: Tree, constant: Callable[[Tree], complex], time: float) -> list[float]:
    """The zeros of those sums in the tree that are linear between wraps, such as t % 10 - 5.

    They are the centres of a train of pulses. There are none if they cannot be found.
    """
    sums: dict[Tree, None] = {}

    def keys_in(part: Tree) -> set[str]:
        if not (isinstance(part, Operation) and part.varies):
            return set()
        keys = {part.key}.union(*map(keys_in, part.operands))
        if part.key in ("+", "-") and keys & _WRAPS and keys <= _WRAPS | _ARITHMETIC:
            sums[part] = None
        return keys

    keys_in(tree)
    try:
        signs = [operation("sign", each) for each in sums]
        search = _Search(functools.cache(constant))
        return _located(operation("+", *signs), search, time) if signs else []
    except (_NotFound, TudError, RecursionError):
        return []


def _one_time_each(spans: list[tuple[float, float]], time: float) -> list[float]:
    """The roundest end in each cluster of spans, so that t > 1 and t < 1 both switch at 1."""
    clusters: list[list[float]] = []
    for start, end in sorted(spans):
        if not clusters or start - clusters[-1][-1] > _BLUR * math.ulp(start):
            clusters.append([])
        clusters[-1] += start, end
    times = (min(cluster, key=lambda t: len(repr(t))) for cluster in clusters)
    return [t for t in times if 0 < t < time]


class _Search:
    def __init__(self, constant: Callable[[Tree], complex]) -> None:
        self.constant, self.work = constant, 0

    def may_switch(self, tree: Tree, spans: Bounds) -> np.ndarray:
        """For each span, whether the tree may switch on it."""
        if not (isinstance(tree, Operation) and tree.varies):
            return np.zeros((), bool)
        if tree.key in _STEPS:
            low, high = self.bounds(tree, spans)
            return low != high
        inner = [self.may_switch(operand, spans) for operand in tree.operands]
        self.work += len(spans[0])
        if tree.key == "where":
            low, high = _truth(self.bounds(tree.operands[0], spans))
            # A condition such as that of `1 / t if t else 0` is false only for an instant.
            return (low != high) | np.where(low == 1, inner[1], inner[2])
        if tree.key in _SWITCHED_BY:
            inner.append(self.may_switch(_SWITCHED_BY[tree.key](*tree.operands), spans))
        return functools.reduce(np.logical_or, inner)

    def bounds(self, tree: Tree, spans: Bounds) -> Bounds:
        if not varies(tree):
            return self._constant(tree)
        if not isinstance(tree, Operation):
            return spans
        if tree.key not in _BOUNDS:
            raise _NotFound
        self.work += len(spans[0])
        if self.work > _MAX_WORK:
            return np.array(np.nan), np.array(np.nan)
        operands = [self.bounds(operand, spans) for operand in tree.operands]
        low, high = _BOUNDS[tree.key](*operands)
        needed = operands[:1] if tree.key == "where" else operands
        is_unknown = np.isnan(low) | np.isnan(high)
        for each, _ in needed:
            is_unknown = is_unknown | np.isnan(each)
        return np.where(is_unknown, np.nan, low), np.where(is_unknown, np.nan, high)

    def _constant(self, tree: Tree) -> Bounds:
        try:
            value = self.constant(tree)
        except (ArithmeticError, ValueError, TypeError):
            value = math.nan  # It may be in a branch that is never taken.
        if value.imag:
            raise _NotFound
        return np.array(value.real), np.array(value.real)


def _hull(*values: np.ndarray) -> Bounds:
    return functools.reduce(np.minimum, values), functools.reduce(np.maximum, values)


def _monotone(function: Callable[..., np.ndarray]) -> Callable[[Bounds], Bounds]:
    return lambda x: _hull(function(x[0]), function(x[1]))


def _holds_zero(x: Bounds) -> np.ndarray:
    return (x[0] <= 0) & (x[1] >= 0)


def _magnitude(x: Bounds) -> Bounds:
    low, high = _hull(np.abs(x[0]), np.abs(x[1]))
    return np.where(_holds_zero(x), 0.0, low), high


def _even(function: Callable[..., np.ndarray]) -> Callable[[Bounds], Bounds]:
    return lambda x: _monotone(function)(_magnitude(x))


def _unless(is_singular: np.ndarray, x: Bounds) -> Bounds:
    return np.where(is_singular, -np.inf, x[0]), np.where(is_singular, np.inf, x[1])


def _passes(x: Bounds, phase: float, period: float) -> np.ndarray:
    return np.floor((x[1] - phase) / period) >= np.ceil((x[0] - phase) / period)


def _wave(function: Callable[..., np.ndarray], crest: float, x: Bounds) -> Bounds:
    low, high = _monotone(function)(x)
    return (
        np.where(_passes(x, crest + math.pi, math.tau), -1.0, low),
        np.where(_passes(x, crest, math.tau), 1.0, high),
    )


def _product(x: Bounds, y: Bounds) -> Bounds:
    return _hull(*(np.where((p == 0) | (q == 0), 0.0, p * q) for p in x for q in y))


def _quotient(x: Bounds, y: Bounds) -> Bounds:
    return _unless(_holds_zero(y), _hull(*(p / q for p in x for q in y)))


def _power(x: Bounds, y: Bounds) -> Bounds:
    is_fixed = y[0] == y[1]
    is_even = is_fixed & (y[0] % 2 == 0)
    low, high = (np.where(is_even, even, own) for even, own in zip(_magnitude(x), x, strict=True))
    low = np.where((low < 0) & ~is_fixed, np.nan, low)
    has_pole = (low < 0) & (high >= 0) & (y[0] < 0)
    return _unless(has_pole, _hull(*(p**q for p in (low, high) for q in y)))


def _remainder(rounded: Callable[..., np.ndarray], exact: np.ufunc, x: Bounds, y: Bounds) -> Bounds:
    first, last = _monotone(rounded)(_quotient(x, y))
    corners = _hull(*(exact(p, q) for p in x for q in y))
    # Rounding can hide a wrap from the quotient, but then the remainder has fallen.
    wraps = (first != last) | (exact(x[0], y[0]) > exact(x[1], y[0]))
    widest = _hull(0 * y[0], *y) if exact is np.mod else _hull(*y, -y[0], -y[1])
    return np.where(wraps, widest[0], corners[0]), np.where(wraps, widest[1], corners[1])


def _truth(x: Bounds) -> Bounds:
    surely, maybe = ~_holds_zero(x), (x[0] != 0) | (x[1] != 0)
    return np.where(np.isnan(x[0]), np.nan, surely), np.where(np.isnan(x[0]), np.nan, maybe)


def _negation(x: Bounds) -> Bounds:
    low, high = _truth(x)
    return 1 - high, 1 - low


def _difference(x: Bounds, y: Bounds) -> Bounds:
    return x[0] - y[1], x[1] - y[0]


def _where(condition: Bounds, x: Bounds, y: Bounds) -> Bounds:
    surely, maybe = _truth(condition)
    low, high = (
        np.where(surely == 1, p, np.where(maybe == 0, q, either))
        for p, q, either in zip(x, y, _hull(*x, *y), strict=True)
    )
    return low, high


_HALF = np.array(0.5), np.array(0.5)
_STEPS: dict[str, Callable[..., Bounds]] = {
    "<": lambda x, y: (1.0 * (x[1] < y[0]), 1.0 * (x[0] < y[1])),
    "<=": lambda x, y: (1.0 * (x[1] <= y[0]), 1.0 * (x[0] <= y[1])),
    ">": lambda x, y: _STEPS["<"](y, x),
    ">=": lambda x, y: _STEPS["<="](y, x),
    "==": lambda x, y: _negation(_difference(x, y)),
    "!=": lambda x, y: _truth(_difference(x, y)),
    "bool": _truth,
    "logical_not": _negation,
    "logical_and": lambda x, y: _product(_truth(x), _truth(y)),
    "logical_or": lambda x, y: _negation(_product(_negation(x), _negation(y))),
    "logical_xor": lambda x, y: _truth(_difference(_truth(x), _truth(y))),
    "heaviside": lambda x, y=_HALF: (np.heaviside(x[0], y[0]), np.heaviside(x[1], y[1])),
    "floor_divide": lambda x, y: _unless(
        _holds_zero(y), _hull(*(np.floor_divide(p, q) for p in x for q in y))
    ),
    **{key: _monotone(getattr(np, key)) for key in ("sign", "floor", "ceil", "trunc", "round")},
}
# The step that says which of its forms a function takes.
_SWITCHED_BY: dict[str, Callable[..., Tree]] = {
    "max": functools.partial(operation, "<"),
    "min": functools.partial(operation, "<"),
    "mod": functools.partial(operation, "floor_divide"),
    "fmod": lambda x, y: operation("trunc", operation("/", x, y)),
}
_MONOTONE = (
    "negative sqrt cbrt exp exp2 expm1 log log2 log10 log1p sinh tanh asin acos atan asinh acosh "
    "atanh radians degrees"
)
_BOUNDS: dict[str, Callable[..., Bounds]] = {
    **_STEPS,
    **{key: _monotone(getattr(np, key)) for key in _MONOTONE.split()},
    **{
        key: _monotone(getattr(scipy.special, key.removeprefix("spe.")))
        for key in ("erf", "erfc", "spe.erfi", "spe.erfinv", "spe.expit", "spe.logit", "spe.ndtr")
    },
    **dict.fromkeys(("real", "conj", "proj"), lambda x: x),
    **dict.fromkeys(("norm", "square"), _even(np.square)),
    "+": lambda x, y: (x[0] + y[0], x[1] + y[1]),
    "-": _difference,
    "*": _product,
    "/": _quotient,
    "pow": _power,
    "abs": _magnitude,
    "cosh": _even(np.cosh),
    "sech": _even(lambda x: 1 / np.cosh(x)),
    "sin": functools.partial(_wave, np.sin, math.pi / 2),
    "cos": functools.partial(_wave, np.cos, 0.0),
    "tan": lambda x: _unless(_passes(x, math.pi / 2, math.pi), _monotone(np.tan)(x)),
    "mod": functools.partial(_remainder, np.floor, np.mod),
    "fmod": functools.partial(_remainder, np.trunc, np.fmod),
    "max": lambda x, y: (np.maximum(x[0], y[0]), np.maximum(x[1], y[1])),
    "min": lambda x, y: (np.minimum(x[0], y[0]), np.minimum(x[1], y[1])),
    "where": _where,
}
