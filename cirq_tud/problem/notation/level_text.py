"""Operators on levels, as a paper writes them: "w a† a + g (a† σ- + h.c.)", or "|0><1|".

`grammar` parses the text, and this module gives its tree a value. A coefficient stays text, which
`expressions` computes, until it meets an operator. One that holds the running time becomes a drive,
whose text is part of a problem's fingerprint.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from cirq_tud._util import limits
from cirq_tud.errors import TudError, brief
from cirq_tud.problem import paulis
from cirq_tud.problem.levels import Levels, Subsystem
from cirq_tud.problem.notation import (
    conjugates,
    expressions,
    function_table,
    time_expressions,
    tokens,
)
from cirq_tud.problem.notation.conjugates import CONSTANT, Sum
from cirq_tud.problem.notation.expressions import Parameters, to_number
from cirq_tud.problem.notation.grammar import Node, quoted
from cirq_tud.problem.operators import Operator

# Long enough for a Hamiltonian of thirty levels, written out term by term.
_MAX_LENGTH = 50_000
_MAX_POWER = 16
# Each distinct function of time keeps a dense matrix.
_MAX_DRIVES = 64
# Multiplications of matrix entries in one text. This many take some seconds.
_MAX_WORK = 3e9
_SIGMAS = "σ+ is |1><0| and σ- is |0><1|"

_TYPOGRAPHY = tokens.TYPOGRAPHY | str.maketrans({"⊗": "*", "π": " pi "})
# Without ⁺ and ⁻ on their own, which are those of σ.
_EXPONENT = re.compile("\u207b?[\u2070\u00b9\u00b2\u00b3\u2074-\u2079]+")
_PAULIS = dict(zip(paulis.LETTERS[1:], paulis.MATRICES[1:], strict=True))
OPERATOR_NAMES = ("a", "n", *_PAULIS)

_Value = str | Sum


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
        reader = _Reader(text, levels, parameters or {})
        value = reader.whole()
        is_number = is_number and isinstance(value, str)
        for drive, sparse in reader.as_sum(value).items():
            matrix = sparse.toarray()
            if not (np.abs(matrix) <= limits.MAX_MAGNITUDE).all():
                raise TudError(f"{brief(text)} has entries past {limits.MAX_MAGNITUDE:g}")
            terms.append(LevelTerm(Operator(matrix, factors=levels.factors), drive, weight))
    return LevelTerms(terms, is_number)


def spelled(text: str) -> str:
    """The text with one spelling for each bracket, sign and exponent, as a name or a level."""
    return expressions.normal_form(_EXPONENT.sub(r"^(\g<0>)", text)).translate(_TYPOGRAPHY).strip()


def labels_in(ket: str) -> list[str]:
    """The levels inside a ket or a bra."""
    return [label.strip() for label in ket.strip().strip("|<>").split(",")]


class _Reader:
    """Gives each node of one text its value."""

    def __init__(self, text: str, levels: Levels, parameters: Parameters) -> None:
        if len(text) > _MAX_LENGTH:
            raise TudError(f"an operator's text may have {_MAX_LENGTH:,} characters at most")
        self.levels, self.parameters = levels, parameters
        self.formula = expressions.formula_of(text, parameters, {*OPERATOR_NAMES, *levels.names})
        self._error = self.formula.error
        self._acted_on: list[Subsystem] = []  # By each operator that has been read so far.
        self._work = 0.0

    def whole(self) -> _Value:
        try:
            self._tree = expressions.syntax_tree(self.formula)
            self._require_no_level_named_e()
            return self._enclosed(self._tree)
        except RecursionError:
            raise TudError(f"{brief(self.formula.text)} is nested too deeply") from None

    def as_sum(self, value: _Value) -> Sum:
        if not isinstance(value, str):
            return value
        identity = scipy.sparse.csr_array(scipy.sparse.identity(self.levels.dimension))
        if time_expressions.uses_time(value, self.parameters):
            return {value: identity}
        return {CONSTANT: to_number(value, self.parameters) * identity}

    def _value(self, node: Node) -> _Value:
        match node.kind:
            case "number":
                return f"({node.label})"
            case "name":
                return self._name(node.label)
            case "operator":
                return self._operator(node)
            case "bracket":
                return self._enclosed(node.operands[0])
            case "sum":
                return self._sum(node)
            case "product":
                return self._product(node)
            case "power":
                return self._power(node)
            case "sign":
                return self._signed(node.label, self._value(node.operands[0]))
            case "dagger":
                return self._adjoint(self._value(node.operands[0]))
            case "root":
                return f"sqrt({self._number(self._value(node.operands[0]), 'what is under √')})"
            case "call":
                function_table.key_of(node.label, len(node.operands))
                what = f"the argument of {node.label}"
                arguments = (self._number(self._enclosed(each), what) for each in node.operands)
                return f"{node.label}({','.join(arguments)})"
        if node.has_operator:
            raise self._error(
                "comparisons and conditions are of numbers, and go in brackets before an "
                "operator, as in (t > 1) a or (g if t > 1 else 0) a"
            )
        first, *rest = (str(self._value(operand)) for operand in node.operands)
        if node.kind == "not":
            return f"(not {first})"
        joints = node.joints or ("if", "else")
        return f"({first}{''.join(map(' {} {}'.format, joints, rest))})"

    def _enclosed(self, node: Node) -> _Value:
        value = self._value(node)
        return value if node.kind == "sum" else self._total([value])

    def _signed(self, sign: str, value: _Value) -> _Value:
        return value if sign == "+" else self._times("(-1)", value)

    def _sum(self, node: Node) -> _Value:
        """An "h.c." is the adjoint of the terms since the bracket's start, or its last "h.c."."""
        closed: list[_Value] = []
        terms: list[_Value] = []
        start = 0
        for place, (sign, term) in enumerate(zip(("+", *node.joints), node.operands, strict=True)):
            if term.kind != "conjugate":
                terms.append(self._signed(sign, self._value(term)))
                continue
            if not terms:
                raise self._error("h.c. needs a term before it, and after any other h.c.")
            is_one_number = len(terms) == 1 and not node.has_operator
            if not is_one_number and self._would_double(terms):
                raise self._doubling(node.operands[start:place], node.joints[start:place])
            adjoint = self._signed(sign, self._adjoint(self._total(terms)))
            closed, terms, start = [self._total([*closed, *terms, adjoint])], [], place + 1
        return self._total([*closed, *terms])

    def _would_double(self, terms: list[_Value]) -> bool:
        return conjugates.would_double([self.as_sum(term) for term in terms], self.parameters)

    def _doubling(self, terms: tuple[Node, ...], signs: tuple[str, ...]) -> TudError:
        """The refusal of an "h.c." after these terms. Each has the sign that follows it."""
        shown = self.formula.shown
        whole, last = shown(terms[0], terms[-1]), f"{shown(terms[-1])} {signs[-1]} h.c."
        advice = "Leave it out, and write a factor 2 if that is meant"
        if len(terms) > 1:
            bracketed = f"{shown(terms[0], terms[-2])} + ({signs[-2].strip('+')}{last})"
            advice = (
                "Put brackets around h.c. and the terms that it is for, as in "
                f"{quoted(bracketed)}, or write {quoted(f'{whole} {signs[-1]} ({whole})†')}"
            )
        return self._error(f"h.c. would double or cancel what needs no conjugate. {advice}")

    def _product(self, node: Node) -> _Value:
        marks = [len(self._acted_on)]
        value = factor = self._value(node.operands[0])
        for left, joint, right in zip(node.operands, node.joints, node.operands[1:], strict=False):
            if joint == "*":
                self._require_no_conjugate(left, factor, right)
            elif joint == "⊗":
                marks.append(len(self._acted_on))
            factor = self._value(right)
            if joint in ("//", "%"):
                what = f"each side of {joint}"
                value = f"({self._number(value, what)}{joint}{self._number(factor, what)})"
            elif joint == "/":
                value = self._times(value, f"(1/{self._number(factor, 'a divisor')})")
            else:
                value = self._times(value, factor)
        if len(marks) > 1:
            self._require_own_subsystems([*marks, len(self._acted_on)])
        return value

    def _require_no_conjugate(self, left: Node, value: _Value, right: Node) -> None:
        """Refuses "g* a†" for a complex g, and "g*a†" in a text that also has "g a"."""
        while left.kind == "sign":
            left = left.operands[0]
        gap = self.formula.source[left.end : right.start]
        is_parameter = left.kind == "name" and left.label in self.formula.parameters
        is_starred = gap[0] == "*" and (gap != "*" or (is_parameter and left.label in self._bare))
        if not is_starred or left.kind in ("number", "dagger") or left.label in ("i", "j"):
            return
        if conjugates.differs_from_conjugate(self.as_sum(value), self.parameters):
            first, second = self.formula.shown(left), self.formula.shown(right)
            part = self.formula.shown(left, right)
            raise self.formula.two_ways(part, f"{first}† * {second}", f"{first} * {second}")

    @functools.cached_property
    def _bare(self) -> set[str]:
        """The names that stand before another factor with no * between."""
        return {
            (factor.operands[0] if factor.kind == "sign" else factor).label
            for node in self._tree.walk()
            for factor, joint in zip(node.operands, node.joints, strict=False)
            if not joint
        }

    def _require_own_subsystems(self, marks: list[int]) -> None:
        """Refuses a ⊗ whose factors, by their names, act on other subsystems than by their places.

        `marks` are the places in `_acted_on` at which each factor starts, and the last ends.
        """
        own = [set(self._acted_on[start:end]) for start, end in itertools.pairwise(marks)]
        in_order = self.levels.subsystems
        if all(own):
            fits = sum(map(len, own)) == len(set().union(*own))
        else:  # An identity has nothing but its place.
            fits = len(own) == len(in_order) and all(map(set.issubset, own, zip(in_order)))
        if not fits:
            raise self._error(
                "the factors of ⊗ must act on different subsystems, and a factor's place does not "
                "choose one: name it, as in X[left] X[right], or write * for a product on one"
            )

    def _power(self, node: Node) -> _Value:
        value, exponent = map(self._value, node.operands)
        exponent = self._number(exponent, "an exponent")
        if isinstance(value, str):
            return f"({value}**{exponent})"
        count = to_number(exponent, self.parameters)
        if count not in range(_MAX_POWER + 1):
            raise self._error(f"an operator's power must be a whole number, 0 to {_MAX_POWER}")
        power: _Value = self.as_sum(CONSTANT)
        for _ in range(int(count.real)):
            power = self._times(power, value)
        return power

    def _require_no_level_named_e(self) -> None:
        """Refuses "w e† e" and "w e" for a level e. Only in a power is e plainly Euler's number."""
        if "e" in self.formula.parameters:
            return
        nodes = list(self._tree.walk())
        bases = sum(node.kind == "power" and node.operands[0].is_token("e") for node in nodes)
        is_level = any("e" in subsystem.labels for subsystem in self.levels.subsystems)
        if is_level and sum(node.is_token("e") for node in nodes) > bases:
            raise self.formula.two_ways("e", "|e><e|", "exp(1)", "it names a level")

    def _name(self, name: str) -> str:
        defined = self.formula.parameters
        if name in defined or name in function_table.NUMPY_CONSTANTS:
            return name
        if name == "I":
            raise self._error("write 1 for the identity, and i for the imaginary unit")
        if name.startswith(("σ", "sigma")):
            raise self._error(
                f"{_SIGMAS}. Authors differ on the signs of σy and σz: write X, Y and Z, where "
                "Z is |0><0| - |1><1|"
            )
        if name not in (*expressions.CONSTANTS, "t") and name.lower() not in {
            known.lower() for known in defined if len(known) > 1
        }:
            if function_table.is_known(name):
                raise self._error(f"{name} needs brackets straight after it, as in {name}(t)^2")
            raise self._error(
                f"{name!r} is no parameter and no operator. With levels, the operators are "
                "|i><j|, a, a†, n, σ+, σ-, X, Y and Z, with spaces between them"
            )
        return name

    def _operator(self, node: Node) -> Sum:
        name = node.label
        if name in self.formula.parameters:
            raise self._error(f"{name} is both an operator and a parameter: rename that")
        if name in self.levels.names:
            if node.operands:
                raise self._error(f"{name} is a subsystem's own operator, and takes no other")
            return self._ladder(self.levels.named(name))
        if name.startswith("|"):
            return self._dyad(node)
        if name in _PAULIS:
            return self._on_two_levels(node, _PAULIS[name])
        if name in OPERATOR_NAMES:
            everything = self.levels.subsystems
            modes = [s for s in everything if s.size > 2 and not s.has_names]
            mode = self._subsystem(node, modes or everything)
            if name == "a":
                return self._ladder(mode)
            return self._embedded(np.diag(np.arange(mode.size, dtype=float)), mode)
        if name.rstrip("_^+-") in self.formula.parameters:
            raise self._error(f"{name} may be an operator, or a parameter and a sign")
        lower = np.array([[0, 1], [0, 0]])
        return self._on_two_levels(node, lower.T if name.endswith("+") else lower)

    def _embedded(self, matrix: np.ndarray, subsystem: Subsystem) -> Sum:
        self._acted_on.append(subsystem)
        return {CONSTANT: self.levels.embedded(matrix, subsystem)}

    def _ladder(self, mode: Subsystem) -> Sum:
        return self._embedded(np.diag(np.arange(1, mode.size) ** 0.5, 1), mode)

    def _on_two_levels(self, node: Node, matrix: np.ndarray) -> Sum:
        name = node.label
        atoms = [s for s in self.levels.subsystems if s.size == 2]
        if not any(s.has_names for s in atoms):  # A mode may be cut off at two levels, too.
            atoms += [s for s in self.levels.subsystems if s.has_names]
        atom = self._subsystem(node, atoms)
        if atom.size != 2:
            raise self._error(f"{name} needs two levels, not {atom.size}")
        if name[0] in "σs" and atom.labels[0].lower() in ("e", "excited", "up"):
            raise self._error(f"{_SIGMAS}, so list the lower level first")
        return self._embedded(matrix, atom)

    def _dyad(self, node: Node) -> Sum:
        ket, bra = map(labels_in, node.label.split(">"))
        if len(ket) > 1 or len(bra) > 1:
            if node.operands:
                raise self._error(f"{node.label} acts on the whole model, and takes no subsystem")
            self._acted_on += self.levels.subsystems
            place = [self.levels.index(ket)], [self.levels.index(bra)]
            return {CONSTANT: scipy.sparse.csr_array(([1.0], place), (self.levels.dimension,) * 2)}
        owners = list(self.levels.subsystems)
        if not (ket[0].isdigit() and bra[0].isdigit()):
            owners = [s for s in owners if {*ket, *bra} <= {*s.labels}] or owners
        owner = self._subsystem(node, owners)
        matrix = np.zeros((owner.size, owner.size))
        matrix[owner.level(ket[0]), owner.level(bra[0])] = 1
        return self._embedded(matrix, owner)

    def _subsystem(self, node: Node, fitting: Iterable[Subsystem]) -> Subsystem:
        """The subsystem in square brackets, or else the only one that the operator fits."""
        if node.operands:
            return self.levels.named(node.operands[0].label[1:-1].strip())
        operator, found = node.label, list(fitting)
        if not found:
            raise self._error(f"{operator} needs a subsystem of two levels")
        if len(found) > 1:
            choices = " or ".join(f"{operator}[{subsystem.name}]" for subsystem in found)
            raise self._error(f"say which subsystem is meant: {choices}")
        return found[0]

    def _times(self, left: _Value, right: _Value) -> _Value:
        if isinstance(left, str) and isinstance(right, str):
            return f"({left}*{right})"
        left, right = self.as_sum(left), self.as_sum(right)
        entries = [sum(matrix.nnz for matrix in side.values()) for side in (left, right)]
        self._work += math.prod(entries) / self.levels.dimension
        if self._work > _MAX_WORK:
            raise self._error("its products are too large to compute: give the matrix")
        return self._collected(
            (g if f == CONSTANT else f if g == CONSTANT else f"({f}*{g})", first @ second)
            for f, first in left.items()
            for g, second in right.items()
        )

    def _total(self, terms: list[_Value]) -> _Value:
        numbers = [term for term in terms if isinstance(term, str)]
        if len(numbers) == len(terms):
            return f"({'+'.join(numbers)})"
        return self._collected(part for term in terms for part in self.as_sum(term).items())

    def _collected(self, parts: Iterable[tuple[str, scipy.sparse.csr_array]]) -> Sum:
        total: dict[str, scipy.sparse.csr_array] = {}
        for drive, matrix in parts:
            total[drive] = total[drive] + matrix if drive in total else matrix
            if len(total) > _MAX_DRIVES or len(drive) > limits.MAX_EXPRESSION_LENGTH:
                raise self._error("it has too many functions of time")
        return total

    def _adjoint(self, value: _Value) -> _Value:
        if isinstance(value, str):
            return f"conj({value})"
        return {f if f == CONSTANT else f"conj({f})": m.conj().T for f, m in value.items()}

    def _number(self, value: _Value, what: str) -> str:
        if not isinstance(value, str):
            raise self._error(f"{what} must be a number, and not an operator")
        return value
