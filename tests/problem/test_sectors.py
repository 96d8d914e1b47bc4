"""Exponentials whose norm belongs to a sector that the state never enters."""

import numpy as np
import pytest
import scipy.linalg

import cirq_tud as tud
from tests.methods.trotter.models import ideal

HEISENBERG = {f"{p}{n} {p}{n + 1}": 1 for n in range(3) for p in "XYZ"}
# The same among the four states with one spin flipped, and Z0 there.
ONE_FLIP = np.diag([1, -1, -1, 1]) + 2 * np.eye(4, k=1) + 2 * np.eye(4, k=-1)
Z0 = np.array([-1, 1, 1, 1])


def weights(beta):
    return scipy.linalg.expm(-beta * ONE_FLIP)[:, 0] ** 2


@pytest.mark.parametrize(("state", "word"), [("1000", "Z0"), ("-+++", "X0"), ("lrrr", "Y0")])
@pytest.mark.parametrize("beta", [6.5, 20])
def test_a_sector_about_any_axis(state, word, beta):
    problem = tud.Problem({"hamiltonian": HEISENBERG, "beta": beta}, state, word)
    expected = Z0 @ weights(beta) / weights(beta).sum()
    assert problem.exact_values()[word] == pytest.approx(expected, abs=1e-10)
    assert any("4 of the 16 levels" in note for note in problem.notes)


def test_the_circuits_reach_the_value():
    problem = tud.Problem({"hamiltonian": HEISENBERG, "beta": 6.5}, "1000", "Z0")
    assert ideal(tud.compile(problem))["Z0"] == pytest.approx(0.8536, abs=1e-4)


def test_values_that_are_not_normalised_and_gain():
    gain = dict.fromkeys(HEISENBERG, -1j)
    for table in ({"hamiltonian": HEISENBERG, "beta": 15}, {"hamiltonian": gain, "time": 15}):
        problem = tud.Problem(table, "1000", "Z0", normalize=False)
        assert problem.exact_values()["Z0"] == pytest.approx(Z0 @ weights(15))


def test_a_tiny_overlap_is_not_taken_for_none():
    table = {"hamiltonian": {"Z": 1, "X": 1e-11}, "beta": 50}
    assert tud.Problem(table, "0", "Z").exact_values() == {"Z": None}
    with pytest.raises(tud.TudError, match="lost in rounding"):
        tud.Problem(table, "0", "Z", normalize=False)


def test_a_small_block_of_a_matrix():
    matrix = scipy.linalg.block_diag(np.eye(2), 1e-12 * np.array([[1, 2], [2, 0]]))
    problem = tud.Problem(matrix, "10", "IZ", normalize=True)
    assert problem.exact_values()["IZ"] == pytest.approx(-0.6)
