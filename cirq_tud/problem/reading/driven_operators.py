"""A Hamiltonian or a jump, in any of the forms in which it can depend on time."""

from __future__ import annotations

import dataclasses
import numbers
import re
from collections.abc import Iterator, Mapping
from typing import Any

import cirq
import numpy as np
import sympy

from cirq_tud._util import files
from cirq_tud.errors import TudError, brief, located, real_number
from cirq_tud.problem import drives, registers, widening
from cirq_tud.problem.drives import Curve, Driven
from cirq_tud.problem.notation import site_words, time_expressions
from cirq_tud.problem.notation.expressions import Parameters, to_number
from cirq_tud.problem.notation.level_text import LevelTerms
from cirq_tud.problem.operators import Operator
from cirq_tud.problem.reading import conversions, foreign, functions
from cirq_tud.problem.reading.conversions import Terms
from cirq_tud.problem.reading.functions import OfTime, is_function

Parts = list[tuple[Curve | None, Operator]]


@dataclasses.dataclass
class Reader:
    """Reads the operators of one Lindbladian."""

    time: float
    parameters: Parameters | None
    register: registers.Register | None = None
    # Curves by their function's id. Holding the function keeps that id from being used again.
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
            yield foreign.native(OfTime.bind(value, self.parameters)(0.0))
        else:
            yield foreign.native(value)

    def is_pair(self, value: Any) -> bool:
        """Whether the value is QuTiP's [operator, coefficient], and not two operators."""
        if not isinstance(value, list | tuple) or len(value) != 2:
            return False
        first, second = value
        if not (_is_operator(first) or _is_rows(first)) or _is_rows(second):
            return False
        if is_function(second):
            start = OfTime.bind(second, self.parameters)(0.0)
            return isinstance(start, numbers.Number | sympy.Expr)
        if isinstance(second, str):
            return foreign.is_a(first, "qutip") or not _is_word(second)
        if isinstance(second, np.ndarray) and second.ndim == 1:
            raise TudError("an array of coefficients has no times: give qutip.QobjEvo(..., tlist=)")
        return isinstance(second, numbers.Number | sympy.Expr) and not _is_operator(second)

    def is_sum(self, value: Any) -> bool:
        """Whether the value is a list of operators and pairs, and not the rows of a matrix."""
        return isinstance(value, list | tuple) and any(
            _is_operator(entry) or is_function(entry) or self.is_pair(entry) for entry in value
        )

    def _parts(self, value: Any) -> Parts:
        if isinstance(value, LevelTerms):
            return [
                part
                for operator, drive, weight in value.terms
                for part in self._times(self._times([(None, operator)], drive), weight)
            ]
        if foreign.is_a(value, "qutip", "QobjEvo"):
            if value.issuper:
                raise TudError("a Liouvillian cannot depend on time: give H and the jumps")
            listed = value.to_list()
            if all(_is_operator(e[0] if isinstance(e, list) else e) for e in listed):
                value = listed
        if self.is_pair(value):
            return self._times(self._parts(value[0]), value[1])
        if self.is_sum(value):
            for entry in value:
                if isinstance(entry, str) and entry.strip() in (self.parameters or ()):
                    raise TudError(f"{entry!r} may be a word or a parameter: write '1 * {entry}'")
            return [part for entry in value for part in self._parts(entry)]
        if is_function(value):
            function = OfTime.bind(value, self.parameters)
            components = functions.Components(function, dict(self.parameters or {}), self.register)
            return list(components.to_driven(self.time).parts)
        value = foreign.native(value)
        if (terms := conversions.pauli_terms(value, self.register)) is not None:
            if any(self._varies(weight) for _, weight in terms.pairs):
                return self._of_terms(terms)
        elif (rows := _rows(value)) and any(self._varies(entry) for row in rows for entry in row):
            return self._of_rows(rows)
        return [(None, conversions.to_operator(value, self.parameters, self.register))]

    def _times(self, parts: Parts, coefficient: Any) -> Parts:
        if isinstance(coefficient, str):
            coefficient = re.sub(r"\b(np|numpy)\.", "", coefficient)  # QuTiP's strings allow it.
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
            varies = time_expressions.uses_time(value, self.parameters)
            return time_expressions.to_curve(value, self.parameters, self.time) if varies else None
        if id(value) not in self._curves:
            function = OfTime.bind(value, self.parameters)
            self._curves[id(value)] = value, Curve.sampled(function.number, self.time)
        return self._curves[id(value)][1]


def _total(operators: list[Operator]) -> Operator:
    if len(operators) == 1:
        return operators[0]
    whole = Driven(tuple((None, operator) for operator in operators))
    if not all(operator.is_pauli_sum for operator in operators):
        return Operator(whole.matrix_at(0), factors=whole.factors)
    terms = {word: weight.at(0) for word, weight in whole.weights().items()}
    return Operator(terms, whole.num_qubits, is_open=whole.is_open)


def _is_operator(value: Any) -> bool:
    """Whether the value is a whole operator by its type, and so no row or entry of a matrix."""
    kinds = Mapping, Operator, Terms, cirq.PauliSum, cirq.Operation, cirq.Gate
    if isinstance(value, (*kinds, LevelTerms)) or len(getattr(value, "shape", ())) == 2:
        return True
    return any(foreign.is_a(value, name) for name in ("qiskit", "openfermion", "pennylane"))


def _is_rows(value: Any) -> bool:
    if not isinstance(value, list | tuple) or not value:
        return False
    return all(
        isinstance(row, list | tuple) and len(row) == len(value) and not any(map(_is_operator, row))
        for row in value
    )


def _is_word(text: str) -> bool:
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


def split_rate(value: Any) -> tuple[Any, Any]:
    """The operator and the rate of {"operator": L, "rate": γ}; otherwise the value and None."""
    if not files.has_key(value, "operator", "rate"):
        return value, None
    table = {str(key).strip().lower(): entry for key, entry in value.items()}
    if "operator" not in table or table.keys() - {"operator", "rate"}:
        raise TudError(f"a jump with a rate has the keys operator and rate, not {brief([*value])}")
    return table["operator"], table.get("rate")
