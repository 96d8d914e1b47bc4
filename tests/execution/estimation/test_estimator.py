"""The estimator on made-up counts, against its formula in NumPy and that formula's derivatives."""

import dataclasses
import functools

import cirq
import numpy as np
import pytest

from cirq_tud.execution.estimation import scatter
from cirq_tud.execution.estimation.counts import Counts
from cirq_tud.execution.estimation.estimator import Estimator
from cirq_tud.execution.estimation.jobs import Job, Twirl
from cirq_tud.execution.estimation.ratios import Ratios
from cirq_tud.methods.score import Score

SHOTS = 10**9
QUBITS = tuple(cirq.GridQubit.rect(1, 4))
ROWS = np.array(list(np.ndindex(2, 2, 2, 2)), np.uint8)
PARITIES = {"N": ((0.7, (0,)), (-0.4, (0, 1)), (0.5, ())), "D": ((1.5, ()),)}
SCORE = Score(4, heralds=(2,), checks=(3,), parities=PARITIES)
# Two noise scales, and the two readout calibrations. With few shots, weights do not sum to 1.
WEIGHTS = np.array([1.3, -0.5, 0, 0])

SIGNS, PASSED = 1 - 2.0 * ROWS.T, ROWS[:, 3] == 0
KEPT = PASSED * (ROWS[:, 2] == 0)
SCORES = np.array([KEPT * (0.7 * SIGNS[0] - 0.4 * SIGNS[0] * SIGNS[1] + 0.5), 1.5 * KEPT, PASSED])


def made_up_frequencies():
    rng = np.random.default_rng(0)
    zeros, ones = (
        np.abs(1 - ROWS - p).prod(axis=1) for p in ([0.05, 0.1, 0.15, 0.2], [0.7, 0.75, 0.8, 0.9])
    )
    return np.array([*rng.dirichlet(1 + 3 * KEPT * (1 + SIGNS[0]), 2), zeros, ones])


def rates_of(frequencies):
    return np.column_stack([frequencies[2] @ ROWS, frequencies[3] @ (1 - ROWS)])


def by_numpy(frequencies, post_select):
    """Inverts the whole confusion matrix, and counts each mean from that of random bits."""
    confusions = [[[1 - up, down], [up, 1 - down]] for up, down in rates_of(frequencies)]
    corrected = np.linalg.solve(functools.reduce(np.kron, confusions), frequencies.T)
    *values, passed = SCORES @ ((corrected - 1 / 16) @ WEIGHTS + 1 / 16)
    return np.array(values) / (passed if post_select else 1)


def propagated_errors(function, frequencies):
    """The delta method, with numerical slopes and each job's multinomial covariance."""
    variance = 0
    for job, own in enumerate(frequencies):
        steps = np.zeros((16, *frequencies.shape))
        steps[:, job] = 1e-6 * (np.eye(16) - own)
        slopes = [(function(frequencies + s) - function(frequencies - s)) / 2e-6 for s in steps]
        variance += own @ np.square(slopes) / SHOTS
    return np.sqrt(variance)


def estimator_of(frequencies, post_select):
    job = functools.partial(Job, key="", source=None, measured=QUBITS, repetitions=SHOTS)
    return Estimator(
        names=list(PARITIES),
        jobs=[*(job(score=SCORE, circuit=0, noise_scale=s) for s in (1, 3)), job(), job()],
        counts=[Counts(ROWS, SHOTS * own) for own in frequencies],
        weights=WEIGHTS,
        rates=dict(zip(QUBITS, rates_of(frequencies), strict=True)),
        measured_by=dict.fromkeys(QUBITS, (2, 3)),
        post_select=post_select,
    )


@pytest.mark.parametrize("post_select", [False, True])
def test_values_and_error_bars_through_readout_extrapolation_and_post_selection(post_select):
    frequencies = made_up_frequencies()
    estimator = estimator_of(frequencies, post_select)
    formula = functools.partial(by_numpy, post_select=post_select)
    assert estimator.values() == pytest.approx(formula(frequencies), rel=1e-9)
    expected = propagated_errors(formula, frequencies)
    assert estimator.standard_errors() == pytest.approx(expected, rel=1e-5)


def test_the_error_bar_and_the_bias_of_a_ratio():
    def ratio(frequencies):
        return np.divide(*by_numpy(frequencies, post_select=True))

    frequencies = made_up_frequencies()
    estimator = estimator_of(frequencies, post_select=True)
    point = Ratios.of(estimator.values())
    expected = propagated_errors(ratio, frequencies)
    assert point.linearized(estimator).standard_errors() == pytest.approx([expected], rel=1e-5)

    (above, below), shifts = estimator.values(), np.array([2e-6, 3e-6])
    moves = np.array([(above + shifts[0]) / below, above / (below + shifts[1])]) - above / below
    assert point.biases({"cause": shifts})["cause"] == pytest.approx([np.hypot(*moves)], rel=1e-4)


def test_means_come_from_the_whole_distribution_where_the_rows_are_a_sample_of_it():
    @dataclasses.dataclass
    class Listed:
        probabilities: np.ndarray

        def mean(self, factors):
            return self.probabilities @ np.prod([f[ROWS[:, b]] for b, f in factors.items()], axis=0)

    frequencies = made_up_frequencies()
    counts = [Counts(ROWS, np.ones(16), whole=Listed(own)) for own in frequencies]
    estimator = dataclasses.replace(estimator_of(frequencies, post_select=True), counts=counts)
    assert estimator.values() == pytest.approx(by_numpy(frequencies, post_select=True), rel=1e-9)


@pytest.mark.parametrize("sets", [2, 5])
def test_the_scatter_of_few_sets_of_twirls_is_unbiased(sets):
    """Each column is one draw of the sets, with a variance of 1 for every copy."""
    twirls = [Twirl("family", *copy) for copy in np.ndindex(sets, 4)]
    jobs = [Job(key="", source=None, measured=(), twirl=twirl) for twirl in twirls]
    parts = np.random.default_rng(0).normal(size=(len(jobs), 40_000))
    found = scatter.beyond_shot_noise(jobs, parts, np.zeros_like(parts))
    assert found.mean() == pytest.approx(len(jobs), rel=0.03)
    # If shot noise explains it all, chance still leaves a little.
    assert scatter.beyond_shot_noise(jobs, parts, np.ones_like(parts)).mean() < 0.35 * len(jobs)


@pytest.mark.parametrize("width", [1, 8, 9, 64, 65, 100])
def test_counts_of_any_width_are_those_of_numpy(width):
    rng = np.random.default_rng(width)
    bits = rng.integers(2, size=(6, width))[rng.integers(6, size=50)]
    counts, expected = Counts.of(bits), np.unique(bits, axis=0, return_counts=True)
    assert sorted(zip(counts.outcomes.tolist(), counts.weights, strict=True)) == list(
        zip(expected[0].tolist(), expected[1], strict=True)
    )
