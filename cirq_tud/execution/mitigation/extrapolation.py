"""Zero-noise extrapolation: each circuit also runs with more noise, and `decay` weighs the runs.

Where no longer circuit fits the processor, a reference circuit of known outcome measures the decay.
"""

from __future__ import annotations

import dataclasses
import functools
import re
from typing import NamedTuple

import numpy as np

from cirq_tud.execution.estimation import scatter
from cirq_tud.execution.estimation.estimator import Estimator, copies
from cirq_tud.execution.estimation.jobs import Job, Rewrite
from cirq_tud.execution.mitigation import folding, noise_scales, tuning
from cirq_tud.execution.mitigation.base import Conditions, Mitigation
from cirq_tud.execution.mitigation.decay import Decay
from cirq_tud.execution.mitigation.noise_scales import Scales
from cirq_tud.methods.score import Score

REFERENCE, GATE_ERRORS = "reference", "gate errors"


class Extrapolation(Mitigation):
    name = "zne"
    marks = r"x([1-9](?:p5)?)[a-d]?|ref"

    def is_default(self, conditions: Conditions) -> bool:
        return any(_scales(branch, conditions) != Scales((1,)) for branch in conditions.branches)

    def jobs(self, jobs: list[Job], conditions: Conditions) -> list[Job]:
        added = []
        for branch, numbers in conditions.branches.items():
            choice, plain = _scales(branch, conditions), [jobs[n] for n in numbers]
            for scale in choice.scales[1:]:
                for part in range(folding.parts_of(scale)):
                    added += [_folded(job, scale, part) for job in plain]
            if choice.reference:
                added.append(_reference(plain[0], conditions.shares[branch]))
        return jobs + added

    def combine(self, estimator: Estimator, conditions: Conditions) -> Estimator:
        weights, weighted = estimator.weights.copy(), []
        for branch in _branches(estimator, conditions):
            by_scale = np.ones(1)
            if branch.choice != Scales((1,)):
                by_scale = branch.decay.weights(
                    branch.choice.scales, branch.variances, branch.misfit.max()
                )
            for weight, of_scale in zip(by_scale, branch.jobs, strict=True):
                for numbers in of_scale:
                    weights[numbers] = weight / len(numbers)
            weighted.append((branch, by_scale))
        amended = dataclasses.replace(estimator, weights=weights)
        bias = np.sum([_bias(amended, *entry) for entry in weighted], axis=0)
        return dataclasses.replace(amended, biases={**estimator.biases, GATE_ERRORS: bias})


def unextrapolated_bias(estimator: Estimator, conditions: Conditions) -> np.ndarray:
    """By observable, about what gate errors leave in a value that is not extrapolated."""
    branches = _branches(estimator, conditions)
    return np.sum([_bias(estimator, b, np.equal(b.choice.scales, 1) * 1.0) for b in branches], 0)


def reference_score(bits: int) -> Score:
    """A reference scores nothing. All that counts is the share of its shots that are all 0."""
    return Score(bits, heralds=(), checks=tuple(range(bits)), parities={})


def _scales(branch: int, conditions: Conditions) -> Scales:
    """The branch's noise scales: those that were run, or else the best."""
    if conditions.recorded is None:
        return noise_scales.of_branch(branch, conditions)
    marks = conditions.recorded[branch]
    found = filter(None, (re.fullmatch(Extrapolation.marks, mark) for mark in marks - {"ref"}))
    scales = {float(match[1].replace("p", ".")) for match in found}
    return Scales(tuple(sorted({1, *scales})), "ref" in marks)


def _folded(job: Job, scale: float, part: int) -> Job:
    rewrite = Rewrite(functools.partial(folding.fold, scale=scale, part=part), adds_noise=True)
    mark = f"x{scale:g}".replace(".", "p") + ("abcd"[part] if folding.parts_of(scale) > 1 else "")
    return job.rewritten(mark, rewrite, noise_scale=scale)


def _reference(job: Job, share: float) -> Job:
    return job.rewritten(
        "ref",
        Rewrite(folding.there_and_back),
        role=REFERENCE,
        score=reference_score(len(job.measured)),
        least_share=tuning.CONTROL_SHARE * share,
    )


class _Branch(NamedTuple):
    """One branch, and what its counts say of its decay.

    Attributes:
        jobs: By scale and by circuit, the numbers of the copies.
        norms: Of the scores, by circuit and observable.
        variances: By scale, that of a typical mean in units of its norm.
        misfit: By observable, as `Decay.misfit` gives it.
    """

    choice: Scales
    jobs: list[list[list[int]]]
    norms: np.ndarray
    decay: Decay
    variances: np.ndarray
    misfit: np.ndarray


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
        scales = tuple(sorted(by_scale[circuits[0]]))
        choice, norms = Scales(scales, branch in references), conditions.norms[circuits]
        jobs = [[by_scale[circuit][scale] for circuit in circuits] for scale in scales]
        rate = noise_scales.predicted_rate(conditions.longest(branch))
        belief = Decay.around(rate, tuning.PREDICTED_WIDTH)
        variances = np.full(len(scales), len(scales) * conditions.shot_noise**2)
        misfit = np.ones(norms.shape[1])
        if estimator.counts is None:
            belief = noise_scales.expected_belief(rate, conditions.shot_noise, choice)
        elif choice.reference:
            belief = belief.after_seeing(*_survival(estimator, references[branch]), 1)
        elif len(scales) > 1 and norms.any():
            means, noise = np.array([_means(estimator, j, norms) for j in jobs]).swapaxes(0, 1)
            belief = belief.after_seeing(*_decay_ratio(means, noise), scales[1] - scales[0])
            parts = norms / np.maximum(np.linalg.norm(norms, axis=0), 1e-300)
            misfit = belief.misfit(
                scales, (parts * means[..., :-1]).sum(1), (parts**2 * noise[..., :-1]).sum(1)
            )
            # Biases add up over the branches and noise only in quadrature, so noise counts less.
            variances = noise[..., :-1][:, norms > 0].mean(axis=1) * conditions.shares[branch]
        found.append(_Branch(choice, jobs, norms, belief, variances, misfit))
    return found


def _bias(estimator: Estimator, branch: _Branch, weights: np.ndarray) -> np.ndarray:
    """By observable, about the bias that gate errors leave in one branch with these weights."""
    firsts = [numbers[0] for numbers in branch.jobs[0]]
    # Different bases seldom all give their most at once, so they add in quadrature.
    norm = np.linalg.norm(branch.norms, axis=0)
    score = estimator.jobs[firsts[0]].score
    assert score is not None
    value: np.ndarray | float = tuning.TYPICAL_VALUE
    if estimator.counts is not None:
        if score.heralds:  # No mean passes its root mean square, which heralds keep below the norm.
            squares = (estimator.variances + estimator.means**2)[firsts, :-1]
            scored = branch.norms > 0
            norm = (
                norm * min((squares[scored] / branch.norms[scored] ** 2).max(initial=0), 1) ** 0.5
            )
        seen = estimator.circuit_values[firsts] - estimator.scrambled[firsts, :-1]
        value = np.abs(seen.sum(axis=0)) / np.where(norm > 0, norm, np.inf)
    checks = len(score.checks) if estimator.post_select else 0
    return norm * branch.decay.bias(branch.choice.scales, weights, value, branch.misfit, checks)


def _survival(estimator: Estimator, numbers: list[int]) -> tuple[float, float]:
    """The share of a reference's return to |0…0> that noise leaves, and its uncertainty."""
    chance = estimator.scrambled[numbers[0], -1]
    left = (estimator.means[numbers, -1].mean() - chance) / (1 - chance)
    variance = (estimator.variances[numbers, -1] / estimator.shots[numbers]).mean() / len(numbers)
    return float(left), float(variance**0.5 / (1 - chance))


def _means(
    estimator: Estimator, jobs: list[list[int]], norms: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """By circuit and column, the mean over its copies in units of its norm; and its variance."""
    units = np.column_stack([np.where(norms > 0, norms, np.inf), np.ones(len(norms))])
    means, variances = np.zeros((2, *units.shape))
    for row, numbers in enumerate(jobs):
        parts = (estimator.means[numbers] - estimator.scrambled[numbers]) / len(numbers)
        noise = estimator.variances[numbers] / estimator.shots[numbers, None] / len(numbers) ** 2
        twirls = scatter.beyond_shot_noise([estimator.jobs[n] for n in numbers], parts, noise)
        means[row], variances[row] = parts.sum(axis=0), noise.sum(axis=0) + twirls
    return means / units, variances / units**2


def _decay_ratio(means: np.ndarray, variances: np.ndarray) -> tuple[float, float]:
    """The least-squares ratio of the means at the second scale to the first, and its error."""
    variance = variances[0] + variances[1] + 1e-12
    significant = means[0] ** 2 > tuning.SIGNIFICANCE**2 * variance
    if not significant.any():
        return 1.0, 1e6
    first, second, variance = means[0][significant], means[1][significant], variance[significant]
    return first @ second / (first @ first), np.sqrt(first**2 @ variance) / (first @ first)
