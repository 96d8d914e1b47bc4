"""One operator that is given by its Hamiltonian: exp(−βH), or exp(−iHt) for any H."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.linalg

from cirq_tud._util import files, limits, progress
from cirq_tud.errors import TudError, located, real_number
from cirq_tud.problem import registers, sectors
from cirq_tud.problem.completeness import unpadded
from cirq_tud.problem.forms.bare_channel import BareChannel
from cirq_tud.problem.forms.kraus_set import KrausSet
from cirq_tud.problem.levels import Levels
from cirq_tud.problem.notation.expressions import Parameters, to_number
from cirq_tud.problem.operators import Operator
from cirq_tud.problem.reading import conversions, driven_operators, level_input
from cirq_tud.problem.states import State

KEYS = ("hamiltonian", "beta", "time")
# Past this, rounding in the eigenvalues of H changes the operator by more than 1e-7.
_MAX_EXPONENT = 1e9


def is_exponential(value: Any) -> bool:
    return files.has_key(value, *KEYS)


def hamiltonian_of(
    table: Mapping[str, Any], levels: Levels | None, parameters: Parameters | None
) -> BareChannel:
    """H as a channel of one operator, so that it is fitted to the system like any operator."""
    table = files.known_keys(table, KEYS)
    if "hamiltonian" not in table or ("beta" in table) == ("time" in table):
        raise TudError("needs a hamiltonian, and either beta for exp(-βH) or time for exp(-iHt)")
    with located("hamiltonian"):
        value = level_input.operators(table["hamiltonian"], levels, parameters, is_term=True)
        reader = driven_operators.Reader(1.0, parameters, parameters)
        reader.register = registers.common(list(reader.leaves(value)))
        if reader.is_sum(value) or reader.is_pair(value) or driven_operators.is_function(value):
            energy = reader.operator(value)
        else:
            energy = conversions.to_operator(value, parameters, reader.register)
        if not isinstance(energy, Operator):
            raise TudError("must not depend on time here; only a Lindbladian can be driven")
    return BareChannel(KrausSet((energy,)), (), reader.register, energy.factors, energy.is_open)


def as_contraction(
    table: Mapping[str, Any],
    energy: Operator,
    state: State,
    parameters: Parameters | None,
    normalize: bool,
) -> tuple[Operator, float, list[str]]:
    """The exponential, scaled down if need be to a norm of 1.

    If the norm belongs to a sector that the state never enters, and is so large that the state's
    image would be lost in rounding, the operator is the exponential on the state's sector alone.

    Args:
        table: Holds either `beta` or `time`.
        energy: H, on the whole system.
        state: What the operator acts on.
        parameters: Values for the names in text and SymPy expressions.
        normalize: Whether the values are divided by <A†A>, which makes the scale irrelevant.

    Returns:
        The operator, the factor by which observables make up for its scaling, and notes.
    """
    table = files.known_keys(table, KEYS)
    key = "beta" if "beta" in table else "time"
    with located(key):
        number = to_number(table[key], parameters)
    amount = real_number(number, key, 0)
    if not energy.is_small:
        raise TudError(
            f"an exponential is computed as a matrix, on {limits.MAX_DENSE_QUBITS} qubits at most"
        )
    if key == "beta" and not energy.is_hermitian:
        raise TudError("exp(-βH) needs a Hermitian hamiltonian; for exp(-iHt), give time")
    matrix = unpadded(energy)
    formula, exponential = ("exp(-βH)", _thermal) if key == "beta" else ("exp(-iHt)", _by_squaring)
    unit, log_norm = exponential(matrix, amount)
    columns, notes = sectors.amplitudes(state, energy.num_qubits, len(matrix)), []
    # Without normalising, rounding matters only once a norm above 1 multiplies it.
    if _is_lost(unit @ columns) and (normalize or log_norm > 0):
        for basis in sectors.invariant_subspaces(matrix, state, energy.num_qubits):
            inverse = basis.conj().T
            block, its_log_norm = exponential(inverse @ matrix @ basis, amount)
            if not _is_lost(block @ inverse @ columns):
                unit, log_norm = basis @ block @ inverse, its_log_norm
                notes.append(
                    f"H keeps the state within {len(block)} of the {len(matrix)} levels. {formula} "
                    "is far larger on the others, and was set to 0 there."
                )
                break
        else:
            if not normalize and 2 * log_norm > -math.log(sectors.LEAST_WEIGHT):
                raise TudError(
                    f"{formula} has the norm exp({log_norm:.6g}), and what it leaves of this state "
                    f"is lost in rounding beside that: take a smaller {key}"
                )
    operator = Operator(unit, factors=energy.factors)
    norm = f"exp({log_norm:.6g})" + (f" = {math.exp(log_norm):.6g}" if abs(log_norm) < 100 else "")
    divided = f"{formula}, which was solved classically, was divided by its norm, {norm}"
    if normalize:
        return operator, 1.0, [*notes, f"{divided}, which no normalised value sees."]
    if 2 * abs(log_norm) > math.log(limits.MAX_MAGNITUDE):
        raise TudError(
            f"{formula} has the norm {norm}, so values that are not normalised are out of range: "
            "normalize them, or add a constant to the hamiltonian"
        )
    if log_norm <= 1e-12:
        return (
            operator.times(math.exp(min(log_norm, 0))),
            1.0,
            [*notes, f"{formula} was solved classically."],
        )
    note = f"{divided}. The values are multiplied by its square, so they are those of {formula}."
    return operator, math.exp(2 * log_norm), [*notes, note]


def _is_lost(image: np.ndarray) -> bool:
    """Whether this image of the state under an operator of norm 1 is mere rounding."""
    return bool(np.linalg.norm(image) ** 2 <= sectors.LEAST_WEIGHT)


def _thermal(energy: np.ndarray, beta: float) -> tuple[np.ndarray, float]:
    """exp(−βH) / ‖exp(−βH)‖ and log ‖exp(−βH)‖.

    Rounding splits equal ground energies, and a huge β would then keep only one of them. So
    exponents within rounding of 0 count as 0.
    """
    values, vectors = np.linalg.eigh(energy)
    exponents = beta * (values - values[0])
    rounding = 8 * len(values) * np.finfo(float).eps * beta * np.abs(values).max()
    weights = np.exp(-np.where(exponents <= rounding, 0, exponents))
    return (vectors * weights) @ vectors.conj().T, float(-beta * values[0])


def _by_squaring(energy: np.ndarray, time: float) -> tuple[np.ndarray, float]:
    """exp(−iHt) / ‖exp(−iHt)‖ and the norm's logarithm, by squarings rescaled against overflow."""
    exponent = -1j * time * energy
    size = float(np.linalg.norm(exponent, 1))
    if size > _MAX_EXPONENT:
        raise TudError(f"the hamiltonian times the time may be {_MAX_EXPONENT:g} at most")
    squarings = math.ceil(math.log2(max(size, 1)))
    power, log_norm = scipy.linalg.expm(exponent / 2**squarings), 0.0
    for _ in progress.track(range(squarings), "squarings"):
        norm = np.linalg.norm(power)
        power, log_norm = (power / norm) @ (power / norm), 2 * (log_norm + math.log(norm))
    norm = np.linalg.norm(power, 2)
    return power / norm, log_norm + math.log(norm)
