"""A channel or operator, a state and observables: the question that gets compiled."""

from __future__ import annotations

import functools
import hashlib
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from cirq_tud import limits
from cirq_tud.errors import TudError, located
from cirq_tud.model import factors, states
from cirq_tud.model.channels import Channel, recognize_channel
from cirq_tud.model.expressions import Parameters
from cirq_tud.model.fingerprints import DIGITS, content
from cirq_tud.model.kraus import OutOfReachError
from cirq_tud.model.operators import (
    Encoded,
    Operator,
    factors_of,
    known_operator,
    levels,
)
from cirq_tud.model.reading import contractions, initial_states
from cirq_tud.model.reading.observables import by_name, stated_width, to_observables
from cirq_tud.threads import single_threaded


class Problem:
    """Asks for Tr(O Λ(ρ)) for each observable O, or for <A†OA> if given one contraction A.

    Args:
        channel: A `Channel`, a list of Kraus operators, or a channel of Cirq, QuTiP or Qiskit.
            Or a Cirq circuit with noise or resets. Or one operator: a matrix, a Pauli sum, a
            unitary circuit or a `BlockEncoding`.
        state: A word over `0 1 + - r l`, a vector, a density matrix, or a circuit that prepares
            the state from |0…0>.
        observables: One Hermitian operator or block encoding of one, a list of them, or a mapping
            from names to them.
        parameters: Values for the names in text and SymPy expressions.
        sites: The number of qubits. A channel that only numbers its sites takes it from here, or
            else from the state, or else from the observables.

    Attributes:
        notes: What was repaired or dropped on the way in. See also `Channel.kraus_notes`.

    Raises:
        TudError: If a part is not valid, is too large, or does not fit the others.
    """

    @single_threaded()
    def __init__(
        self,
        channel: Any,
        state: Any,
        observables: Any,
        *,
        parameters: Parameters | None = None,
        sites: int | None = None,
    ) -> None:
        with located("channel"):
            recognized = recognize_channel(channel, parameters)
        self.is_channel = recognized is not None
        with located("operator"):
            self.channel = recognized or Channel.of_form(
                *contractions.from_operator(channel, parameters)
            )
        if self.channel.is_open and sites is None:
            with located("observables"):
                observables = by_name(observables)  # They may come from a generator.
            sites = _width(self.channel, state, observables, parameters)
        with located("channel" if self.is_channel else "operator"):
            self.channel = self.channel.on_sites(sites)
        with located("state"):
            self.state = initial_states.to_state(
                state, self.channel.dimension, parameters, self.channel.register
            )
        with located("observables"):
            self.observables, repairs = to_observables(observables, self.channel, parameters)
        self._check_subsystems()
        self.notes = (*self.channel.notes, *self.state.notes, *repairs)

    @classmethod
    def of_parts(
        cls,
        channel: Channel,
        state: states.State,
        observables: Mapping[str, Operator | Encoded],
        *,
        is_channel: bool,
    ) -> Problem:
        """For the compiler's own use: parts that fit each other, unchecked.

        Args:
            channel: The process.
            state: What it acts on.
            observables: By name.
            is_channel: False if the process is one contraction.

        Returns:
            The problem, without notes.
        """
        problem = cls.__new__(cls)
        problem.channel, problem.state, problem.observables = channel, state, dict(observables)
        problem.is_channel, problem.notes = is_channel, ()
        return problem

    def with_kraus(self, kraus: Iterable[Operator | Encoded]) -> Problem:
        """For the compiler's own use: the same question of other operators.

        Args:
            kraus: The operators, which need not preserve the trace.

        Returns:
            The problem, with this one's dropped weight and without notes.

        Raises:
            TudError: If this problem's own Kraus operators are out of reach.
        """
        channel = Channel.of_kraus(kraus, self.channel.dropped_weight)
        return Problem.of_parts(channel, self.state, self.observables, is_channel=self.is_channel)

    @property
    def num_qubits(self) -> int:
        """The qubits that hold the system."""
        return self.channel.num_qubits

    def exact_values(self) -> dict[str, float | None]:
        """Each observable's value by linear algebra.

        Returns:
            The values by name; None where the system or its Kraus operators are too large.

        Raises:
            TudError: If a Liouvillian that was given whole does not generate a channel.
        """
        return dict(self._exact_values)

    @functools.cached_property
    @single_threaded()
    def _exact_values(self) -> dict[str, float | None]:
        try:
            kraus = [known_operator(operator) for operator in self.channel.kraus]
        except OutOfReachError:
            return dict.fromkeys(self.observables)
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
    @single_threaded()
    def fingerprint(self) -> str:
        """A hash of the content, which computes no Kraus operators."""
        state = [(round(p, DIGITS), content(pure)) for p, pure in self.state.hashed_components()]
        observables = [(name, content(value)) for name, value in self.observables.items()]
        parts = self.is_channel, self.channel.content, state, observables
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    def __repr__(self) -> str:
        what = self.channel.form if self.is_channel else "one operator"
        return f"<Problem: {what} on {self.num_qubits} qubit(s); {', '.join(self.observables)}>"

    def _check_subsystems(self) -> None:
        """Refuses parts that split the system differently, as words split it into qubits."""
        dimension = math.prod(self.channel.factors) if self.channel.factors else None
        stated = [self.channel.factors, self.state.factors]
        stated += map(factors_of, self.observables.values())
        split = factors.common(factors.of_size(stated, dimension or self.channel.dimension))
        if factors.fit_qubits(split):
            return
        for _, pure in self.state.components:
            # While only the last subsystem is excited, both ways to count levels agree.
            is_on_qubits = not isinstance(pure, np.ndarray)
            if is_on_qubits and states.reaches_past(pure, self.num_qubits, split[-1]):
                with located("state"):
                    raise factors.misfit(split, "a vector")
        for name, value in self.observables.items():
            if _is_on_qubits(value, self.channel.dimension, math.prod(split)):
                with located(f"observables: {name}"):
                    raise factors.misfit(split, "a matrix")


def _width(channel: Channel, state: Any, observables: Any, parameters: Parameters | None) -> int:
    """The qubits of a problem whose channel only numbers its sites."""
    with located("state"):
        width = initial_states.stated_width(state, parameters)
    if width is None:
        with located("observables"):
            width = stated_width(observables, parameters)
    if width is None:
        if channel.register is None:
            raise TudError("no part of the problem says how many sites there are: give `sites`")
        width = initial_states.least_width(state)
    # A part that is too narrow is refused when it is read, by its own name.
    return max(width, channel.num_qubits)


def _is_on_qubits(observable: Operator | Encoded, dimension: int, used_levels: int) -> bool:
    """Whether it acts on the padded qubits, and not on the levels as the channel counts them."""
    if math.prod(factors_of(observable)) == used_levels:
        return False
    if isinstance(observable, Encoded):
        return True
    return bool(observable.support()) and (
        observable.is_pauli_sum or levels(observable) != dimension
    )
