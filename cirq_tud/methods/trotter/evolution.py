"""A problem as local steps: its layers for any number of steps, and their error."""

from __future__ import annotations

import functools
import itertools
import math
from typing import NamedTuple

from cirq_tud._util import progress
from cirq_tud.methods.trotter import light_cone, product_formula, pulses
from cirq_tud.methods.trotter.pauli_words import Word, words_of
from cirq_tud.methods.trotter.pieces import pieces_of
from cirq_tud.methods.trotter.product_formula import Groups, Layer
from cirq_tud.methods.trotter.solved_words import SolvedWords
from cirq_tud.methods.trotter.step_error import TRIVIAL, ClusterErrors, Estimate
from cirq_tud.methods.trotter.subsystems import Subsystems
from cirq_tud.problem import local_terms
from cirq_tud.problem.local_terms import LocalLindbladian
from cirq_tud.problem.master_equation import IntegrationError
from cirq_tud.problem.problems import Problem

# What the solver's own errors may add up to in one word, and what each radian adds to that.
_SOLVER_ERROR, _SOLVER_ERROR_PER_RADIAN = 5e-7, 1e-9


class ObservableError(NamedTuple):
    """The step error of an observable Σ c P.

    Attributes:
        size: |Σ c (stepped − exact)| over the solved words, plus Σ |c| · estimate over the others.
        bound: The same with each estimate's bound, and with the solver's own error.
        is_true: Whether every word was solved.
        failure: Why a word has only the trivial bound, if one has.
    """

    size: float
    bound: float
    is_true: bool
    failure: str = ""


class Evolution:
    """The product formula of a problem, and its error, whatever the processor.

    Args:
        problem: One whose channel has local terms.

    Attributes:
        stages: The channel as Lindbladians and circuits, one after another.
        pieces: For each stage, its pieces. A circuit has none.
        observables: By name, the weight of each Pauli word.
        words: The distinct words of all observables, without the identity.
    """

    def __init__(self, problem: Problem) -> None:
        self.stages = local_terms.stages(problem.channel)
        self.pieces = [
            pieces_of(s.terms) if isinstance(s, LocalLindbladian) else [] for s in self.stages
        ]
        self.observables = words_of(problem)
        self.words = list(dict.fromkeys(w for own in self.observables.values() for w in own if w))
        self._problem = problem

    @functools.cached_property
    def groups(self) -> list[Groups]:
        """For each stage, its groups of commuting pieces. A dense model takes long to group."""
        return list(map(product_formula.groups_of, self.pieces))

    @functools.cached_property
    def is_exact(self) -> bool:
        """Whether one step has no error, as in a circuit of channels."""
        neighbours = (pair for own in self.pieces for pair in itertools.pairwise(own))
        may_be = all(first.commutes_with(second) for first, second in neighbours)
        return may_be and all(map(product_formula.is_exact, self.groups))

    @functools.cached_property
    def _subsystems(self) -> Subsystems:
        return Subsystems(self.stages, self.groups)

    @functools.cached_property
    def _clusters(self) -> ClusterErrors:
        return ClusterErrors(self._problem, self._subsystems)

    @functools.cached_property
    def solved(self) -> SolvedWords:
        """The words that are within the solver's reach."""
        return SolvedWords(self._problem, self._subsystems, self.words)

    def layers(self, steps: int) -> tuple[list[Layer], set[int]]:
        """The layers of so many steps within the observables' light cone, and its spins."""
        layers = list(product_formula.all_layers(self.stages, steps, self.groups))
        return light_cone.within_cone(layers, self.words)

    def rough_error(self, word: Word, steps: int) -> float:
        """The error of one word's value after so many steps, from one small cluster around it.

        It is quick enough to ask at every number of steps, and serves only to choose among them.

        Raises:
            IntegrationError: If even that cluster is beyond the solver.
        """
        return 0.0 if self.is_exact else self._clusters.rough(word, steps)

    def errors(self, steps: int) -> dict[str, ObservableError]:
        """By observable, the error after so many steps."""
        if self.is_exact:
            return dict.fromkeys(self.observables, ObservableError(0.0, 0.0, is_true=True))
        true = self.solved.errors(steps)
        left = [word for word in self.words if word not in true]
        estimated: dict[Word, Estimate] = {}
        failures: dict[Word, str] = {}
        for word in progress.track(left, "step error"):
            try:
                estimated[word] = self._clusters.estimate(word, steps)
            except IntegrationError as error:
                estimated[word], failures[word] = TRIVIAL, str(error)
        found, slack = {}, _SOLVER_ERROR + _SOLVER_ERROR_PER_RADIAN * self.integrated_rate
        for name, words in self.observables.items():
            known = abs(math.fsum(c * true[w] for w, c in words.items() if w in true))
            guesses = [(abs(c), estimated[w]) for w, c in words.items() if w in estimated]
            norm = sum(abs(c) for w, c in words.items() if w)
            found[name] = ObservableError(
                size=known + sum(c * guess.likely for c, guess in guesses),
                bound=known + sum(c * guess.bound for c, guess in guesses) + slack * norm,
                is_true=not guesses,
                failure=next((failures[w] for w in words if w in failures), ""),
            )
        return found

    @functools.cached_property
    def integrated_rate(self) -> float:
        """The largest `pulses.integrated_rate` of any stage, over its whole time."""
        lindbladians = [stage for stage in self.stages if isinstance(stage, LocalLindbladian)]
        return max((pulses.integrated_rate(s, 0, s.time) for s in lindbladians), default=0.0)


@functools.lru_cache(maxsize=2)  # `auto` predicts a method's error before it compiles by it.
def evolution_of(problem: Problem) -> Evolution:
    """The problem's `Evolution`, cached along with the step errors that it has computed."""
    return Evolution(problem)
