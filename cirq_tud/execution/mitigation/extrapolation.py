"""Zero-noise extrapolation: each circuit also runs with more noise, and `decay` weighs the runs.

Where no longer circuit fits the processor, a reference circuit of known outcome measures the decay.
"""

from __future__ import annotations

import dataclasses
import functools
from typing import NamedTuple

import numpy as np

from cirq_tud.execution.estimation import scatter
from cirq_tud.execution.estimation.estimator import Estimator, copies
from cirq_tud.execution.estimation.jobs import Job, Rewrite
from cirq_tud.execution.mitigation import decay, folding, strength
from cirq_tud.execution.mitigation.base import Conditions, Mitigation
from cirq_tud.execution.mitigation.decay import Decay
from cirq_tud.methods.score import Score

REFERENCE = "reference"
_REFERENCES_SHARE = 0.1
# A signal must stand this many standard errors clear of 0 to say anything about its decay.
_TELLING = 3
# The share that passes the checks has much the same other terms, which the ratio cancels.
_LEFT_BY_CHECKS = 0.6


class Extrapolation(Mitigation):
    name = "zne"
    needs_own_jobs = True

    def is_default(self, conditions: Conditions) -> bool:
        chosen = (strength.of_branch(branch, conditions) for branch in conditions.branches)
        return any(choice.reference or len(choice.scales) > 1 for choice in chosen)

    def jobs(self, jobs: list[Job], conditions: Conditions) -> list[Job]:
        added = []
        for branch, numbers in conditions.branches.items():
            choice, plain = strength.of_branch(branch, conditions), [jobs[n] for n in numbers]
            for scale in choice.scales[1:]:
                for part in range(folding.parts_of(scale)):
                    added += [_folded(job, scale, part) for job in plain]
            if choice.reference:
                added.append(_reference(plain[0], conditions.shares[branch]))
        return jobs + added

    def combine(self, estimator: Estimator, conditions: Conditions) -> Estimator:
        weights, left = estimator.weights.copy(), []
        for branch in _branches(estimator, conditions):
            own = np.ones(1)
            if len(branch.scales) > 1 or branch.has_reference:
                own = branch.decay.weights(branch.scales, branch.variances, branch.unruliness.max())
            for weight, of_scale in zip(own, branch.jobs, strict=True):
                for numbers in of_scale:
                    weights[numbers] = weight / len(numbers)
            left.append((branch, own))
        amended = dataclasses.replace(estimator, weights=weights)
        bias = np.sum([_noise_left(amended, branch, own) for branch, own in left], axis=0)
        return dataclasses.replace(amended, biases={**estimator.biases, "gate errors": bias})


def unextrapolated_bias(estimator: Estimator, conditions: Conditions) -> np.ndarray:
    """By observable, about what gate errors leave in a value that is taken as it comes."""
    branches = _branches(estimator, conditions)
    return np.sum(
        [_noise_left(estimator, b, np.equal(b.scales, 1) * 1.0) for b in branches], axis=0
    )


class _Branch(NamedTuple):
    """One branch, and what its counts say of its decay.

    Attributes:
        jobs: By scale and by circuit, the numbers of the copies.
        norms: By circuit and observable.
        variances: By scale, of a typical signal in units of its reach.
        unruliness: By observable, as in `Decay`.
    """

    scales: list[float]
    jobs: list[list[list[int]]]
    norms: np.ndarray
    has_reference: bool
    decay: Decay
    variances: np.ndarray
    unruliness: np.ndarray


def _branches(estimator: Estimator, conditions: Conditions) -> list[_Branch]:
    by_scale: dict[int, dict[float, list[int]]] = {}
    for (circuit, scale), numbers in copies(estimator.jobs).items():
        by_scale.setdefault(circuit, {})[scale] = numbers
    references: dict[int | None, list[int]] = {}
    for number, job in enumerate(estimator.jobs):
        if job.role == REFERENCE:
            references.setdefault(conditions.branch_of(job), []).append(number)

    found = []
    for branch, circuits in conditions.branches.items():
        scales = sorted(by_scale[circuits[0]])
        jobs = [[by_scale[circuit][scale] for circuit in circuits] for scale in scales]
        norms = conditions.norms[circuits]
        belief = Decay.around(
            strength.predicted_rate(conditions.longest(branch).effective_fidelity)
        )
        variances = np.full(len(scales), len(scales) * conditions.shot_noise**2)
        unruliness = np.ones(norms.shape[1])
        if estimator.counts is not None and branch in references:
            belief = belief.after_seeing(*_survival(estimator, references[branch]), 1)
        elif estimator.counts is not None and len(scales) > 1 and norms.any():
            signals, own = zip(
                *(_signals(estimator, copies, norms) for copies in jobs), strict=True
            )
            belief = belief.after_seeing(*_fall(signals, own), scales[1] - scales[0])
            parts = norms / np.maximum(np.linalg.norm(norms, axis=0), 1e-300)
            unruliness = belief.unruliness(
                scales,
                (parts * np.array(signals)[..., :-1]).sum(axis=1),
                (parts**2 * np.array(own)[..., :-1]).sum(axis=1),
            )
            # Biases add up over the branches and noise only in quadrature, so noise counts less.
            scored = np.column_stack([norms > 0, np.zeros(len(norms), bool)])
            variances = np.array([v[scored].mean() for v in own]) * conditions.shares[branch]
        found.append(
            _Branch(scales, jobs, norms, branch in references, belief, variances, unruliness)
        )
    return found


def _noise_left(estimator: Estimator, branch: _Branch, weights: np.ndarray) -> np.ndarray:
    """By observable, about the bias that gate errors leave in one branch with these weights."""
    main, others = branch.decay.missed(branch.scales, weights)
    firsts = [numbers[0] for numbers in branch.jobs[0]]
    # Different bases seldom all give their most at once, so they add in quadrature.
    reach = np.linalg.norm(branch.norms, axis=0)
    score = estimator.jobs[firsts[0]].score
    assert score is not None
    value, passing = reach / 2, 1.0
    if estimator.counts is not None:
        scrambled = estimator.scrambled[firsts, :-1]
        value = np.abs((estimator.circuit_values[firsts] - scrambled).sum(axis=0))
        if score.heralds:
            reach = reach * _heralded_share(estimator, branch)
    if estimator.post_select and score.checks:
        # The share that passes falls as the main term does, so their ratio is spared, until random
        # bits pass more often than sound ones.
        chance = 0.5 ** len(score.checks)
        passing = max(1 - main, 0) * (1 - chance) + chance
        main, others = chance * main / passing, _LEFT_BY_CHECKS * others
    # What the weights have missed is not in the value that was seen.
    whole = np.minimum(value / max(1 - main, 1e-3) + main**4 * reach, reach)
    return np.hypot(
        main * whole, decay.OTHER_TERMS * branch.unruliness * others * reach / passing**0.5
    )


def _heralded_share(estimator: Estimator, branch: _Branch) -> float:
    """About the share of the shots that score. No signal is larger, with or without errors."""
    firsts = [numbers[0] for numbers in branch.jobs[0]]
    squares = (estimator.variances + estimator.means**2)[firsts, :-1]
    scored = branch.norms > 0
    return float(min((squares[scored] / branch.norms[scored] ** 2).max(initial=0), 1) ** 0.5)


def _folded(job: Job, scale: float, part: int) -> Job:
    rewrite = Rewrite(functools.partial(folding.fold, scale=scale, part=part), adds_noise=True)
    mark = f"x{scale:g}".replace(".", "p") + ("abcd"[part] if folding.parts_of(scale) > 1 else "")
    return job.rewritten(mark, rewrite, noise_scale=scale)


def reference_score(bits: int) -> Score:
    """A reference scores nothing. All that counts is the share of its shots that are all 0."""
    return Score(bits, heralds=(), checks=tuple(range(bits)), parities={})


def _reference(job: Job, share: float) -> Job:
    return job.rewritten(
        "ref",
        Rewrite(folding.there_and_back),
        role=REFERENCE,
        score=reference_score(len(job.measured)),
        least_share=_REFERENCES_SHARE * share,
    )


def _survival(estimator: Estimator, numbers: list[int]) -> tuple[float, float]:
    """The share of a reference's signal that is left, and its uncertainty."""
    chance = estimator.scrambled[numbers[0], -1]
    left = (estimator.means[numbers, -1].mean() - chance) / (1 - chance)
    variance = (estimator.variances[numbers, -1] / estimator.shots[numbers]).mean() / len(numbers)
    # It is another circuit, so its rate is less like an observable's than the circuit's own is.
    unlike = 2 * decay.MEASURED_WIDTH * left * np.log(np.clip(left, 1e-9, 1))
    return float(left), float(np.hypot(variance**0.5 / (1 - chance), unlike))


def _signals(
    estimator: Estimator, jobs: list[list[int]], norms: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """By circuit and column, the mean over its copies in units of its reach; and its variance."""
    units = np.column_stack([np.where(norms > 0, norms, np.inf), np.ones(len(norms))])
    signals, variances = np.zeros((2, *units.shape))
    for row, numbers in enumerate(jobs):
        parts = (estimator.means[numbers] - estimator.scrambled[numbers]) / len(numbers)
        noise = estimator.variances[numbers] / estimator.shots[numbers, None] / len(numbers) ** 2
        twirls = scatter.beyond_shot_noise([estimator.jobs[n] for n in numbers], parts, noise)
        signals[row], variances[row] = parts.sum(axis=0), noise.sum(axis=0) + twirls
    return signals / units, variances / units**2


def _fall(
    signals: tuple[np.ndarray, ...], variances: tuple[np.ndarray, ...]
) -> tuple[float, float]:
    """The least-squares ratio of the signals at the second scale to the first, and its error."""
    variance = variances[0] + variances[1] + 1e-12
    telling = signals[0] ** 2 > _TELLING**2 * variance
    first, second, variance = signals[0][telling], signals[1][telling], variance[telling]
    if not telling.any():
        return 1.0, 1e6
    return first @ second / (first @ first), np.sqrt(first**2 @ variance) / (first @ first)
