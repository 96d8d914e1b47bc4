import dataclasses

import numpy as np
import pytest

from cirq_tud import TudError
from cirq_tud.methods.qsp import real_qsp, sequences
from cirq_tud.methods.qsp.targets import Construction, Target


@pytest.mark.parametrize("construction", Construction)
@pytest.mark.parametrize("hermitian", [False, True])
@pytest.mark.parametrize(("low", "high", "scale"), [(0.3, 0.8, 1), (0.4, 1, 1.4), (0.5, 0.5, 1)])
def test_angles_do_not_depend_on_a_targets_last_bits(construction, hermitian, low, high, scale):
    target = Target(low, high, scale, hermitian, construction)
    nudged = dataclasses.replace(target, low=low - 2e-15, high=high - 1e-15, scale=scale + 1e-15)
    first, second = (sequences.for_accuracy(each, 1e-2) for each in (target, nudged))
    assert np.abs(first.angles - second.angles).max() < 1e-6


@pytest.mark.parametrize("hermitian", [False, True])
@pytest.mark.parametrize("degree", [3, 5, 9])
def test_completion_does_not_depend_on_a_polynomials_last_bits(hermitian, degree, monkeypatch):
    target, fit = Target(0.3, 0.8, 1, hermitian, Construction.DIRECT), sequences.polynomials.fit
    uncached, rng = sequences.for_degree.__wrapped__, np.random.default_rng(0)
    first = uncached(target, degree)
    monkeypatch.setattr(
        sequences.polynomials, "fit", lambda t, d: fit(t, d) * (1 + 1e-15 * rng.normal(size=d + 1))
    )
    for _ in range(4):
        assert np.abs(uncached(target, degree).angles - first.angles).max() < 1e-6


@pytest.mark.parametrize("hermitian", [False, True])
def test_a_stated_error_covers_rounding(hermitian):
    """At a single point the fit is exact, and rounding is all that is left."""
    target = Target(0.5, 0.5, 1, hermitian)
    sequence = sequences.for_accuracy(target, 1e-3)
    x = 0.5 + np.spacing(0.5) * np.arange(-2, 3)
    errors = np.abs(target.realized(x, sequence.polynomial(x)) - target.ideal(x))
    assert errors.max() + 1e-15 < sequence.error < 1e-12


@pytest.mark.parametrize(
    ("target", "degree"),
    [
        (Target(0, 0, 1, True, Construction.DIRECT), 7),
        (Target(1, 1, 1, False, Construction.DIRECT), 31),
        (Target(0.5**0.5, 0.5**0.5, 1e6), 31),
    ],
)
def test_a_needlessly_high_degree_loses_no_accuracy(target, degree):
    sequence = sequences.for_degree(target, degree)
    assert sequence.degree == degree and sequence.error < 1e-9


def test_a_fit_without_a_solution_states_its_error():
    target = Target(0.5, 0.5, 1e6, False, Construction.DIRECT)
    assert 1e-2 < sequences.for_degree(target, 3).error < 2.01


def test_a_failure_of_linear_algebra_is_a_refusal(monkeypatch):
    def fail(*arguments):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(np.linalg, "solve", fail)
    monkeypatch.setattr(np.linalg, "eigvals", fail)
    with pytest.raises(TudError, match="left a residual"):
        real_qsp.find_phases(np.array([0, 0.5, 0, 0.1]))
    with pytest.raises(TudError, match="no angles were found"):
        sequences.for_degree(Target(0.31, 0.77, 1, True, Construction.DIRECT), 5)
