"""Dense gates on a few qubits, fitted in native gates where a construction takes more."""

from __future__ import annotations

import math

import numpy as np

from cirq_tud.circuits.synthesis import fitting, strategies
from cirq_tud.circuits.synthesis.matrix_ops import MatrixOp
from cirq_tud.circuits.synthesis.search import Search
from cirq_tud.hardware.native_gates import NativeGate

MAX_FITTED_QUBITS = 4

# The time budget for one circuit or program, and for one of its gates, as `Search` counts it.
_SECONDS, _SECONDS_A_GATE = 4.0, 2.0
# About the most that routing multiplies a construction's gates by. A fit needs no routing.
_ROUTING = 1.4


class GateFitter:
    """Fits each distinct gate once, until its budget is spent.

    Attributes:
        uses: How often `ops` has returned a fit.
    """

    def __init__(self, gate: NativeGate) -> None:
        self.gate, self.uses = gate, 0
        self._search = Search(gate.unitary, _SECONDS)
        self._known: dict[tuple[int, bytes], list[MatrixOp] | None] = {}

    def ops(self, columns: np.ndarray, constructed: int) -> list[MatrixOp] | None:
        """Ops with these first columns, up to global phase; None if construction is as good.

        Args:
            columns: The columns of the gate's unitary that matter.
            constructed: The native gates of the construction, before routing.
        """
        key = len(columns), columns.tobytes()
        if key not in self._known:
            self._known[key] = self._fit(_goal(columns), math.ceil(_ROUTING * constructed))
        self.uses += self._known[key] is not None
        return self._known[key]

    def _fit(self, goal: fitting.Goal, count: int) -> list[MatrixOp] | None:
        if count <= self._search.generic_count(goal):
            return None
        with self._search.share(_SECONDS_A_GATE) as search:
            fit = search.find(goal, strategies.Quick(count))
        return fit.ops() if fit else None


def expected_count(columns: np.ndarray, gate: NativeGate) -> int:
    """The native gates that a fit of these columns of a unitary takes, if they are generic."""
    return Search(gate.unitary).generic_count(_goal(columns))


def _goal(columns: np.ndarray) -> fitting.Goal:
    return fitting.MatrixGoal(np.ascontiguousarray(columns, complex), len(columns).bit_length() - 1)
