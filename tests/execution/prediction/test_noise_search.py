"""`noise_scale_needed`, held against compiling and planning again for a profile file."""

import dataclasses
import json
import math
import pickle

import cirq
import pytest

import cirq_tud as tud
from cirq_tud.execution.prediction import forecast, shot_plans
from cirq_tud.execution.prediction.scaled_programs import Scaler
from tests.helpers import case

DAMPING = tud.Problem(cirq.amplitude_damp(0.3), "+", ["X"])
PAULIS = tud.Problem({"XI": 0.5, "ZZ": 0.3, "IY": 0.1}, "0+", ["Z0", "X1"])


@pytest.fixture(autouse=True)
def proportional_errors():
    """Takes the place of the suite's fixture, so that the search is the real one here."""


@pytest.fixture
def scaled(write):
    def profile(base, scale):
        return write(f"{scale}.toml", f"base = '{base}'\nnoise_scale = {scale}")

    return profile


@pytest.mark.parametrize(
    ("problem", "method", "base", "own_scale", "precision", "reachable"),
    [
        (DAMPING, "tud-direct", "willow_pink", 40, 0.05, False),
        # This one reaches its precision again near 4, in a range too narrow to rely on.
        (PAULIS, "lcu", "weber", 1, 0.01, True),
        # Twirling leaves a part of SYC's drift, which a good enough gate must be rid of too.
        (PAULIS, "lcu", "weber", 1, 0.001, False),
        # A better processor gets more steps, and only those reach the precision.
        (case("driven_qubit"), "trotter", "willow_pink", 16, 0.025, False),
    ],
)
def test_a_little_less_noise_reaches_the_precision_and_a_little_more_does_not(
    problem, method, base, own_scale, precision, reachable, scaled
):
    profile = scaled(base, own_scale)
    (row,) = tud.compare(problem, method, profile, precision=precision).rows
    plan, needed = row.plan, row.noise_scale_needed
    assert plan.reachable == reachable == (needed >= 1)
    assert f"noise_scale = {needed:g}" in str(plan) and not plan.noise_scale.is_rough
    assert (f"{1 / needed:.3g} times better" in str(plan)) != reachable
    again = [tud.compile(problem, method, scaled(profile, f * needed)) for f in (0.9, 1.1)]
    assert [program.plan(precision).reachable for program in again] == [True, False]


def test_scaling_moves_the_circuits_to_the_qubits_that_lowering_would_choose(scaled):
    program = tud.compile(DAMPING, "sz-nagy")
    ours = Scaler(program).at(0.01).compiled[0]
    again = tud.compile(DAMPING, "sz-nagy", scaled("willow_pink", 0.01)).compiled[0]
    assert set(program.compiled[0].measured) != set(ours.measured) == set(again.measured)
    moves = dict(zip(program.compiled[0].measured, ours.measured, strict=True))
    assert ours.native.to_cirq(ours.key) == program.circuits[0].transform_qubits(moves)
    assert math.log(ours.cost.fidelity) == pytest.approx(math.log(again.cost.fidelity), rel=0.01)


def test_pooled_copies_give_the_plan_of_the_listed_ones():
    listed = tud.compile(PAULIS, "lcu", "weber")
    pooled = dataclasses.replace(listed)
    pooled.is_trial = True
    few, many = (forecast.forecast(p, 2**21, None, time_budget=9) for p in (pooled, listed))
    assert len(many.jobs) > 10 * len(few.jobs)
    ours, theirs = (shot_plans.plan(program, 0.002) for program in (pooled, listed))
    assert ours.shots == pytest.approx(theirs.shots, rel=0.02)
    assert (ours.bias, ours.systematic) == pytest.approx((theirs.bias, theirs.systematic), rel=0.01)


def test_a_stored_program_and_one_too_large_to_simulate_have_a_scale_too(tmp_path, monkeypatch):
    program = tud.compile(DAMPING, "sz-nagy")
    program.save(tmp_path)
    ours, loaded = (
        own.plan(0.05, mitigation="none") for own in (program, tud.load_program(tmp_path))
    )
    assert ours.noise_scale_needed == loaded.noise_scale_needed > 0
    monkeypatch.setattr("cirq_tud.simulation.backends.seconds", lambda **_: math.inf)
    rough = dataclasses.replace(program).plan(0.05, mitigation="none")
    assert rough.to_dict()["noise_scale_is_rough"] and "by a rough prediction" in str(rough)
    assert rough.noise_scale_needed == pytest.approx(ours.noise_scale_needed, rel=0.5)


def test_no_scale_mends_the_methods_own_error(scaled):
    plan = tud.compile(DAMPING, "tud-direct", epsilon=0.2).plan(0.01)
    assert plan.noise_scale_needed is None and "the method's own error is" in str(plan)
    perfect = tud.compile(DAMPING, "tud-direct", scaled("willow_pink", 0), epsilon=0.2)
    assert not perfect.plan(0.01).reachable


def test_without_gates_the_readout_sets_the_scale(scaled):
    problem = tud.Problem({"Z": 1.0}, "0", ["Z"])
    needed = tud.compile(problem, "lcu").plan(0.001, mitigation="none").noise_scale_needed
    again = [tud.compile(problem, "lcu", scaled("willow_pink", f * needed)) for f in (0.9, 1.1)]
    assert [own.plan(0.001, mitigation="none").reachable for own in again] == [True, False]


def test_where_there_is_no_noise_to_scale(scaled):
    perfect = tud.compile(DAMPING, "svd", scaled("willow_pink", 0))
    assert perfect.plan(0.01).noise_scale_needed == math.inf
    assert perfect.plan(0.01).to_dict()["noise_scale_needed"] == "any"
    assert perfect.plan(0.01, noiseless=True).noise_scale_needed is None
    modelled = tud.load_profile("willow_pink").with_noise_model(cirq.depolarize(0.001))
    plan = tud.compile(DAMPING, "svd", modelled).plan(0.1, mitigation="none")
    assert plan.noise_scale_needed is None and "noise model" in str(plan)


def test_a_run_searches_only_when_it_is_shown(monkeypatch, scaled):
    program = tud.compile(DAMPING, "sz-nagy", scaled("willow_pink", 5))
    with monkeypatch.context() as patched:
        patched.delattr(Scaler, "at")
        result = program.run(precision=0.05, mitigation="none", seed=1)
    needed = json.loads(result.to_json())["plan"]["noise_scale_needed"]
    assert 0 < needed < 1 and f"noise_scale = {needed:g}" in " ".join(str(result).split())
    assert pickle.loads(pickle.dumps(result)).plan.noise_scale_needed == needed
