"""Numerical synthesis: the fewest native gates on neighbouring qubits that reach a goal.

The wires sit on two rows of the grid, so a circuit that is found needs no swap.

1. If a similar goal was fitted just before, start from that circuit.
2. Count the goal's free parameters. Each gate brings four or five, which gives the fewest gates
   for a generic goal. Fit a repeating pattern of that length, and then of a few gates more.
3. A structured goal needs fewer. Halve the pattern while that works, then drop single gates and
   refit, and on three wires try other patterns, until nothing shorter is found.

Every start is seeded, and the budget counts arithmetic and not time, so the result is the same on
any machine. Callers check it, and keep their constructive circuit where this finds none shorter.
"""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from cirq_tud.circuits.synthesis import fitting
from cirq_tud.circuits.synthesis.fitting import Fit, Goal, Pattern
from cirq_tud.circuits.synthesis.matrix_ops import (
    IDENTITY,
    MATRICES,
    MatrixOp,
    adjoint,
    kron,
    to_matrix,
)

MAX_WIDTH = 6

_ITERATIONS, _ROUGH_ITERATIONS = 300, 60
# A fit that is this near counts as exact. It is a hundredth of what `bound` allows for rounding.
_ACCEPTED = 1e-9
_EXTRA_GATES = (0, 1, 2, 3, 5, 8)
_GATES_PER_SPARE = 25
_GENERIC_STARTS = 2
# Failures in a row after which dropping gates, or trying other patterns, is given up.
_FAILED_DROPS, _FAILED_PATTERNS = 8, 48
# Each count that an approximate fit tries is this many times the one before.
_GROWTH = 1.35
# On a line of three wires, a fit that succeeds seldom takes more steps than this.
_QUICK_ITERATIONS = 75
# How often a random pattern moves on to the other pair. Patterns that mostly alternate fit best.
_ALTERNATION = 0.75
# A search for a generic circuit is begun only if the budget holds this many steps of it.
_ITERATIONS_TO_BEGIN = 150
# `improved` looks for a shorter circuit for this many steps after its last success.
_PATIENCE = 120
# One input and two ancillas: the shortest patterns that reach its channels, by rising length.
_ONE_INPUT_PATTERNS = (
    ((0, 1), (1, 2), (1, 2)),
    ((0, 1), (1, 2), (1, 2), (1, 2)),
    ((0, 2), (1, 2), (0, 2), (1, 2)),
    ((1, 2), (0, 1), (1, 2), (0, 1), (1, 2)),
    ((1, 2), (1, 2), (0, 1), (1, 2), (0, 1), (1, 2)),
)
_ONE_INPUT_STARTS = _LINE_STARTS = 6


@dataclasses.dataclass
class Budget:
    """Seconds of one typical core, as estimated from the sizes of the fits."""

    seconds: float

    def allows(self, goal: Goal, gates: int) -> bool:
        """Whether there is time for a fit that converges as most do."""
        return 40 * _iteration_seconds(goal, gates) <= self.seconds

    @contextlib.contextmanager
    def share(self, seconds: float) -> Iterator[Budget]:
        """A budget of at most so much, whose spending is charged to this one."""
        granted = min(seconds, self.seconds)
        part = Budget(granted)
        yield part
        self.seconds -= granted - part.seconds

    def begins(self, goal: Goal, gates: int) -> bool:
        """Whether there is time for a search, whose first fits may fail."""
        return _ITERATIONS_TO_BEGIN * _iteration_seconds(goal, gates) <= self.seconds


def shortest(goal: Goal, gate: np.ndarray, budget: Budget, near: Sequence[Fit] = ()) -> Fit | None:
    """The shortest exact circuit that it finds within the budget, which it spends from.

    Args:
        near: Fits of similar goals.
    """
    if goal.width > MAX_WIDTH or not budget.allows(goal, generic_count(goal, gate)):
        return None
    starts = tuple(fit for fit in near if fit.suits(goal, gate))[:4]
    fit, spent = _shortest(_Keyed(goal), gate.tobytes(), float(f"{budget.seconds:.1g}"), starts)
    budget.seconds -= spent
    return fit


def shorter_than(count: int, goal: Goal, gate: np.ndarray, budget: Budget) -> Fit | None:
    """An exact circuit of fewer gates on a line of three wires, the shortest that it finds.

    Unlike `shortest`, it spends nothing on counts that the caller has reached already.
    """
    seconds = float(f"{budget.seconds:.2g}")
    fit, spent = _shorter_than(count, _Keyed(goal), gate.tobytes(), seconds)
    budget.seconds -= spent
    return fit


def improved(count: int, goal: Goal, gate: np.ndarray, budget: Budget) -> Fit | None:
    """An exact circuit of fewer gates than a known one's count, or None.

    Unlike `shortest`, it gives up soon after it stops gaining, so a generic goal costs little more
    than its one fit.
    """
    if goal.width > MAX_WIDTH or not budget.begins(goal, min(count, generic_count(goal, gate))):
        return None
    seconds = float(f"{budget.seconds:.1g}")
    fit, spent = _improved(count, _Keyed(goal), gate.tobytes(), seconds)
    budget.seconds -= spent
    return fit


def followed(fit: Fit, goal: Goal, budget: Budget) -> Fit | None:
    """The fit of a goal nearby, moved to reach this one, with a few more gates if need be."""
    search, count = _Search(goal, fit.gate, budget), len(fit.pattern)
    longer = (search.grown(fit, count + 2 * n * (1 + count // _GATES_PER_SPARE)) for n in (1, 2))
    return search.first_exact(itertools.chain([fit], longer))


def along_line(count: int, goal: Goal, gate: np.ndarray, budget: Budget) -> Fit | None:
    """An exact circuit of fewer gates and a few layers, on the wires in a line, or None."""
    fit, spent = _along_line(count, _Keyed(goal), gate.tobytes(), float(f"{budget.seconds:.1g}"))
    budget.seconds -= spent
    return fit


def approximations(goal: Goal, gate: np.ndarray, budget: Budget, most: int) -> Iterator[Fit]:
    """Fits of ever more gates, up to so many. Each grows from the last, and is made on demand."""
    latest, count = None, 0
    while goal.width <= MAX_WIDTH and count <= most and budget.allows(goal, count):
        latest, spent = _approximation(_Keyed(goal), gate.tobytes(), count, latest)
        budget.seconds -= spent
        yield latest
        count = max(count + 2, 2 * round(_GROWTH * count / 2))


def expected_count(goal: Goal, gate: np.ndarray, budget: Budget) -> int | None:
    """What `improved` should reach for a generic goal, without fitting. None if it gives up."""
    fewest = generic_count(goal, gate)
    if goal.width > MAX_WIDTH or not budget.begins(goal, fewest):
        return None
    return fewest + fewest // _GATES_PER_SPARE


def reaches(steps: Sequence[MatrixOp], goal: Goal) -> bool:
    """Whether the steps are exact, when multiplied out without the fitter's kernels."""
    found = to_matrix(steps, range(goal.width))[np.ix_(goal.rows, goal.columns)]
    return bool(np.linalg.norm(goal.residual(found)) < 2 * _ACCEPTED)


def generic_count(goal: Goal, gate: np.ndarray) -> int:
    """Step 2. The turns that open the circuit bring three parameters for each input."""
    inputs = (len(goal.columns) - 1).bit_length()
    if len(goal.columns) == 2**goal.width:  # Some rows of a unitary are an isometry run backwards.
        inputs = (len(goal.rows) - 1).bit_length()
    return max(0, math.ceil((goal.freedom - 3 * inputs) / _parameters_of(gate.tobytes())))


@functools.cache
def _parameters_of(gate: bytes) -> int:
    """Of a gate's two turns, less the rotations that pass through it: 4 for CZ, 5 for √iSWAP."""
    matrix = np.frombuffer(gate, complex).reshape(4, 4)
    local = np.concatenate([kron(MATRICES[1:], IDENTITY), kron(IDENTITY, MATRICES[1:])])
    both = np.concatenate([local, matrix @ local @ adjoint(matrix)]).reshape(12, 16)
    return int(np.linalg.matrix_rank(both, 1e-9)) - 6


class _Keyed:
    """A goal that equals any other of the same content."""

    def __init__(self, goal: Goal) -> None:
        self.goal, self._key = goal, (type(goal), goal.width, len(goal.columns), goal.content)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Keyed) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)


@functools.lru_cache(maxsize=1024)
def _shortest(
    keyed: _Keyed, gate: bytes, seconds: float, starts: tuple[Fit, ...]
) -> tuple[Fit | None, float]:
    """The fit and what it cost. A cached one is charged again, so that caching changes nothing."""
    budget = Budget(seconds)
    search = _Search(keyed.goal, np.frombuffer(gate, complex).reshape(4, 4), budget)
    fit = search.first_exact(iter(starts)) or search.shrunk(search.generic())
    return fit, seconds - budget.seconds


@functools.lru_cache(maxsize=1024)
def _shorter_than(
    count: int, keyed: _Keyed, gate: bytes, seconds: float
) -> tuple[Fit | None, float]:
    """The fit and what it cost, as for `_shortest`."""
    budget = Budget(seconds)
    search = _Search(keyed.goal, np.frombuffer(gate, complex).reshape(4, 4), budget)
    return search.below(count), seconds - budget.seconds


@functools.lru_cache(maxsize=1024)
def _improved(count: int, keyed: _Keyed, gate: bytes, seconds: float) -> tuple[Fit | None, float]:
    """The fit and what it cost, as for `_shortest`."""
    budget = Budget(seconds)
    search = _Search(keyed.goal, np.frombuffer(gate, complex).reshape(4, 4), budget)
    return search.improved(count), seconds - budget.seconds


@functools.lru_cache(maxsize=1024)
def _along_line(count: int, keyed: _Keyed, gate: bytes, seconds: float) -> tuple[Fit | None, float]:
    """The fit and what it cost, as for `_shortest`."""
    budget = Budget(seconds)
    search = _Search(keyed.goal, np.frombuffer(gate, complex).reshape(4, 4), budget)
    return search.along_line(count), seconds - budget.seconds


@functools.lru_cache(maxsize=4096)
def _approximation(keyed: _Keyed, gate: bytes, count: int, last: Fit | None) -> tuple[Fit, float]:
    """The better of a random start and the last fit grown to this count, and what they cost."""
    goal, matrix = keyed.goal, np.frombuffer(gate, complex).reshape(4, 4)
    search = _Search(goal, matrix, Budget(math.inf))
    starts = [search.start(_repeated(goal.width, count))]
    if last is not None:
        starts.append(search.grown(last, count))
    fits = [fitting.descend(goal, start, _ROUGH_ITERATIONS) for start in starts]
    spent = sum(fit.iterations for fit in fits) * _iteration_seconds(goal, count)
    return min(fits, key=lambda fit: round(fit.miss, 9)), spent


class _Search:
    def __init__(self, goal: Goal, gate: np.ndarray, budget: Budget) -> None:
        self._goal, self._gate, self._budget = goal, gate, budget
        self._rng = np.random.default_rng(0)

    def start(self, pattern: Pattern) -> Fit:
        return Fit.random(self._goal.width, pattern, self._gate, self._rng)

    def descend(self, start: Fit) -> Fit:
        seconds = _iteration_seconds(self._goal, len(start.pattern))
        affordable = int(np.clip(self._budget.seconds / seconds, 1, _ITERATIONS))
        fit = fitting.descend(self._goal, start, affordable)
        self._budget.seconds -= fit.iterations * seconds
        return fit

    def first_exact(self, starts: Iterator[Fit]) -> Fit | None:
        for start in starts:
            if not self._budget.allows(self._goal, len(start.pattern)):
                break
            if (fit := self.descend(start)).miss < _ACCEPTED:
                return fit
        return None

    def generic(self, below: float = math.inf) -> Fit | None:
        """Step 2. The larger the goal, the less likely the very fewest gates are to do."""
        fewest, width = generic_count(self._goal, self._gate), self._goal.width
        counts = [fewest + extra + fewest // _GATES_PER_SPARE for extra in _EXTRA_GATES]
        starts = _GENERIC_STARTS * (3 if width <= 3 else 2 if width == 4 else 1)
        return self.first_exact(
            self.start(_repeated(width, c)) for c in counts if c < below for _ in range(starts)
        )

    def shrunk(self, fit: Fit | None) -> Fit | None:
        """Step 3."""
        while fit is not None and fit.pattern:
            half = _repeated(fit.width, len(fit.pattern) // 2)
            shorter = self.first_exact(self.start(half) for _ in range(_GENERIC_STARTS))
            if shorter is None:
                break
            fit = shorter
        while fit is not None and fit.pattern:
            shorter = self.first_exact(self._with_drops(fit)) or self.first_exact(self._others(fit))
            if shorter is None:
                break
            fit = shorter
        return fit

    def improved(self, count: int) -> Fit | None:
        """Steps 2 and 3 below this count, with little patience for step 3."""
        goal = self._goal
        if goal.width == 3 and len(goal.columns) <= 2:
            patterns = [pattern for pattern in _ONE_INPUT_PATTERNS if len(pattern) < count]
            fit = self.first_exact(
                self.start(p) for p in patterns for _ in range(_ONE_INPUT_STARTS)
            )
        else:
            fit = self.generic(below=count)
        if fit is None and count <= generic_count(goal, self._gate):
            # The known circuit is short, so the goal has structure.
            starts = (self.start(_repeated(goal.width, count - 1)) for _ in range(_GENERIC_STARTS))
            fit = self._soon(starts, count)
        halving = True
        while fit is not None and fit.pattern:
            count, shorter = len(fit.pattern), None
            if halving:
                shorter = self._soon(iter([self.start(_repeated(goal.width, count // 2))]), count)
                halving = shorter is not None
            shorter = shorter or self._soon(self._with_drops(fit), count)
            if shorter is None:
                break
            fit = shorter
        return fit

    def along_line(self, count: int) -> Fit | None:
        """Brickwork with two gates to a brick, up to one layer more than wires; then step 3."""
        width = self._goal.width
        lefts = [*range(0, width - 1, 2), *range(1, width - 1, 2)]
        layer = [(left, left + 1) for left in lefts for _ in range(2)]
        patterns = [layer * n for n in range(width - 1, width + 2) if n * len(layer) < count]
        fit = self.first_exact(self.start(p) for p in patterns for _ in range(_LINE_STARTS))
        while fit is not None and (shorter := self.first_exact(self._with_drops(fit))):
            fit = shorter
        return fit

    def _soon(self, starts: Iterator[Fit], gates: int) -> Fit | None:
        """As `first_exact`, within `_PATIENCE` steps of a fit of so many gates."""
        held = max(0, self._budget.seconds - _PATIENCE * _iteration_seconds(self._goal, gates))
        self._budget.seconds -= held
        fit = self.first_exact(starts)
        self._budget.seconds += held
        return fit

    def below(self, count: int) -> Fit | None:
        """Tries ever fewer gates on a line of three wires, from just under this count."""
        best, failures = None, 0
        generic = generic_count(self._goal, self._gate)
        while count > 1 and failures < _FAILED_PATTERNS and self._budget.allows(self._goal, count):
            # A structured goal may be out of reach of one gate fewer, yet within reach of two.
            gates = max(1, min(count - 1, generic + 1) - failures % 2)
            if best is not None and failures % 4 == 0:
                start = best.without(int(self._rng.integers(count)))
            else:
                start = self.start(self._mostly_alternating(gates))
            fit = fitting.descend(self._goal, start, _QUICK_ITERATIONS)
            self._budget.seconds -= fit.iterations * _iteration_seconds(
                self._goal, len(fit.pattern)
            )
            if fit.miss < fitting.EXACT:
                best, count, failures = fit, len(fit.pattern), 0
            else:
                failures += 1
        return best

    def _mostly_alternating(self, gates: int) -> Pattern:
        sides = self._rng.integers(2) + np.cumsum(self._rng.random(gates) < _ALTERNATION)
        return [_cycle(3)[side] for side in sides % 2]

    def grown(self, fit: Fit, count: int) -> Fit:
        """The same unitary, nearly, with gates added in pairs that undo each other."""
        edges = _cycle(fit.width)
        while len(fit.pattern) + 2 <= count:
            place = int(self._rng.integers(len(fit.pattern) + 1))
            fit = fit.with_idle_pair(place, edges[len(fit.pattern) // 2 % len(edges)])
        nudges = fitting.rotations(0.02 * self._rng.normal(size=(len(fit.turns), 3)))
        return dataclasses.replace(fit, turns=nudges @ fit.turns)

    def _with_drops(self, fit: Fit) -> Iterator[Fit]:
        """Without one gate, or two that follow each other on one pair."""
        # A goal that has lost gates already is structured, and is likely to lose more.
        is_structured = len(fit.pattern) < generic_count(self._goal, self._gate)
        places = self._rng.permutation(len(fit.pattern))[
            : _FAILED_DROPS * (3 if is_structured else 1)
        ]
        for place in places.tolist():
            yield fit.without(place)
            touching = (
                n
                for n, p in enumerate(fit.pattern)
                if n > place and set(p) & set(fit.pattern[place])
            )
            following = next(touching, None)
            if following is not None and fit.pattern[following] == fit.pattern[place]:
                yield fit.without(following).without(place)

    def _others(self, fit: Fit) -> Iterator[Fit]:
        """Random patterns of one gate fewer, if the goal is small or has shown structure."""
        count, goal = len(fit.pattern) - 1, self._goal
        if goal.width > 3 and count + 1 >= generic_count(goal, self._gate):
            return
        lines = [_cycle(goal.width)]
        if goal.width == 3 and len(goal.columns) <= 2:
            lines.append([(0, 2), (1, 2)])  # The one input between its two ancillas.
        tries = min(_FAILED_PATTERNS, 3 * len(lines) * len(lines[0]) ** count)
        for edges in itertools.islice(itertools.cycle(lines), tries):
            yield self.start([edges[k] for k in self._rng.integers(len(edges), size=count)])


def _cycle(width: int) -> list[tuple[int, int]]:
    """The couplers of two rows, column by column. An odd first wire hangs off the rest."""
    edges = [(0, 1)] if width % 2 and width > 1 else []
    for top in range(width % 2, width, 2):
        edges += [(top, top + 1), (top, top + 2), (top + 1, top + 3)]
    return [edge for edge in edges if edge[1] < width]


def _repeated(width: int, count: int) -> Pattern:
    """It ends on the last wires, which are those that are read."""
    cycle = _cycle(width)
    return (cycle * count)[len(cycle) * count - count :]


def _iteration_seconds(goal: Goal, gates: int) -> float:
    turns = goal.width + 2 * gates
    parameters, residuals = 3 * turns, goal.residuals
    running = turns * 2**goal.width * len(goal.rows) * (4 + len(goal.columns))
    solving = parameters * residuals * (min(parameters, residuals) + 100)
    return 6e-5 + 6e-10 * running + 3e-11 * solving
