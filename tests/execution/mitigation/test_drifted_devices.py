"""The default run, on devices that differ from their calibration."""

import dataclasses
import warnings

import cirq
import numpy as np
import pytest

import cirq_tud as tud
from cirq_tud.execution import systematic
from cirq_tud.execution.job_design import conditions_of, estimator_for, jobs_of
from cirq_tud.execution.mitigation import twirling
from cirq_tud.execution.simulated_source import Simulator
from tests.execution.mitigation.test_rewrites import with_resets
from tests.helpers import compiled_case

SHOTS = 4_000_000
DAMPING = tud.Problem(cirq.generalized_amplitude_damp(0.8, 0.45), [0.8, 0.36 + 0.48j], [*"XYZ"])


def misses(result, field="value", truth="exact"):
    return np.array([getattr(e, field) - getattr(e, truth) for e in result.observables.values()])


@pytest.mark.parametrize(
    ("method", "profile", "bias", "tolerance"),
    [
        ("auto", "willow_pink", 0.001, 0.005),
        ("auto", "rainbow", 0.004, 0.008),
        ("tud-direct", "willow_pink", 0.004, 0.008),
        ("tud-direct", "weber", 0.012, 0.02),
        ("tud", "willow_pink", 0.008, 0.016),
        # This problem is harder than the benchmarks' three, whose worst error is 0.018. Its bias
        # is about 0.02, which `systematic` states.
        ("fud", "weber", 0.028, 0.04),
    ],
)
def test_damping_is_right_and_says_how_right(method, profile, bias, tolerance):
    """`bias` is near the README's figure. `tolerance` adds room for about three standard errors."""
    epsilon = "auto" if method in ("tud", "fud") else 0.01
    program = tud.compile(DAMPING, method, profile, epsilon=epsilon, shots=SHOTS)
    result = program.run(SHOTS, seed=0, device=program.profile.drifted(5))
    assert np.abs(misses(result)).max() < tolerance
    assert np.abs(misses(result, "mitigated")).max() < bias
    assert np.abs(misses(result, "mitigated")).max() < np.abs(misses(result, "noisy")).max() / 7
    for estimate in result.observables.values():
        assert abs(estimate.value - estimate.exact) < 3 * estimate.stderr + estimate.systematic
        assert estimate.systematic < 0.75 * tolerance


def test_the_simulator_and_a_sampler_get_the_same_jobs():
    program = compiled_case("gad", "stinespring")
    device = program.profile.drifted(1)
    own = program.run(300_000, seed=0, device=device)
    foreign = program.run(300_000, sampler=tud.NoisySampler(device, seed=0))
    assert own.mitigation == foreign.mitigation == ("readout", "post-selection", "zne", "twirling")
    assert own.counts.keys() == foreign.counts.keys()
    for name, estimate in foreign.observables.items():
        assert abs(estimate.value - own[name].mitigated) < 4 * estimate.stderr


@pytest.mark.parametrize("parts", ["none", "readout", "readout,twirling", "readout,zne"])
def test_the_systematic_error_covers_what_is_left_unmitigated(parts):
    program = compiled_case("gad", "tud-direct")
    result = program.run(10**6, seed=0, mitigation=parts, device=program.profile.drifted(2))
    claimed = max(estimate.systematic for estimate in result.observables.values())
    assert 1 / 5 < np.abs(misses(result, "mitigated")).max() / claimed < 1.5


def test_the_systematic_error_allows_for_what_no_twirl_of_sqrt_iswap_reaches():
    problem = tud.Problem(cirq.amplitude_damp(0.3), "+", ["Z", "X"])
    program = tud.compile(problem, "svd", "rainbow_sqrt_iswap")
    result = program.run(SHOTS, seed=0, device=program.profile.drifted(1))
    assert np.abs(misses(result, "mitigated")).max() < 2 * result["Z"].systematic


def test_the_error_bar_covers_the_scatter_of_the_twirls(monkeypatch):
    """With so many shots, and errors that are all coherent, nothing else scatters."""
    plain = tud.compile(tud.Problem(DAMPING.channel, [0.6, 0.8], ["X"]), "stinespring")
    device = plain.profile.drifted(0, errors=0, angles=0.15)
    monkeypatch.setattr(twirling, "_MOST_SETS", 4)
    estimates = []
    for salt in range(60):
        monkeypatch.setattr(twirling, "seed_of", lambda t, s=salt: (s, t.set))
        program = dataclasses.replace(plain)
        estimates.append(program.run(10**9, seed=0, device=device, mitigation="twirling")["X"])
    scatter = np.std([estimate.value for estimate in estimates])
    assert scatter > 20 * 10**-4.5
    assert np.mean([e.stderr**2 for e in estimates]) ** 0.5 == pytest.approx(scatter, rel=0.35)


def with_only(profile, **errors):
    """The processor without its errors, but for these on every qubit."""
    clean = profile.drifted(0, errors=0, angles=0, reset=0)
    qubits = {q: dataclasses.replace(own, **errors) for q, own in clean.qubits.items()}
    return dataclasses.replace(clean, qubits=qubits)


@pytest.mark.parametrize(("failures", "misread"), [(0, 0), (0.03, 0), (0, 0.05)])
def test_failed_resets_are_measured_and_taken_off(failures, misread):
    """A 0 that is read as 1 is no failed reset."""
    program = with_resets()
    device = with_only(program.profile, reset=failures, readout=(misread, 0))
    without, corrected = (
        np.abs(misses(program.run(10**6, device=device, mitigation=parts), "mitigated", "ideal"))
        for parts in ("readout,twirling", "readout,twirling,resets")
    )
    assert corrected.max() < 0.25 * without.max() + 0.001
    assert (without.max() > 0.008) == bool(failures)


@pytest.mark.parametrize("parts", ["readout,twirling", "readout,twirling,resets"])
def test_the_systematic_error_covers_what_failed_resets_leave(parts):
    program = with_resets()
    device = with_only(program.profile, reset=0.03 if "resets" in parts else 0.01)
    conditions = conditions_of(program, 10**6, parts)
    jobs = jobs_of(conditions)
    estimator = estimator_for(conditions, jobs, Simulator(program, device).averages(jobs))
    ideal = [estimate.ideal for estimate in program.run(noiseless=True).observables.values()]
    claimed = systematic.by_cause(estimator, conditions, noiseless=False)["resets"]
    shares = np.abs(estimator.values() - ideal) / claimed
    assert shares.min() > 0.1 and shares.max() < 1


def test_the_reset_correction_is_scaled_up_for_what_gate_errors_hide(write, averaged_twirls):
    """Extrapolation restores the whole effect of failed resets, of which a circuit shows 0.6."""
    program = with_resets(write("noisy.toml", 'base = "willow_pink"\nnoise_scale = 5\n'))

    def mitigated(failures, parts):
        device = program.profile.drifted(0, errors=1, angles=0, reset=failures)
        return misses(program.run(10**6, seed=0, device=device, mitigation=parts), "mitigated")

    sound, parts = mitigated(0, "readout,zne,twirling"), "readout,zne,twirling"
    effect, left = (mitigated(0.03, own) - sound for own in (parts, parts + ",resets"))
    assert np.abs(effect).min() > 0.008 and np.abs(left / effect).max() < 0.2


def test_a_reference_mends_a_circuit_that_is_too_long_to_fold(write):
    profile = write("short.toml", 'base = "willow_pink"\n[limits]\ncircuit_us = 7\n')
    program = tud.compile(DAMPING, "tud", profile, degree=10, merge=False)
    device = program.profile.drifted(0)
    mended = program.run(10**6, device=device)
    plain = program.run(10**6, device=device, mitigation="readout,post-selection,twirling")
    assert any("_ref" in key for key in mended.counts)
    assert (
        np.abs(misses(mended, "mitigated")).max() < 0.7 * np.abs(misses(plain, "mitigated")).max()
    )


def test_a_short_circuit_pays_little():
    program = compiled_case("gad", "stinespring")
    default, plain = (program.run(seed=0, mitigation=m)["Z"].stderr for m in (None, "readout"))
    assert default < 1.6 * plain
    assert program.run(300, seed=0).mitigation == ("readout", "post-selection")


def test_a_run_that_will_be_noise_says_so_before_any_shot():
    class Unwanted(cirq.Sampler):
        def run_sweep(self, program, params, repetitions=1):
            raise AssertionError("a shot was taken")

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises(tud.HardwareWarning, match=r'give noise.*epsilon="auto"'):
            compiled_case("gad", "tud", "weber", degree=24, merge=False).run(sampler=Unwanted())
        compiled_case("gad", "tud").run(1000)


def test_epsilon_follows_the_noise_and_the_shots(write):
    quiet = write("quiet.toml", 'base = "willow_pink"\nnoise_scale = 0.01\n')
    fine, coarse = (
        tud.compile(DAMPING, "tud", profile, epsilon="auto", shots=shots, merge=False)
        for profile, shots in ((quiet, 10**9), ("willow_pink", 10**4))
    )
    assert fine.polynomial.degree > coarse.polynomial.degree
    assert fine.resources.queries >= 3 * fine.polynomial.degree  # Still amplified.
    assert "Chose epsilon" in fine.notes[0]


def test_no_more_digits_are_printed_than_the_errors_allow():
    result = compiled_case("gad", "tud").run(10**6, seed=0, mitigation="none")
    assert result["X"].stderr < 0.005 and 0.1 < result["X"].systematic < 1
    assert f" {result['X'].value:.2f} ± 0.01 " in str(result)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"device": "weber"}, "device: weber has no calibrated cz"),
        ({"device": "willow_pink", "noiseless": True}, "noisy built-in simulator"),
        ({"journal": "run.journal"}, "needs a sampler"),
    ],
)
def test_settings_that_conflict_are_refused(settings, message):
    with pytest.raises(tud.TudError, match=message):
        compiled_case("gad", "auto").run(**settings)
