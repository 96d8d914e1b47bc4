"""Users' Python functions of time, as curves."""

from __future__ import annotations

import dataclasses
import functools
import inspect
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from cirq_tud.errors import TudError, located
from cirq_tud.problem import drives, registers
from cirq_tud.problem.drives import Curve, Driven
from cirq_tud.problem.notation.expressions import Parameters, to_number
from cirq_tud.problem.operators import Operator
from cirq_tud.problem.reading import conversions, foreign

_LIBRARIES = ("cirq", "qutip", "qiskit", "sympy", "openfermion", "pennylane")


def is_function(value: Any) -> bool:
    """Whether the value is a function of time, and not a gate or operator that is callable."""
    if not callable(value):
        return False
    if foreign.is_a(value, "qutip", "QobjEvo", "Coefficient"):
        return True
    return not any(foreign.is_a(value, library) for library in _LIBRARIES)


@dataclasses.dataclass(frozen=True, eq=False)
class OfTime:
    """A function with all its arguments bound but the time."""

    function: Callable[..., Any]
    positional: tuple[Any, ...]
    named: dict[str, Any]

    @classmethod
    def bind(cls, function: Callable[..., Any], parameters: Parameters | None) -> OfTime:
        """Binds the parameters as QuTiP does: f(t, args) gets them all, and f(t, w) only w."""
        parameters = parameters or {}
        try:
            later = list(inspect.signature(function).parameters.values())[1:]
        except (TypeError, ValueError):
            later = []
        if foreign.is_a(function, "qutip") or not later:
            return cls(function, (), {})
        second = later[0]
        is_required = second.default is second.empty and second.name not in parameters
        is_plain = second.kind in (second.POSITIONAL_ONLY, second.POSITIONAL_OR_KEYWORD)
        if is_plain and (second.name == "args" or (is_required and len(later) == 1)):
            return cls(function, (dict(parameters),), {})
        if any(each.kind is each.VAR_KEYWORD for each in later):
            return cls(function, (), {k: parameters[k] for k in parameters if k != "t"})
        return cls(
            function, (), {p.name: parameters[p.name] for p in later if p.name in parameters}
        )

    def __call__(self, t: float) -> Any:
        try:
            value = self.function(t, *self.positional, **self.named)
        except Exception as error:  # The user's own code may raise anything.
            raise TudError(
                f"the function of time failed at t = {t:g} with {type(error).__name__}: {error}"
            ) from error
        is_scalar = isinstance(value, np.ndarray | np.generic) and not value.ndim
        value = value.item() if is_scalar else value
        return float(value) if isinstance(value, bool) else value

    def number(self, t: float) -> complex:
        value = self(t)
        try:
            return to_number(value)
        except TudError as error:
            raise TudError(f"the function of time, at t = {t:g}: {error}") from None


class Components:
    """Splits a function of time that returns an operator into scalar curves.

    There is a curve for each Pauli word that ever occurs, or for each matrix entry if the dimension
    is no power of two.
    """

    def __init__(
        self, function: OfTime, parameters: Parameters, register: registers.Register | None
    ) -> None:
        self._function, self._parameters, self._register = function, parameters, register
        self._known: set[Hashable] = set()
        self._floor = 0.0
        # Every word asks for the same time in turn, and the function is called once for them all.
        self._last: tuple[float | None, dict[Any, complex]] = None, {}

    def to_driven(self, time: float) -> Driven:
        samples: dict[Any, np.ndarray] = {}
        sizes, width = set(), 1
        for index, t in enumerate(drives.grid(time)):
            operator = self._operator(t)
            width = max(width, operator.num_qubits)
            if not operator.is_open:
                sizes.add((operator.dimension, operator.factors))
            for key, value in _components(operator).items():
                if key not in samples:
                    samples[key] = np.zeros(drives.GRID_POINTS, complex)
                samples[key][index] = value
        dimension, factors = max(sizes, default=(2**width, ()))
        is_too_narrow = dimension < 2**width and dimension.bit_count() == 1
        if is_too_narrow or len({size for size, _ in sizes}) > 1:
            raise TudError("the function of time returns operators of different dimensions")
        if not samples:
            samples["" if dimension.bit_count() == 1 else (0, 0)] = np.zeros(drives.GRID_POINTS)
        self._known = set(samples)
        self._floor = drives.ROUNDING * max(np.abs(each).max() for each in samples.values())
        parts = []
        for key, values in sorted(samples.items()):
            if isinstance(key, str):
                unit = Operator({key.ljust(width, "I"): 1}, factors=factors, is_open=not sizes)
            else:
                matrix = np.zeros((dimension, dimension))
                matrix[key] = 1
                unit = Operator(matrix, factors=factors)
            parts.append((Curve(functools.partial(self._value, key), time, values), unit))
        return Driven(tuple(parts))

    def _operator(self, t: float) -> Operator:
        value = foreign.native(self._function(t))
        with located(f"at t = {t:g}"):
            named = registers.named_qubits(value) or ()
            register = self._register
            if not set(named) <= set(register or ()):
                register = registers.common([value])
                if not (registers.is_line(register) and registers.is_line(self._register or ())):
                    raise TudError("acts on other qubits than at the start: use cirq.LineQubit")
            return conversions.to_operator(value, self._parameters, register)

    def _value(self, key: Hashable, t: float) -> complex:
        moment, values = self._last
        if moment != t:
            values = _components(self._operator(t))
            if any(abs(values[new]) > self._floor for new in values.keys() - self._known):
                raise TudError(
                    f"the function of time has a term at t = {t:g} that it had at none of "
                    f"{drives.GRID_POINTS} sampled times: write so short a pulse as an expression, "
                    "or give it a channel of its own"
                )
            self._last = t, values
        return values.get(key, 0.0)


def _components(operator: Operator) -> dict[Any, complex]:
    if operator.dimension == 2**operator.num_qubits:
        return {word.rstrip("I"): weight for word, weight in operator.paulis.items()}
    return {(i, j): operator.matrix[i, j] for i, j in np.argwhere(operator.matrix).tolist()}
