import numpy as np
import pytest
import scipy.optimize
from numpy.polynomial import chebyshev

from cirq_tud import TudError
from cirq_tud.methods.qsp import polynomials, real_qsp, sequences
from cirq_tud.methods.qsp.targets import Construction, Target


def linear_program_error(low, high, degree):
    inside, everywhere = np.linspace(low, high, 800), np.cos(np.linspace(0, np.pi / 2, 800))
    fit, bound = (chebyshev.chebvander(x, degree)[:, degree % 2 :: 2] for x in (inside, everywhere))
    ones, wanted = np.ones((800, 1)), np.sqrt(1 - inside**2)
    matrix = np.block([[fit, -ones], [-fit, -ones], [bound, 0 * ones], [-bound, 0 * ones]])
    limits = np.concatenate([wanted, -wanted, np.ones(1600)])
    return scipy.optimize.linprog(
        np.eye(matrix.shape[1])[-1], matrix, limits, bounds=(None, None)
    ).fun


@pytest.mark.parametrize(
    ("low", "high", "degree"), [(0, 1 / 1.61, 2), (0, 1 / 1.61, 8), (0.1, 0.9, 37), (0.1, 0.9, 51)]
)
def test_fit_is_as_good_as_scipys_linear_program(low, high, degree):
    target = Target(low, high, 1, degree % 2 == 0, Construction.UNAMPLIFIED)
    coefficients = polynomials.fit(target, degree)
    x = np.linspace(low, high, 5000)
    error = np.abs(chebyshev.chebval(x, coefficients) - np.sqrt(1 - x**2)).max()
    assert error == pytest.approx(linear_program_error(low, high, degree), rel=0.05)
    assert np.abs(chebyshev.chebval(np.linspace(-1, 1, 20001), coefficients)).max() <= 1


def wx_polynomial(angles, x):
    """The definition, by matrices."""
    signal = np.array([[x, 1j * np.sqrt(1 - x * x)], [1j * np.sqrt(1 - x * x), x]])
    product = np.diag(np.exp([1j * angles[0], -1j * angles[0]]))
    for angle in angles[1:]:
        product = product @ signal @ np.diag(np.exp([1j * angle, -1j * angle]))
    return product[0, 0]


@pytest.mark.parametrize("solver", ["newton", "pyqsp"])
@pytest.mark.parametrize("degree", range(10))
def test_phases_give_the_polynomial_at_every_degree_modulo_four(solver, degree, capsys):
    coefficients = polynomials.fit(Target(0.2, 0.8, 1, degree % 2 == 0), degree)
    angles = real_qsp.find_phases(coefficients, solver)
    for x in np.linspace(-1, 1, 9):
        assert wx_polynomial(angles, x).real == pytest.approx(
            chebyshev.chebval(x, coefficients), abs=1e-10
        )
    assert capsys.readouterr().out == ""


def test_the_two_solvers_find_the_same_phases():
    coefficients = polynomials.fit(Target(0.1, 0.9), 37)
    assert np.allclose(
        *(real_qsp.find_phases(coefficients, s) for s in real_qsp.SOLVERS), atol=1e-8
    )


@pytest.mark.parametrize("solver", ["newton", "pyqsp"])
def test_an_impossible_polynomial_is_caught(solver):
    with pytest.raises(TudError, match="left a residual"):
        real_qsp.find_phases(np.array([0, 1.2, 0, 0.1]), solver)


def test_degree_one_thousand():
    coefficients = polynomials.fit(Target(0.01, 0.9), 1001)
    angles = real_qsp.find_phases(coefficients)
    for x in (0.004, 0.3, 0.99):
        assert abs(wx_polynomial(angles, x).real - chebyshev.chebval(x, coefficients)) < 1e-10


@pytest.mark.parametrize("construction", Construction)
@pytest.mark.parametrize("hermitian", [False, True])
@pytest.mark.parametrize(
    ("low", "high", "scale", "epsilon"),
    [(0.1, 0.9, 1, 1e-2), (0.3, 1, 1.2, 1e-4), (0.5, 0.5, 1, 1e-3), (0.4, 0.6, 1, 1e-6)],
)
def test_sequences_reach_epsilon_at_least_degree(
    construction, hermitian, low, high, scale, epsilon
):
    target = Target(low, high, scale, hermitian, construction)
    sequence = sequences.for_accuracy(target, epsilon)
    x = np.random.default_rng(0).uniform(low, high, 2000)
    assert (
        np.abs(target.realized(x, sequence.polynomial(x)) - target.ideal(x)).max()
        <= sequence.error
        <= epsilon
    )
    lower = sequence.degree - target.degree_stride
    assert lower < target.lowest_degree or sequences.for_degree(target, lower).error > 0.9 * epsilon
    assert sequences.for_accuracy(target, epsilon) is sequence


def test_failure_probability_is_first_order_only_for_the_direct_method():
    amplified, direct = (
        sequences.for_accuracy(Target(0.2, 0.9, construction=c), 1e-3)
        for c in (Construction.AMPLIFIED, Construction.DIRECT)
    )
    assert amplified.failure_probability < 3.2e-6
    assert 5e-4 < direct.failure_probability < 2e-3


def test_the_direct_fit_converges_at_high_degree():
    sequence = sequences.for_accuracy(Target(0.03, 0.9, construction=Construction.DIRECT), 1e-2)
    assert sequence.degree > 120
    assert abs(wx_polynomial(sequence.angles, 0.03) - np.exp(1j * np.arccos(0.03))) <= 1e-2


@pytest.mark.parametrize("construction", [Construction.AMPLIFIED, Construction.DIRECT])
def test_normal_equations_from_moments_give_the_same_fit(construction, monkeypatch):
    target, degree = Target(0.1, 0.9, construction=construction), 21
    problem = target, degree, *polynomials._bounds(target, degree)
    beyond = np.full(200, 1 + 0j) if target.direct else None
    by_products = polynomials._solve(*problem, beyond)
    monkeypatch.setattr(polynomials, "_MOMENTS_FROM_DEGREE", 0)
    monkeypatch.setattr(polynomials.cone_program, "_triangular_factor", None)
    by_moments = polynomials._solve(*problem, beyond)
    assert np.allclose(by_moments[0], by_products[0], atol=1e-5)
    assert by_moments[1] == pytest.approx(by_products[1], rel=1e-4)


def test_a_degree_just_past_the_limit_is_refused_from_low_ones(monkeypatch):
    """At the branch point the error is 0.28 / degree, Bernstein's constant, so this needs 2,800."""
    least_error = polynomials.least_error

    def only_low_degrees(target, degree):
        assert degree < 300
        return least_error(target, degree)

    monkeypatch.setattr(polynomials, "least_error", only_low_degrees)
    with pytest.raises(TudError, match="degree above 2001"):
        sequences.least_degree(Target(0.3, 1, hermitian=True), 1e-4)
