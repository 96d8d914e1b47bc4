"""One operator that is given by its Hamiltonian: exp(−βH), or exp(−iHt) for any H."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.linalg

from cirq_tud._util import files, limits
from cirq_tud.errors import TudError, located, real_number
from cirq_tud.problem import registers
from cirq_tud.problem.completeness import unpadded
from cirq_tud.problem.forms.bare_channel import BareChannel
from cirq_tud.problem.forms.kraus_set import KrausSet
from cirq_tud.problem.levels import Levels
from cirq_tud.problem.notation.expressions import Parameters, to_number
from cirq_tud.problem.operators import Operator
from cirq_tud.problem.reading import conversions, driven_operators, level_input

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
    table: Mapping[str, Any], energy: Operator, parameters: Parameters | None, normalize: bool
) -> tuple[Operator, float, list[str]]:
    """The exponential, scaled down if need be to a norm of 1.

    Args:
        table: Holds either `beta` or `time`.
        energy: H, on the whole system.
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
    if key == "beta":
        values, vectors = np.linalg.eigh(matrix)
        unit = _thermal(amount * (values - values[0]), vectors, amount * np.abs(values).max())
        formula, log_norm = "exp(-βH)", float(-amount * values[0])
    else:
        formula, (unit, log_norm) = "exp(-iHt)", _by_squaring(-1j * amount * matrix)
    operator = Operator(unit, factors=energy.factors)
    norm = f"exp({log_norm:.6g})" + (f" = {math.exp(log_norm):.6g}" if abs(log_norm) < 100 else "")
    divided = f"{formula} was divided by its norm, {norm}"
    if normalize:
        return operator, 1.0, [f"{divided}, which no normalised value sees."]
    if 2 * abs(log_norm) > math.log(limits.MAX_MAGNITUDE):
        raise TudError(
            f"{formula} has the norm {norm}, so values that are not normalised are out of range: "
            "normalize them, or add a constant to the hamiltonian"
        )
    if log_norm <= 1e-12:
        return operator.times(math.exp(min(log_norm, 0))), 1.0, []
    note = f"{divided}. The values are multiplied by its square, so they are those of {formula}."
    return operator, math.exp(2 * log_norm), [note]


def _thermal(exponents: np.ndarray, vectors: np.ndarray, largest: float) -> np.ndarray:
    """V diag(exp(−exponents)) V†, where exponents within rounding of 0 count as 0.

    Rounding splits equal ground energies, and a huge β would then keep only one of them.
    """
    rounding = 8 * len(exponents) * np.finfo(float).eps * largest
    weights = np.exp(-np.where(exponents <= rounding, 0, exponents))
    return (vectors * weights) @ vectors.conj().T


def _by_squaring(exponent: np.ndarray) -> tuple[np.ndarray, float]:
    """exp(M) / ‖exp(M)‖ and log ‖exp(M)‖, by squarings that are rescaled against overflow."""
    size = float(np.linalg.norm(exponent, 1))
    if size > _MAX_EXPONENT:
        raise TudError(f"the hamiltonian times the time may be {_MAX_EXPONENT:g} at most")
    squarings = math.ceil(math.log2(max(size, 1)))
    power, log_norm = scipy.linalg.expm(exponent / 2**squarings), 0.0
    for _ in range(squarings):
        norm = np.linalg.norm(power)
        power, log_norm = (power / norm) @ (power / norm), 2 * (log_norm + math.log(norm))
    norm = np.linalg.norm(power, 2)
    return power / norm, log_norm + math.log(norm)
