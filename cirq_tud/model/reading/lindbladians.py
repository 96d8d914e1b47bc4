"""A master equation, from its Hamiltonian and jumps as users give them."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np

from cirq_tud.errors import TudError, located
from cirq_tud.model import completeness, factors, precision, superoperators
from cirq_tud.model.expressions import TIME_NAMES, Parameters
from cirq_tud.model.lindbladian import Lindbladian
from cirq_tud.model.operators import Operator
from cirq_tud.model.reading import (
    conversions,
    foreign,
    foreign_channels,
    number_types,
    operator_lists,
    registers,
)
from cirq_tud.model.reading.channel_input import ChannelInput

# The most that a non-Hermitian part, times the time, may be and still be taken for rounding.
_NEGLIGIBLE_LOSS = 10 * precision.SOLVER_TOLERANCE


def from_terms(
    hamiltonian: Any, jumps: Any, time: float, parameters: Parameters | None
) -> ChannelInput:
    """As in QuTiP's `mesolve`, a superoperator in either place is added as it is."""
    given = operator_lists.as_list(() if jumps is None else jumps, "jumps", allow_empty=True)
    if hamiltonian is None and not given:
        raise TudError("a Lindbladian needs a hamiltonian or at least one jump")
    if any(map(_has_function_of_time, [hamiltonian, *given])):
        raise TudError(f"the hamiltonian and jumps must be constant: {foreign.DRIVE_ADVICE}")
    whole = [value for value in (hamiltonian, *given) if foreign.is_superoperator(value)]
    values = [value for value in given if not foreign.is_superoperator(value)]
    hamiltonian = foreign.native(hamiltonian)
    register = registers.common([hamiltonian, *values])
    operators = completeness.explicit(operator_lists.convert(values, parameters, "jump", register))

    energy: Operator | None = None
    notes: list[str] = []
    if hamiltonian is not None and not foreign.is_superoperator(hamiltonian):
        with located("hamiltonian"):
            if number_types.rounding_of(hamiltonian) == precision.SINGLE:
                # As doubles, so that a weak loss is judged below and not taken for rounding.
                hamiltonian = conversions.to_array(hamiltonian)
            energy = conversions.to_operator(hamiltonian, parameters, register)
            energy, notes = _hermitian(energy, time)
            if operators and operators[0].dimension != energy.dimension:
                raise TudError(
                    f"has dimension {energy.dimension}, but the jumps {operators[0].dimension}"
                )

    form = Lindbladian(energy, tuple(operators), time, tuple(map(_liouvillian, whole)))
    stated = [*map(foreign.factors_of, whole), *(operator.factors for operator in form.operators)]
    return ChannelInput(form, tuple(notes), register, factors.common(stated))


def held_constant(in_operators: Collection[str], time: Any) -> list[str]:
    """A note for each name that the operators read and that looks like the running time.

    Those are `t`, `time`, and a name that the time is given as. In time = "2 / g", g is a rate.
    """
    return [
        f"The Hamiltonian and jumps are held constant: they take {name} at its one value for the "
        f"whole evolution. To drive them, {foreign.DRIVE_ADVICE}."
        for name in sorted(set(in_operators) & {*TIME_NAMES, str(time).strip()})
    ]


def _has_function_of_time(value: Any) -> bool:
    """Whether it is a function, or QuTiP's [operator, coefficient], or a list that holds one."""
    if not isinstance(value, list | tuple):
        return type(value).__name__ == "function"
    is_pair = len(value) == 2 and foreign.is_a(value[0], "qutip")
    if is_pair and not foreign.is_a(value[1], "qutip", "Qobj"):
        return True
    return any(map(_has_function_of_time, value))


def _hermitian(energy: Operator, time: float) -> tuple[Operator, list[str]]:
    if energy.is_hermitian:
        return energy, []
    real, imaginary = energy.hermitian_parts()
    # A kilohertz loss is small beside gigahertz levels, but is no rounding if it has time to act.
    is_small = imaginary.norm <= precision.SOLVER_TOLERANCE * real.norm
    if not is_small or imaginary.norm * time > _NEGLIGIBLE_LOSS:
        raise TudError(
            "must be Hermitian; put losses in the jumps. If it is the matrix of a Liouvillian L, "
            "give expm(time * L) as a superoperator"
        )
    return real, [f"The Hamiltonian was {imaginary.norm:.1e} from Hermitian; repaired."]


def _liouvillian(value: Any) -> np.ndarray:
    tensor = foreign_channels.choi_tensor(value)
    if not superoperators.is_generator(tensor):
        raise TudError(
            "this superoperator is no Liouvillian, as it changes the trace; "
            "a finished channel is given to Problem as it is"
        )
    # A copy, as it is used later and the caller may change their own by then.
    return superoperators.to_superoperator(tensor).copy()
