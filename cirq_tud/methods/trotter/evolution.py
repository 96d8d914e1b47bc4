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
    """What `trotter` knows of a problem before it sees a processor.

    Attributes:
        observables: By name, the weight of each word.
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
        """The channels within the observables' light cone, and the spins that it reaches."""
        layers = list(product_formula.all_layers(self.stages, steps, self.groups))
        return light_cone.within_cone(layers, self.words)

    def word_error(self, word: Word, steps: int) -> float:
        return self._error.of(word, steps)

    def errors(self, steps: int) -> dict[str, float]:
        """By observable, about how far so many steps leave it from exact."""
        return {
            name: sum(abs(weight) * self._error.of(word, steps) for word, weight in words.items())
            for name, words in self.observables.items()
        }

    @functools.cached_property
    def integrated_rate(self) -> float:
        """The most radians, or lifetimes, that the terms on one site add up to."""
        lindbladians = [stage for stage in self.stages if isinstance(stage, LocalLindbladian)]
        return max((reference.integrated_rate(s, 0, s.time) for s in lindbladians), default=0.0)


@functools.lru_cache(maxsize=2)  # `auto` prices a method before it compiles by it.
def evolution_of(problem: Problem) -> Evolution:
    return Evolution(problem)
