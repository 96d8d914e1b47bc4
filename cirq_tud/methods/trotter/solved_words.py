"""The Pauli words that depend on few enough sites for the solver: their values and true errors."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from cirq_tud._util import progress
from cirq_tud.methods.trotter import light_cone, pauli_states, solver
from cirq_tud.methods.trotter.pauli_words import Word
from cirq_tud.methods.trotter.subsystems import Subsystem, Subsystems
from cirq_tud.problem.local_terms import LocalLindbladian
from cirq_tud.problem.master_equation import CALL, IntegrationError
from cirq_tud.problem.problems import Problem

Values = dict[Word, np.ndarray]
"""By word, its value at each of some times."""

# Kept while the problem lives: the step error needs them first, and `exact` perhaps much later.
_FINAL_VALUES: weakref.WeakKeyDictionary[Problem, Mapping[Word, float]]
_FINAL_VALUES = weakref.WeakKeyDictionary()


def remember(problem: Problem, values: Mapping[Word, float]) -> None:
    """Keeps the solver's values at the problem's end, so that it is not solved again."""
    _FINAL_VALUES[problem] = values


class SolvedWords:
    """Solves each word on the sites that it depends on, however many others the model has.

    From a product state, a word on independent parts is the product of its values on each.

    Attributes:
        failure: Why the solver gave up on a part that is small enough, if it did.
    """

    def __init__(self, problem: Problem, subsystems: Subsystems, words: Iterable[Word]) -> None:
        self.failure, self._problem = "", problem
        needs = light_cone.dependencies(subsystems.stages, subsystems.groups, solver.MAX_PURE_SITES)
        is_product = all(isinstance(pure, str) for _, pure in problem.state.components)
        is_product &= len(problem.state.components) == 1
        factors = {
            word: _factors(word, [needs[letter] or frozenset() for letter in word], is_product)
            for word in words
            if word and all(needs[letter] for letter in word)
        }
        # Largest first, so that a part which lies within another is read from that one's state.
        homes: dict[frozenset[int], tuple[list[int], Subsystem]] = {}
        cut: dict[frozenset[int], tuple[list[int], Subsystem]] = {}
        for sites in sorted({s for own in factors.values() for s in own}, key=_largest_first):
            if around := next((larger for larger in cut if sites <= larger), None):
                homes[sites] = cut[around]
            elif len(sites) <= solver.MAX_PURE_SITES:
                start = pauli_states.amplitudes(problem, order := sorted(sites))
                if start is not None and (part := subsystems.cut_out(order, start)):
                    homes[sites] = cut[sites] = order, part

        self._factors: dict[Word, list[tuple[Subsystem, Word]]] = {
            word: [
                (homes[sites][1], tuple((homes[sites][0].index(s), p) for s, p in letters))
                for sites, letters in own.items()
            ]
            for word, own in factors.items()
            if own.keys() <= homes.keys()
        }
        self._asked: dict[Subsystem, set[Word]] = {}
        for part, letters in (factor for own in self._factors.values() for factor in own):
            self._asked.setdefault(part, set()).add(letters)

    def exact(self, times: Sequence[float] | None = None) -> Values:
        """The exact values at the end, or for one Lindbladian at these increasing times."""

        def states(part: Subsystem, budget: float) -> Iterable[np.ndarray]:
            if times is None:
                return [part.exact(budget)]
            (stage,) = part.stages
            assert isinstance(stage, LocalLindbladian)
            return solver.trajectory(stage, part.start, times, budget)

        if times is not None:
            return self._values(states)
        known = _FINAL_VALUES.get(self._problem, {})
        if not self._factors.keys() <= known.keys():
            known = {word: value.item() for word, value in self._values(states).items()}
            remember(self._problem, known)
        return {word: np.array([known[word]]) for word in self._factors if word in known}

    def errors(self, steps: int) -> dict[Word, float]:
        """The value after so many steps less the exact one, for each word that has both."""
        if not (exact := self.exact()):
            return {}
        stepped = self._values(lambda part, budget: [part.stepped(steps, budget)])
        return {word: (stepped[word] - exact[word]).item() for word in exact if word in stepped}

    def _values(self, states: Callable[[Subsystem, float], Iterable[np.ndarray]]) -> Values:
        """The words' values in the states of each part. Parts share the budget by their size."""
        sizes = {part: CALL + 4 * part.start.size for part in self._asked}
        total = sum(sizes.values())
        found: dict[tuple[Subsystem, Word], np.ndarray] = {}
        for part in progress.track(sizes, "independent parts"):
            asked = list(self._asked[part])
            try:
                own = states(part, solver.BUDGET * sizes[part] / total)
                rows = [[pauli_states.value_of(word, state) for word in asked] for state in own]
            except IntegrationError as error:
                self.failure = str(error)
                continue
            found |= {(part, w): column for w, column in zip(asked, np.array(rows).T, strict=True)}
        return {
            word: np.prod([found[factor] for factor in own], axis=0)
            for word, own in self._factors.items()
            if all(factor in found for factor in own)
        }


def _factors(
    word: Word, needs: Sequence[frozenset[int]], is_product: bool
) -> dict[frozenset[int], Word]:
    """The word's letters, by the disjoint sets of sites that they depend on."""
    factors: dict[frozenset[int], Word] = {}
    for letter, sites in zip(word, needs, strict=True):
        met = [other for other in factors if not is_product or not other.isdisjoint(sites)]
        letters = (*(each for other in met for each in factors.pop(other)), letter)
        factors[sites.union(*met)] = letters
    return factors


def _largest_first(sites: frozenset[int]) -> tuple[int, list[int]]:
    return -len(sites), sorted(sites)
