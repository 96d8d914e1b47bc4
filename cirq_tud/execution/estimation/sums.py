"""The averages over one job's shots from which every estimate and error bar is made.

Readout errors are corrected shot by shot. Each bit is replaced by a number whose mean is 1 if the
qubit was 0, and 0 if it was 1: (1 − bit − down) / (1 − up − down), where `up` is the probability of
reading 0 as 1 and `down` that of reading 1 as 0. Products of those are unbiased too.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cirq_tud._util import jit
from cirq_tud.execution.estimation.counts import Counts
from cirq_tud.methods.score import Score

# Keeps each corrected bit off zero, so that a product's slope can be had by dividing by it.
_LEAST_RATE = 1e-15


class Sums(NamedTuple):
    """Means over the shots. The last column is for `passed`, and the others for the observables.

    `passed` is the corrected "all checks are 0".

    Attributes:
        means, squares: The mean of each score, and of its square.
        with_passed: The mean of each score times `passed`.
        slopes: By bit, and by `up` or `down`: how each mean moves with that assumed rate.
    """

    means: np.ndarray
    squares: np.ndarray
    with_passed: np.ndarray
    slopes: np.ndarray


class _Terms(NamedTuple):
    """A score as arrays. Term t is weights[t] times the signs of bits[starts[t]:starts[t + 1]]."""

    checks: np.ndarray
    heralds: np.ndarray
    columns: np.ndarray
    weights: np.ndarray
    starts: np.ndarray
    bits: np.ndarray


class _Factors(NamedTuple):
    """By bit and outcome, its corrected value; and then by rate, that value's relative slope."""

    values: np.ndarray
    slopes: np.ndarray


def sums_of(counts: Counts, score: Score, names: Sequence[str], rates: np.ndarray) -> Sums:
    """The sums of one job.

    Args:
        counts, score: The job's counts, and how they score.
        names: Those of the columns.
        rates: For each bit, the probabilities of reading 0 as 1 (up) and 1 as 0 (down).
    """
    columns = len(names) + 1
    sums = Sums(
        np.zeros(columns), np.zeros(columns), np.zeros(columns), np.zeros((score.bits, 2, columns))
    )
    flags, signs = _factors(rates.tobytes())
    _accumulate(
        counts.outcomes, counts.frequencies, _terms(score, tuple(names)), flags, signs, sums
    )
    if counts.whole is not None:
        passed = {bit: flags.values[bit] for bit in score.checks}
        kept = passed | {bit: flags.values[bit] for bit in score.heralds}
        means = [
            sum(
                weight * counts.whole.mean(kept | {bit: signs.values[bit] for bit in bits})
                for weight, bits in score.parities.get(name, ())
            )
            for name in names
        ]
        means.append(counts.whole.mean(passed))
        sums.squares[:] += np.square(means) - sums.means**2  # The sample's variance stays.
        sums.means[:] = means
    return sums


@functools.lru_cache(maxsize=1024)
def _factors(rates: bytes) -> tuple[_Factors, _Factors]:
    """The readout corrections of bits that must be 0, and of bits that give a sign."""
    up, down = np.maximum(np.frombuffer(rates).reshape(-1, 2, 1), _LEAST_RATE).swapaxes(0, 1)
    contrast = 1 - up - down
    is_zero = (np.array([1, 0]) - down) / contrast
    moves = np.stack([is_zero, is_zero - 1], axis=-1) / contrast[..., None]
    sign = 2 * is_zero - 1
    return _Factors(is_zero, moves / is_zero[..., None]), _Factors(
        sign, 2 * moves / sign[..., None]
    )


@functools.lru_cache(maxsize=4096)
def _terms(score: Score, names: tuple[str, ...]) -> _Terms:
    terms = [(n, *term) for n, name in enumerate(names) for term in score.parities.get(name, ())]
    return _Terms(
        checks=np.array(score.checks, np.int64),
        heralds=np.array(score.heralds, np.int64),
        columns=np.array([column for column, _, _ in terms], np.int64),
        weights=np.array([weight for _, weight, _ in terms], float),
        starts=np.cumsum([0, *(len(bits) for _, _, bits in terms)], dtype=np.int64),
        bits=np.array([bit for _, _, bits in terms for bit in bits], np.int64),
    )


@jit.compiled()
def _accumulate(
    outcomes: np.ndarray,
    frequencies: np.ndarray,
    terms: _Terms,
    flags: _Factors,
    signs: _Factors,
    sums: Sums,
) -> None:
    scores = np.zeros(len(sums.means))
    last = len(scores) - 1
    for row in range(len(outcomes)):
        read, frequency = outcomes[row], frequencies[row]
        passed = _product(flags, terms.checks, 0, len(terms.checks), read)
        kept = passed * _product(flags, terms.heralds, 0, len(terms.heralds), read)
        for column in range(last):
            scores[column] = 0
        scores[last] = passed
        for term in range(len(terms.weights)):
            start, end, column = terms.starts[term], terms.starts[term + 1], terms.columns[term]
            value = terms.weights[term] * kept * _product(signs, terms.bits, start, end, read)
            scores[column] += value
            for index in range(start, end):
                _add_slope(sums, signs, terms.bits[index], read, column, frequency * value)
        for column in range(last + 1):
            share = frequency * scores[column]
            sums.means[column] += share
            sums.squares[column] += share * scores[column]
            sums.with_passed[column] += share * passed
            for index in range(len(terms.checks)):
                _add_slope(sums, flags, terms.checks[index], read, column, share)
            for index in range(len(terms.heralds) if column < last else 0):
                _add_slope(sums, flags, terms.heralds[index], read, column, share)


@jit.compiled(inline="always")
def _product(factors: _Factors, bits: np.ndarray, start: int, end: int, read: np.ndarray) -> float:
    product = 1.0
    for index in range(start, end):
        product *= factors.values[bits[index], read[bits[index]]]
    return product


@jit.compiled(inline="always")
def _add_slope(
    sums: Sums, factors: _Factors, bit: int, read: np.ndarray, column: int, share: float
) -> None:
    for rate in range(2):
        sums.slopes[bit, rate, column] += share * factors.slopes[bit, read[bit], rate]
