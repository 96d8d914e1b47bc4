"""One model predicts every method's error, from a sketch, from the calibration or by simulation."""

import dataclasses
import inspect

import numpy as np
import pytest

import cirq_tud as tud
from cirq_tud.auto import pricing
from cirq_tud.execution import systematic
from cirq_tud.execution.mitigation import tuning
from cirq_tud.execution.prediction.run_error import forecast_error
from cirq_tud.methods.table import METHODS
from cirq_tud.problem.pruning import Pruned
from tests.helpers import compiled_case, random_kraus
from tests.methods.trotter.models import ising

SHOTS = 1_000_000
CHANNEL = tud.Problem(random_kraus(4, 2, np.random.default_rng(5)), "+0", ["XI", "ZZ"])


def simulated_noise(program):
    """The worst observable's root-mean-square error from noise and shots, on drifted devices."""
    results = [program.run(SHOTS, seed=0, device=program.profile.drifted(k)) for k in range(2)]
    squares = [
        [(e.mitigated - e.ideal) ** 2 + e.stderr**2 for e in result.observables.values()]
        for result in results
    ]
    return np.sqrt(np.mean(squares, axis=0)).max()


@pytest.mark.parametrize(
    ("problem", "method", "settings"),
    [
        (CHANNEL, "stinespring", {}),
        (CHANNEL, "sz-nagy", {}),
        (ising(3), "trotter", {"steps": 3}),
        (ising(3), "trotter", {"steps": 7}),
    ],
)
def test_every_form_is_near_the_error_of_a_run(problem, method, settings):
    program = tud.compile(problem, method, shots=SHOTS, **settings)
    whole = Pruned.not_at_all(problem)
    sketched = pricing.price(whole, METHODS[method], program.profile, program.options).error
    cheap, simulated = forecast_error(program, time_budget=0), forecast_error(program)
    actual = simulated_noise(program)
    for form in sketched, cheap, simulated:
        assert 1 / 2 < form.noise / actual < 2
    assert sketched.method == pytest.approx(cheap.method, rel=0.1, abs=1e-6)


def test_steps_plans_and_reports_all_follow_the_model(monkeypatch):
    def answers():
        program = tud.compile(ising(3), "trotter", steps=4, shots=SHOTS)
        row = program.report(precision=0.02).rows[0]
        return tud.compile(ising(3), "trotter", shots=SHOTS).steps, row

    def pessimistic(*arguments):
        causes = by_cause(*arguments)
        return {c: 10 * bias if c == systematic.GATES else bias for c, bias in causes.items()}

    steps, row = answers()
    by_cause = systematic.by_cause
    monkeypatch.setattr(systematic, "by_cause", pessimistic)
    fewer, worse = answers()
    assert fewer < steps
    assert worse.predicted_error > 1.2 * row.predicted_error
    assert worse.systematic > 1.2 * row.systematic


def test_more_steps_are_chosen_where_there_is_less_noise(write):
    quiet = write("quiet.toml", 'base = "willow_pink"\nnoise_scale = 0.05\n')
    usual, fine = (tud.compile(ising(3), "trotter", p, shots=10**8) for p in ("willow_pink", quiet))
    assert fine.steps >= 2 * usual.steps
    assert usual.options.steps is None and f"Chose {usual.steps} step(s)" in usual.notes[0]


def test_a_constant_in_an_observable_does_not_change_the_steps():
    problems = (ising(3, observables={"O": {"ZII": 1, "III": c}}) for c in (0, 3, 100))
    assert len({tud.compile(problem, "trotter").steps for problem in problems}) == 1


def test_a_changed_program_does_not_inherit_simulations():
    program = compiled_case("gad", "stinespring")
    before = program.run(1000, seed=0)["Z"].noisy
    device = program.profile.drifted(0, errors=5)
    changed = dataclasses.replace(program, profile=device).run(1000, seed=0)["Z"].noisy
    assert changed == pytest.approx(program.run(1000, seed=0, device=device)["Z"].noisy)
    assert abs(changed - before) > 0.005


def test_the_assumed_drift_is_that_of_a_drifted_profile():
    defaults = {k: p.default for k, p in inspect.signature(tud.Profile.drifted).parameters.items()}
    assumed = 1 + tuning.ERROR_DRIFT, tuning.ANGLE_DRIFT, tuning.RESET_FAILURES
    assert assumed == pytest.approx((defaults["errors"], defaults["angles"], defaults["reset"]))
