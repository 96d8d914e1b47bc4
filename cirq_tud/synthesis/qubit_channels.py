"""Short dilations of one-qubit channels with three or four Kraus operators, by numerical fit.

Any unitary on the environment leaves the channel alone. Fitting the channel itself uses that
freedom, and takes 3 to 6 CZ where the isometry of given Kraus operators takes 14.
"""

from __future__ import annotations

import numpy as np

from cirq_tud.synthesis import fitting
from cirq_tud.synthesis.steps import CONTROLLED, Step

# Wires 0 and 1 are the environment, and wire 2 the system. Each pattern fits on a line.
_PATTERNS = (
    ((0, 1), (1, 2), (1, 2)),
    ((0, 1), (1, 2), (1, 2), (1, 2)),
    ((0, 2), (1, 2), (0, 2), (1, 2)),
    ((1, 2), (0, 1), (1, 2), (0, 1), (1, 2)),
    ((1, 2), (1, 2), (0, 1), (1, 2), (0, 1), (1, 2)),
)
_STARTS = 6
_ITERATIONS = 80


def fit_dilation(kraus: np.ndarray) -> list[Step] | None:
    """Steps that apply the channel to wire 2 if wires 0 and 1 start in |0>; None if no fit does."""
    goal = fitting.ChannelGoal(kraus, width=3)
    for pattern in _PATTERNS:
        if fit := fitting.fit_exactly(goal, pattern, CONTROLLED["Z"], _STARTS, _ITERATIONS):
            return fit.steps()
    return None
