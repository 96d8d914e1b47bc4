"""Pauli sums that are never made matrices, held against Cirq's matrices at a small size."""

import functools

import numpy as np
import pytest
from hypothesis import given

import cirq_tud as tud
from cirq_tud._util import limits
from cirq_tud.problem import paulis, states
from tests.helpers import assert_ideal, pauli_matrix, random_paulis, rngs


@given(rngs)
def test_the_arithmetic_of_sums(rng):
    width = int(rng.integers(1, 4))
    sums = [random_paulis(width, count, rng) for count in (7, 3)]
    matrices = list(map(pauli_matrix, sums))
    columns = rng.normal(size=(2**width, 2))
    assert np.allclose(paulis.to_matrix(sums[0], width), matrices[0])
    assert np.allclose(paulis.to_sparse(sums[0], width).toarray(), matrices[0])
    assert np.allclose(paulis.apply_sum(sums[0], columns), matrices[0] @ columns)

    factors = [states.LETTERS[letter] for letter in rng.choice(list("01+-rl"), width)]
    image = matrices[0] @ functools.reduce(np.kron, factors)
    assert paulis.weight_on_product(sums[0], factors) == pytest.approx(np.vdot(image, image).real)

    excess = paulis.expand(sum(a.conj().T @ a for a in matrices) - np.eye(2**width))
    assert paulis.distance_from_complete(sums) == pytest.approx(sum(map(abs, excess.values())))


def fermion_loss(sites, p=0.3):
    """1 − (1 − √(1 − p)) c†c and √p c, for c = Σ_j c_j / √sites."""
    loss = {
        ("Z" * j + letter).ljust(sites, "I"): weight * (p / sites) ** 0.5
        for j in range(sites)
        for letter, weight in (("X", 0.5), ("Y", 0.5j))
    }
    half = (1 - (1 - p) ** 0.5) / 2
    stay = {"I" * sites: 1 - half}
    for i in range(sites):
        stay[("I" * i + "Z").ljust(sites, "I")] = half / sites
        for between in range(sites - i - 1):
            for letter in "XY":
                word = "I" * i + letter + "Z" * between + letter
                stay[word.ljust(sites, "I")] = -half / sites
    return [stay, loss]


@pytest.mark.parametrize("products", [limits.MAX_PAULI_PRODUCTS, 100])
def test_a_fermion_mode_on_thirty_sites_is_checked(products, monkeypatch):
    monkeypatch.setattr(limits, "MAX_PAULI_PRODUCTS", products)
    stay, loss = fermion_loss(30)
    notes = tud.Channel.from_kraus([stay, loss]).notes
    assert any("product states" in note for note in notes) == (products == 100)
    # The other sign of Y makes it a gain. The mean of Σ A†A stays 1, so only its terms can tell.
    with pytest.raises(tud.TudError, match="do not preserve the trace"):
        tud.Channel.from_kraus([stay, {word: np.conj(weight) for word, weight in loss.items()}])


def test_a_spectrum_too_large_to_compute_takes_bounds_that_always_hold():
    def terms(identity, other):
        return {"I" * 11: identity, "X" * 11: other}

    def decomposed(identity, other, method, **settings):
        encoding = tud.BlockEncoding.from_paulis(terms(identity, other))
        return tud.decompose(encoding, method, **settings)

    for other, method in (0.4j, "fud"), (0.4, "fud"), (0.4, "tud"), (0.4, "tud-direct"):
        found, told = (
            decomposed(0.4, other, method),
            decomposed(0.4, other, method, spectrum=(0, 1)),
        )
        assert (found.degree, found.scale) == (told.degree, told.scale)
        assert "taken as (0, 1)" in found.notes[0] and not told.notes
    assert "taken as (0.6, 1)" in decomposed(0.8, 0.2j, "tud").notes[0]
    with pytest.raises(tud.TudError, match=r"Pass spectrum.*'fud'"):
        decomposed(0.5, 0.5j, "tud")
    # (0.8 + 0.2 i X…X) on |0…0> leaves 0.64 there and 0.04 on |1…1>.
    problem = tud.Problem(terms(0.8, 0.2j), "0" * 11, {"Z": {"Z0": 1}})
    assert_ideal(tud.compile(problem, "tud-direct"), {"Z": 0.6})


def test_amplification_finds_the_success_probability_on_a_wide_product_state():
    problem = tud.Problem({"I" * 23: 0.7, "X0 X22": -0.3}, "+" * 23, {"X": {"X0": 1}})
    (circuit,) = tud.compile(problem, "lcu", amplify=True).compiled
    assert circuit.success == pytest.approx(np.sin(3 * np.arcsin(0.4)) ** 2)
