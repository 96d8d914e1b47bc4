"""A channel or operator, a state and observables: the question that gets compiled."""

from __future__ import annotations

import functools
import hashlib
import math
from collections.abc import Mapping
from typing import Any

import cirq
import numpy as np

from cirq_tud import limits
from cirq_tud.errors import TudError, brief, located
from cirq_tud.model import conversions, paulis, registers, states
from cirq_tud.model.channels import Channel, recognize_channel
from cirq_tud.model.expressions import Parameters
from cirq_tud.model.operators import Encoded, Operator, encoding_error, known_operator, levels
from cirq_tud.model.superoperators import TYPED_TOLERANCE


class Problem:
    """Asks for Tr(O Λ(ρ)) for each observable O, or for <A†OA> if given one contraction A.

    Args:
        channel: A `Channel`, a list of Kraus operators, or a channel of Cirq, QuTiP or Qiskit.
            Or one operator: a matrix, a Pauli sum or a `BlockEncoding`.
        state: A word over `0 1 + - r l`, a vector, a density matrix, or a circuit that prepares
            the state from |0…0>.
        observables: A list of Pauli words, or a mapping from names to Hermitian operators or to
            block encodings of them.
        parameters: Values for the names in text and SymPy expressions.

    Attributes:
        notes: What was repaired or dropped on the way in.
    """

    def __init__(
        self, channel: Any, state: Any, observables: Any, *, parameters: Parameters | None = None
    ) -> None:
        with located("channel"):
            recognized = recognize_channel(channel, parameters)
        self.is_channel = recognized is not None
        with located("operator"):
            self.channel = recognized or _single_operator(channel, parameters)
        with located("state"):
            self.state = states.to_state(
                state, self.channel.dimension, parameters, self.channel.register
            )
        with located("observables"):
            self.observables, repairs = _observables(observables, self.channel, parameters)
        self.notes = (*self.channel.notes, *self.state.notes, *repairs)

    @property
    def num_qubits(self) -> int:
        return self.channel.num_qubits

    def exact_values(self) -> dict[str, float | None]:
        """Each observable's value by linear algebra; None where the system is too large."""
        return dict(self._exact_values)

    @functools.cached_property
    def _exact_values(self) -> dict[str, float | None]:
        kraus = [known_operator(operator) for operator in self.channel.kraus]
        if self.num_qubits > limits.MAX_STATE_QUBITS or None in kraus:
            return dict.fromkeys(self.observables)
        observables = {name: known_operator(value) for name, value in self.observables.items()}
        known = {name: operator for name, operator in observables.items() if operator is not None}
        totals = dict.fromkeys(known, 0.0)
        for probability, pure in self.state.components:
            vector = states.to_vector(pure, self.num_qubits)
            for branch in (operator.apply(vector) for operator in kraus if operator is not None):
                for name, observable in known.items():
                    totals[name] += probability * float(
                        np.vdot(branch, observable.apply(branch)).real
                    )
        return {name: totals.get(name) for name in observables}

    @functools.cached_property
    def fingerprint(self) -> str:
        """A hash of the content, to twelve digits."""
        state = [(round(p, 12), _content(pure)) for p, pure in self.state.components]
        observables = [(name, _content(value)) for name, value in self.observables.items()]
        content = self.is_channel, list(map(_content, self.channel.kraus)), state, observables
        return hashlib.sha256(repr(content).encode()).hexdigest()

    def __repr__(self) -> str:
        what = f"{len(self.channel.kraus)} Kraus operator(s)" if self.is_channel else "one operator"
        return f"<Problem: {what} on {self.num_qubits} qubit(s); {', '.join(self.observables)}>"


def _content(value: Any) -> Any:
    if isinstance(value, Operator) and value.is_pauli_sum:
        return list(value.paulis), _content(np.array(list(value.paulis.values())))
    if isinstance(value, Operator):
        return _content(value.matrix)
    if isinstance(value, np.ndarray):
        size = np.abs(value).max(initial=0) or 1.0
        digits = hashlib.sha256(((value / size).round(12) + 0j).tobytes()).hexdigest()
        return f"{size:.11e}", digits
    if isinstance(value, Encoded):
        return value.alpha, value.error, value.num_qubits, repr(value.query)
    return repr(value)


def _single_operator(value: Any, parameters: Parameters | None) -> Channel:
    register = registers.common([value])
    if not isinstance(value, Encoded):
        value = conversions.to_operator(value, parameters, register)
    known = known_operator(value)
    least = 0.0
    if known is not None:
        # Of a large Pauli sum we know the root mean square of the singular values.
        least = known.norm if known.is_small else math.hypot(*map(abs, known.paulis.values()))
    if least > 1 + 1e-9 + encoding_error(value):
        raise TudError(
            f"is not a contraction: its norm is at least {least:.10g}. Divide it by its norm, "
            "and multiply the results by the square"
        )
    return Channel((value,), register=register)


def _observables(
    values: Any, channel: Channel, parameters: Parameters | None
) -> tuple[dict[str, Operator | Encoded], list[str]]:
    if isinstance(values, str | Encoded) or conversions.is_cirq_paulis(values):
        values = [values]
    if isinstance(values, list | tuple):
        values = {_default_name(value, number): value for number, value in enumerate(values, 1)}
    if not isinstance(values, Mapping) or not values:
        raise TudError(
            f"expected a list of Pauli words or a table of name to operator, not {brief(values)}"
        )
    observables, notes = {}, []
    for name, value in values.items():
        with located(name):
            observable = _observable(value, channel, parameters)
            known = known_operator(observable)
            if known is not None and not known.is_hermitian:
                real, imaginary = known.hermitian_parts()
                if imaginary.norm > TYPED_TOLERANCE * known.norm / 10 or known is not observable:
                    raise TudError("is not Hermitian; measure its Hermitian parts one by one")
                notes.append(
                    f"Observable {name} was {imaginary.norm:.1e} from Hermitian; repaired."
                )
                observable = real
        observables[str(name)] = observable
    return observables, notes


def _default_name(value: Any, number: int) -> str:
    if isinstance(value, str):
        return paulis.parse_word(value)
    is_plain = isinstance(value, cirq.PauliString) and value.coefficient == 1
    return str(value) if is_plain else f"O{number}"


def _observable(value: Any, channel: Channel, parameters: Parameters | None) -> Operator | Encoded:
    register = None
    if (qubits := registers.named_qubits(value)) is not None:
        register = registers.containing(qubits, channel.num_qubits, channel.register)
    if system := registers.own_system(value):
        expected = channel.register or cirq.LineQubit.range(channel.num_qubits)
        if system != list(expected) and not set(system).isdisjoint(expected):
            raise TudError(f"has the system {brief(system)}, and the channel {brief(expected)}")
    if not isinstance(value, Encoded):
        value = conversions.to_operator(value, parameters, register)
    if levels(value) not in (channel.dimension, 2**channel.num_qubits):
        raise TudError(
            f"has dimension {levels(value)} ({value.num_qubits} qubit(s)), but the system has "
            f"{channel.dimension} ({channel.num_qubits} qubit(s))"
        )
    return value
