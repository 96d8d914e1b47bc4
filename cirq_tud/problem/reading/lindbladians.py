"""A master equation, from its Hamiltonian and jumps as users give them."""

from __future__ import annotations

import collections
import dataclasses
import math
import numbers
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from cirq_tud._util import limits
from cirq_tud.errors import TudError, located
from cirq_tud.problem import (
    completeness,
    drives,
    factors,
    kraus,
    precision,
    registers,
    widening,
)
from cirq_tud.problem.drives import Driven
from cirq_tud.problem.forms.bare_channel import BareChannel
from cirq_tud.problem.forms.lindbladian import Lindbladian
from cirq_tud.problem.notation.expressions import TIME_NAMES, Parameters, Watched
from cirq_tud.problem.operators import Encoded, Operator, qubits_for
from cirq_tud.problem.reading import (
    conversions,
    driven_operators,
    foreign,
    number_types,
    operator_lists,
)

# The most that a non-Hermitian part, times the time, may be and still be taken for rounding.
_NEGLIGIBLE_LOSS = 10 * precision.SOLVER_TOLERANCE


def with_duration(parameters: Parameters | None, time: float) -> Parameters:
    """The parameters, and the duration as `time` unless one of them has that name."""
    given: Any = {} if parameters is None else parameters
    # In no time nothing happens, whatever the terms are, so t / time need not divide by zero.
    return given if _names_time(given) else collections.ChainMap(given, {"time": time or 1.0})


def _names_time(names: Iterable[Any] | None) -> bool:
    return any(str(name).lower() == "time" for name in names or ())


def from_terms(
    hamiltonian: Any, jumps: Any, time: float, in_text: Watched, parameters: Parameters | None
) -> BareChannel:
    """Reads the arguments of `Channel.from_lindbladian`. `in_text` is `with_duration` of them.

    As in QuTiP's `mesolve`, a superoperator given as the Hamiltonian or a jump is added as it is.
    """
    reader = driven_operators.Reader(time, in_text, parameters)
    given = _listed(() if jumps is None else jumps, reader)
    if hamiltonian is None and not given:
        raise TudError("a Lindbladian needs a hamiltonian or at least one jump")
    with located("jumps"):
        terms = {f"jump {n}": driven_operators.split_rate(v) for n, v in enumerate(given, start=1)}
    if hamiltonian is not None:
        terms = {"hamiltonian": (hamiltonian, None), **terms}
    # A function without a value in an evolution of no time is left out.
    has_ramp = not time and not all(reader.has_start(value) for value, _ in terms.values())
    if has_ramp:
        terms = {name: term for name, term in terms.items() if reader.has_start(term[0])}
        terms = terms or {"hamiltonian": ({"I0": 0}, None)}
    leaves = {}
    for name, (value, _) in terms.items():
        with located(name):
            leaves[name] = list(reader.leaves(value))
    whole = [name for name in terms if any(map(foreign.is_superoperator, leaves[name]))]
    liouvillians = tuple(_liouvillian(*terms.pop(name), name, reader) for name in whole)
    reader.register = registers.common([leaf for name in terms for leaf in leaves[name]])
    operators = [_jump(*terms[name], name, reader) for name in terms if name != "hamiltonian"]
    if matrices := [a for a in operators if isinstance(a, Operator) and not a.is_pauli_sum]:
        kraus.require_room(len(matrices), matrices[0].dimension)

    energies: list[Operator | Driven] = []
    notes: list[str] = []
    if "hamiltonian" in terms:
        with located("hamiltonian"):
            energy, notes = _hamiltonian(terms["hamiltonian"][0], reader)
        energies = [energy]

    widths = [qubits_for(math.isqrt(each.dimension)) for each in liouvillians]
    widths += [each.num_qubits for each in (*operators, *energies) if not each.is_open]
    width = widths[0] if widths else max(each.num_qubits for each in (*operators, *energies))
    operators = operator_lists.of_one_size(operators, "jump", width)
    with located("hamiltonian"):
        energies = widening.fitted(energies, width)
        if energies and operators and operators[0].dimension != energies[0].dimension:
            raise TudError(
                f"has dimension {energies[0].dimension}, but the jumps {operators[0].dimension}"
            )

    form = Lindbladian(energies[0] if energies else None, tuple(operators), time, liouvillians)
    names_duration = "time" in in_text.used and not _names_time(parameters)
    if names_duration and not (form.curves or has_ramp):
        raise TudError(
            "the running time is t. `time` is the duration, which only a Lindbladian that also "
            'uses t can name, as in "t / time"; otherwise define it in the parameters'
        )
    stated = [foreign.factors_of(leaf) for name in whole for leaf in leaves[name]]
    stated += [operator.factors for operator in form.operators]
    notes += dict.fromkeys(reader.notes)
    register = registers.extended(reader.register, width)
    return BareChannel(form, tuple(notes), register, factors.common(stated), not widths)


def held_constant(in_operators: Collection[str], time: Any, form: object) -> list[str]:
    """A note for each name that the operators read and that looks like the running time.

    Those are `t`, `time`, and a name that the time is given as. In time = "2 / g", g is a rate.
    Beside a running t, as in "t / time", such a name is plainly meant as a constant.
    """
    is_driven = isinstance(form, Lindbladian) and form.is_driven
    suspects = {"t"} if is_driven else {*TIME_NAMES, str(time).strip()}
    return [
        f"The Hamiltonian and jumps are held constant in {name}: they take its one value for the "
        "whole evolution. To drive them, write the running time as t, and define no parameter t."
        for name in sorted(set(in_operators) & suspects)
    ]


def _listed(jumps: Any, reader: driven_operators.Reader) -> list[Any]:
    if reader.is_pair(jumps):
        return [jumps]
    if reader.is_sum(jumps):
        jumps = iter(jumps)  # Several jumps, even if the first looks like the row of a matrix.
    return operator_lists.as_list(jumps, "jumps", allow_empty=True, limit=limits.MAX_PAULI_TERMS)


def _jump(value: Any, rate: Any, name: str, reader: driven_operators.Reader) -> Operator | Driven:
    with located(name):
        if reader.is_pair(value) and isinstance(value[1], numbers.Number):
            raise driven_operators.rate_or_amplitude()
        is_encoded = isinstance(value, Encoded)
        jump = completeness.explicit([value])[0] if is_encoded else reader.operator(value)
        return jump if rate is None else reader.at_rate(jump, rate, name)


def _hamiltonian(
    value: Any, reader: driven_operators.Reader
) -> tuple[Operator | Driven, list[str]]:
    if number_types.rounding_of(value) == precision.SINGLE and not reader.is_sum(value):
        # As doubles, so that a weak loss is judged below and not taken for rounding.
        value = conversions.to_array(value)
    energy = reader.operator(value)
    if isinstance(energy, Operator):
        return _hermitian(energy, reader.time)
    _require_hermitian(energy, reader.time)
    return energy, []


def _require_hermitian(energy: Driven, time: float) -> None:
    are_real = not any(c.samples.imag.any() or c.probed.imag.any() for c in energy.curves)
    if are_real and all(part.is_hermitian for _, part in energy.parts):
        return
    weights = energy.weights().values()
    rounding = drives.ROUNDING * max((weight.bound for weight in weights), default=0)
    for weight in weights:
        marks = weight.probes()
        losses = np.abs(np.append(weight.samples(), [weight.at(t) for t in marks]).imag)
        if losses.max() > precision.NOTEWORTHY * weight.bound + rounding:
            raise drives.not_hermitian([*drives.grid(time), *marks][losses.argmax()])


def _hermitian(energy: Operator, time: float) -> tuple[Operator, list[str]]:
    if energy.is_hermitian:
        return energy, []
    real, imaginary = energy.hermitian_parts()
    # A kilohertz loss is small beside gigahertz levels, but is no rounding if it has time to act.
    is_small = imaginary.norm <= precision.SOLVER_TOLERANCE * real.norm
    if not is_small or imaginary.norm * time > _NEGLIGIBLE_LOSS:
        raise TudError(
            "must be Hermitian; put losses in the jumps. For exp(-iHt) with no jumps, give "
            "`hamiltonian` and `time` as the problem's operator: [operator] in place of [channel]. "
            "If it is the matrix of a Liouvillian L, give expm(time * L) as a superoperator"
        )
    return real, [f"The Hamiltonian was {imaginary.norm:.1e} from Hermitian; repaired."]


def _liouvillian(
    value: Any, rate: Any, name: str, reader: driven_operators.Reader
) -> Operator | Driven:
    """A superoperator's matrix. Its coefficient or rate multiplies it, and is not squared."""
    with located(name):
        own = dataclasses.replace(reader, register=None, reads_liouvillians=True)
        generator = own.operator(value)
        if rate is not None:  # √γ twice, which refuses a negative rate as for any jump.
            generator = own.at_rate(own.at_rate(generator, rate, name), rate, name)
        if not _preserves_trace(drives.as_driven(generator)):
            raise TudError(
                "this superoperator is no Liouvillian, as it changes the trace; "
                "a finished channel is given to Problem as it is"
            )
    return generator


def _preserves_trace(generator: Driven) -> bool:
    """Whether Tr G(t)ρ = 0 for every ρ, at each sample and probe. One part alone need not."""
    size = generator.dimension
    identity = np.eye(math.isqrt(size)).ravel()
    probes = sorted({t for curve in generator.curves for t in curve.probes})
    traces, weights, scale = [], [], 0.0
    for curve, part in generator.parts:
        weight = drives.Weight(((curve, 1),))
        weights.append(np.append(weight.samples(), [weight.at(t) for t in probes]))
        traces.append(identity @ part.matrix[:size, :size])
        scale = max(scale, weight.bound * np.abs(part.matrix).max())
    return bool(np.abs(np.transpose(weights) @ traces).max() <= precision.SOLVER_TOLERANCE * scale)
