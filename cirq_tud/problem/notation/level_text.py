"""Operators on levels, as a paper writes them: "w a† a + g (a† σ- + h.c.)", or "|0><1|".

    sum     = product, then any number of: + or -, and a product or "h.c."
    product = powers, side by side or joined by * or /
    power   = a number, name, operator, call or bracket, then any of † and ^exponent

A coefficient stays text, which `expressions` computes, until it meets an operator. One that holds
the running time is never computed here: it becomes a drive.
"""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from cirq_tud._util import limits
from cirq_tud.errors import TudError, brief
from cirq_tud.problem import paulis
from cirq_tud.problem.levels import Levels, Subsystem
from cirq_tud.problem.notation import expressions, time_expressions
from cirq_tud.problem.notation.expressions import Parameters, to_number
from cirq_tud.problem.operators import Operator

# Long enough for a Hamiltonian of thirty levels, written out term by term.
_MAX_LENGTH = 50_000
_MAX_POWER = 16
# Each distinct function of time keeps a dense matrix.
_MAX_DRIVES = 64
_CONSTANT = "1"
_SIGMAS = "σ+ is |1><0| and σ- is |0><1|"

_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u2212\u2013\u2010\u2011", "-")
    | dict.fromkeys("\u00d7\u00b7\u22c5\u2297", "*")
    | dict.fromkeys("\u27e9\u3009", ">")
    | dict.fromkeys("\u27e8\u3008", "<")
    | {"\u2223": "|", "\u03c0": " pi "}
)
# Without ⁺ and ⁻ on their own, which are those of σ.
_EXPONENT = re.compile("\u207b?[\u2070\u00b9\u00b2\u00b3\u2074-\u2079]+")
_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?(?:[ij]\b)?)"
    r"|(?P<conjugate>[hH]\.\s?[cC]\b\.?)"
    r"|(?P<dyad>\|[^|<>]*>\s*<[^|<>]*\|)"
    r"|(?P<sigma>(?:σ|sigma)[_^]?[+-])"
    r"|(?P<dagger>\^?†|\^dag(?:ger)?\b)"
    r"|(?P<name>[^\W\d](?:(?!σ[+-])\w)*)"
    r"|(?P<subsystem>\[[^\[\]]*\])"
    r"|(?P<symbol>\*\*|[-+*/^()√])"
    r"|(?P<other>\S))"
)
_PAULIS = dict(zip(paulis.LETTERS[1:], paulis.MATRICES[1:], strict=True))
OPERATOR_NAMES = ("a", "n", *_PAULIS)

# By the text of a function of time, the matrix that it multiplies.
_Sum = dict[str, scipy.sparse.csr_array]
_Value = str | _Sum


class LevelTerm(NamedTuple):
    """The term weight · drive(t) · operator. The drive is text, and the weight as it was given."""

    operator: Operator
    drive: str
    weight: Any


@dataclasses.dataclass(frozen=True)
class LevelTerms:
    """An operator that was written on levels.

    Attributes:
        is_number: Whether its text named no operator, so that it is a multiple of the identity.
    """

    terms: list[LevelTerm]
    is_number: bool

    def to_operator(self, parameters: Parameters | None) -> Operator:
        first = self.terms[0].operator
        total = sum(
            to_number(drive, parameters) * to_number(weight, parameters) * operator.matrix
            for operator, drive, weight in self.terms
        )
        used = slice(first.dimension)
        return Operator(np.asarray(total)[used, used], factors=first.factors)


def read(
    pairs: Iterable[tuple[str, Any]], levels: Levels, parameters: Parameters | None
) -> LevelTerms:
    """The sum of these texts, each times its weight."""
    terms, is_number = [], True
    for text, weight in pairs:
        parser = _Parser(text, levels, parameters or {})
        value = parser.whole()
        is_number = is_number and isinstance(value, str)
        for drive, sparse in parser.as_sum(value).items():
            matrix = sparse.toarray()
            if not (np.abs(matrix) <= limits.MAX_MAGNITUDE).all():
                raise TudError(f"{brief(text)} has entries past {limits.MAX_MAGNITUDE:g}")
            terms.append(LevelTerm(Operator(matrix, factors=levels.factors), drive, weight))
    return LevelTerms(terms, is_number)


def spelled(text: str) -> str:
    """The text with one spelling for each bracket, sign and exponent."""
    return expressions.normal_form(_EXPONENT.sub(r"^(\g<0>)", text)).translate(_TYPOGRAPHY).strip()


def labels_in(ket: str) -> list[str]:
    """The levels inside a ket or a bra."""
    return [label.strip() for label in ket.strip().strip("|<>").split(",")]


class _Parser:
    """A recursive-descent parser of the module's grammar, with one method for each rule."""

    def __init__(self, text: str, levels: Levels, parameters: Parameters) -> None:
        if len(text) > _MAX_LENGTH:
            raise TudError(f"an operator's text may have {_MAX_LENGTH:,} characters at most")
        self.text, self.levels, self.parameters = text, levels, parameters
        self.defined = {expressions.normal_form(str(name)) for name in parameters}
        found = [(str(m.lastgroup), m[0].strip()) for m in _TOKEN.finditer(spelled(text))]
        self.tokens = [("end", ""), *reversed(found)]  # The next one is last.

    def whole(self) -> _Value:
        try:
            value = self._sum()
        except RecursionError:
            raise TudError(f"{brief(self.text)} is nested too deeply") from None
        if self.tokens[-1][0] != "end":
            raise self._unexpected()
        return value

    def as_sum(self, value: _Value) -> _Sum:
        if not isinstance(value, str):
            return value
        identity = scipy.sparse.csr_array(scipy.sparse.identity(self.levels.dimension))
        if time_expressions.uses_time(value, self.parameters):
            return {value: identity}
        return {_CONSTANT: to_number(value, self.parameters) * identity}

    def _sum(self) -> _Value:
        terms = [self._product()]
        while sign := self._take("+", "-"):
            if self.tokens[-1][0] == "conjugate":
                self.tokens.pop()
                term = self._conjugate_of(terms)
                terms = [self._total([*terms, term if sign == "+" else self._times("(-1)", term)])]
            else:
                term = self._product()
                terms.append(term if sign == "+" else self._times("(-1)", term))
        return self._total(terms)

    def _conjugate_of(self, terms: list[_Value]) -> _Value:
        """The adjoint of the terms before an "h.c.", none of which may be its own conjugate.

        In "w n + g a + h.c.", authors differ on whether w n is doubled.
        """
        for term in terms:
            # A coefficient may pass through 0 along a sweep.
            parts = [m for m in self.as_sum(term).values() if m.count_nonzero()]
            if parts and all((abs(m) != abs(m.T)).nnz == 0 for m in parts):
                raise self._error(
                    "h.c. would double a term that needs no conjugate. Put brackets around h.c. "
                    "and the terms that it is for"
                )
        return self._adjoint(self._total(terms))

    def _product(self) -> _Value:
        value, divided = self._signed(), False
        while True:
            kind, text = self.tokens[-1]
            if self._take("*"):
                value, divided = self._times(value, self._signed()), False
            elif self._take("/"):
                divisor = self._number(self._signed(), "a divisor")
                value, divided = self._times(value, f"(1/{divisor})"), True
            elif kind in ("name", "dyad", "sigma") or text in ("(", "√"):
                factor = self._power()
                if divided and isinstance(factor, str):
                    raise self._error("a/b c can be read two ways: write a/b * c, or a/(b c)")
                value = self._times(value, factor)
            else:
                return value

    def _signed(self) -> _Value:
        if sign := self._take("+", "-"):
            return self._signed() if sign == "+" else self._times("(-1)", self._signed())
        return self._power()

    def _power(self) -> _Value:
        value = self._atom()
        while self.tokens[-1][0] == "dagger":
            self.tokens.pop()
            value = self._adjoint(value)
            if self.tokens[-1][0] == "subsystem":
                raise self._error("the subsystem goes before the dagger, as in a[cavity]†")
        if not self._take("^", "**"):
            return value
        exponent = self._number(self._signed(), "an exponent")
        if isinstance(value, str):
            return f"({value}**{exponent})"
        count = to_number(exponent, self.parameters)
        if count not in range(_MAX_POWER + 1):
            raise self._error(f"an operator's power must be a whole number, 0 to {_MAX_POWER}")
        power: _Value = self.as_sum(_CONSTANT)
        for _ in range(int(count.real)):
            power = self._times(power, value)
        return power

    def _atom(self) -> _Value:
        kind, text = self.tokens[-1]
        if self._take("√"):
            return f"sqrt({self._number(self._atom(), 'what is under a root')})"
        if self._take("("):
            value = self._sum()
            if not self._take(")"):
                raise self._unexpected()
            return value
        if kind not in ("number", "dyad", "sigma", "name"):
            raise self._unexpected()
        self.tokens.pop()
        if kind == "number":
            return f"({text})"
        if kind == "dyad":
            return self._dyad(text)
        if kind == "sigma":
            if text.rstrip("_^+-") in self.defined:
                raise self._error(f"{text} may be an operator, or a parameter and a sign")
            lower = np.array([[0, 1], [0, 0]])
            return self._on_two_levels(text, lower.T if text.endswith("+") else lower)
        return self._named(text)

    def _named(self, name: str) -> _Value:
        is_operator = name in OPERATOR_NAMES or name in self.levels.names
        if name in self.defined:
            if is_operator:
                raise self._error(f"{name} is both an operator and a parameter: rename that")
            if [text for _, text in self.tokens[-3:]] == [")", "t", "("]:
                raise self._error(f"{name} is a constant, and no function of t")
            return name
        if name in self.levels.names:
            return self._ladder(self.levels.named(name))
        if name in _PAULIS:
            return self._on_two_levels(name, _PAULIS[name])
        if is_operator:
            everything = self.levels.subsystems
            modes = [s for s in everything if s.size > 2 and not s.has_names]
            mode = self._subsystem(name, modes or everything)
            if name == "a":
                return self._ladder(mode)
            return {_CONSTANT: self.levels.embedded(np.diag(np.arange(mode.size)), mode)}
        if name.lower() in expressions.FUNCTIONS and self.tokens[-1][1] == "(":
            return f"{name}({self._number(self._atom(), f'the argument of {name}')})"
        if name == "I":
            raise self._error("write 1 for the identity, and i for the imaginary unit")
        if name.startswith(("σ", "sigma")):
            raise self._error(
                f"{_SIGMAS}. Authors differ on the signs of σy and σz: write X, Y and Z, where "
                "Z is |0><0| - |1><1|"
            )
        if name not in (*expressions.CONSTANTS, "t") and name.lower() not in {
            known.lower() for known in self.defined if len(known) > 1
        }:
            if name.lower() in expressions.FUNCTIONS:
                raise self._error(f"{name} needs brackets straight after it, as in {name}(t)^2")
            raise self._error(
                f"{name!r} is no parameter and no operator. With levels, the operators are "
                "|i><j|, a, a†, n, σ+, σ-, X, Y and Z, with spaces between them"
            )
        return name

    def _ladder(self, mode: Subsystem) -> _Sum:
        return {_CONSTANT: self.levels.embedded(np.diag(np.arange(1, mode.size) ** 0.5, 1), mode)}

    def _on_two_levels(self, name: str, matrix: np.ndarray) -> _Sum:
        atoms = [s for s in self.levels.subsystems if s.size == 2]
        if not any(s.has_names for s in atoms):  # A mode may be cut off at two levels, too.
            atoms += [s for s in self.levels.subsystems if s.has_names]
        atom = self._subsystem(name, atoms)
        if atom.size != 2:
            raise self._error(f"{name} needs two levels, not {atom.size}")
        if name[0] in "σs" and atom.labels[0].lower() in ("e", "excited", "up"):
            raise self._error(f"{_SIGMAS}, so list the lower level first")
        return {_CONSTANT: self.levels.embedded(matrix, atom)}

    def _dyad(self, text: str) -> _Sum:
        ket, bra = map(labels_in, text.split(">"))
        if len(ket) > 1 or len(bra) > 1:
            place = [self.levels.index(ket)], [self.levels.index(bra)]
            return {_CONSTANT: scipy.sparse.csr_array(([1.0], place), (self.levels.dimension,) * 2)}
        owners = list(self.levels.subsystems)
        if not (ket[0].isdigit() and bra[0].isdigit()):
            owners = [s for s in owners if {*ket, *bra} <= {*s.labels}] or owners
        owner = self._subsystem(text, owners)
        matrix = np.zeros((owner.size, owner.size))
        matrix[owner.level(ket[0]), owner.level(bra[0])] = 1
        return {_CONSTANT: self.levels.embedded(matrix, owner)}

    def _subsystem(self, operator: str, fitting: Iterable[Subsystem]) -> Subsystem:
        """The subsystem in square brackets, or else the only one that the operator fits."""
        if self.tokens[-1][0] == "subsystem":
            return self.levels.named(self.tokens.pop()[1][1:-1].strip())
        found = list(fitting)
        if not found:
            raise self._error(f"{operator} needs a subsystem of two levels")
        if len(found) > 1:
            choices = " or ".join(f"{operator}[{subsystem.name}]" for subsystem in found)
            raise self._error(f"say which subsystem is meant: {choices}")
        return found[0]

    def _times(self, left: _Value, right: _Value) -> _Value:
        if isinstance(left, str) and isinstance(right, str):
            return f"({left}*{right})"
        return self._collected(
            (g if f == _CONSTANT else f if g == _CONSTANT else f"({f}*{g})", first @ second)
            for f, first in self.as_sum(left).items()
            for g, second in self.as_sum(right).items()
        )

    def _total(self, terms: list[_Value]) -> _Value:
        numbers = [term for term in terms if isinstance(term, str)]
        if len(numbers) == len(terms):
            return f"({'+'.join(numbers)})"
        return self._collected(part for term in terms for part in self.as_sum(term).items())

    def _collected(self, parts: Iterable[tuple[str, scipy.sparse.csr_array]]) -> _Sum:
        total: _Sum = {}
        for drive, matrix in parts:
            total[drive] = total[drive] + matrix if drive in total else matrix
            if len(total) > _MAX_DRIVES or len(drive) > limits.MAX_EXPRESSION_LENGTH:
                raise self._error("it has too many functions of time")
        return total

    def _adjoint(self, value: _Value) -> _Value:
        if isinstance(value, str):
            return f"conj({value})"
        return {f if f == _CONSTANT else f"conj({f})": m.conj().T for f, m in value.items()}

    def _number(self, value: _Value, what: str) -> str:
        if not isinstance(value, str):
            raise self._error(f"{what} must be a number, and not an operator")
        return value

    def _take(self, *symbols: str) -> str:
        return self.tokens.pop()[1] if self.tokens[-1][1] in symbols else ""

    def _unexpected(self) -> TudError:
        kind, text = self.tokens[-1]
        hints = {",": "; write decimals with a point", "|": "; a ket needs its bra, as in |0><1|"}
        found = "it ends too soon" if kind == "end" else f"{text!r} is out of place"
        return self._error(found + hints.get(text, ""))

    def _error(self, cause: str) -> TudError:
        return TudError(f"cannot read {brief(self.text)}: {cause}")
