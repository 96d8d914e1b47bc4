"""Kraus sets from operators, mixtures, Choi matrices, superoperators and Cirq gates."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import cirq
import numpy as np

from cirq_tud._util import limits
from cirq_tud._util.threads import single_threaded
from cirq_tud.errors import TudError, brief, located, real_number
from cirq_tud.problem import completeness, precision, registers, widening
from cirq_tud.problem.factors import Factors
from cirq_tud.problem.factors import common as common_factors
from cirq_tud.problem.forms import kraus_set
from cirq_tud.problem.forms.bare_channel import BareChannel, KrausOperators
from cirq_tud.problem.forms.kraus_set import KrausSet
from cirq_tud.problem.notation.expressions import Parameters, to_number
from cirq_tud.problem.operators import Encoded, Operator, factors_of
from cirq_tud.problem.precision import TYPED_TOLERANCE
from cirq_tud.problem.reading import (
    conversions,
    foreign,
    foreign_channels,
    number_types,
    operator_lists,
)


def from_operators(
    operators: Any, parameters: Parameters | None = None, first_order: bool = False
) -> BareChannel:
    """Reads the arguments of `Channel.from_kraus`."""
    values = operator_lists.as_list(operators, "Kraus operators")
    register = registers.common(values)
    given = operator_lists.convert(values, parameters, "Kraus operator", register)
    floor = max(kraus_set.NULL_WEIGHT, number_types.rounding_of(values) / 4)
    checked = kraus_set.to_first_order if first_order else kraus_set.completed
    return _channel(checked(given, floor), given, register)


def from_unitaries(
    unitaries: Any, probabilities: Any, parameters: Parameters | None
) -> BareChannel:
    """Reads the arguments of `Channel.from_unitaries`."""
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
    errors = [completeness.incompleteness([operator])[0] for operator in operators]
    for number, error in enumerate(errors, start=1):
        if error > TYPED_TOLERANCE:
            raise TudError(f"unitary {number} is not unitary; give such operators as Kraus ones")
    kraus = [
        completeness.nearest_unitary(operator).times(weight**0.5)
        for operator, weight in zip(operators, weights, strict=True)
    ]
    found = kraus_set.completed(kraus)
    if max(errors) > precision.NOTEWORTHY:
        note = f"The unitaries were off by {max(errors):.1e} and were repaired."
        found = found._replace(notes=(note, *found.notes))
    return _channel(found, operators, register)


def _channel(
    found: KrausOperators, given: Sequence[Operator | Encoded], register: registers.Register | None
) -> BareChannel:
    """The channel of the checked operators, on the qubits and subsystems of the given ones."""
    form = KrausSet(found.operators, found.dropped_weight, found.defect)
    register = registers.extended(register, given[0].num_qubits)
    factors = common_factors(map(factors_of, given))
    return BareChannel(form, found.notes, register, factors, all(map(widening.is_open, given)))


@single_threaded()
def from_gate(value: Any, parameters: Parameters | None) -> BareChannel | None:
    """The channel of a Cirq gate or operation; None for anything that is only an operator."""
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
    channel = from_operators(foreign_channels.cirq_kraus(operation))
    register = None if isinstance(value, cirq.Gate) else order
    return BareChannel.of(channel, register=register, factors=cirq.qid_shape(order))


@single_threaded()
def from_map(
    value: Any,
    read: Callable[[np.ndarray, str | None], np.ndarray],
    convention: str | None,
    nearest: bool,
    parameters: Parameters | None,
) -> BareChannel:
    """Reads a Choi matrix or a superoperator, which `read` turns into a Choi tensor."""
    if not isinstance(nearest, bool | np.bool_):
        raise TudError(f"nearest must be true or false, not {brief(nearest)}")
    if isinstance(value, BareChannel | cirq.Gate | cirq.Operation):
        raise TudError(f"{brief(value)} is a channel already: give it to Problem as it is")
    factors: Factors = ()
    if foreign.is_superoperator(value):
        if not nearest and (held := foreign_channels.qiskit_kraus(value)) is not None:
            return BareChannel.of(from_operators(held), factors=foreign.factors_of(value))
        tensor, factors = foreign_channels.choi_tensor(value), foreign.factors_of(value)
    else:
        tensor = read(conversions.to_square(value, parameters), convention)
    found = kraus_set.from_choi_tensor(tensor, number_types.rounding_of(value), nearest)
    return BareChannel(KrausSet(found.operators, found.dropped_weight), found.notes, None, factors)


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
