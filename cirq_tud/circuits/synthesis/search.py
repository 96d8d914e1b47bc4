"""The search for a short circuit that reaches a goal. All numerical synthesis goes through it.

    search = Search(cirq.unitary(cirq.CZ), seconds=2)
    fit = search.find(fitting.MatrixGoal(unitary, width=4), strategies.Quick(below=100))

A *goal* (`fitting`) says what the circuit must do. A *strategy* (`strategies`) says from which
circuits to start the least-squares fitter. `Search.find` does the rest, alike for all of them:

1. Give up at once if the goal is too wide, or the time budget too small for the strategy.
2. Run the strategy with seeded random numbers, or take its result from the cache.
3. Multiply the circuit out, and discard it unless it reaches the goal.
4. Charge the budget, for a cached result too, so that the cache changes no circuit.

The budget counts arithmetic and not time, so the result is the same on any machine.
"""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import math
from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from cirq_tud.circuits.synthesis import strategies, trials
from cirq_tud.circuits.synthesis.fitting import Fit, Goal
from cirq_tud.circuits.synthesis.matrix_ops import MatrixOp, to_matrix

MAX_WIDTH = 6
"""The most wires, ancillas included, on which a circuit is fitted."""

# Each gate count that `approximations` tries is this many times the one before.
_GROWTH = 1.35


@dataclasses.dataclass(eq=False)
class Search:
    """Searches for circuits in one native gate, all from one time budget.

    Attributes:
        gate: The native gate's 4 × 4 unitary.
        seconds: The budget that is left, in seconds of a typical core, as estimated from the sizes
            of the fits.
    """

    gate: np.ndarray
    seconds: float = math.inf

    def find(self, goal: Goal, strategy: strategies.Strategy) -> Fit | None:
        """An exact circuit on neighbouring qubits, or None if the strategy finds none in time.

        Args:
            goal: What the circuit must do.
            strategy: Where to start the fits, and the gate count to beat.
        """
        if not self._can_begin(goal, strategy):
            return None
        return self._charged(goal, strategy, float(f"{self.seconds:.{strategy.budget_digits}g}"))

    def approximations(self, goal: Goal, most: int) -> Iterator[Fit]:
        """Inexact fits of ever more gates, each made only when it is asked for.

        Args:
            goal: What the circuits should do.
            most: The largest number of native gates to try.
        """
        fit, count = None, 0
        while count <= most and self._affords(goal, count, trials.TYPICAL_ITERATIONS):
            fit = self._charged(goal, strategies.Approximate(count, fit), math.inf)
            assert fit is not None
            yield fit
            count = max(count + 2, 2 * round(_GROWTH * count / 2))

    @contextlib.contextmanager
    def share(self, seconds: float) -> Iterator[Search]:
        """A search with at most this much of the budget. What it does not spend comes back."""
        granted = min(seconds, self.seconds)
        part = Search(self.gate, granted)
        yield part
        self.seconds -= granted - part.seconds

    def generic_count(self, goal: Goal) -> int:
        """The fewest native gates that have as many parameters as a generic goal of this shape."""
        return trials.generic_count(goal, self.gate)

    def expected_count(self, goal: Goal) -> int | None:
        """The gates that `strategies.Quick` needs for a generic goal; None if it would not run."""
        fewest = self.generic_count(goal)
        can_begin = self._can_begin(goal, strategies.Quick(fewest))
        return fewest + fewest // strategies.GATES_PER_EXTRA if can_begin else None

    def _can_begin(self, goal: Goal, strategy: strategies.Strategy) -> bool:
        gates = min(strategy.below, self.generic_count(goal))
        return self._affords(goal, gates, strategy.iterations_to_begin)

    def _affords(self, goal: Goal, gates: int, iterations: int) -> bool:
        needed = iterations * trials.iteration_seconds(goal, gates)
        return goal.width <= MAX_WIDTH and needed <= self.seconds

    def _charged(self, goal: Goal, strategy: strategies.Strategy, seconds: float) -> Fit | None:
        content = type(goal), goal.width, len(goal.columns), goal.content, self.gate.tobytes()
        fit, spent = _run(_Task(content, goal, self.gate), strategy, seconds)
        self.seconds -= spent
        return fit


def reaches(ops: Sequence[MatrixOp], goal: Goal) -> bool:
    """Whether the ops meet the goal to rounding, when multiplied out without the fitter's code."""
    found = to_matrix(ops, range(goal.width))[np.ix_(goal.rows, goal.columns)]
    return bool(np.linalg.norm(goal.residual(found)) < 2 * trials.ACCEPTED)


@dataclasses.dataclass(frozen=True)
class _Task:
    """A goal and a gate as a cache key. Tasks of the same content are equal."""

    content: Hashable
    goal: Goal = dataclasses.field(compare=False)
    gate: np.ndarray = dataclasses.field(compare=False)


@functools.lru_cache(maxsize=4096)
def _run(task: _Task, strategy: strategies.Strategy, seconds: float) -> tuple[Fit | None, float]:
    """Steps 2 and 3: the strategy's fit, and the seconds that it spent."""
    tried = trials.Trials(task.goal, task.gate, seconds)
    fit = strategy.run(tried)
    is_wrong = fit is not None and strategy.is_exact and not reaches(fit.ops(), task.goal)
    return None if is_wrong else fit, tried.spent
