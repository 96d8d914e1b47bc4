"""Quantum channels, as validated Kraus operators."""

from __future__ import annotations

import dataclasses
import sys
from collections.abc import Iterable, Sequence
from typing import Any

import cirq
import numpy as np

from cirq_tud import limits
from cirq_tud.errors import TudError, brief, located, real_number
from cirq_tud.model import (
    completeness,
    conversions,
    named_channels,
    operations,
    registers,
    superoperators,
)
from cirq_tud.model.expressions import Parameters, to_number
from cirq_tud.model.operators import (
    Encoded,
    Operator,
    levels,
    norm_bound,
)
from cirq_tud.model.superoperators import TYPED_TOLERANCE

# Each operator costs circuits or ancillas, and no number of shots could see a weight this small.
_NULL_WEIGHT = 1e-11
_MAX_OPERATORS = 4**limits.MAX_SUPEROPERATOR_QUBITS


@dataclasses.dataclass(frozen=True, eq=False)
class Channel:
    """The map ρ → Σ A ρ A†. Build one with the class methods, which validate it.

    Attributes:
        kraus: The operators A.
        notes: What was repaired or dropped on the way in.
        dropped_weight: Σ ‖A‖² over the numerically null operators that were dropped.
        register: The qubits in order, if the operators named them.
    """

    kraus: tuple[Operator | Encoded, ...]
    notes: tuple[str, ...] = ()
    dropped_weight: float = 0.0
    register: registers.Register | None = None

    @property
    def num_qubits(self) -> int:
        return self.kraus[0].num_qubits

    @property
    def dimension(self) -> int:
        return levels(self.kraus[0])

    @classmethod
    def from_kraus(
        cls, operators: Iterable[Any], *, parameters: Parameters | None = None
    ) -> Channel:
        """From matrices, Pauli sums or block encodings with Σ A†A = I.

        A set within 1e-3 of that is repaired, and `notes` says by how much.
        """
        values = _as_list(operators, "Kraus operators")
        kraus = _convert_all(values, parameters, "Kraus operator")
        kraus, notes = completeness.trace_preserving(kraus)
        weights = [norm_bound(operator) ** 2 for operator in kraus]
        null = [weight for weight in weights if 0 < weight < _NULL_WEIGHT]
        if null:
            notes.append(
                f"Dropped {len(null)} numerically null Kraus operator(s) of total weight "
                f"{sum(null):.1e}."
            )
        kept = (a for a, weight in zip(kraus, weights, strict=True) if weight >= _NULL_WEIGHT)
        return cls(tuple(kept), tuple(notes), sum(null), registers.common(values))

    @classmethod
    def named(cls, name: str, /, **values: float) -> Channel:
        """A built-in channel, such as `Channel.named("amplitude_damping", gamma=0.3)`."""
        return cls.from_kraus(named_channels.named_kraus(name, values))

    @classmethod
    def from_unitaries(
        cls,
        unitaries: Iterable[Any],
        probabilities: Iterable[Any],
        *,
        parameters: Parameters | None = None,
    ) -> Channel:
        """The mixture that applies each unitary with its probability."""
        values = _as_list(unitaries, "unitaries")
        weights = [
            real_number(to_number(value, parameters), "each of the probabilities", 0, 1)
            for value in _as_list(probabilities, "probabilities")
        ]
        if len(weights) != len(values):
            raise TudError(f"there are {len(values)} unitaries but {len(weights)} probabilities")
        if abs(sum(weights) - 1) > TYPED_TOLERANCE:
            raise TudError(f"the probabilities must sum to 1, not {sum(weights):.6g}")
        operators = completeness.explicit(_convert_all(values, parameters, "unitary"))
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
        channel = cls.from_kraus(kraus)
        moved = max(misses)
        notes = [f"The unitaries were off by {moved:.1e} and were repaired."] * (moved > 1e-9)
        return dataclasses.replace(
            channel, notes=(*notes, *channel.notes), register=registers.common(values)
        )

    @classmethod
    def from_choi(
        cls, choi: Any, *, convention: str, parameters: Parameters | None = None
    ) -> Channel:
        """From a Choi matrix of trace d, ordered as "cirq", "qiskit" or "qutip" orders it."""
        matrix = conversions.to_square(choi, parameters)
        return cls.from_kraus(superoperators.choi_to_kraus(matrix, convention))

    @classmethod
    def from_superoperator(
        cls, superoperator: Any, *, convention: str, parameters: Parameters | None = None
    ) -> Channel:
        """From the matrix that acts on vec(ρ), stacked as "cirq", "qiskit" or "qutip" does."""
        matrix = conversions.to_square(superoperator, parameters)
        return cls.from_kraus(superoperators.superoperator_to_kraus(matrix, convention))

    @classmethod
    def from_lindbladian(
        cls,
        hamiltonian: Any = None,
        jumps: Iterable[Any] = (),
        *,
        time: float,
        parameters: Parameters | None = None,
    ) -> Channel:
        """Evolution under dρ/dt = −i[H, ρ] + Σ (L ρ L† − {L†L, ρ} / 2) for the time."""
        values = _as_list(jumps, "jumps", allow_empty=True)
        if hamiltonian is None and not values:
            raise TudError("a Lindbladian needs a hamiltonian or at least one jump")
        register = registers.common([hamiltonian, *values])
        operators = completeness.explicit(_convert_all(values, parameters, "jump", register))
        with located("hamiltonian"):
            if hamiltonian is None:
                energy = operators[0].times(0)
            else:
                energy = conversions.to_operator(hamiltonian, parameters, register)
            if not energy.is_hermitian:
                raise TudError("must be Hermitian; put losses in the jumps")
            if operators and operators[0].dimension != energy.dimension:
                raise TudError(
                    f"has dimension {energy.dimension}, but the jumps {operators[0].dimension}"
                )
        superoperators.check_dimension(energy.dimension)
        kraus = superoperators.lindbladian_to_kraus(
            completeness.unpadded(energy),
            [completeness.unpadded(operator) for operator in operators],
            real_number(to_number(time, parameters), "time", 0),
        )
        return dataclasses.replace(cls.from_kraus(kraus), register=register)

    def then(self, later: Any) -> Channel:
        """This channel, followed by another."""
        other = to_channel(later)
        if other.dimension != self.dimension:
            raise TudError(f"cannot compose dimensions {self.dimension} and {other.dimension}")
        if self.register and other.register and list(self.register) != list(other.register):
            raise TudError("cannot compose channels on different qubits; see `tensor`")
        combined = self._combined(other, lambda first, second: second @ first)
        return dataclasses.replace(combined, register=self.register or other.register)

    def tensor(self, right: Any) -> Channel:
        """This channel on the first qubits, and another on the rest."""
        other = to_channel(right)
        if self.dimension * other.dimension > 2**limits.MAX_DENSE_QUBITS:
            raise TudError(f"a tensor product may have {limits.MAX_DENSE_QUBITS} qubits at most")
        qubits = [*(self.register or ()), *(other.register or ())]
        named = len(set(qubits)) == self.num_qubits + other.num_qubits
        return dataclasses.replace(
            self._combined(other, np.kron), register=qubits if named else None
        )

    def _combined(self, other: Channel, product: Any) -> Channel:
        if len(self.kraus) * len(other.kraus) > 64 * _MAX_OPERATORS:
            raise TudError("the combined channel has too many Kraus operators to multiply out")
        firsts, seconds = (
            [completeness.unpadded(a) for a in completeness.explicit(c.kraus)]
            for c in (self, other)
        )
        kraus = [product(first, second) for first in firsts for second in seconds]
        stacked = np.array([operator.ravel() for operator in kraus if operator.any()])
        _, weights, basis = np.linalg.svd(stacked, full_matrices=False)
        if np.sum(weights > 1e-9) < len(stacked):  # Dependent operators: fewer will do.
            kraus = list((weights[:, None] * basis).reshape(-1, *kraus[0].shape))
        channel = Channel.from_kraus(kraus)
        return Channel(
            channel.kraus,
            self.notes + other.notes + channel.notes,
            self.dropped_weight + other.dropped_weight + channel.dropped_weight,
        )


def to_channel(value: Any) -> Channel:
    channel = recognize_channel(value)
    if channel is None:
        raise TudError(f"expected a channel or a list of Kraus operators, not {brief(value)}")
    return channel


def recognize_channel(value: Any, parameters: Parameters | None = None) -> Channel | None:
    """The channel that the value stands for, or None if it can only be a single operator."""
    if isinstance(value, Channel):
        return value
    if conversions.is_cirq_paulis(value):
        return None
    if isinstance(value, cirq.Gate | cirq.Operation):
        value = cirq.resolve_parameters(value, dict(parameters or {}))
        if cirq.num_qubits(value) > limits.MAX_DENSE_QUBITS or not cirq.has_kraus(value):
            raise TudError(f"{brief(value)} has no Kraus operators; resolve its parameters")
        return _from_cirq(value)
    if getattr(value, "issuper", False):  # QuTiP
        readers = {"super": Channel.from_superoperator, "choi": Channel.from_choi}
        if value.superrep not in readers:
            raise TudError(f"convert QuTiP's {value.superrep!r} form with qutip.to_super first")
        return readers[value.superrep](value, convention="qutip")
    if hasattr(value, "is_cptp"):  # Qiskit
        return Channel.from_superoperator(_qiskit_superoperator(value), convention="qiskit")
    if isinstance(value, np.ndarray):
        return Channel.from_kraus(value, parameters=parameters) if value.ndim == 3 else None
    if isinstance(value, list | tuple) and value and not _is_row(value[0]):
        return Channel.from_kraus(value, parameters=parameters)
    return None


def _from_cirq(value: cirq.Gate | cirq.Operation) -> Channel:
    operation = value.on(*cirq.LineQid.for_gate(value)) if isinstance(value, cirq.Gate) else value
    kraus = [operations.unitary_of(operation)] if cirq.has_unitary(value) else cirq.kraus(value)
    order = sorted(operation.qubits)
    channel = Channel.from_kraus([operations.in_order(a, operation.qubits, order) for a in kraus])
    return channel if isinstance(value, cirq.Gate) else dataclasses.replace(channel, register=order)


def _qiskit_superoperator(channel: Any) -> np.ndarray:
    # Whoever holds such a channel has imported this module, which converts between its forms.
    return sys.modules["qiskit.quantum_info"].SuperOp(channel).data


def _is_row(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim < 2
    if isinstance(value, list | tuple):
        return not (value and isinstance(value[0], list | tuple | np.ndarray))
    return isinstance(value, int | float | complex)


def _as_list(values: Any, what: str, allow_empty: bool = False) -> list[Any]:
    if isinstance(values, str | dict) or not isinstance(values, Iterable):
        raise TudError(f"the {what} must be a list, not {brief(values)}")
    items = list(values)
    if not (items or allow_empty) or len(items) > _MAX_OPERATORS:
        raise TudError(f"there must be 1 to {_MAX_OPERATORS} {what}, not {len(items)}")
    return items


def _convert_all(
    values: Sequence[Any],
    parameters: Parameters | None,
    what: str,
    register: registers.Register | None = None,
) -> list[Operator | Encoded]:
    register = register or registers.common(values)
    operators: list[Operator | Encoded] = []
    for number, value in enumerate(values, start=1):
        with located(f"{what} {number}"):
            if not isinstance(value, Encoded):
                value = conversions.to_operator(value, parameters, register)
            if operators and levels(value) != levels(operators[0]):
                raise TudError(f"has dimension {levels(value)}, the first {levels(operators[0])}")
            operators.append(value)
    return operators
