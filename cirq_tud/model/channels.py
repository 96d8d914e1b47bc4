"""Quantum channels, as validated Kraus operators."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import cirq
import numpy as np

from cirq_tud import limits
from cirq_tud.errors import TudError, brief, located, real_number
from cirq_tud.model import (
    completeness,
    conversions,
    foreign,
    foreign_channels,
    lindbladians,
    named_channels,
    operator_lists,
    precision,
    products,
    registers,
    superoperators,
)
from cirq_tud.model.expressions import Parameters, Watched, to_number
from cirq_tud.model.factors import Factors
from cirq_tud.model.factors import common as common_factors
from cirq_tud.model.kraus import MAX_OPERATORS, require_room
from cirq_tud.model.operators import (
    Encoded,
    Operator,
    factors_of,
    known_operator,
    levels,
    norm_bound,
)
from cirq_tud.model.precision import TYPED_TOLERANCE
from cirq_tud.threads import single_threaded

# Each operator costs circuits or ancillas, and no number of shots could see a weight this small.
_NULL_WEIGHT = 1e-11


@dataclasses.dataclass(frozen=True, eq=False)
class Channel:
    """The map ρ → Σ A ρ A†. Build one with the class methods, which validate it.

    Attributes:
        kraus: The operators A.
        notes: What was repaired or dropped on the way in.
        dropped_weight: Σ ‖A‖² over the numerically null operators that were dropped.
        register: The qubits in order, if the operators named them.
        factors: The levels of each subsystem, if the operators came with them.
    """

    kraus: tuple[Operator | Encoded, ...]
    notes: tuple[str, ...] = ()
    dropped_weight: float = 0.0
    register: registers.Register | None = None
    factors: Factors = ()

    @property
    def num_qubits(self) -> int:
        return self.kraus[0].num_qubits

    @property
    def dimension(self) -> int:
        return levels(self.kraus[0])

    @classmethod
    def of_kraus(
        cls, operators: Iterable[Operator | Encoded], dropped_weight: float = 0.0
    ) -> Channel:
        """For the compiler's own use: these operators, unchecked."""
        return cls(tuple(operators), dropped_weight=dropped_weight)

    @classmethod
    @single_threaded()
    def from_kraus(cls, operators: Any, *, parameters: Parameters | None = None) -> Channel:
        """The channel of these Kraus operators.

        Args:
            operators: Matrices, Pauli sums or block encodings with Σ A†A = I. A set within 1e-3
                of that is repaired, and `notes` says by how much.
            parameters: Values for the names in text and SymPy expressions.

        Returns:
            The channel, without operators that are numerically null.

        Raises:
            TudError: If the operators do not preserve the trace, or are too large.
        """
        if (whole := _whole_channel(operators, parameters)) is not None:
            return whole
        values = operator_lists.as_list(operators, "Kraus operators")
        register = registers.common(values)
        given = operator_lists.convert(values, parameters, "Kraus operator", register)
        kraus, notes = completeness.trace_preserving(given)
        notes += [note for value in given if isinstance(value, Encoded) for note in value.notes]
        floor = max(_NULL_WEIGHT, precision.rounding_of(values) / 4)
        return _without_null(kraus, floor)._amended(
            notes, register, common_factors(map(factors_of, given))
        )

    @classmethod
    @single_threaded()
    def named(cls, name: str, /, **values: float) -> Channel:
        """A built-in channel, such as `Channel.named("amplitude_damping", gamma=0.3)`.

        Args:
            name: One of those that docs/problem-file.md lists.
            values: Its parameters, as Cirq defines them.

        Returns:
            The channel.

        Raises:
            TudError: If the name or a parameter is unknown, missing or out of range.
        """
        return cls.from_kraus(named_channels.named_kraus(name, values))

    @classmethod
    @single_threaded()
    def from_unitaries(
        cls, unitaries: Any, probabilities: Any, *, parameters: Parameters | None = None
    ) -> Channel:
        """The mixture that applies each unitary with its probability.

        Args:
            unitaries: Operators within 1e-3 of unitary.
            probabilities: One for each, with a sum within 1e-3 of 1.
            parameters: Values for the names in text and SymPy expressions.

        Returns:
            The channel with the Kraus operators √p U.

        Raises:
            TudError: If an operator is not unitary, or the probabilities do not fit.
        """
        values = operator_lists.as_list(unitaries, "unitaries")
        weights = _probabilities(probabilities, parameters)
        if len(weights) != len(values):
            raise TudError(f"there are {len(values)} unitaries but {len(weights)} probabilities")
        if abs(sum(weights) - 1) > TYPED_TOLERANCE:
            raise TudError(f"the probabilities must sum to 1, not {sum(weights):.6g}")
        register = registers.common(values)
        operators = completeness.explicit(
            operator_lists.convert(values, parameters, "unitary", register)
        )
        misses = [completeness.incompleteness([operator])[0] for operator in operators]
        for number, miss in enumerate(misses, start=1):
            if miss > TYPED_TOLERANCE:
                raise TudError(
                    f"unitary {number} is not unitary; give such operators as Kraus ones"
                )
        kraus = [
            completeness.nearest_unitary(operator).times(weight**0.5)
            for operator, weight in zip(operators, weights, strict=True)
        ]
        notes = []
        if max(misses) > 1e-9:
            notes.append(f"The unitaries were off by {max(misses):.1e} and were repaired.")
        factors = common_factors(map(factors_of, operators))
        return cls.from_kraus(kraus)._amended(notes, register, factors)

    @classmethod
    def from_choi(
        cls,
        choi: Any,
        *,
        convention: str | None = None,
        nearest: bool = False,
        parameters: Parameters | None = None,
    ) -> Channel:
        """The channel of a Choi matrix of trace d.

        Args:
            choi: The matrix, or a channel of QuTiP or Qiskit, which is read as its type says.
            convention: For a matrix: "cirq" orders it output ⊗ input; "qiskit" and "qutip",
                input ⊗ output.
            nearest: Whether to take the channel whose Choi matrix is nearest in Frobenius norm,
                as a measured matrix needs. `notes` says how far that is.
            parameters: Values for the names in text and SymPy expressions.

        Returns:
            The channel, with orthogonal Kraus operators, heaviest first.

        Raises:
            TudError: If the map is more than 1e-3 from a channel, and `nearest` is not set.
        """
        return _from_map(choi, superoperators.from_choi, convention, nearest, parameters)

    @classmethod
    def from_superoperator(
        cls,
        superoperator: Any,
        *,
        convention: str | None = None,
        nearest: bool = False,
        parameters: Parameters | None = None,
    ) -> Channel:
        """The channel of the matrix that acts on vec(ρ).

        Args:
            superoperator: The matrix, or a channel of QuTiP or Qiskit, read as its type says.
            convention: For a matrix: "cirq" stacks the rows of ρ; "qiskit" and "qutip", its
                columns.
            nearest: As in `from_choi`.
            parameters: Values for the names in text and SymPy expressions.

        Returns:
            The channel, with orthogonal Kraus operators, heaviest first.

        Raises:
            TudError: If the map is more than 1e-3 from a channel, and `nearest` is not set.
        """
        read = superoperators.from_superoperator
        return _from_map(superoperator, read, convention, nearest, parameters)

    @classmethod
    @single_threaded()
    def from_lindbladian(
        cls,
        hamiltonian: Any = None,
        jumps: Any = (),
        *,
        time: float | str,
        parameters: Parameters | None = None,
    ) -> Channel:
        """Evolution under dρ/dt = −i[H, ρ] + Σ (L ρ L† − {L†L, ρ} / 2), with H and L constant.

        Args:
            hamiltonian: H, or a whole Liouvillian as a QuTiP superoperator.
            jumps: One operator L, or a list of them. QuTiP's dissipators are added as they are.
            time: How long the evolution lasts.
            parameters: Values for the names in text and SymPy expressions.

        Returns:
            The channel, with orthogonal Kraus operators, heaviest first.

        Raises:
            TudError: If H is not Hermitian, anything depends on time, or there are more than 32
                levels.
        """
        in_operators = Watched(parameters)
        duration = real_number(to_number(time, parameters), "time", 0)
        generator = lindbladians.to_generator(hamiltonian, jumps, duration, in_operators)
        kraus, repairs = superoperators.to_kraus(
            superoperators.evolved(generator.superoperator, duration)
        )
        notes = lindbladians.held_constant(in_operators.used, time)
        return cls.from_kraus(kraus)._amended(
            [*notes, *generator.notes, *repairs], generator.register, generator.factors
        )

    @single_threaded()
    def then(self, later: Any) -> Channel:
        """This channel, followed by another.

        Args:
            later: A channel in any form that `Problem` takes, or one unitary.

        Returns:
            The composition.

        Raises:
            TudError: If the two act on different systems, or the result is too large.
        """
        other = to_channel(later)
        if other.dimension != self.dimension:
            raise TudError(f"cannot compose dimensions {self.dimension} and {other.dimension}")
        if self.register and other.register and list(self.register) != list(other.register):
            raise TudError("cannot compose channels on different qubits; see `tensor`")
        factors = common_factors([self.factors, other.factors])
        channel = Channel.from_kraus(products.composed(self._matrices(), other._matrices()))
        return channel._made_of(self, other, self.register or other.register, factors)

    @single_threaded()
    def tensor(self, right: Any) -> Channel:
        """This channel on the first qubits, and another on the rest.

        Args:
            right: A channel in any form that `Problem` takes, or one unitary.

        Returns:
            The tensor product, with a Kraus operator for each pair of theirs.

        Raises:
            TudError: If the result is too large.
        """
        other = to_channel(right)
        dimension = self.dimension * other.dimension
        if dimension > 2**limits.MAX_DENSE_QUBITS:
            raise TudError(f"a tensor product may have {limits.MAX_DENSE_QUBITS} qubits at most")
        require_room(self._most_operators() * other._most_operators(), dimension)
        # Products of complete, independent sets are so too, and only the small sets are checked.
        lefts, rights = (products.independent(side._matrices()) for side in (self, other))
        if len(lefts) * len(rights) > MAX_OPERATORS:
            raise TudError(
                f"the tensor product has {len(lefts) * len(rights):,} Kraus operators, and the "
                f"limit is {MAX_OPERATORS:,}"
            )
        kraus = [Operator(np.kron(a, b)) for a in lefts for b in rights]
        qubits = [*(self.register or ()), *(other.register or ())]
        named = len(set(qubits)) == self.num_qubits + other.num_qubits
        factors = (*(self.factors or [self.dimension]), *(other.factors or [other.dimension]))
        channel = _without_null(kraus, _NULL_WEIGHT)
        return channel._made_of(self, other, qubits if named else None, factors)

    def _most_operators(self) -> int:
        return min(len(self.kraus), self.dimension**2)

    def _matrices(self) -> np.ndarray:
        """The operators, stacked, and complete even where block encodings were nearly so."""
        operators: Sequence[Operator | Encoded] = completeness.explicit(self.kraus)
        if operators[0].num_qubits <= limits.MAX_DENSE_QUBITS:
            require_room(len(operators), self.dimension)
        if any(isinstance(operator, Encoded) for operator in self.kraus):
            operators, _ = completeness.trace_preserving(list(operators))
        return np.array([completeness.unpadded(a) for a in completeness.explicit(operators)])

    def _amended(
        self, notes: Iterable[str], register: registers.Register | None, factors: Factors
    ) -> Channel:
        """With earlier notes, and what the input said of its subsystems."""
        return dataclasses.replace(
            self, notes=(*notes, *self.notes), register=register, factors=factors
        )

    def _made_of(
        self, first: Channel, second: Channel, register: registers.Register | None, factors: Factors
    ) -> Channel:
        dropped = first.dropped_weight + second.dropped_weight + self.dropped_weight
        channel = self._amended(first.notes + second.notes, register, factors)
        return dataclasses.replace(channel, dropped_weight=dropped)


def to_channel(value: Any) -> Channel:
    return recognize_channel(value) or Channel.from_kraus([value])


def recognize_channel(value: Any, parameters: Parameters | None = None) -> Channel | None:
    """The channel that the value stands for, or None if it can only be a single operator."""
    if operator_lists.is_list(value):
        return Channel.from_kraus(value, parameters=parameters)
    return _whole_channel(value, parameters)


def _whole_channel(value: Any, parameters: Parameters | None) -> Channel | None:
    """The channel of one object whose type is that of a channel."""
    if isinstance(value, Channel):
        return value
    if foreign.is_superoperator(value):
        return Channel.from_superoperator(value)
    if conversions.is_cirq_paulis(value) or not isinstance(value, cirq.Gate | cirq.Operation):
        return None
    if isinstance(value, cirq.BaseDensePauliString) and (
        len(value) > limits.MAX_DENSE_QUBITS or not cirq.has_unitary(value)
    ):
        return None
    value = cirq.resolve_parameters(value, dict(parameters or {}))
    operation = value.on(*cirq.LineQid.for_gate(value)) if isinstance(value, cirq.Gate) else value
    if isinstance(operation, cirq.PauliString) and isinstance(value, cirq.Gate):
        operation = cirq.GateOperation(value, cirq.LineQid.for_gate(value))  # Keeps its I's.
    order = sorted(operation.qubits)
    return Channel.from_kraus(foreign_channels.cirq_kraus(operation))._amended(
        (), None if isinstance(value, cirq.Gate) else order, cirq.qid_shape(order)
    )


@single_threaded()
def _from_map(
    value: Any,
    read: Callable[[np.ndarray, str | None], np.ndarray],
    convention: str | None,
    nearest: bool,
    parameters: Parameters | None,
) -> Channel:
    if not isinstance(nearest, bool | np.bool_):
        raise TudError(f"nearest must be true or false, not {brief(nearest)}")
    if isinstance(value, Channel | cirq.Gate | cirq.Operation):
        raise TudError(f"{brief(value)} is a channel already: give it to Problem as it is")
    factors: Factors = ()
    if foreign.is_superoperator(value):
        if not nearest and (held := foreign_channels.qiskit_kraus(value)) is not None:
            return Channel.from_kraus(held)._amended((), None, foreign.factors_of(value))
        tensor, factors = foreign_channels.choi_tensor(value), foreign.factors_of(value)
    else:
        tensor = read(conversions.to_square(value, parameters), convention)
    kraus, notes = superoperators.to_kraus(tensor, precision.rounding_of(value), nearest)
    return Channel.from_kraus(kraus)._amended(notes, None, factors)


def _without_null(kraus: Sequence[Operator | Encoded], floor: float) -> Channel:
    kept, null = [], []
    for operator in kraus:
        known = known_operator(operator)
        # The norm takes a factorisation, so a lower bound goes first.
        is_heavy = known is not None and known.root_mean_square**2 >= floor
        if is_heavy or (weight := norm_bound(operator) ** 2) >= floor:
            kept.append(operator)
        elif weight > 0:
            null.append(weight)
    note = (
        f"Dropped {len(null)} numerically null Kraus operator(s) of total weight {sum(null):.1e}."
    )
    return Channel(tuple(kept), (note,) if null else (), sum(null))


def _probabilities(values: Any, parameters: Parameters | None) -> list[float]:
    is_several = isinstance(values, Iterable) and not isinstance(values, str)
    if isinstance(values, Mapping):
        raise TudError(f"the probabilities must be a list, not {brief(values)}")
    weights = []
    for value in values if is_several else [values]:
        with located("probabilities"):
            weight = real_number(to_number(value, parameters), "each")
        if not -precision.SOLVER_TOLERANCE <= weight <= 1 + precision.SOLVER_TOLERANCE:
            raise TudError(f"each of the probabilities must be between 0 and 1, not {weight:g}")
        weights.append(max(weight, 0.0))
    return weights
