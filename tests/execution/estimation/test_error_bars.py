import cirq
import numpy as np
import pytest
from cirq_google.engine import runtime_estimator

import cirq_tud as tud
from cirq_tud.execution.estimation import allocation
from cirq_tud.execution.job_design import estimator_for
from cirq_tud.execution.prediction.forecast import LONG_BUDGET, forecast, simulator_of
from tests.helpers import (
    case,
    compiled_case,
    random_operator,
    svd_unitaries,
)


def repeated(program, shots, times, mitigation=None, noiseless=False):
    """By seed and observable: a run's distance from its infinite shots' value, and its error bar.

    Only the counts are drawn anew, which spares all else that a run reports.
    """
    first = program.run(shots, seed=0, mitigation=mitigation, noiseless=noiseless)
    expected = forecast(program, shots, mitigation, noiseless=noiseless, time_budget=LONG_BUDGET)
    jobs, device = expected.with_shots(shots), None if noiseless else program.profile
    limits = simulator_of(program, device, time_budget=np.inf).distributions(jobs)
    found = []
    for rng in map(np.random.default_rng, range(times)):
        counts = [own.sample(job.repetitions, rng) for own, job in zip(limits, jobs, strict=True)]
        estimator = estimator_for(expected.conditions, jobs, counts)
        found.append([estimator.values(), estimator.standard_errors()])
    values, errors = np.swapaxes(found, 0, 1)
    reported = np.array([[e.value, e.stderr, e.mitigated] for e in first.observables.values()]).T
    assert np.allclose([values[0], errors[0]], reported[:2], rtol=1e-9, atol=0)
    return values - reported[2], errors


def assert_covers(program, name, mitigation):
    misses, errors = repeated(program, 20_000, 500, mitigation)
    covered = np.abs(misses) <= 1.96 * errors
    # Three standard deviations of each share, since any change of circuits draws it anew.
    assert 0.92 <= covered[:, list(program.names).index(name)].mean() <= 0.98
    assert covered.size >= 1000 and 0.93 <= covered.mean() <= 0.97


@pytest.mark.parametrize(
    ("name", "method", "profile", "parts"),
    [
        ("gad", "stinespring", "willow_pink", "readout,zne"),
        ("gad", "tud-direct", "willow_pink", "readout,post-selection,zne"),
        ("gad", "tud", "weber", "readout,post-selection"),
        ("driven_qubit", "sz-nagy", "rainbow", "none"),
    ],
)
def test_95_percent_intervals_cover(name, method, profile, parts):
    assert_covers(compiled_case(name, method, profile), "Z", mitigation=parts)


def test_error_bars_from_a_handful_of_kept_shots_stay_wide_and_say_so():
    program = tud.compile(tud.Problem(cirq.amplitude_damp(0.3), "+", ["X"]), "fud", "weber")
    misses, errors = repeated(program, 30, 300)
    assert np.mean(np.abs(misses) <= 1.96 * errors) > 0.9
    assert "error bars are rough" in str(program.run(30, seed=0).notes)


def test_a_measured_readout_calibration_carries_its_variance():
    class Misreading(cirq.NoiseModel):
        def noisy_operation(self, operation):
            return (
                [*cirq.bit_flip(0.15).on_each(operation.qubits), operation]
                if cirq.is_measurement(operation)
                else operation
            )

    profile = tud.load_profile("willow_pink").with_noise_model(Misreading())
    program = tud.compile(case("damping_symbolic"), "stinespring", profile)
    estimate = program.run(seed=0, mitigation="readout")["Y"]
    assert estimate.noisy == pytest.approx(0.7 * estimate.exact)
    assert estimate.mitigated == pytest.approx(estimate.exact)
    assert_covers(program, "Y", mitigation="readout")


OPERATOR = random_operator(2, np.random.default_rng(4))
PROBLEM = tud.Problem(OPERATOR, "0", ["X"])


def spread(program, shots):
    """The reported variance times the shots, checked against the scatter over seeds."""
    misses, errors = repeated(program, shots, 300, noiseless=True)
    reported = np.mean(errors**2)
    assert misses.var() == pytest.approx(reported, rel=0.2)
    return shots * reported


def test_the_papers_variance_for_a_block_encoding():
    image = OPERATOR[:, 0]
    p, value = np.vdot(image, image).real, np.vdot(image, image[::-1]).real
    assert spread(tud.compile(PROBLEM, "sz-nagy", scale=1), 10_000) == pytest.approx(
        p - value**2, rel=0.01
    )


def test_the_papers_variance_for_two_unitaries():
    first, second = (unitary[:, 0] for unitary in svd_unitaries(OPERATOR))
    terms = np.array(
        [np.vdot(a, b[::-1]).real for a, b in ((first, first), (second, second), (first, second))]
    )
    papers = 1 - terms**2 @ [4, 4, 8] / 16
    program = tud.compile(PROBLEM, "svd", scale=1, estimator="hadamard")
    by_weight = [
        cirq.Simulator(seed=n).run(c, repetitions=r)
        for n, (c, r) in enumerate(zip(program.circuits, [25_000, 25_000, 50_000], strict=True))
    ]
    assert 100_000 * program.combine(by_weight)["X"].stderr ** 2 == pytest.approx(papers, rel=0.02)
    # Weighing by standard deviation too does no worse.
    least = (np.sqrt(1 - terms**2) @ [0.25, 0.25, 0.5]) ** 2
    assert spread(program, 10_000) == pytest.approx(least, rel=0.01)
    assert least <= papers


def test_shots_go_as_weight_times_standard_deviation():
    deviations = np.array([[3.0], [1.0], [0.0]])
    shots = allocation.allocate(allocation.shares(deviations**2, deviations), 100_000)
    assert shots.sum() == 100_000
    assert shots[0] / shots[1] == pytest.approx(3, rel=0.01)
    assert shots[2] == 50


@pytest.mark.parametrize(("method", "precision"), [("stinespring", 0.01), ("lcu", 0.03)])
def test_planned_shots_reach_the_precision(method, precision):
    program, parts = compiled_case("gad", method), "readout,post-selection,zne"
    shots = program.plan(precision, mitigation=parts).shots
    misses, errors = repeated(program, shots, 400, parts)
    scatter, stated = misses.std(axis=0), errors.mean(axis=0)
    # The standard deviation of 400 values is good to 3.5%, and that of all 1,200 to 2%.
    assert scatter == pytest.approx(stated, rel=0.12)
    assert np.mean(scatter / stated) == pytest.approx(1, rel=0.07)
    assert max(stated) == pytest.approx(precision, rel=0.1)


@pytest.mark.parametrize(
    ("method", "precision"), [("auto", 0.002), ("tud-direct", 0.005), ("tud-direct", 0.05)]
)
def test_a_default_run_reports_the_precision_that_was_asked(method, precision):
    result = compiled_case("gad", method).run(precision=precision, seed=0)
    # The scatter of two sets of twirls is itself uncertain, so one error bar may stray further.
    errors = [estimate.stderr for estimate in result.observables.values()]
    assert 0.8 * precision < np.median(errors) < 1.15 * precision
    assert max(errors) < 1.8 * precision


def test_a_plan_says_when_bias_makes_the_precision_unreachable():
    good, poor = (
        compiled_case("gad", "auto").plan(0.01),
        compiled_case("gad", "tud", "weber").plan(0.01),
    )
    assert good.reachable and not poor.reachable
    assert "unreachable" in str(poor) and "unreachable" not in str(good)
    assert good.systematic < 0.01 < poor.systematic


def test_processor_time_is_googles_estimate_for_the_jobs():
    program = compiled_case("gad", "tud-direct")
    plan = program.plan(0.005)
    googles = sum(runtime_estimator.estimate_run_time(*job) for job in program.jobs(plan.shots))
    assert plan.seconds == pytest.approx(googles, rel=0.02)


@pytest.mark.parametrize(("method", "tolerance"), [("auto", 0.01), ("tud-direct", 0.018)])
def test_generalized_amplitude_damping_with_a_million_shots(method, tolerance):
    rng = np.random.default_rng(1)
    points = [(0.982, 0.3), (0, 0), (1, 1), (0.5, 1), (0.5, 0.01), *rng.random((3, 2))]
    for seed, (p, gamma) in enumerate(points):
        state = (
            "01+-rl"[seed // 2]
            if seed % 2
            else cirq.testing.random_superposition(2, random_state=seed)
        )
        problem = tud.Problem(cirq.generalized_amplitude_damp(p, gamma), state, ["X", "Y", "Z"])
        for estimate in tud.compile(problem, method).run(10**6, seed=seed).observables.values():
            # The largest of 24 errors, whose error bars reach a third of the tolerance.
            assert abs(estimate.value - estimate.exact) < tolerance
            assert abs(estimate.mitigated - estimate.exact) < tolerance / 2.5
