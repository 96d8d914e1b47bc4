import cirq
import numpy as np
import pytest
from cirq_google.engine import runtime_estimator

import cirq_tud as tud
from cirq_tud.execution.estimation import allocation
from tests.helpers import (
    case,
    compiled_case,
    random_operator,
    svd_unitaries,
)


def assert_covers(program, name, **settings):
    estimates = [program.run(20_000, seed=seed, **settings)[name] for seed in range(500)]
    covered = [abs(e.value - e.mitigated) <= 1.96 * e.stderr for e in estimates]
    # Three standard deviations of a share of 500, since any change of circuits draws it anew.
    assert 0.92 <= np.mean(covered) <= 0.98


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
    results = [program.run(30, seed=seed) for seed in range(300)]
    assert (
        np.mean([abs(r["X"].value - r["X"].mitigated) <= 1.96 * r["X"].stderr for r in results])
        > 0.9
    )
    assert "error bars are rough" in str(results[0].notes)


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
    estimates = [program.run(shots, seed=seed, noiseless=True)["X"] for seed in range(300)]
    reported = np.mean([e.stderr**2 for e in estimates])
    assert np.var([e.value for e in estimates]) == pytest.approx(reported, rel=0.2)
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
    results = [program.run(shots, seed=seed, mitigation=parts) for seed in range(400)]
    scatter = [np.std([result[name].value for result in results]) for name in "XYZ"]
    stated = [np.mean([result[name].stderr for result in results]) for name in "XYZ"]
    assert scatter == pytest.approx(stated, rel=0.12)
    assert max(stated) == pytest.approx(precision, rel=0.1)


@pytest.mark.parametrize(
    ("method", "precision"), [("auto", 0.002), ("tud-direct", 0.005), ("tud-direct", 0.05)]
)
def test_a_default_run_reports_the_precision_that_was_asked(method, precision):
    result = compiled_case("gad", method).run(precision=precision, seed=0)
    # The scatter of two sets of twirls is itself uncertain, so one error bar may stray further.
    errors = [estimate.stderr for estimate in result.observables.values()]
    assert 0.6 * precision < np.median(errors) < 1.15 * precision
    assert max(errors) < 2 * precision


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


@pytest.mark.parametrize(("method", "tolerance"), [("auto", 0.02), ("tud-direct", 0.05)])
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
            assert abs(estimate.value - estimate.exact) < tolerance
