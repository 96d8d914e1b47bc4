"""Exponentials as input, and normalised values, against SciPy and by repetition."""

import functools
import json

import cirq
import numpy as np
import pytest
import scipy.linalg

import cirq_tud as tud
from tests.helpers import pauli_matrix

ISING = {"ZZ": -1.0, "XI": -0.7, "IX": -0.4}
LOSSY = np.array([[0.3, 0.5], [0.5, -1.2j]])
OBSERVABLES = {"Z": {"Z": 1.0}, "both": {"Z": 1.0, "X": 0.5, "I": 2.0}}


def value_of(operator, state, terms, normalize=True):
    after = operator @ state
    return (
        np.vdot(after, pauli_matrix(terms) @ after).real / np.vdot(after, after).real ** normalize
    )


@functools.cache
def lossy(method):
    return tud.compile(tud.Problem({"hamiltonian": LOSSY, "time": 2}, "1", OBSERVABLES), method)


@pytest.mark.parametrize("normalize", [None, False])
@pytest.mark.parametrize(
    ("key", "terms", "factor"),
    [
        ("beta", ISING, -1),
        ("time", ISING | {"ZI": 0.4j}, -1j),
        ("time", ISING | {"ZI": 0.4j, "II": -1j}, -1j),
    ],
)
def test_exponentials_are_those_of_scipy(key, terms, factor, normalize):
    operator = scipy.linalg.expm(1.3 * factor * pauli_matrix(terms))
    problem = tud.Problem({"hamiltonian": terms, key: 1.3}, "01", "ZX", normalize=normalize)
    expected = value_of(operator, np.eye(4)[1], {"ZX": 1}, normalize is None)
    assert problem.exact_values()["ZX"] == pytest.approx(expected, rel=1e-9)


def test_nothing_overflows():
    ground = np.linalg.eigvalsh(pauli_matrix(ISING))[0]
    gain = {word: -1j * weight for word, weight in ISING.items()}
    for table in ({"hamiltonian": ISING, "beta": 1e30}, {"hamiltonian": gain, "time": 1e5}):
        problem = tud.Problem(table, "00", {"H": ISING})
        assert problem.exact_values()["H"] == pytest.approx(ground)
        assert "divided by its norm" in problem.notes[0]
        with pytest.raises(tud.TudError, match="out of range"):
            tud.Problem(table, "00", "ZZ", normalize=False)


@pytest.mark.parametrize("method", ["sz-nagy", "svd", "tud-direct"])
def test_the_columns_are_normalised(method):
    result = lossy(method).run(100_000, seed=1, noiseless=True)
    assert list(result.observables) == list(lossy(method).bounds) == list(OBSERVABLES)
    for name, terms in OBSERVABLES.items():
        own, expected = result[name], value_of(scipy.linalg.expm(-2j * LOSSY), [0, 1], terms)
        assert own.exact == pytest.approx(expected)
        assert abs(own.ideal - expected) <= own.bound and own.mitigated == pytest.approx(own.ideal)
        assert abs(own.value - own.ideal) < 4 * own.stderr


@pytest.mark.parametrize(
    ("method", "mitigation"),
    [("sz-nagy", ["readout", "zne"]), ("svd", ["readout", "post-selection"])],
)
def test_error_bars_cover(method, mitigation):
    results = [lossy(method).run(40_000, seed=seed, mitigation=mitigation) for seed in range(120)]
    for name in OBSERVABLES:
        pulls = np.array([(r[name].value - r[name].mitigated) / r[name].stderr for r in results])
        assert 0.8 < pulls.std() < 1.2 and np.mean(np.abs(pulls) < 2) > 0.89


def test_a_planned_precision_is_that_of_the_ratio():
    result = lossy("sz-nagy").run(precision=0.01, seed=1, mitigation="readout")
    assert max(own.stderr for own in result.observables.values()) == pytest.approx(0.01, rel=0.05)
    row = lossy("sz-nagy").report().rows[0]
    assert row.predicted_error > 0.009 * (result.shots / 100_000) ** 0.5


def test_a_denominator_near_zero_gives_no_number():
    problem = tud.Problem(np.diag([1, 0.01]), "1", "Z", normalize=True)
    program = tud.compile(problem, "sz-nagy")
    result = program.run(10_000, seed=1, noiseless=True)
    assert result["Z"].value is None and "cannot tell from 0" in " ".join(str(result).split())
    assert json.loads(result.to_json())["observables"]["Z"]["stderr"] is None
    assert program.run(precision=0.5, seed=1, noiseless=True)["Z"].value == pytest.approx(-1)
    # Unmitigated, readout errors let a hundred times more shots through than the operator does.
    assert "do not trust" in " ".join(program.run(10**6, seed=1, mitigation="none").notes)
    with pytest.raises(tud.TudError, match="leaves nothing of the state"):
        tud.compile(tud.Problem(np.diag([1, 0]), "1", "Z", normalize=True))


@pytest.mark.parametrize(("successes", "has_value"), [(9, False), (20, False), (36, True)])
def test_a_denominator_must_be_five_standard_errors_from_zero(successes, has_value):
    """From n shots that succeed, <A†A> is √n standard errors from 0."""
    program = tud.compile(tud.Problem(np.diag([1, 0.01]), "1", "Z", normalize=True), "sz-nagy")
    (measurement,) = program.circuits[0][-1]
    bits = np.tile(np.arange(10_000)[:, None] >= successes, len(measurement.qubits))
    result = cirq.ResultDict(measurements={cirq.measurement_key_name(measurement): bits})
    assert (program.combine([result])["Z"].value is not None) == has_value


def test_pruning_weighs_levels_after_normalising():
    state = np.sqrt([0.5, 0.498, 0.002, 0])
    problem = tud.Problem(np.diag([0.02, 0.02, 1, 1]), state, "populations", normalize=True)
    result = tud.compile(problem, "sz-nagy", prune=True).run(100, noiseless=True, seed=1)
    assert result["P_2"].ideal == pytest.approx(0.002 / (0.002 + 0.998 * 0.02**2), abs=0.01)


def test_saved_programs_and_sweeps_keep_it(tmp_path, write):
    result = lossy("sz-nagy").run(20_000, seed=1)
    lossy("sz-nagy").save(tmp_path / "program")
    again = tud.load_program(tmp_path / "program").combine(result.counts)
    for field in ("exact", "ideal", "value", "stderr", "bound", "systematic"):
        assert getattr(again["both"], field) == pytest.approx(getattr(result["both"], field))

    path = write(
        "f.toml", 'state = "+"\nobservables = "Z"\n[operator]\nhamiltonian = "Z"\nbeta = 1'
    )
    rows = tud.sweep(path, {"beta": [0.2, 0.4]}, methods="sz-nagy", noiseless=True, jobs=1)
    assert [row["ideal"] for row in rows] == pytest.approx(-np.tanh([0.4, 0.8]), abs=1e-6)
    plain, divided = (tud.Problem({"Z": 0.5}, "0", "Z", normalize=n) for n in (False, True))
    assert plain.fingerprint != divided.fingerprint
