"""When local steps are chosen without a price for the dense methods.

Their Kraus operators take seconds to minutes to find and to price, and local steps a fraction of a
second. On four qubits a dense operator has over a hundred gates. So they are worth that time only
if pruning leaves three qubits or fewer, or if local steps do badly.
"""

from __future__ import annotations

import numpy as np

from cirq_tud._util import limits
from cirq_tud.errors import TudError
from cirq_tud.methods.options import Options
from cirq_tud.methods.trotter import pauli_states, solver
from cirq_tud.problem import local_terms, pruning
from cirq_tud.problem.forms.kraus_set import KrausSet
from cirq_tud.problem.problems import Problem

_MAX_DENSE_QUBITS = 3
# Local steps do well if their error is below this share of an observable's spread: 0.1 for a Z.
_GOOD_ENOUGH = 0.05
REASON = f"the dense methods were not priced, as they need over {_MAX_DENSE_QUBITS} qubits here"


def settles(problem: Problem, error: float, options: Options) -> bool:
    """Whether local steps with this predicted error are to be taken at once.

    Args:
        problem: One that local steps apply to.
        error: Theirs, for the worst observable.
        options: Say whether levels may be pruned, and to what `epsilon`.
    """
    if problem.num_qubits <= _MAX_DENSE_QUBITS or isinstance(problem.channel.form, KrausSet):
        return False
    if error > _GOOD_ENOUGH * max(high - low for low, high in problem.ranges.values()):
        return False
    try:
        return not (options.prune and _fits_few_qubits(problem, options.epsilon))
    except TudError:
        return False  # The dense methods refuse at once, and say why.


def _fits_few_qubits(problem: Problem, epsilon: float) -> bool:
    if problem.num_qubits > limits.MAX_SUPEROPERATOR_QUBITS:  # Few Kraus operators, or a refusal.
        return pruning.without_far_levels(problem, epsilon).problem.num_qubits <= _MAX_DENSE_QUBITS
    before = pauli_states.on_sites(problem, range(problem.num_qubits))
    assert before is not None
    after = solver.evolved(local_terms.stages(problem.channel), before)
    populations = np.sort([_populations(before), _populations(after)])
    return bool(populations[:, : -(2**_MAX_DENSE_QUBITS)].sum(axis=1).max() <= epsilon)


def _populations(state: np.ndarray) -> np.ndarray:
    """The diagonal of ρ, from its Tr(P ρ) with the letters I, X, Y, Z along each axis."""
    projectors = np.array([[1, 0, 0, 1], [1, 0, 0, -1]]) / 2
    for _ in range(state.ndim):
        state = np.tensordot(state, projectors, (0, 1))
    return state.ravel()
