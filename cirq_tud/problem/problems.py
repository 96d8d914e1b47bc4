"""A channel or operator, a state and observables: the question that gets compiled."""

from __future__ import annotations

import functools
import hashlib
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from cirq_tud._util import limits, progress
from cirq_tud._util.threads import single_threaded
from cirq_tud.errors import TudError, brief, located
from cirq_tud.problem import factors, sectors, states, trace_defect
from cirq_tud.problem.channels import Channel, recognize_channel
from cirq_tud.problem.fingerprints import DIGITS, content
from cirq_tud.problem.forms.bare_channel import BareChannel
from cirq_tud.problem.forms.kraus_set import KrausSet
from cirq_tud.problem.kraus import OutOfReachError
from cirq_tud.problem.levels import Levels
from cirq_tud.problem.notation.expressions import Parameters
from cirq_tud.problem.operators import (
    Encoded,
    Operator,
    eigenvalue_range,
    factors_of,
    known_operator,
    norm_bound,
)
from cirq_tud.problem.reading import contractions, exponentials, initial_states, level_input
from cirq_tud.problem.reading.exponentials import as_contraction
from cirq_tud.problem.reading.observables import stated_width, to_observables

# Below this, sums of squares lose digits to underflow.
_LEAST_FULL_DOUBLE = 1e-290


class Problem:
    """Asks for Tr(O Λ(ρ)) for each observable O, or for <A†OA> if given one contraction A.

    Args:
        channel: A `Channel`, a list of Kraus operators, or a channel of Cirq, QuTiP or Qiskit.
            Or a Cirq circuit with noise or resets. Or one operator: a matrix, a Pauli sum, a
            unitary circuit or a `BlockEncoding`. Or `{"hamiltonian": H, "beta": β}` for exp(−βH),
            or `{"hamiltonian": H, "time": t}` for exp(−iHt), where H need not be Hermitian.
        state: A word over `0 1 + - r l`, a vector, a density matrix, or a circuit that prepares
            the state from |0…0>. With `levels`, also a level.
        observables: One Hermitian operator or block encoding of one, a list of them, or a mapping
            from names to them. "populations" stands for the projectors on all levels.
        parameters: Values for the names in text and SymPy expressions.
        sites: The number of qubits. A channel that only numbers its sites takes it from here, or
            else from the state, or else from the observables.
        levels: For text such as "a† a" or "|0><1|": a number of levels, a list of their names, or
            a mapping from subsystems to either. By default, those of the channel.
        normalize: For one operator, whether to ask for <A†OA> / <A†A>. By default, only for an
            exponential.

    Attributes:
        notes: What was repaired or dropped on the way in. See also `Channel.kraus_notes`.

    Raises:
        TudError: If a part is not valid, is too large, or does not fit the others.
    """

    @progress.task("reading the problem")
    @single_threaded()
    def __init__(
        self,
        channel: Any,
        state: Any,
        observables: Any,
        *,
        parameters: Parameters | None = None,
        sites: int | None = None,
        levels: Any = None,
        normalize: bool | None = None,
    ) -> None:
        space = level_input.to_levels(levels, parameters)
        is_exponential = exponentials.is_exponential(channel)
        self.channel, self.is_channel = _process(channel, space, parameters)
        if normalize is True and self.channel.trace_defect:
            raise TudError(
                "normalize is for one operator: for a first-order step, add the identity to the "
                "observables, and divide by its value"
            )
        self.normalize = _normalizes(normalize, self.is_channel, default=is_exponential)
        space = self.channel.levels
        if self.channel.is_open and sites is None:
            with located("observables"):
                observables = level_input.listed(observables)  # They may come from a generator.
            sites = _width(self.channel, state, observables, parameters)
        factor = 1.0
        with located("channel" if self.is_channel else "operator"):
            self.channel = self.channel.on_sites(sites)
        dimension = self.channel.dimension
        with located("state"):
            self.state = initial_states.to_state(
                level_input.state(state, space), dimension, parameters, self.channel.register
            )
        if is_exponential:
            with located("operator"):
                self.channel, factor = self._exponentiated(channel, parameters)
        with located("observables"):
            observables = level_input.observables(observables, space, dimension, parameters)
            self.observables, repairs = to_observables(observables, self.channel, parameters)
            if factor != 1:
                self.observables = {n: _times(o, factor) for n, o in self.observables.items()}
        self._check_subsystems()
        self.notes = (*self.channel.notes, *self.state.notes, *repairs)

    def with_kraus(
        self,
        kraus: Iterable[Operator | Encoded],
        state: states.State | None = None,
        observables: Mapping[str, Operator | Encoded] | None = None,
    ) -> Problem:
        """Internal: the problem with other Kraus operators, unchecked.

        Args:
            kraus: The operators, which need not preserve the trace.
            state: A state to replace this problem's, if the operators have another dimension.
            observables: Observables to replace this problem's, for the same reason.

        Returns:
            The new problem, with this one's dropped weight and defect, and without notes.

        Raises:
            TudError: If this problem's Kraus operators are too many or too large to compute.
        """
        new = Problem.__new__(Problem)
        form = KrausSet(tuple(kraus), self.channel.dropped_weight, self.channel.trace_defect)
        new.channel = Channel.of(BareChannel(form))
        new.state, new.observables = state or self.state, dict(observables or self.observables)
        new.is_channel, new.normalize, new.notes = self.is_channel, self.normalize, ()
        new.ranges = self.ranges
        return new

    @property
    def num_qubits(self) -> int:
        """The qubits that hold the system."""
        return self.channel.num_qubits

    @functools.cached_property
    @single_threaded()
    def ranges(self) -> dict[str, tuple[float, float]]:
        """Internal: by observable, bounds on the least and the greatest value that it can have."""
        ranges = {name: eigenvalue_range(value) for name, value in self.observables.items()}
        if self.is_channel or self.normalize:
            defect = self.channel.trace_defect  # The trace is within this of 1.
            return {n: (a - defect * abs(a), b + defect * abs(b)) for n, (a, b) in ranges.items()}
        # One operator leaves between none and ‖A‖² of the state.
        most = norm_bound(self.channel.kraus[0]) ** 2
        return {name: (most * min(a, 0), most * max(b, 0)) for name, (a, b) in ranges.items()}

    @property
    def defect_bounds(self) -> dict[str, float]:
        """Internal: by observable, what a first-order channel's defect adds to its bound."""
        distance = trace_defect.distance_from_channel(self.channel.trace_defect)
        return {n: distance * norm_bound(o) for n, o in self.observables.items() if distance}

    def exact_values(self) -> dict[str, float | None]:
        """Each observable's value by linear algebra. First-order operators are taken as given.

        Returns:
            The values by name; None where the system or its Kraus operators are too large, or
            where a normalised value's denominator is 0.

        Raises:
            TudError: If a Liouvillian that was given whole does not generate a channel.
        """
        if not self.normalize:
            return dict(self._exact_values)
        weight = self.denominator or self._weight_in_sector()
        return {
            name: value / weight if value is not None and weight else None
            for name, value in self._exact_values.items()
        }

    @functools.cached_property
    @single_threaded()
    def denominator(self) -> float | None:
        """Internal: <A†A> if the values are normalised, and otherwise 1.

        It is 0 if lost in rounding, and None if the system is too large to compute it.
        """
        if not self.normalize:
            return 1.0
        operator = known_operator(self.channel.kraus[0])
        if operator is None or self.num_qubits > limits.MAX_STATE_QUBITS:
            return None
        total = sum(
            p * float(np.linalg.norm(operator.apply(states.to_vector(pure, self.num_qubits)))) ** 2
            for p, pure in self.state.components
        )
        return total if total > sectors.LEAST_WEIGHT * norm_bound(operator) ** 2 else 0.0

    @single_threaded()
    def _weight_in_sector(self) -> float:
        """<A†A> if it is clear of rounding in the state's own block of a matrix A; else 0.

        No circuit could measure it beside the larger blocks, but the exact values need only this.
        """
        (operator,) = self.channel.kraus
        if not isinstance(operator, Operator) or operator.is_pauli_sum:
            return 0.0
        columns = sectors.amplitudes(self.state, self.num_qubits, len(operator.matrix))
        inside = sectors.reached(operator.matrix, columns, rounding=0)
        norm = np.linalg.norm(operator.matrix[np.ix_(inside, inside)], 2)
        total = float(np.linalg.norm(operator.matrix @ columns)) ** 2
        return total if total > max(sectors.LEAST_WEIGHT * norm**2, _LEAST_FULL_DOUBLE) else 0.0

    @functools.cached_property
    @progress.task("exact values")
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
        for probability, pure in progress.track(self.state.components, "states"):
            vector = states.to_vector(pure, self.num_qubits)
            for image in (operator.apply(vector) for operator in kraus if operator is not None):
                for name, observable in known.items():
                    value = np.vdot(image, observable.apply(image))
                    totals[name] += probability * float(value.real)
        return {name: totals.get(name) for name in observables}

    @functools.cached_property
    @single_threaded()
    def fingerprint(self) -> str:
        """A hash of the content, which computes no Kraus operators."""
        state = [(round(p, DIGITS), content(pure)) for p, pure in self.state.hashed_components()]
        observables = [(name, content(value)) for name, value in self.observables.items()]
        parts = self.is_channel, self.channel.content, state, observables
        # Only where it is set, so that the keys of stored sweeps stay as they are.
        text = repr((*parts, "normalized") if self.normalize else parts)
        return hashlib.sha256(text.encode()).hexdigest()

    def __repr__(self) -> str:
        what = self.channel.form if self.is_channel else "one operator"
        return f"<Problem: {what} on {self.num_qubits} qubit(s); {', '.join(self.observables)}>"

    def _exponentiated(
        self, table: Mapping[str, Any], parameters: Parameters | None
    ) -> tuple[Channel, float]:
        """Replaces the channel's one operator, H, by the exponential that the table asks for.

        Returns the new channel, and the factor by which observables must be multiplied.
        """
        (energy,) = self.channel.kraus
        assert isinstance(energy, Operator)
        operator, factor, notes = as_contraction(
            table, energy, self.state, parameters, self.normalize
        )
        return Channel.of(self.channel, form=KrausSet((operator,)), notes=tuple(notes)), factor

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


def _process(
    value: Any, space: Levels | None, parameters: Parameters | None
) -> tuple[Channel, bool]:
    """The channel, and False if it holds one operator that need not preserve the trace.

    For an exponential that operator is H, until the system's width is known.
    """
    with located("operator"):
        if exponentials.is_exponential(value):
            given = exponentials.hamiltonian_of(value, space, parameters)
            return Channel.of(given).on_levels(space), False
        value = level_input.operators(value, space, parameters)
    with located("channel"):
        if (recognized := recognize_channel(value, parameters)) is not None:
            return recognized.on_levels(space), True
    with located("operator"):
        return Channel.of(contractions.from_operator(value, parameters)).on_levels(space), False


def _normalizes(given: Any, is_channel: bool, default: bool) -> bool:
    if given is not None and not isinstance(given, bool | np.bool_):
        raise TudError(f"normalize must be true or false, not {brief(given)}")
    if given and is_channel:
        raise TudError("normalize is for one operator: a channel keeps the trace at 1")
    return default if given is None else bool(given)


def _times(observable: Operator | Encoded, factor: float) -> Operator:
    if not isinstance(observable, Operator):
        raise TudError("a block encoding cannot take the operator's scale: normalize the values")
    return observable.times(factor)


def _width(channel: Channel, state: Any, observables: Any, parameters: Parameters | None) -> int:
    """The number of qubits of a problem whose channel names its sites only by number."""
    with located("state"):
        width = initial_states.stated_width(state, parameters)
    if width is None:
        with located("observables"):
            width = stated_width(level_input.without_populations(observables), parameters)
    if width is None:
        if channel.register is None:
            raise TudError("no part of the problem says how many sites there are: give `sites`")
        width = initial_states.least_width(state)
    # A state or observable that is too narrow is refused later, by a message that names it.
    return max(width, channel.num_qubits)


def _is_on_qubits(observable: Operator | Encoded, dimension: int, used_levels: int) -> bool:
    """Whether an observable acts on the padded qubits, and not on the channel's levels."""
    if math.prod(factors_of(observable)) == used_levels:
        return False
    if not isinstance(observable, Operator):
        return True
    is_padded = observable.is_pauli_sum or observable.dimension != dimension
    return is_padded and bool(observable.support())
