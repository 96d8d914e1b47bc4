"""Kraus operators that preserve the trace only to first order in a time step.

The textbook step of a Lindbladian has A₀ = 1 − G, with G = i H dt + Σ L†L dt / 2, and A = √dt L.
So Σ A†A = I + G†G. Such operators are used as they are given, and their defect
δ ≥ ‖Σ A†A − I‖ is added to every bound.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from cirq_tud._util import limits
from cirq_tud.errors import TudError
from cirq_tud.problem import completeness, paulis
from cirq_tud.problem.operators import Encoded, Operator, known_operator

# Past this defect, a bound would be half of an observable's norm.
_MAX_DEFECT = 0.5
# The textbook step only gains trace, so a large loss means that an operator is missing.
_MAX_LOSS = 0.1


def measured(kraus: Sequence[Operator | Encoded]) -> float:
    """‖Σ A†A − I‖, or for Pauli sums that have no matrix an upper bound. Rounding counts as 0.

    Raises:
        TudError: If the operators are nowhere near preserving the trace, or nothing bounds that.
    """
    operators = [known for value in kraus if (known := known_operator(value))]
    if len(operators) < len(kraus):
        raise TudError(
            "first_order needs a bound on Σ A†A, and these block encodings are too large to "
            "simulate: give the operators as Pauli sums"
        )
    if not operators[0].is_small:
        sites = sorted(set().union(*(operator.support() for operator in operators))) or [0]
        operators = [operator.restricted(sites) for operator in operators]
    if operators[0].is_small:
        defect, total = completeness.incompleteness(operators)
    else:
        defect, total = _bound_without_matrices(operators), None
    if defect < completeness.COMPLETE:
        return 0.0
    # Without a matrix, the trace that the maximally mixed state keeps.
    mean = sum(operator.root_mean_square**2 for operator in operators)
    loss = 1 - (mean if total is None else np.linalg.eigvalsh(total)[0])
    if loss > _MAX_LOSS:
        raise TudError(
            f"the Kraus operators do not preserve the trace even to first order: a state loses "
            f"{loss:.3g} of it, and first_order allows {_MAX_LOSS}. Add the missing operator, or "
            "take a smaller time step"
        )
    if not defect <= _MAX_DEFECT:
        raise TudError(
            f"the Kraus operators do not preserve the trace even to first order: Σ A†A is "
            f"{'up to ' if total is None else ''}{defect:.3g} away from the identity, and "
            f"first_order allows {_MAX_DEFECT}. Take a smaller time step, or correct the entries"
        )
    return defect


def _bound_without_matrices(operators: Sequence[Operator]) -> float:
    """The sum of the magnitudes of the Pauli weights of Σ A†A − I, or an upper bound on that.

    Sums are multiplied out, shortest first, as far as `limits.MAX_PAULI_PRODUCTS` allows. Each of
    the others is c I + B, and A†A is within (Σ |weights of B|)² of |c|² I + c* B + c B†.
    """
    sums = sorted((operator.paulis for operator in operators), key=len)
    count = int(np.sum(np.cumsum([len(terms) ** 2 for terms in sums]) <= limits.MAX_PAULI_PRODUCTS))
    identity, quadratic = "I" * operators[0].num_qubits, 0.0
    linear: dict[str, complex] = {}
    for terms in sums[count:]:
        constant = terms.get(identity, 0j)
        for word, weight in terms.items():
            both_orders = 1 if word == identity else 2
            linear[word] = linear.get(word, 0) + both_orders * (constant.conjugate() * weight).real
        quadratic += sum(abs(weight) for word, weight in terms.items() if word != identity) ** 2
    return paulis.distance_from_complete(sums[:count], linear) + quadratic


def of_product(defects: Iterable[float]) -> float:
    """Π (1 + δ) − 1: the defect of a composition or tensor product whose parts have these."""
    return math.expm1(sum(map(math.log1p, defects)))


def require_small(defect: float) -> None:
    """Refuses a product of channels whose defects add up to too much."""
    if defect > _MAX_DEFECT:
        raise TudError(
            f"the first-order steps together are up to {defect:.3g} from preserving the trace, "
            f"and first_order allows {_MAX_DEFECT}: take more and smaller steps, or give the "
            "Lindbladian itself"
        )


def distance_from_channel(defect: float) -> float:
    """√(1 + δ) − √(1 − δ), or about δ: how far a value of norm 1 is from a true channel's.

    That channel has the operators A S^(−1/2), with S = Σ A†A. It differs by ρ → √S ρ √S, which
    moves a state furthest in trace norm if the state weighs the eigenvalues 1 ± δ equally.
    """
    return 2 * defect / (math.sqrt(1 + defect) + math.sqrt(1 - defect))


def notes(defect: float) -> tuple[str, ...]:
    """What the user is told of a channel with this defect; nothing if there is none.

    The textbook step is 1 + dt 𝓛 + G · G†, with ‖G‖² = δ and ‖dt 𝓛‖ ≤ 4 √δ. So it is within
    δ + ‖dt 𝓛‖² / 2 ≤ 9 δ of exp(dt 𝓛), and the errors of a product add up as its defects do.
    """
    note = (
        f"The Kraus operators preserve the trace only to first order, with the defect "
        f"‖Σ A†A − I‖ ≤ {defect:.3g}. They are used as given, also for the exact values, and "
        "`bound` includes the defect times ‖O‖. It leaves out the error of the time step, which "
        "for 1 − iH dt − Σ L†L dt / 2, √dt L is at most 9 times that."
    )
    return (note,) if defect else ()
