"""What search strategies are made of: seeded starting circuits, and fits charged to a budget."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Iterable, Iterator

import numpy as np

from cirq_tud.circuits.synthesis import fitting
from cirq_tud.circuits.synthesis.fitting import Fit, Goal, Pattern
from cirq_tud.circuits.synthesis.matrix_ops import IDENTITY, MATRICES, adjoint, kron

ACCEPTED = 1e-9
"""A residual this small counts as exact. It is a hundredth of what `bound` allows for rounding."""
TYPICAL_ITERATIONS = 40
"""Most fits that converge do so within this many, so none is begun with a smaller budget."""

_MAX_ITERATIONS = 300
# The gates of a fit that are left out, one at a time, before it counts as the shortest.
_DROPS = 8


class Trials:
    """The fits of one goal in one search.

    Attributes:
        seconds: The budget that is left.
        spent: The seconds that the fits have cost so far.
        generic: The goal's `generic_count`.
        gate_parameters: The parameters that each native gate adds to a circuit.
    """

    def __init__(self, goal: Goal, gate: np.ndarray, seconds: float) -> None:
        self.goal, self._gate, self.seconds, self.spent = goal, gate, seconds, 0.0
        self.generic, self.rng = generic_count(goal, gate), np.random.default_rng(0)
        self.gate_parameters = _parameters_of(gate.tobytes())

    def start(self, pattern: Pattern) -> Fit:
        """Native gates on these pairs, with random one-qubit gates around them."""
        vectors = 2 * self.rng.normal(size=(self.goal.width + 2 * len(pattern), 3))
        return Fit(tuple(pattern), self._gate, fitting.su2(vectors))

    def regular_start(self, count: int) -> Fit:
        """A start of `count` gates that cycle through `couplers`.

        The cycle ends on the last wires, which are those that are read.
        """
        cycle = couplers(self.goal.width)
        return self.start((cycle * count)[len(cycle) * count - count :])

    def grown(self, fit: Fit, count: int) -> Fit:
        """Nearly the fit's unitary in up to `count` gates, by adding pairs that undo each other."""
        edges = couplers(fit.width)
        while len(fit.pattern) + 2 <= count:
            place = int(self.rng.integers(len(fit.pattern) + 1))
            fit = fit.with_idle_pair(place, edges[len(fit.pattern) // 2 % len(edges)])
        nudges = fitting.su2(0.02 * self.rng.normal(size=(len(fit.rotations), 3)))
        return dataclasses.replace(fit, rotations=nudges @ fit.rotations)

    def with_drops(self, fit: Fit) -> Iterator[Fit]:
        """Starts that lack one of the fit's gates, or two that follow each other on one pair."""
        pattern = fit.pattern
        # A goal below the generic count has structure, and is likely to lose more gates.
        drops = _DROPS * (3 if len(pattern) < self.generic else 1)
        for place in self.rng.permutation(len(pattern))[:drops].tolist():
            yield fit.without(place)
            touching = (n for n, p in enumerate(pattern) if n > place and {*p} & {*pattern[place]})
            following = next(touching, None)
            if following is not None and pattern[following] == pattern[place]:
                yield fit.without(following).without(place)

    def affords(self, gates: int) -> bool:
        """Whether the budget covers a typical fit of so many gates."""
        return TYPICAL_ITERATIONS * iteration_seconds(self.goal, gates) <= self.seconds

    def descend(self, start: Fit, iterations: int | None = None) -> Fit:
        """Runs the fitter for at most so many iterations; by default, what the budget covers."""
        seconds = iteration_seconds(self.goal, len(start.pattern))
        iterations = iterations or int(np.clip(self.seconds / seconds, 1, _MAX_ITERATIONS))
        fit = fitting.descend(self.goal, start, iterations)
        self.seconds -= fit.iterations * seconds
        self.spent += fit.iterations * seconds
        return fit

    def first_exact(self, starts: Iterable[Fit], within: float = math.inf) -> Fit | None:
        """The first exact fit from these starts, in the budget and `within` so many seconds."""
        reserved, found = max(0, self.seconds - within), None
        self.seconds -= reserved
        for start in starts:
            if not self.affords(len(start.pattern)):
                break
            if (fit := self.descend(start)).error < ACCEPTED:
                found = fit
                break
        self.seconds += reserved
        return found


def generic_count(goal: Goal, gate: np.ndarray) -> int:
    """⌈(goal's parameters − 3 · input qubits) / parameters per gate⌉.

    The one-qubit gates that open the circuit bring the three parameters for each input qubit.
    """
    inputs = (len(goal.columns) - 1).bit_length()
    if len(goal.columns) == 2**goal.width:  # Some rows of a unitary are an isometry run backwards.
        inputs = (len(goal.rows) - 1).bit_length()
    return max(0, math.ceil((goal.freedom - 3 * inputs) / _parameters_of(gate.tobytes())))


@functools.cache
def _parameters_of(gate: bytes) -> int:
    """The 6 angles after a gate, less those that commute with it: 4 for CZ, 5 for √iSWAP."""
    matrix = np.frombuffer(gate, complex).reshape(4, 4)
    local = np.concatenate([kron(MATRICES[1:], IDENTITY), kron(IDENTITY, MATRICES[1:])])
    both = np.concatenate([local, matrix @ local @ adjoint(matrix)]).reshape(12, 16)
    return int(np.linalg.matrix_rank(both, 1e-9)) - 6


def couplers(width: int) -> list[tuple[int, int]]:
    """The coupled pairs if the wires fill two rows of the grid, so that a fit needs no swap.

    They go column by column. If the width is odd, wire 0 hangs off the rest.
    """
    edges = [(0, 1)] if width % 2 and width > 1 else []
    for top in range(width % 2, width, 2):
        edges += [(top, top + 1), (top, top + 2), (top + 1, top + 3)]
    return [edge for edge in edges if edge[1] < width]


def iteration_seconds(goal: Goal, gates: int) -> float:
    """A model of one iteration's time: running the circuit, and solving the normal equations."""
    rotations = goal.width + 2 * gates
    parameters, residuals = 3 * rotations, goal.residuals
    running = rotations * 2**goal.width * len(goal.rows) * (4 + len(goal.columns))
    solving = parameters * residuals * (min(parameters, residuals) + 100)
    return 6e-5 + 6e-10 * running + 3e-11 * solving
