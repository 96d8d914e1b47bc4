"""The times that a function of time holds, at which it may have a jump or a narrow pulse.

An interpolation holds its knots. A Python function holds numbers: in its code, its defaults, its
closure, and the globals and attributes that it names. They only say where to look, so a stray one
does no harm.
"""

from __future__ import annotations

import collections
import contextlib
import dataclasses
import functools
import itertools
import numbers
import re
import sys
import types
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import scipy.interpolate

from cirq_tud._util import limits
from cirq_tud.problem.reading import foreign, qutip_drives

_MAX_OBJECTS = 4096
# Up to so many numbers, the sum, difference, product and ratio of each two are tried as well.
_MAX_COMBINED = 12
_MAX_KNOTS = 2**20
_NUMBER = re.compile(r"(?<![\w.])(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?")
_LIBRARIES = ("numpy", "scipy", "sympy", "qutip", "cirq", "qiskit")


@dataclasses.dataclass(frozen=True)
class StatedTimes:
    """Times within an evolution.

    Attributes:
        knots: Those of interpolations, and the entries of arrays.
        scalars: Single numbers, and their combinations.
        is_complete: Whether the function is made of interpolations alone, so that it is smooth
            between its knots.
    """

    knots: np.ndarray
    scalars: np.ndarray
    is_complete: bool


def held_by(function: Any, arguments: Any, time: float, limit: int) -> StatedTimes:
    """The times from 0 to `time` that the function, or what is passed to it, holds.

    Besides all knots of interpolations, it takes up to `limit` entries of arrays, nearest first.
    """
    knots: list[np.ndarray] = [np.zeros(0)]
    scalars: set[float] = set()
    is_complete = True
    walk = _Walk([function, arguments])
    for value in walk:
        if isinstance(value, numbers.Real):
            if abs(value) <= limits.MAX_MAGNITUDE:  # type: ignore[operator]
                scalars.add(abs(float(value)))
        elif (own := _knots(value, time)) is not None:
            knots.append(own)
        elif (own := _entries(value)) is not None:
            if own.size <= limit:
                knots.append(own)
                limit -= own.size
        else:
            is_leaf = not isinstance(value, functools.partial) and not foreign.is_a(value, "qutip")
            is_complete &= not (isinstance(value, str) or (callable(value) and is_leaf))
            walk.enter(value)
    single = np.array(sorted(scalars - {0.0}))
    if len(single) <= _MAX_COMBINED:
        a, b = single[:, None], single
        with np.errstate(all="ignore"):
            single = np.append(single, [a + b, a - b, a * b, a / b])
    return StatedTimes(_within(np.concatenate(knots), time), _within(single, time), is_complete)


class _Walk:
    """Gives each object once, nearest first, and what those hold that are entered.

    A class or a module holds much else, so it gives only the attributes that some code names.
    """

    def __init__(self, roots: list[Any]) -> None:
        self._waiting = collections.deque(roots)
        self._names: set[str] = set()
        self._namespaces: dict[int, Mapping[str, Any]] = {}

    def __iter__(self) -> Iterator[Any]:
        seen: dict[int, Any] = {}  # Holding an object keeps its id from being used again.
        while self._waiting and len(seen) < _MAX_OBJECTS:
            value = self._waiting.popleft()
            if id(value) not in seen:
                seen[id(value)] = value
                yield value
            if not self._waiting:
                self._waiting += [own for own in self._named() if id(own) not in seen]

    def enter(self, value: Any) -> None:
        self._waiting += _contents(value)
        if isinstance(value, types.FunctionType):
            for code in _codes(value):
                texts = (each for each in code.co_consts if isinstance(each, str))  # For getattr.
                self._names.update(code.co_names, texts)
        elif isinstance(value, types.ModuleType):
            if _is_users(vars(value).get("__name__")):
                self._namespaces[id(value)] = vars(value)
        else:
            self._namespaces |= {id(kind): vars(kind) for kind in _users_classes(value)}

    def _named(self) -> Iterator[Any]:
        for namespace in self._namespaces.values():
            yield from (own for name, own in namespace.items() if name in self._names)


def _is_users(module: object) -> bool:
    package = str(module).partition(".")[0]
    return package not in _LIBRARIES and package not in sys.stdlib_module_names


def _users_classes(value: Any) -> list[type]:
    """The classes from which an object or a class inherits, without those of libraries."""
    kinds = (value if isinstance(value, type) else type(value)).__mro__
    return [kind for kind in kinds if _is_users(kind.__module__)]


def _within(times: np.ndarray, time: float) -> np.ndarray:
    return np.unique(times[(times > 0) & (times < time)])


def _entries(value: Any) -> np.ndarray | None:
    """The numbers in a real array or a long list, unless it is a square matrix; otherwise None."""
    is_long = isinstance(value, list | tuple) and len(value) > _MAX_COMBINED
    if is_long and all(isinstance(entry, numbers.Real) for entry in value):
        value = np.array(value)
    if not isinstance(value, np.ndarray):
        return None
    is_matrix = value.ndim > 1 and value.shape[-1] == value.shape[-2] > 2
    is_plausible = value.dtype.kind in "iuf" and not is_matrix
    return np.asarray(value, float).ravel() if is_plausible else np.zeros(0)


def _knots(value: Any, time: float) -> np.ndarray | None:
    """The knots of an interpolation; None for anything else."""
    if foreign.is_a(value, "qutip", "InterCoefficient"):
        return qutip_drives.knots_of(value)
    if isinstance(value, scipy.interpolate.UnivariateSpline):
        return value.get_knots()
    if isinstance(value, scipy.interpolate.interp1d):
        # The kind "nearest" jumps halfway between two points.
        return np.append(value.x, (value.x[1:] + value.x[:-1]) / 2)
    if (knots := spline_knots(value)) is None or value.extrapolate != "periodic":
        return knots
    period = knots[-1] - knots[0]
    count = min(time / period + 1, _MAX_KNOTS / len(knots))
    return np.add.outer(period * np.arange(count), knots % period).ravel()


def spline_knots(value: Any) -> np.ndarray | None:
    """The increasing knots of SciPy's piecewise polynomial or B-spline; otherwise None."""
    if isinstance(value, scipy.interpolate.BSpline):
        return value.t[value.k : len(value.t) - value.k]
    is_piecewise = isinstance(value, scipy.interpolate.PPoly | scipy.interpolate.BPoly)
    return np.sort(value.x) if is_piecewise else None


def _contents(value: Any) -> Iterable[Any]:
    """What an object holds. None of the user's code is run to find it."""
    if isinstance(value, str):
        return map(float, _NUMBER.findall(value[: limits.MAX_EXPRESSION_LENGTH]))
    if isinstance(value, dict):
        return itertools.islice(dict.values(value), _MAX_OBJECTS)
    if isinstance(value, types.MappingProxyType):
        return itertools.islice(value.values(), _MAX_OBJECTS)
    call = type(value).__call__ if callable(value) else None
    if isinstance(value, list | tuple | set | frozenset):
        return call, *itertools.islice(value, _MAX_OBJECTS)
    if isinstance(value, staticmethod | classmethod):
        return (value.__func__,)
    if isinstance(value, property):
        return (value.fget,)
    if isinstance(value, functools.partial):
        return value.func, value.args, value.keywords
    if isinstance(value, types.MethodType):
        return value.__func__, value.__self__
    if isinstance(value, types.FunctionType):
        return _of_function(value)
    if foreign.is_a(value, "qutip"):
        return qutip_drives.parts_of(value)
    if isinstance(value, type | types.ModuleType) or foreign.is_a(value, "sympy"):
        return ()
    return call, getattr(value, "__dict__", None), *_slots(value)


def _slots(value: Any) -> Iterator[Any]:
    for kind in _users_classes(value):
        for slot in vars(kind).values():
            if isinstance(slot, types.MemberDescriptorType):
                with contextlib.suppress(AttributeError):  # It has no value yet.
                    yield slot.__get__(value)


def _of_function(function: types.FunctionType) -> list[Any]:
    if str(function.__module__).partition(".")[0] in _LIBRARIES:
        return []
    found: list[Any] = [function.__defaults__, function.__kwdefaults__, vars(function)]
    for cell in function.__closure__ or ():
        try:
            found.append(cell.cell_contents)
        except ValueError:  # The variable has no value yet.
            continue
    for code in _codes(function):
        found += [each for each in code.co_consts if isinstance(each, numbers.Real | tuple)]
        # A name that is no global may be a module that the function imports.
        found += [function.__globals__.get(name, sys.modules.get(name)) for name in code.co_names]
    return found


def _codes(function: types.FunctionType) -> list[types.CodeType]:
    """Its code, and that of the functions which it defines."""
    codes = [function.__code__]
    for code in codes:
        codes += [each for each in code.co_consts if isinstance(each, types.CodeType)]
    return codes
