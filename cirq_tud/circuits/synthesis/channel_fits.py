"""Exact fits of whole channels, nearly unitary ones included.

From a random start, a fit of a weak channel falls into applying its unitary alone. So the weights
of its orthogonal Kraus operators are raised to a power below 1, which keeps tensor products. That
channel is fitted, and the fit is followed while the power returns to 1. If that fails, the isometry
of the given operators is fitted, which takes up to twice the gates.
"""

from __future__ import annotations

import math

import numpy as np

from cirq_tud._util import canonical
from cirq_tud.circuits.synthesis.fitting import ChannelGoal, Fit, MatrixGoal
from cirq_tud.circuits.synthesis.search import Search
from cirq_tud.circuits.synthesis.strategies import Follow, Quick
from cirq_tud.problem.kraus import compressed

# The second operator's weight against the first's: below which a channel is weak, and at the start.
_WEAK, _STRONG = 0.01, 0.1
# Each stage makes that weight at most this many times smaller.
_STAGE = 10


def fit_channel(kraus: np.ndarray, width: int, below: int, search: Search) -> Fit | None:
    """An exact circuit for a channel, or None if no shorter one is found.

    Args:
        kraus: The operators, as for `ChannelGoal`.
        width: The wires: first the ancillas, which start in |0>, and then the system.
        below: The count of native gates to beat.
        search: The native gate and the time budget.
    """
    with search.share(search.seconds / 2) as half:
        fit = _by_stages(kraus, width, below, half)
    if fit is not None and len(fit.pattern) < below:
        return fit
    # One isometry leaves no freedom to the ancillas, but its fit is never ill-conditioned.
    stacked = kraus.reshape(-1, kraus.shape[2])
    isometry = MatrixGoal(np.pad(stacked, ((0, 2**width - len(stacked)), (0, 0))), width)
    if below <= search.generic_count(isometry):
        return None
    return search.find(isometry, Quick(below))


def _by_stages(kraus: np.ndarray, width: int, below: int, search: Search) -> Fit | None:
    size, levels = kraus.shape[1:]
    principal = compressed(np.pad(kraus, ((0, 0), (0, 0), (0, size - levels))))[:, :, :levels]
    norms = np.linalg.norm(principal, axis=(1, 2))
    if len(norms) < 2 or (ratio := (norms[1] / norms[0]) ** 2) > _WEAK:
        return search.find(ChannelGoal(kraus, width), Quick(below))

    def goal_at(power: float) -> ChannelGoal:
        stacked = (principal * (norms ** (power - 1))[:, None, None]).reshape(-1, levels)
        return ChannelGoal(canonical.nearest_isometry(stacked).reshape(principal.shape), width)

    stages = math.ceil(math.log(_STRONG / ratio, _STAGE))
    first, *between, _ = np.linspace(math.log(_STRONG, ratio), 1, stages + 1)
    fit = search.find(goal_at(first), Quick(below))
    for goal in [*map(goal_at, between), ChannelGoal(kraus, width)]:
        fit = fit and search.find(goal, Follow(fit))
    return fit
