"""Reference values of a local model: by a sparse solver, or by a network with fine steps."""

from __future__ import annotations

import contextlib
import dataclasses
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cirq_tud._util import progress
from cirq_tud._util.threads import single_threaded
from cirq_tud.errors import TudError
from cirq_tud.methods.trotter import light_cone, pauli_states, product_formula, pulses, solver
from cirq_tud.methods.trotter.evolution import Evolution, evolution_of
from cirq_tud.methods.trotter.pauli_words import Word
from cirq_tud.problem.local_terms import LocalCircuit, Stage
from cirq_tud.problem.paulis import LETTERS
from cirq_tud.problem.problems import Problem
from cirq_tud.simulation.networks import chain
from cirq_tud.simulation.networks.network import Node

MAX_SOLVED_SITES = solver.MAX_MIXED_SITES

# The network's values count only if its steps and its truncation each leave less than this.
_TOLERANCE = 1e-3
# Each of the coarsest steps covers this much of `integrated_rate`.
_RATE_PER_STEP = 0.45
# Of one evolution in the network: the channels that are made, and the tensors that are split.
_MAX_CHANNELS, _MAX_SPLITS = 2**20, 10**5


@dataclasses.dataclass(frozen=True)
class Reference:
    """The exact values, where they are known, and a sentence on where they come from.

    Attributes:
        solved: The values of the Pauli words that the solver gave. True step errors rest on them.
    """

    values: Mapping[str, float | None]
    source: str = ""
    solved: Mapping[Word, float] = dataclasses.field(default_factory=dict, repr=False)


def reference(problem: Problem) -> Reference:
    """The exact values at the end of the evolution of a problem that has local terms."""
    return over_time(problem, None)[0]


@progress.task("exact values")
@single_threaded()
def over_time(problem: Problem, times: Sequence[float] | None) -> list[Reference]:
    """The exact values at several times, from one evolution.

    Args:
        problem: One whose channel is a Lindbladian with local terms.
        times: Increasing times. None stands for the end alone, and allows any local channel.
    """
    evolution, count = evolution_of(problem), 1 if times is None else len(times)
    solved = evolution.solved.exact(times)
    known = dict(solved)
    sources = ["a sparse solver"] if known or not evolution.words else []
    if left := sorted(word for word in evolution.words if word not in known):
        with contextlib.suppress(TudError):
            rows, error = _by_network(problem, evolution, left, times)
            known |= dict(zip(left, rows.T, strict=True))
            sources.append(f"a tensor network with fine steps, converged to {max(error, 1e-5):.0e}")
    sentences = [f"The exact values come from {' and '.join(sources)}."] if sources else []
    if len(known) < len(evolution.words):
        some = " for some observables" if known else ""
        cause = f", since {evolution.solved.failure}" if evolution.solved.failure else ""
        sentences.append(
            f"There is no exact value{some}: neither a solver nor a tensor network reaches this "
            f"model{cause}."
        )
    source = " ".join(sentences)
    known[()] = np.ones(count)

    def value(words: Mapping[Word, float], row: int) -> float | None:
        if not words.keys() <= known.keys():
            return None
        return math.fsum(weight * known[word][row] for word, weight in words.items())

    return [
        Reference(
            {name: value(words, row) for name, words in evolution.observables.items()},
            source,
            {word: float(values[row]) for word, values in solved.items()},
        )
        for row in range(count)
    ]


def _by_network(
    problem: Problem, evolution: Evolution, words: Sequence[Word], times: Sequence[float] | None
) -> tuple[np.ndarray, float]:
    """The words' values by a tensor network, with a row for each time, and their error.

    The step is halved until two successive Richardson extrapolations, (4 fine − coarse) / 3, agree.
    """
    stages, groups = evolution.stages, evolution.groups
    if times is None:
        legs = [_spans(stages, 0.0, None)]
    else:
        legs = [_spans(stages, start, end) for start, end in itertools.pairwise([0.0, *times])]
    coarsest = sum(
        product_formula.count_channels([stages[span.stage]], span.steps, [groups[span.stage]])
        for leg in legs
        for span in leg
    )
    doublings = math.floor(math.log2(_MAX_CHANNELS / max(coarsest, 1)))
    # With fewer than three step sizes there is nothing to hold an extrapolation against.
    if doublings < (0 if evolution.is_exact else 2):
        raise chain.NotConvergedError("the evolution takes too many steps")

    def layers_of(span: _Span, refinement: int) -> Iterable[product_formula.Layer]:
        stage = stages[span.stage]
        if isinstance(stage, LocalCircuit):
            return [list(stage.operations)] * stage.repetitions
        return product_formula.layers(
            groups[span.stage], span.start, span.end, refinement * span.steps
        )

    def with_steps(refinement: int) -> tuple[np.ndarray, float]:
        layers = [[layer for span in leg for layer in layers_of(span, refinement)] for leg in legs]
        if times is None:
            layers = [light_cone.within_cone(layers[0], words)[0]]
        return _network_values(problem, layers, words)

    if evolution.is_exact:
        values, truncation = with_steps(1)
        if truncation > _TOLERANCE:
            raise chain.NotConvergedError("the reference did not converge")
        return values, truncation
    found, extrapolated = [], []
    for power in progress.track(range(doublings + 1), "finer steps"):
        values, truncation = with_steps(2**power)
        if truncation > _TOLERANCE:
            break
        found.append(values)
        if power:
            extrapolated.append((4 * found[-1] - found[-2]) / 3)
        if power > 1:
            # An error of fourth order falls 16-fold, so it is 1/15 of the last change. Three times
            # as much leaves room for the next order.
            error = np.abs(extrapolated[-1] - extrapolated[-2]).max() / 5
            if error <= _TOLERANCE:
                return extrapolated[-1], float(error + truncation)
    raise chain.NotConvergedError("the reference did not converge")


class _Span(NamedTuple):
    """Part of a stage, and its coarsest number of steps."""

    stage: int
    start: float = 0.0
    end: float = 0.0
    steps: int = 0


def _spans(stages: Sequence[Stage], start: float, end: float | None) -> list[_Span]:
    """The stages cut at each pulse, since extrapolation holds only where the terms are smooth."""
    spans = []
    for number, stage in enumerate(stages):
        if isinstance(stage, LocalCircuit):
            spans.append(_Span(number))
            continue
        last = stage.time if end is None else end
        cuts = sorted({t for term in stage.terms for t in pulses.breaks(term) if start < t < last})
        fewest = 2 if end is None and not cuts else 1
        for early, late in itertools.pairwise([start, *cuts, last]):
            steps = math.ceil(pulses.integrated_rate(stage, early, late) / _RATE_PER_STEP)
            spans.append(_Span(number, early, late, max(fewest, steps)))
    return spans


def _network_values(
    problem: Problem, legs: Sequence[Sequence[product_formula.Layer]], words: Sequence[Word]
) -> tuple[np.ndarray, float]:
    """The words' values after each leg of the evolution, and the largest truncation error."""
    effects = [{s: np.eye(4)[[LETTERS.index(letter)]] for s, letter in word} for word in words]
    kept = {site for word in words for site, _ in word}
    values, error = np.zeros((len(legs), len(words))), 0.0
    for probability, pure in problem.state.components:
        starts, preparation = pauli_states.as_network(pure, problem.num_qubits)
        stages = [
            [Node(c.sites, solver.transfer_of(c)) for layer in leg for c in layer] for leg in legs
        ]
        stages[0] = preparation + stages[0]
        states = chain.contract_in_legs(starts, stages, kept, max(map(len, words)), _MAX_SPLITS)
        for row, state in zip(values, states, strict=True):
            row += probability * np.array([state.contracted(own).item() for own in effects])
            error = max(error, *map(state.error_of, effects))
    return values, error
