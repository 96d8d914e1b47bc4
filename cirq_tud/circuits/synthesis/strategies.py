"""Strategies for `Search.find`: from which circuits to start the fitter, and when to stop.

| Strategy      | For                                                                   |
|---------------|-----------------------------------------------------------------------|
| `Quick`       | Dilations and dense gates, which are large and mostly generic         |
| `Thorough`    | The small channels of a Trotter step, which run many times            |
| `Follow`      | A goal close to one that has been fitted                              |
| `Brickwork`   | The eigenbasis of a spin chain's operator                             |
| `State`       | The state that a QSVT loop prepares in every query                    |
| `Alternating` | A peephole on three qubits that costs more than a generic unitary     |
| `RandomLine`  | A peephole on three qubits that may need fewer than a generic unitary |
"""

from __future__ import annotations

import abc
import dataclasses
import itertools
import math
import sys
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from cirq_tud.circuits.synthesis.fitting import EXACT, Fit
from cirq_tud.circuits.synthesis.trials import (
    TYPICAL_ITERATIONS,
    Trials,
    couplers,
    iteration_seconds,
)

GATES_PER_EXTRA = 25
"""A large fit seldom converges at the generic count, so it gets one more gate for each so many."""

# The gates added to that count when fits fail, and the random starts at each count.
_EXTRA_GATES, _STARTS = (0, 1, 2, 3, 5, 8), 2
# The starts for each pattern, where a strategy has only a few patterns.
_MANY_STARTS = 6
# Random patterns are given up after so many failures in a row.
_FAILED_PATTERNS = 48
# `Quick` looks for a shorter circuit for this many iterations after its last success.
_ITERATIONS_AFTER_SUCCESS = 120
# How often a random pattern moves on to the other pair. Patterns that mostly alternate fit best.
_ALTERNATION = 0.75
# The shortest patterns that reach the channels of one input and two ancillas, by rising length.
_ONE_INPUT_PATTERNS = (
    ((0, 1), (1, 2), (1, 2)),
    ((0, 1), (1, 2), (1, 2), (1, 2)),
    ((0, 2), (1, 2), (0, 2), (1, 2)),
    ((1, 2), (0, 1), (1, 2), (0, 1), (1, 2)),
    ((1, 2), (1, 2), (0, 1), (1, 2), (0, 1), (1, 2)),
)
# The most iterations of an approximate fit, and of a fit of `RandomLine` and of `Alternating`.
_ROUGH_ITERATIONS, _RANDOM_LINE_ITERATIONS, _ALTERNATING_ITERATIONS = 60, 75, 120
_ALTERNATING_STARTS, _ALTERNATING_COUNTS = 4, 3


class Strategy(abc.ABC):
    """A way to search. Its fields are part of the cache's key, so each is a frozen dataclass.

    Attributes:
        below: The gate count to beat, if the strategy has one.
        iterations_to_begin: It runs only if the budget covers so many iterations of a generic fit.
        budget_digits: Its budget is rounded to so many digits, so that equal goals share a result.
        is_exact: Whether its result must reach the goal.
    """

    below: int
    iterations_to_begin: ClassVar[int] = 0
    budget_digits: ClassVar[int] = 1
    is_exact: ClassVar[bool] = True

    @abc.abstractmethod
    def run(self, trials: Trials) -> Fit | None:
        """The shortest circuit that it finds for the trials' goal."""


@dataclasses.dataclass(frozen=True)
class Quick(Strategy):
    """Fits at the generic count, then halves the circuit or drops gates while that soon succeeds.

    So a generic goal costs little more than its one fit.
    """

    below: int
    iterations_to_begin = 150

    def run(self, trials: Trials) -> Fit | None:
        def soon(starts: Iterator[Fit], gates: int) -> Fit | None:
            seconds = _ITERATIONS_AFTER_SUCCESS * iteration_seconds(trials.goal, gates)
            return trials.first_exact(starts, within=seconds)

        if _has_one_input(trials):
            patterns = [pattern for pattern in _ONE_INPUT_PATTERNS if len(pattern) < self.below]
            fit = trials.first_exact(trials.start(p) for p in patterns for _ in range(_MANY_STARTS))
        else:
            fit = _generic(trials, self.below)
        if fit is None and self.below <= trials.generic:
            # The known circuit is short, so the goal has structure.
            fit = soon(map(trials.regular_start, [self.below - 1] * _STARTS), self.below)
        halving = True
        while fit is not None and (count := len(fit.pattern)):
            shorter = soon(map(trials.regular_start, [count // 2]), count) if halving else None
            halving = shorter is not None
            if not (shorter := shorter or soon(trials.with_drops(fit), count)):
                break
            fit = shorter
        return fit


@dataclasses.dataclass(frozen=True)
class Thorough(Strategy):
    """Fits at the generic count, then halves, drops gates and tries random patterns until all fail.

    If `near`, the fit of a similar goal, can be moved to this goal, it is taken instead.
    """

    near: Fit | None = None
    below = sys.maxsize
    iterations_to_begin = TYPICAL_ITERATIONS

    def run(self, trials: Trials) -> Fit | None:
        if self.near and (fit := trials.first_exact([self.near])):
            return fit
        fit = _generic(trials, self.below)
        while fit is not None and fit.pattern:
            halves = map(trials.regular_start, [len(fit.pattern) // 2] * _STARTS)
            if not (shorter := trials.first_exact(halves)):
                break
            fit = shorter
        while fit is not None and fit.pattern:
            shorter = trials.first_exact(trials.with_drops(fit))
            if not (shorter := shorter or trials.first_exact(_random_starts(trials, fit))):
                break
            fit = shorter
        return fit


@dataclasses.dataclass(frozen=True)
class Follow(Strategy):
    """Moves `near`, the fit of a similar goal, to this goal, with a few more gates if need be."""

    near: Fit
    below = sys.maxsize
    budget_digits = 17

    def run(self, trials: Trials) -> Fit | None:
        count = len(self.near.pattern)
        extra = 2 * (1 + count // GATES_PER_EXTRA)
        longer = (trials.grown(self.near, count + n * extra) for n in (1, 2))
        return trials.first_exact(itertools.chain([self.near], longer))


@dataclasses.dataclass(frozen=True)
class Brickwork(Strategy):
    """Fits n − 1 to n + 1 layers on a line of n wires, two gates to a brick, then drops gates."""

    below: int

    def run(self, trials: Trials) -> Fit | None:
        width = trials.goal.width
        lefts = [*range(0, width - 1, 2), *range(1, width - 1, 2)]
        layer = [(left, left + 1) for left in lefts for _ in range(2)]
        patterns = [layer * n for n in range(width - 1, width + 2) if n * len(layer) < self.below]
        fit = trials.first_exact(trials.start(p) for p in patterns for _ in range(_MANY_STARTS))
        while fit is not None and (shorter := trials.first_exact(trials.with_drops(fit))):
            fit = shorter
        return fit


@dataclasses.dataclass(frozen=True)
class State(Strategy):
    """Prepares a state, in the fewest gates that have as many parameters or in a few more.

    A state of n qubits has 2^(n+1) − 2, and the one-qubit gates that open the circuit bring 2n.
    """

    below: int

    def run(self, trials: Trials) -> Fit | None:
        width = trials.goal.width
        fewest = max(1, math.ceil((2 ** (width + 1) - 2 - 2 * width) / trials.gate_parameters))
        counts = [fewest + extra for extra in _EXTRA_GATES if fewest + extra < self.below]
        fit = trials.first_exact(trials.regular_start(c) for c in counts for _ in range(_STARTS))
        # Its error adds up over the queries.
        return fit if fit and fit.error < EXACT else None


@dataclasses.dataclass(frozen=True)
class Alternating(Strategy):
    """On a line of three wires, fits `fewest` gates or a few more, on the two pairs in turn."""

    below: int
    fewest: int

    def run(self, trials: Trials) -> Fit | None:
        counts = range(self.fewest, self.below)[:_ALTERNATING_COUNTS]
        for count, side in itertools.product(counts, range(2)):
            pattern = [couplers(3)[(side + number) % 2] for number in range(count)]
            trials.rng = np.random.default_rng(0)
            for _ in range(_ALTERNATING_STARTS):
                fit = trials.descend(trials.start(pattern), _ALTERNATING_ITERATIONS)
                if fit.error < EXACT:
                    return fit
        return None


@dataclasses.dataclass(frozen=True)
class RandomLine(Strategy):
    """On a line of three wires, fits random patterns of ever fewer gates."""

    below: int
    budget_digits = 2

    def run(self, trials: Trials) -> Fit | None:
        best, count, failures, rng = None, self.below, 0, trials.rng
        while count > 1 and failures < _FAILED_PATTERNS and trials.affords(count):
            # A structured goal may be out of reach of one gate fewer, yet within reach of two.
            gates = max(1, min(count - 1, trials.generic + 1) - failures % 2)
            if best is not None and failures % 4 == 0:
                start = best.without(int(rng.integers(count)))
            else:
                sides = rng.integers(2) + np.cumsum(rng.random(gates) < _ALTERNATION)
                start = trials.start([couplers(3)[side] for side in sides % 2])
            fit = trials.descend(start, _RANDOM_LINE_ITERATIONS)
            if fit.error < EXACT:
                best, count, failures = fit, len(fit.pattern), 0
            else:
                failures += 1
        return best


@dataclasses.dataclass(frozen=True)
class Approximate(Strategy):
    """An inexact fit of `count` gates, from a random start or by adding gates to `shorter`."""

    count: int
    shorter: Fit | None
    is_exact = False

    def run(self, trials: Trials) -> Fit:
        starts = [trials.regular_start(self.count)]
        if self.shorter is not None:
            starts.append(trials.grown(self.shorter, self.count))
        fits = [trials.descend(start, _ROUGH_ITERATIONS) for start in starts]
        return min(fits, key=lambda fit: round(fit.error, 9))


def _generic(trials: Trials, below: int) -> Fit | None:
    """An exact fit of the regular pattern, at the generic count or with a few gates more."""
    fewest, width = trials.generic + trials.generic // GATES_PER_EXTRA, trials.goal.width
    counts = [fewest + extra for extra in _EXTRA_GATES if fewest + extra < below]
    starts = _STARTS * (3 if width <= 3 else 2 if width == 4 else 1)
    return trials.first_exact(trials.regular_start(c) for c in counts for _ in range(starts))


def _random_starts(trials: Trials, fit: Fit) -> Iterator[Fit]:
    """Random patterns of one gate fewer than the fit, if the goal is small or shows structure."""
    count = len(fit.pattern) - 1
    if fit.width > 3 and count + 1 >= trials.generic:
        return
    graphs = [couplers(fit.width)]
    if _has_one_input(trials):
        graphs.append([(0, 2), (1, 2)])  # The input sits between its two ancillas.
    tries = min(_FAILED_PATTERNS, 3 * len(graphs) * len(graphs[0]) ** count)
    for edges in itertools.islice(itertools.cycle(graphs), tries):
        yield trials.start([edges[k] for k in trials.rng.integers(len(edges), size=count)])


def _has_one_input(trials: Trials) -> bool:
    """Whether the goal is on three wires, two of which are ancillas in |0>."""
    return trials.goal.width == 3 and len(trials.goal.columns) <= 2
