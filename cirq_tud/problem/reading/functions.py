"""Users' Python functions of time, as curves."""

from __future__ import annotations

import cmath
import dataclasses
import functools
import inspect
import zlib
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np

from cirq_tud._util import limits
from cirq_tud.errors import TudError, located
from cirq_tud.problem import drives, registers
from cirq_tud.problem.drives import Curve, Driven
from cirq_tud.problem.factors import Factors
from cirq_tud.problem.notation.expressions import Parameters, normal_form, plain, to_number
from cirq_tud.problem.operators import Operator
from cirq_tud.problem.reading import foreign, pulse_search, qutip_drives, stated_times

_LIBRARIES = ("cirq", "qutip", "qiskit", "sympy", "openfermion", "pennylane")
# The calls that one step of a search for pulses may make, which take a second or two.
_CALLS_FOR_A_NUMBER, _CALLS_FOR_AN_OPERATOR = 2**17, 2**14


def is_function(value: Any) -> bool:
    """Whether the value is a function of time, and not a gate or operator that is callable."""
    if not callable(value):
        return False
    if qutip_drives.is_drive(value):
        return True
    return not any(foreign.is_a(value, library) for library in _LIBRARIES)


def _reading(method: Any) -> Any:
    """The method of `dict`, made to record that the table was read."""

    def noted(table: _Table, *arguments: Any) -> Any:
        table.was_read = True
        return method(table, *arguments)

    return noted


class _Table(dict[str, Any]):
    """All parameters, for a second argument that may be meant as one of them.

    A function that only tests or compares it, and never reads it, takes it for a switch or a mode.
    """

    was_tested = was_read = False

    def __bool__(self) -> bool:
        self.was_tested = True
        return len(self) > 0

    def __eq__(self, other: object) -> bool:
        self.was_tested = True
        return super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __getitem__, __contains__, __iter__, get, items, values = map(
        _reading,
        (dict.__getitem__, dict.__contains__, dict.__iter__, dict.get, dict.items, dict.values),
    )


def named_arguments(parameters: Parameters | None) -> dict[str, Any]:
    """The parameters by name, as functions get them. A symbol may stand for its name."""
    arguments = {str(name): value for name, value in (parameters or {}).items()}
    for name, value in arguments.items():
        if foreign.is_a(value, "qutip", "_Feedback"):
            raise qutip_drives.feedback_error(name)
    return arguments


def with_arguments(drive: Any, parameters: Parameters | None) -> Any:
    """A copy of QuTiP's `QobjEvo` or coefficient, with the parameters in place of its `args`."""
    leaves = list(qutip_drives.leaves(drive))
    held = {name for leaf in leaves if isinstance(leaf, dict) for name in leaf}
    options = {name for leaf in leaves if _has_options(leaf) for name in _later_arguments(leaf)}
    withheld = {"t", *(options - held)}
    arguments = {k: v for k, v in named_arguments(parameters).items() if k not in withheld}
    return qutip_drives.with_arguments(drive, arguments)


def _has_options(function: Any) -> bool:
    """Whether its optional arguments are a library's, as a spline's `nu` is its derivative."""
    while isinstance(function, functools.partial):
        function = function.func
    if isinstance(function, np.vectorize):
        return _has_options(function.pyfunc)
    own = (function, *type(getattr(function, "__self__", function)).__mro__)
    modules = (f"{getattr(each, '__module__', '')}." for each in own)
    return any(module.startswith(("numpy.", "scipy.interpolate.")) for module in modules)


def _later_arguments(function: Any) -> dict[str, inspect.Parameter]:
    """The function's arguments after the time."""
    try:
        own = function.pyfunc if isinstance(function, np.vectorize) else function
        return dict(list(inspect.signature(own).parameters.items())[1:])
    except (TypeError, ValueError):
        return {}


@dataclasses.dataclass(frozen=True, eq=False)
class OfTime:
    """A function with all its arguments bound but the time.

    Attributes:
        advice: What is added to the message if the function fails.
    """

    function: Callable[..., Any]
    positional: tuple[Any, ...] = ()
    named: dict[str, Any] = dataclasses.field(default_factory=dict)
    advice: str = ""

    @classmethod
    def bind(cls, function: Callable[..., Any], parameters: Parameters | None) -> OfTime:
        """Binds the parameters as QuTiP does: f(t, args) gets them all, and f(t, w) only w."""
        if qutip_drives.is_drive(function):
            return cls(with_arguments(function, parameters))
        later = _later_arguments(function)
        if _has_options(function):
            later = {name: each for name, each in later.items() if each.default is each.empty}
        if not later:
            return cls(function)
        arguments = named_arguments(parameters)
        # Python gives the names of arguments their normal form, in which the micro sign is a mu.
        spelled = {normal_form(name): value for name, value in arguments.items()}
        single = (name for name, each in later.items() if each.kind is not each.VAR_POSITIONAL)
        named = {name: spelled[name] for name in single if name in spelled}
        if any(each.kind is each.VAR_KEYWORD for each in later.values()):
            named |= {name: value for name, value in arguments.items() if name != "t"}
        second = next(iter(later.values()))
        if second.kind not in (second.POSITIONAL_ONLY, second.POSITIONAL_OR_KEYWORD):
            return cls(function, (), named)
        if second.name == "args":
            named.pop("args", None)
            return cls(function, (arguments,), named)
        if len(later) == 1 and second.default is second.empty and not named:
            advice = f". No parameter is called {second.name}, so that argument got them all"
            return cls(function, (_Table(arguments),), {}, advice)
        return cls(function, (), named)

    def __call__(self, t: float) -> Any:
        try:
            value = self.function(t, *self.positional, **self.named)
        except Exception as error:  # The user's own code may raise anything.
            raise TudError(
                f"the function of time failed at t = {t:g} with {type(error).__name__}: {error}"
                + self.advice
            ) from error
        is_scalar = isinstance(value, (np.ndarray, np.generic)) and not value.ndim
        value = value.item() if is_scalar else value
        return float(value) if isinstance(value, bool) else value

    def number(self, t: float) -> complex:
        value = self(t)
        if isinstance(value, (float, complex)) and abs(value) <= limits.MAX_MAGNITUDE:
            return plain(value)
        try:
            return to_number(value)
        except TudError as error:
            raise TudError(f"the function of time, at t = {t:g}: {error}") from None

    def require_table_read(self) -> None:
        """Once it has been sampled, refuses a function that took all parameters for one value."""
        for table in self.positional:
            if isinstance(table, _Table) and table.was_tested and not table.was_read:
                raise TudError(
                    "the function of time uses a table of parameters as one value" + self.advice
                )

    def stated_times(self, time: float, limit: int) -> stated_times.StatedTimes:
        return stated_times.held_by(self.function, (self.positional, self.named), time, limit)

    def to_curve(self, time: float, notes: list[str]) -> Curve:
        """Its curve, with the breaks that a search finds. It may add a note."""
        stated = self.stated_times(time, _CALLS_FOR_A_NUMBER)
        curve = Curve.sampled(self.number, time)
        curve.require_unchanged()  # Noise would look like a jump everywhere.
        curve = _searched(curve, stated, notes)
        self.require_table_read()
        return curve


def completed(curve: Curve, notes: list[str]) -> Curve:
    """A formula's curve. Breaks that it lacks are sought as a function's, which may add a note."""
    if not curve.lacks_breaks:
        return curve
    marks = curve.landmarks, curve.breaks
    stated = stated_times.held_by(curve.text, marks, curve.time, _CALLS_FOR_A_NUMBER)
    return _searched(curve, stated, notes)


def _searched(curve: Curve, stated: stated_times.StatedTimes, notes: list[str]) -> Curve:
    found = pulse_search.search(curve.at, curve.time, curve.samples, stated, _CALLS_FOR_A_NUMBER)
    notes += found.notes
    known, new = np.array(curve.breaks), np.array(found.breaks)
    blur = drives.BREAK_ROUNDING * curve.time
    is_new = known.searchsorted(new - blur) == known.searchsorted(new + blur)
    breaks = tuple(np.union1d(known, new[is_new]).tolist())
    curve = dataclasses.replace(curve, breaks=breaks, lacks_breaks=False)
    curve.require_probed()
    return curve


class Components:
    """Splits a function of time that returns an operator into scalar curves.

    There is a curve for each Pauli word that ever occurs, or for each matrix entry if the dimension
    is no power of two.

    Args:
        function: The function.
        convert: Makes an operator of what it returns, given the register.
        register: The qubits in order, if operators name them.
    """

    def __init__(
        self,
        function: OfTime,
        convert: Callable[[Any, registers.Register | None], Operator],
        register: registers.Register | None,
    ) -> None:
        self._function, self._convert, self._register = function, convert, register
        self._known: set[Hashable] = set()
        self._floor = 0.0
        self._sizes: set[tuple[int, Factors]] = set()
        self._width = 1
        # Every word asks for the same times in turn, and the function is called once for them all.
        self._last: dict[float, dict[Any, complex]] = {}

    def to_driven(self, time: float, notes: list[str]) -> Driven:
        stated = self._function.stated_times(time, _CALLS_FOR_AN_OPERATOR)
        samples: dict[Any, np.ndarray] = {}
        for index, t in enumerate(drives.grid(time)):
            for key, value in self._components(t).items():
                if key not in samples:
                    samples[key] = np.zeros(drives.GRID_POINTS, complex)
                samples[key][index] = value
        largest = max((np.abs(each).max() for each in samples.values()), default=0.0)
        self._floor = drives.ROUNDING * largest
        mixed = _mixed(samples) + np.zeros(drives.GRID_POINTS)
        found = pulse_search.search(
            lambda t: _mixed(self._components(t)), time, mixed, stated, _CALLS_FOR_AN_OPERATOR
        )
        notes += found.notes
        self._function.require_table_read()
        self._last = {t: self._components(t) for t in drives.between(found.breaks, time)}
        for values in self._last.values():
            for key in values.keys() - samples.keys():
                if abs(values[key]) > self._floor:
                    samples[key] = np.zeros(drives.GRID_POINTS, complex)
        sizes, width = self._sizes, self._width
        dimension, factors = max(sizes, default=(2**width, ()))
        is_too_narrow = dimension < 2**width and dimension.bit_count() == 1
        if is_too_narrow or len({size for size, _ in sizes}) > 1:
            raise TudError("the function of time returns operators of different dimensions")
        if not samples:
            samples["" if dimension.bit_count() == 1 else (0, 0)] = np.zeros(drives.GRID_POINTS)
        self._known = set(samples)
        parts = []
        for key, own in sorted(samples.items()):
            if isinstance(key, str):
                unit = Operator({key.ljust(width, "I"): 1}, factors=factors, is_open=not sizes)
            else:
                matrix = np.zeros((dimension, dimension))
                matrix[key] = 1
                unit = Operator(matrix, factors=factors)
            curve = Curve(functools.partial(self._value, key), time, own, breaks=found.breaks)
            curve.require_probed()
            parts.append((curve, unit))
        self._last = {}
        return Driven(tuple(parts))

    def _components(self, t: float) -> dict[Any, complex]:
        value = foreign.native(self._function(t))
        with located(f"at t = {t:g}"):
            named = registers.named_qubits(value) or ()
            register = self._register
            if not set(named) <= set(register or ()):
                register = registers.common([value])
                if not (registers.is_line(register) and registers.is_line(self._register or ())):
                    raise TudError("acts on other qubits than at the start: use cirq.LineQubit")
            operator = self._convert(value, register)
        self._width = max(self._width, operator.num_qubits)
        if not operator.is_open:
            self._sizes.add((operator.dimension, operator.factors))
        if operator.dimension == 2**operator.num_qubits:
            return {word.rstrip("I"): weight for word, weight in operator.paulis.items()}
        return {(i, j): operator.matrix[i, j] for i, j in np.argwhere(operator.matrix).tolist()}

    def _value(self, key: Hashable, t: float) -> complex:
        if (values := self._last.get(t)) is None:
            values = self._components(t)
            if any(abs(values[new]) > self._floor for new in values.keys() - self._known):
                raise TudError(
                    f"the function of time has a term at t = {t:g} that it had at none of "
                    f"{drives.GRID_POINTS} sampled times: write so short a pulse as an expression, "
                    "or give it a channel of its own"
                )
            self._last = {t: values}
        return values.get(key, 0.0)


def _mixed(components: Mapping[Any, Any]) -> Any:
    """A generic sum of the components, which jumps wherever one of them does."""
    phases = (cmath.exp(1j * zlib.crc32(repr(key).encode())) for key in components)
    return sum(phase * value for phase, value in zip(phases, components.values(), strict=True))
