"""A Hamiltonian or a jump, in any of the forms in which it can depend on time."""

from __future__ import annotations

import dataclasses
import functools
import numbers
from collections.abc import Iterator, Mapping
from typing import Any

import cirq
import numpy as np
import sympy

from cirq_tud._util import files
from cirq_tud.errors import TudError, brief, located, real_number
from cirq_tud.problem import drives, precision, registers, superoperators, widening
from cirq_tud.problem.drives import Curve, Driven
from cirq_tud.problem.notation import site_words, time_expressions
from cirq_tud.problem.notation.expressions import Parameters, to_number
from cirq_tud.problem.notation.level_text import LevelTerms
from cirq_tud.problem.operators import Operator
from cirq_tud.problem.reading import conversions, foreign, foreign_channels, functions, stated_times
from cirq_tud.problem.reading.conversions import Terms
from cirq_tud.problem.reading.functions import OfTime, is_function

Parts = list[tuple[Curve | None, Operator]]

# A function's superoperator on d levels is split into up to d⁴ matrices of d⁴ entries.
_MAX_SPLIT = 8


@dataclasses.dataclass
class Reader:
    """Reads the operators of one Lindbladian.

    Attributes:
        time: How long the evolution lasts.
        parameters: Values for the names in text and SymPy expressions.
        arguments: What functions of time are given.
        register: The qubits in order, if operators name them.
        reads_liouvillians: Whether the operators are superoperators, read as matrices on vec(ρ).
        notes: What the reading has found that the user should know.
    """

    time: float
    parameters: Parameters | None
    arguments: Parameters | None
    register: registers.Register | None = None
    reads_liouvillians: bool = False
    notes: list[str] = dataclasses.field(default_factory=list)
    # Curves by the id of what they came from. Holding it keeps that id from being used again.
    _curves: dict[int, tuple[Any, Curve]] = dataclasses.field(default_factory=dict)

    def operator(self, value: Any) -> Operator | Driven:
        """The operator that the value stands for, which is `Driven` if it depends on time."""
        parts = self._parts(value)
        operators = widening.fitted([operator for _, operator in parts])
        if len({operator.dimension for operator in operators}) > 1:
            raise TudError("its parts differ in dimension")
        if any(curve for curve, _ in parts):
            return Driven(tuple(zip([curve for curve, _ in parts], operators, strict=True)))
        return _total(operators)

    def at_rate(self, jump: Operator | Driven, rate: Any, name: str) -> Operator | Driven:
        """The jump times the square root of its rate."""
        rate = foreign.symbolic(rate)
        with located("rate"):
            curve = self._curve(rate)
            constant = 0.0 if curve else to_number(rate, self.parameters)
        parts = drives.as_driven(jump).parts
        if curve:
            root = drives.amplitude(curve, name)
            return Driven(tuple((drives.product(own, root), part) for own, part in parts))
        factor = real_number(constant, "the rate", 0) ** 0.5
        if isinstance(jump, Operator):
            return jump.times(factor)
        return Driven(tuple((own, part.times(factor)) for own, part in parts))

    def leaves(self, value: Any) -> Iterator[Any]:
        """The plain operators inside the value, from which the register of qubits is found."""
        if self.is_pair(value):
            yield from self.leaves(value[0])
        elif self.is_sum(value):
            yield from (leaf for entry in value for leaf in self.leaves(entry))
        elif is_function(value):
            yield foreign.native(OfTime.bind(value, self.arguments)(0.0))
        else:
            yield foreign.native(value)

    def has_start(self, value: Any) -> bool:
        """False for a function without a value at t = 0, such as a ramp that lasts no time."""
        return not is_function(value) or drives.has_value(OfTime.bind(value, self.arguments), 0.0)

    def is_pair(self, value: Any) -> bool:
        """Whether the value is QuTiP's [operator, coefficient], and not two operators."""
        if not isinstance(value, list | tuple) or len(value) != 2:
            return False
        first, second = value[0], foreign.symbolic(value[1])
        if not (is_operator(first) or _is_rows(first)) or _is_rows(second):
            return False
        if is_function(second):
            if not self.time and not self.has_start(second):
                return True
            with np.errstate(all="ignore"):
                start = OfTime.bind(second, self.arguments)(0.0)
            return isinstance(start, numbers.Number | sympy.Expr)
        if isinstance(second, str):
            return foreign.is_a(first, "qutip") or not is_word(second)
        if isinstance(second, np.ndarray) and second.ndim == 1:
            raise TudError("an array of coefficients has no times: give qutip.QobjEvo(..., tlist=)")
        return isinstance(second, numbers.Number | sympy.Expr) and not is_operator(second)

    def is_sum(self, value: Any) -> bool:
        """Whether the value is a list of operators and pairs, and not the rows of a matrix."""
        return isinstance(value, list | tuple) and any(
            is_operator(entry)
            or is_function(entry)
            or self.is_pair(entry)
            or (isinstance(entry, list) and any(map(is_operator, entry[:1])))
            for entry in value
        )

    def _parts(self, value: Any) -> Parts:
        if isinstance(value, LevelTerms):
            return [
                part
                for operator, drive, weight in value.terms
                for part in self._times(self._times([(None, operator)], drive), weight)
            ]
        if foreign.is_a(value, "qutip", "QobjEvo"):
            listed = functions.with_arguments(value, self.arguments).to_list()
            if all(is_operator(e[0] if isinstance(e, list) else e) for e in listed):
                value = listed
        if self.is_pair(value):
            if foreign.is_a(value[0], "qutip"):
                _require_covered(value[1], self.time)
            return self._times(self._parts(value[0]), value[1])
        if self.is_sum(value):
            for entry in value:
                if isinstance(entry, str) and entry.strip() in (self.parameters or ()):
                    raise TudError(f"{entry!r} may be a word or a parameter: write '1 * {entry}'")
            return [part for entry in value for part in self._parts(entry)]
        if is_function(value):
            convert = functools.partial(_plain, self.reads_liouvillians, dict(self.arguments or {}))
            function = OfTime.bind(value, self.arguments)
            if self.reads_liouvillians and convert(function(0.0), None).dimension > _MAX_SPLIT**2:
                raise TudError(
                    f"a function may return a superoperator on {_MAX_SPLIT} levels at most: give "
                    "pairs [superoperator, coefficient], or the Hamiltonian and jumps"
                )
            components = functions.Components(function, convert, self.register)
            return list(components.to_driven(self.time, self.notes).parts)
        if self.reads_liouvillians:
            return [(None, _plain(True, self.parameters, value, None))]
        value = foreign.native(value)
        if (terms := conversions.pauli_terms(value, self.register)) is not None:
            if any(self._varies(weight) for _, weight in terms.pairs):
                return self._of_terms(terms)
        elif (rows := _rows(value)) and any(self._varies(entry) for row in rows for entry in row):
            return self._of_rows(rows)
        return [(None, conversions.to_operator(value, self.parameters, self.register))]

    def _times(self, parts: Parts, coefficient: Any) -> Parts:
        coefficient = foreign.symbolic(coefficient)
        if curve := self._curve(coefficient):
            return [(drives.product(own, curve), part) for own, part in parts]
        return [(own, part.times(to_number(coefficient, self.parameters))) for own, part in parts]

    def _of_terms(self, terms: Terms) -> Parts:
        # The words that vary stay in with no weight, so that all the widths are checked.
        fixed = [(word, 0 if self._varies(weight) else weight) for word, weight in terms.pairs]
        parts: Parts = [(None, Terms(fixed, terms.is_open).to_operator(self.parameters))]
        for word, weight in terms.pairs:
            with located(str(word)[:40]):
                if curve := self._curve(weight):
                    parts.append((curve, Terms([(word, 1)], terms.is_open).to_operator()))
        return parts

    def _of_rows(self, rows: list[list[Any]]) -> Parts:
        fixed = [[0 if self._varies(entry) else entry for entry in row] for row in rows]
        matrix = conversions.to_square(fixed, self.parameters)
        places: dict[Curve | None, np.ndarray] = {None: matrix}
        for i, row in enumerate(rows):
            for j, entry in enumerate(row):
                with located(f"row {i + 1}"):
                    if curve := self._curve(entry):
                        places.setdefault(curve, np.zeros(matrix.shape))[i, j] = 1
        return [(curve, Operator(entries)) for curve, entries in places.items()]

    def _varies(self, value: Any) -> bool:
        return is_function(value) or time_expressions.uses_time(value, self.parameters)

    def _curve(self, value: Any) -> Curve | None:
        """The curve of a coefficient, or None if it is constant."""
        if not is_function(value):
            if not time_expressions.uses_time(value, self.parameters):
                return None
            curve = time_expressions.to_curve(value, self.parameters, self.time)
            if id(curve) not in self._curves:
                self._curves[id(curve)] = curve, functions.completed(curve, self.notes)
            return self._curves[id(curve)][1]
        if id(value) not in self._curves:
            function = OfTime.bind(value, self.arguments)
            self._curves[id(value)] = value, function.to_curve(self.time, self.notes)
        return self._curves[id(value)][1]


def _plain(
    is_liouvillian: bool,
    parameters: Parameters | None,
    value: Any,
    register: registers.Register | None,
) -> Operator:
    """A constant operator, or the matrix of a superoperator in Cirq's convention."""
    if not is_liouvillian:
        return conversions.to_operator(value, parameters, register)
    if not foreign.is_superoperator(value):
        raise TudError("adds a superoperator to an operator: list the dissipators among the jumps")
    return Operator(superoperators.to_superoperator(foreign_channels.choi_tensor(value)))


def _require_covered(coefficient: Any, time: float) -> None:
    """Refuses a spline in QuTiP's list that ends early, since the two libraries differ there."""
    knots = stated_times.spline_knots(coefficient)
    if knots is None or coefficient.extrapolate == "periodic":
        return
    if max(knots[0], time - knots[-1]) > precision.SOLVER_TOLERANCE * time:
        raise TudError(
            f"the spline runs from t = {knots[0]:g} to {knots[-1]:g}, and the evolution from 0 to "
            f"{time:g}. Outside, SciPy extrapolates and QuTiP holds it constant: give "
            "`lambda t: spline(t)` for the first, or a QobjEvo for the second"
        )


def _total(operators: list[Operator]) -> Operator:
    if len(operators) == 1:
        return operators[0]
    whole = Driven(tuple((None, operator) for operator in operators))
    if not all(operator.is_pauli_sum for operator in operators):
        return Operator(whole.matrix_at(0), factors=whole.factors)
    terms = {word: weight.at(0) for word, weight in whole.weights().items()}
    return Operator(terms, whole.num_qubits, is_open=whole.is_open)


def is_operator(value: Any) -> bool:
    """Whether the value is a whole operator by its type, and so no row or entry of a matrix."""
    kinds = Mapping, Operator, Terms, cirq.PauliSum, cirq.Operation, cirq.Gate
    if isinstance(value, (*kinds, LevelTerms)) or len(getattr(value, "shape", ())) == 2:
        return True
    is_foreign = any(foreign.is_a(value, name) for name in ("qiskit", "openfermion", "pennylane"))
    return is_foreign and foreign.symbolic(value) is value


def _is_rows(value: Any) -> bool:
    if not isinstance(value, list | tuple) or not value:
        return False
    return all(
        isinstance(row, list | tuple) and len(row) == len(value) and not any(map(is_operator, row))
        for row in value
    )


def is_word(text: str) -> bool:
    try:
        site_words.any_word_spelled(text)
    except TudError:
        return False
    return True


def _rows(value: Any) -> list[list[Any]]:
    """The entries of a matrix that can hold expressions; none for anything else."""
    is_array = isinstance(value, np.ndarray) and value.dtype.kind in "OU"
    rows = value.tolist() if is_array or isinstance(value, sympy.MatrixBase) else value
    if not isinstance(rows, list | tuple):
        return []
    are_rows = all(isinstance(row, list | tuple | np.ndarray) for row in rows)
    return [list(row) for row in rows if getattr(row, "ndim", 1)] if are_rows else []


def rate_or_amplitude() -> TudError:
    return TudError(
        "a number beside a jump may be its rate or its amplitude: give a table with the keys "
        "operator and rate"
    )


def split_rate(value: Any) -> tuple[Any, Any]:
    """The operator and the rate of {"operator": L, "rate": γ}; otherwise the value and None."""
    if not files.has_key(value, "operator", "rate"):
        return value, None
    table = {str(key).strip().lower(): entry for key, entry in value.items()}
    if "operator" not in table or table.keys() - {"operator", "rate"}:
        raise TudError(f"a jump with a rate has the keys operator and rate, not {brief([*value])}")
    return table["operator"], table.get("rate")
