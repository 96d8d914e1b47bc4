"""A problem's observables: their names, their qubits and their Hermiticity."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from typing import Any

import cirq

from cirq_tud.errors import TudError, brief, located
from cirq_tud.problem import registers, widening
from cirq_tud.problem.forms.bare_channel import BareChannel
from cirq_tud.problem.notation import site_words
from cirq_tud.problem.notation.expressions import Parameters
from cirq_tud.problem.operators import Encoded, Operator, known_operator, levels
from cirq_tud.problem.precision import TYPED_TOLERANCE
from cirq_tud.problem.reading import conversions, foreign, operator_lists


def to_observables(
    values: Any, channel: BareChannel, parameters: Parameters | None
) -> tuple[dict[str, Operator | Encoded], list[str]]:
    """The observables by name, and notes on what was repaired."""
    observables, notes = {}, []
    for name, value in by_name(values).items():
        with located(name):
            observable = _observable(foreign.native(value), channel, parameters)
            known = known_operator(observable)
            if known is not None and not known.is_hermitian:
                real, imaginary = known.hermitian_parts()
                if imaginary.norm > TYPED_TOLERANCE * known.norm / 10 or known is not observable:
                    raise TudError("is not Hermitian; measure its Hermitian parts one by one")
                notes.append(
                    f"Observable {name} was {imaginary.norm:.1e} from Hermitian; repaired."
                )
                observable = real
            if isinstance(observable, Encoded):
                notes += observable.notes
            if str(name) in observables:
                raise TudError("is the name of two observables")
        observables[str(name)] = observable
    return observables, notes


def entries_of(values: Any) -> list[tuple[Any, Any]]:
    """(name, observable) for each observable, with None where it was given no name."""
    if isinstance(values, Mapping) and not is_one_sum(values):
        return list(values.items())
    return [(None, value) for value in (values if operator_lists.is_list(values) else [values])]


def by_name(values: Any) -> Mapping[Any, Any]:
    """The observables as a table, with default names for those in a list."""
    named = {
        _default_name(value, number) if name is None else name: value
        for number, (name, value) in enumerate(entries_of(values), start=1)
    }
    if not named or values is None:
        raise TudError(
            f"expected a list of Pauli words or a table of name to operator, not {brief(values)}"
        )
    return named


def stated_width(values: Any, parameters: Parameters | None) -> int | None:
    """The number of qubits of the first observable that has a fixed size."""
    for name, given in by_name(values).items():
        value = foreign.native(given)
        if registers.named_qubits(value) is None:
            with located(name):
                if not isinstance(value, Encoded):
                    value = conversions.to_operator(value, parameters)
            if not widening.is_open(value):
                return value.num_qubits
    return None


def is_one_sum(table: Mapping[Any, Any]) -> bool:
    """Whether the table is one operator, term → weight, and not several, name → operator."""
    if isinstance(table, cirq.LinearDict) or hasattr(table, "pauli_rep"):
        return True
    return any(isinstance(value, numbers.Number) for value in table.values())


def _default_name(value: Any, number: int) -> str:
    if isinstance(value, str):
        return site_words.any_word_spelled(value)
    is_plain = isinstance(value, cirq.PauliString) and value.coefficient == 1
    return str(value) if is_plain else f"O{number}"


def _observable(
    value: Any, channel: BareChannel, parameters: Parameters | None
) -> Operator | Encoded:
    register = None
    if (qubits := registers.named_qubits(value)) is not None:
        register = registers.containing(qubits, channel.num_qubits, channel.register)
    if system := registers.own_system(value):
        expected = channel.register or cirq.LineQubit.range(channel.num_qubits)
        if system != list(expected) and not set(system).isdisjoint(expected):
            raise TudError(f"has the system {brief(system)}, and the channel {brief(expected)}")
    if not isinstance(value, Encoded):
        value = conversions.to_operator(value, parameters, register)
        (value,) = widening.fitted([value], channel.num_qubits)
    if levels(value) not in (channel.dimension, 2**channel.num_qubits):
        raise TudError(
            f"has dimension {levels(value)} ({value.num_qubits} qubit(s)), but the system has "
            f"{channel.dimension} ({channel.num_qubits} qubit(s))"
        )
    return value
