"""Reference values of a local model: by a sparse solver, or by a network with fine steps."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from cirq_tud import progress
from cirq_tud.dynamics import formula, initial_states, light_cone, solver
from cirq_tud.dynamics.words import Word, words_of
from cirq_tud.errors import TudError
from cirq_tud.model import local_terms
from cirq_tud.model.local_terms import LocalLindbladian, Stage
from cirq_tud.model.paulis import LETTERS
from cirq_tud.model.problems import Problem
from cirq_tud.networks import chain
from cirq_tud.networks.network import Node

MAX_SOLVED_SITES = 9

# The network's values count only if its steps and its truncation each leave less than this.
_TOLERANCE = 1e-3
# The coarsest steps take this much of the busiest site's rate each.
_RATE_PER_STEP = 0.45
_MAX_STEPS = 400


@dataclasses.dataclass(frozen=True)
class Reference:
    """The exact values, where they are known, and a sentence on where they come from."""

    values: Mapping[str, float | None]
    source: str = ""


def reference(problem: Problem) -> Reference:
    """At the end of the problem's evolution."""
    return over_time(problem, None)[0]


def over_time(problem: Problem, times: Sequence[float] | None) -> list[Reference]:
    """For one Lindbladian, at each of these increasing times, from one evolution.

    Args:
        times: None stands for the end, and allows any stages.
    """
    stages, observables = local_terms.stages(problem.channel), words_of(problem)
    words = sorted({word for own in observables.values() for word in own})
    try:
        if problem.num_qubits <= MAX_SOLVED_SITES:
            rows, source = _solved(problem, stages, words, times), "a sparse solver"
        else:
            rows, error = _by_network(problem, stages, words, times)
            source = f"a tensor network with fine steps, converged to {max(error, 1e-5):.0e}"
    except (TudError, solver.TooStiffError):
        why = "There is no exact value: neither a solver nor a tensor network reaches this model."
        return [Reference(dict.fromkeys(observables), why)] * (1 if times is None else len(times))
    references = []
    for row in rows:
        known = dict(zip(words, row.tolist(), strict=True))
        values = {
            n: math.fsum(c * known[w] for w, c in own.items()) for n, own in observables.items()
        }
        references.append(Reference(values, f"The exact values come from {source}."))
    return references


def value_of(word: Word, state: np.ndarray) -> float:
    """In a state with one axis a site."""
    letters = dict(word)
    return float(state[tuple(LETTERS.index(letters.get(site, "I")) for site in range(state.ndim))])


def busiest_rate(stage: LocalLindbladian) -> float:
    """The largest sum of strengths over the terms on one site."""
    rates = np.zeros(stage.num_sites)
    for term in stage.terms:
        size = sum(map(abs, term.paulis.values()))
        rates[list(term.sites)] += size**2 if term.is_jump else size
    return float(rates.max())


def _solved(
    problem: Problem, stages: Sequence[Stage], words: Sequence[Word], times: Sequence[float] | None
) -> np.ndarray:
    start = initial_states.on_sites(problem, range(problem.num_qubits))
    assert start is not None
    if times is None:
        return np.array(
            [[value_of(word, end) for word in words] for end in [solver.evolved(stages, start)]]
        )
    (stage,) = stages
    assert isinstance(stage, LocalLindbladian)
    return np.array(
        [[value_of(w, s) for w in words] for s in solver.trajectory(stage, start, times)]
    )


def _by_network(
    problem: Problem, stages: Sequence[Stage], words: Sequence[Word], times: Sequence[float] | None
) -> tuple[np.ndarray, float]:
    """Richardson's extrapolation from two step sizes, held against that from two coarser ones."""
    groups = formula.all_groups(stages)
    lindbladians = [stage for stage in stages if isinstance(stage, LocalLindbladian)]
    turns = max((busiest_rate(stage) * stage.time for stage in lindbladians), default=0)
    coarsest = max(2, math.ceil(turns / _RATE_PER_STEP))

    def with_steps(refinement: int) -> tuple[np.ndarray, float]:
        if times is None:
            legs = [list(formula.all_layers(stages, refinement * coarsest, groups))]
            return _network_values(problem, [light_cone.within_cone(legs[0], words)[0]], words)
        legs = []
        for start, end in itertools.pairwise([0.0, *times]):
            steps = math.ceil(coarsest * (end - start) / (times[-1] or 1))
            legs.append(list(formula.layers(groups[0], start, end, refinement * steps)))
        return _network_values(problem, legs, words)

    if all(map(formula.is_exact, groups)):
        return with_steps(1)
    found, extrapolated = [], []
    for power in progress.steps(range(int(math.log2(_MAX_STEPS / coarsest)) + 1), "exact values"):
        values, truncation = with_steps(2**power)
        if truncation > _TOLERANCE:
            break
        found.append(values)
        if power:
            extrapolated.append((4 * found[-1] - found[-2]) / 3)
        # An error of fourth order falls 16-fold. A third of that leaves room for the next order.
        if (
            power > 1
            and (error := np.abs(extrapolated[-1] - extrapolated[-2]).max() / 5) <= _TOLERANCE
        ):
            return extrapolated[-1], float(error + truncation)
    raise chain.NotConvergedError("the reference did not converge")


def _network_values(
    problem: Problem, legs: Sequence[Sequence[formula.Layer]], words: Sequence[Word]
) -> tuple[np.ndarray, float]:
    """The words' values after each leg, and the largest truncation error."""
    effects = [{s: np.eye(4)[[LETTERS.index(letter)]] for s, letter in word} for word in words]
    kept = {site for word in words for site, _ in word}
    values, error = np.zeros((len(legs), len(words))), 0.0
    for probability, pure in problem.state.components:
        starts, nodes = initial_states.as_network(pure, problem.num_qubits)
        stages = []
        for leg in legs:
            nodes += [Node(c.sites, solver.transfer_of(c)) for layer in leg for c in layer]
            stages.append(nodes)
            nodes = []
        states = chain.contract_in_legs(starts, stages, kept, longest=max(map(len, words)))
        for row, state in zip(values, states, strict=True):
            row += probability * np.array([state.contracted(own).item() for own in effects])
            error = max(error, *map(state.error_of, effects))
    return values, error
