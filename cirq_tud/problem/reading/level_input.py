"""A model's `levels`, and the operators, states and populations that are stated by them."""

from __future__ import annotations

import itertools
import numbers
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy

from cirq_tud._util import files, limits
from cirq_tud.errors import TudError, brief, located, whole_number
from cirq_tud.problem import states
from cirq_tud.problem.levels import Levels, Subsystem
from cirq_tud.problem.notation import expressions, level_text, time_expressions
from cirq_tud.problem.notation.expressions import Parameters, to_number
from cirq_tud.problem.operators import Operator
from cirq_tud.problem.reading import (
    driven_operators,
    foreign,
    functions,
    initial_states,
    operator_lists,
)
from cirq_tud.problem.reading.observables import by_name, entries_of

_MAX_LEVELS = 2**limits.MAX_DENSE_QUBITS
# A population has as many Pauli words as there are levels, and no larger matrix is synthesised.
_MAX_POPULATIONS = 128
_POPULATIONS = re.compile(r"\s*populations\s*(?:\[\s*(.*?)\s*\])?\s*", re.IGNORECASE)
# A subsystem's name is its lowering operator too, so only "a" can do both jobs.
_RESERVED = {*level_text.OPERATOR_NAMES, *expressions.CONSTANTS, "t"} - {"a"}


def to_levels(value: Any, parameters: Parameters | None) -> Levels | None:
    """Reads `levels`: a count, a list of the levels' names, or a table of subsystem → either."""
    if value is None or isinstance(value, Levels):
        return value
    with located("levels"):
        if not isinstance(value, Mapping):
            return Levels((Subsystem("", _labels(value, parameters)),))
        subsystems = []
        for name, own in zip(_names(list(value)), value.values(), strict=True):
            with located(name):
                if name in _RESERVED:
                    raise TudError("means something else in an operator: choose another name")
                subsystems.append(Subsystem(name, _labels(own, parameters)))
        levels = Levels(tuple(subsystems))
        whole_number(levels.dimension, "the number of levels in all", 2, _MAX_LEVELS)
        return levels


def _labels(value: Any, parameters: Parameters | None) -> tuple[str, ...]:
    is_named = isinstance(value, list | tuple)
    count = len(value) if is_named else to_number(value, parameters)
    labels = _names(list(value)) if is_named else None
    size = whole_number(count, "the number of levels", 2, _MAX_LEVELS)
    return tuple(labels or map(str, range(size)))


def _names(given: list[Any]) -> list[str]:
    names = [expressions.normal_form(str(name)).strip() for name in given]
    for name in names:
        if not name.isidentifier():
            raise TudError(
                f"{brief(name)} is not a name. Give a number of levels, a list of their names, or "
                "a table such as { cavity = 10, atom = 2 }"
            )
    if len(set(names)) < len(names):
        raise TudError(f"a name comes twice in {brief(names)}")
    return names


def operators(
    value: Any,
    levels: Levels | None,
    parameters: Parameters | None,
    *,
    is_term: bool = False,
    are_jumps: bool = False,
) -> Any:
    """An operator or a list of them, with any text read on the levels. The rest stays as it is.

    Args:
        value: The operator or operators.
        levels: The model's levels. Without them, text that needs them is refused.
        parameters: Values for the names in text.
        is_term: Whether it is a Hamiltonian or a jump. A lone number does nothing there, and in a
            list it is likely to be meant as its neighbour's coefficient.
        are_jumps: Whether it is the jumps, beside each of which a constant may be meant as a rate.
    """

    def one(entry: Any, depth: int = 0) -> Any:
        if is_term and isinstance(entry, list | tuple) and depth < limits.MAX_NESTING:
            return nested(entry, depth)
        if isinstance(entry, Mapping) and all(isinstance(key, str) for key in entry):
            if files.has_key(entry, "operator", "rate"):
                return {
                    k: one(v) if k.strip().lower() == "operator" else v for k, v in entry.items()
                }
            pairs = list(entry.items())
        else:
            pairs = [(entry, 1)] if isinstance(entry, str) else []
        if levels is None or not pairs:
            for text, _ in pairs:
                require_no_levels(text)
            return entry
        terms = level_text.read(pairs, levels, parameters)
        if is_term and terms.is_number:
            raise TudError(f"{brief(entry)} names no operator; write a coefficient into its term")
        return terms

    def nested(entries: Sequence[Any], depth: int) -> list[Any]:
        """QuTiP's list form, in which a coefficient stays as it is. So do a matrix's entries."""
        first, second = entries if len(entries) == 2 else (None, None)
        in_t = time_expressions.uses_time(foreign.symbolic(second), parameters)
        is_driven = in_t or functions.is_function(second)
        if levels is None:
            is_pair = is_driven and names_operator(first) and driven_operators.is_word(str(first))
            return [{first: 1}, second] if is_pair else [one(e, depth + 1) for e in entries]
        # Beside a matrix or Pauli words, a formula is QuTiP's amplitude, as it is without levels.
        keys = first if isinstance(first, Mapping) else ()
        is_text = names_operator(first) or not all(map(driven_operators.is_word, map(str, keys)))
        if are_jumps and depth == 1 and is_text and is_constant(second):
            raise driven_operators.rate_or_amplitude()
        if depth and not any(map(names_operator, entries)):
            return [e if isinstance(e, str) else one(e, depth + 1) for e in entries]
        are_texts = depth and names_operator(first) and names_operator(second)
        if are_texts and level_text.read([(str(second), 1)], levels, parameters).is_number:
            return [one(f"({first}) * ({second})")]  # Only this notation reads "exp(i t)".
        # The number in a bare ["a", "0.3"] may be meant as a rate, so it is refused.
        if (depth or is_driven) and second is not None and not names_operator(second):
            return [one(first, depth + 1), second if isinstance(second, str) else one(second, 1)]
        return [one(entry, depth + 1) for entry in entries]

    def is_constant(entry: Any) -> bool:
        """Whether it is a formula that names neither an operator nor t."""
        formulas = [foreign.symbolic(entry)]
        if levels and names_operator(entry):
            read = level_text.read([(entry, 1)], levels, parameters)
            if not read.is_number:
                return False
            formulas = [each for _, *factors in read.terms for each in factors]
        elif not isinstance(formulas[0], str | sympy.Expr) or driven_operators.is_operator(entry):
            return False
        return not any(time_expressions.uses_time(each, parameters) for each in formulas)

    def names_operator(entry: Any) -> bool:
        return isinstance(entry, str) and not _is_coefficient(entry, parameters)

    if is_term and isinstance(value, list | tuple):
        return nested(value, 0)
    if levels is None or not operator_lists.is_list(value):
        for entry in value if isinstance(value, list) else ():
            one(entry)
        return one(value)
    return [one(entry, 1) for entry in itertools.islice(value, limits.MAX_PAULI_TERMS + 1)]


def _is_coefficient(text: str, parameters: Parameters | None) -> bool:
    """Whether the text is an expression in t, the parameters and constants alone."""
    try:
        for name in expressions.names_in_tree(expressions.parse(text, {})) - {"t"}:
            expressions.lookup(name, parameters or {}, expressions.CONSTANTS)
    except TudError:
        return False
    return True


def require_no_levels(text: str) -> None:
    """Refuses, in a model without `levels`, a text that plainly needs them."""
    if re.search(r"†|[>⟩]\s*[<⟨]", text):
        raise TudError(
            f"{brief(text)} needs `levels`, such as levels = 3 or {{ cavity = 10, atom = 2 }}"
        )


def state(value: Any, levels: Levels | None) -> Any:
    """The vector of a state that is given by its level. Any other state stays as it is."""
    if levels is None:
        return value
    if isinstance(value, Mapping):
        table = dict(zip(_names(list(value)), value.values(), strict=True))
        for name in table:
            levels.named(name)
        if missing := [name for name in levels.names if name not in table]:
            raise TudError(f"needs a level for {', '.join(missing)} too")
        labels = [_label(table[name]) for name in levels.names]
    elif isinstance(value, str | numbers.Real):
        labels = level_text.labels_in(_label(value))
        if _is_word(str(value), levels):
            return value
    else:
        return value
    return np.eye(levels.dimension)[levels.index(labels)]


def _label(value: Any) -> str:
    is_whole = isinstance(value, float) and value.is_integer()  # As some programs write JSON.
    return level_text.spelled(str(int(value) if is_whole else value))


def _is_word(text: str, levels: Levels) -> bool:
    """Whether the text is a word such as "+0" on two-level subsystems, and names no level."""
    word = initial_states.spell_word(text)
    labels = {label.lower() for subsystem in levels.subsystems for label in subsystem.labels}
    fits = levels.factors == (2,) * len(word) and set(word) <= set(states.LETTERS)
    return fits and word not in {*labels, "0", "1"} and labels.isdisjoint({"r", "l"} & set(word))


def observables(
    values: Any, levels: Levels | None, dimension: int, parameters: Parameters | None
) -> Any:
    """The observables, with "populations" written out and any text read on the levels."""
    values = listed(values)
    entries = entries_of(values)
    if levels is None and not any(_population_word(value) for _, value in entries):
        operators([value for _, value in entries], None, parameters)
        return values

    named: dict[str, Any] = {}
    for number, (name, value) in enumerate(entries, start=1):
        if word := _population_word(value):
            group = _populations(name, word[1], levels, dimension)
        else:
            own = _default_name(value, number, levels) if name is None else str(name)
            with located(own):
                group = {own: operators(value, levels, parameters)}
                # As in { n = "w" }, which may be meant as the operator n with a weight.
                if getattr(group[own], "is_number", False) and str(value).strip() != "1":
                    raise TudError(f'{brief(value)} names no operator; the identity is "1"')
        if twice := named.keys() & group.keys():
            raise TudError(f"{min(twice)} is the name of two observables")
        named |= group
    return named


def listed(values: Any) -> Any:
    """The observables, with a generator turned into a list so that it can be read twice."""
    return list(values) if operator_lists.is_list(values) else values


def without_populations(values: Any) -> Any:
    """The observables other than "populations", which say nothing of the system's size."""
    if not any(_population_word(value) for _, value in entries_of(values)):
        return values
    return [value for _, value in entries_of(values) if not _population_word(value)] or "I0"


def _population_word(value: Any) -> re.Match[str] | None:
    text = expressions.normal_form(value) if isinstance(value, str) else ""
    return _POPULATIONS.fullmatch(text)


def _default_name(value: Any, number: int, levels: Levels | None) -> str:
    if not isinstance(value, str):
        return f"O{number}"
    return " ".join(level_text.spelled(value).split()) if levels else next(iter(by_name(value)))


def _populations(
    prefix: str | None, of: str | None, levels: Levels | None, dimension: int
) -> dict[str, Operator]:
    """The projector on each level of the whole model, or of one subsystem."""
    chosen = levels.named(of) if levels and of else None
    if of and chosen is None:
        raise TudError(f"populations[{of}] needs `levels`, which names the subsystems")
    if (chosen.size if chosen else dimension) > _MAX_POPULATIONS:
        raise TudError(f"populations may be of {_MAX_POPULATIONS} levels at most: name some")
    levels = levels or Levels((Subsystem("", _labels(dimension, None)),))
    subsystems = [chosen] if chosen else levels.subsystems
    start = prefix or (f"P_{of}" if of else "P")
    found = {}
    for number, labels in enumerate(itertools.product(*(each.labels for each in subsystems))):
        matrix = np.diag(np.arange(chosen.size if chosen else levels.dimension) == number) * 1.0
        whole = levels.embedded(matrix, chosen).toarray() if chosen else matrix
        found["_".join([start, *labels])] = Operator(whole)
    return found
