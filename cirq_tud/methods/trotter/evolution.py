"""A problem as local steps: its layers for any number of steps, and their error."""

from __future__ import annotations

import functools

from cirq_tud.methods.trotter import light_cone, product_formula, reference
from cirq_tud.methods.trotter.pauli_words import Word, words_of
from cirq_tud.methods.trotter.product_formula import Layer
from cirq_tud.methods.trotter.step_error import StepError
from cirq_tud.problem import local_terms
from cirq_tud.problem.local_terms import LocalLindbladian
from cirq_tud.problem.problems import Problem


class Evolution:
    """The product formula of a problem, and its error, whatever the processor.

    Args:
        problem: One whose channel has local terms.

    Attributes:
        stages: The channel as Lindbladians and circuits, one after another.
        groups: For each stage, its groups of commuting pieces.
        observables: By name, the weight of each Pauli word.
        words: The distinct words of all observables, without the identity.
        is_exact: Whether one step has no error, as in a circuit of channels.
    """

    def __init__(self, problem: Problem) -> None:
        self.stages = local_terms.stages(problem.channel)
        self.groups = product_formula.all_groups(self.stages)
        self.observables = words_of(problem)
        self.words = list(dict.fromkeys(w for own in self.observables.values() for w in own if w))
        self.is_exact = all(map(product_formula.is_exact, self.groups))
        self._error = StepError(problem, self.stages, self.groups)

    def layers(self, steps: int) -> tuple[list[Layer], set[int]]:
        """The layers of so many steps within the observables' light cone, and its spins."""
        layers = list(product_formula.all_layers(self.stages, steps, self.groups))
        return light_cone.within_cone(layers, self.words)

    def word_error(self, word: Word, steps: int) -> float:
        """The estimated error of one Pauli word's value after so many steps."""
        return self._error.of(word, steps)

    def errors(self, steps: int) -> dict[str, float]:
        """By observable, Σ |weight| · `word_error` over its words."""
        return {
            name: sum(abs(weight) * self._error.of(word, steps) for word, weight in words.items())
            for name, words in self.observables.items()
        }

    @functools.cached_property
    def integrated_rate(self) -> float:
        """The largest `reference.integrated_rate` of any stage, over its whole time."""
        lindbladians = [stage for stage in self.stages if isinstance(stage, LocalLindbladian)]
        return max((reference.integrated_rate(s, 0, s.time) for s in lindbladians), default=0.0)


@functools.lru_cache(maxsize=2)  # `auto` predicts a method's error before it compiles by it.
def evolution_of(problem: Problem) -> Evolution:
    """The problem's `Evolution`, cached along with the step errors that it has computed."""
    return Evolution(problem)
