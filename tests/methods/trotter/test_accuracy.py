"""The steps against QuTiP and the stored values, and `bound` against their error."""

import cirq
import numpy as np
import pytest
import qutip
from hypothesis import given, settings

import cirq_tud as tud
from cirq_tud.circuits.synthesis import local_channels
from cirq_tud.methods.trotter.evolution import Evolution
from cirq_tud.methods.trotter.reference import reference
from tests.helpers import random_paulis, random_unitary, rngs
from tests.methods.trotter import models
from tests.methods.trotter.models import EXPECTED, by_qutip, ideal, model, qobj, stepped, worst

pytestmark = pytest.mark.filterwarnings("ignore:.*is correct, but")


@pytest.mark.parametrize("name", EXPECTED)
def test_every_model_is_within_its_tolerance_and_its_bound(name):
    program = tud.compile(model(name), "trotter", steps=400 if name == "landau_zener" else 30)
    found = ideal(program)
    assert worst(found, EXPECTED[name]) < 1e-3
    stored_to = 1e-3 if name.endswith("_40") else 1e-5
    for observable, value in EXPECTED[name].items():
        assert abs(found[observable] - value) < program.bounds[observable] + stored_to


@pytest.mark.parametrize("name", ["ising_6", "ramp_6", "exclusion_5", "xxz_8", "landau_zener"])
def test_the_error_falls_as_the_square_of_the_step(name):
    steps = 100 if name == "landau_zener" else 8
    coarse, fine = (worst(stepped(model(name), n), EXPECTED[name]) for n in (steps, 2 * steps))
    assert 3.6 < coarse / fine < 4.4


def _on(sites, terms, width):
    def wide(word):
        letters = dict(zip(sites, word, strict=True))
        return "".join(letters.get(site, "I") for site in range(width))

    return {wide(word): weight for word, weight in terms.items()}


def _random_state(width, rng):
    kind, qubits = rng.integers(3), cirq.LineQubit.range(width)
    vectors = random_unitary(2**width, rng)[:2]
    if kind == 0:
        return vectors[0], np.outer(vectors[0], vectors[0].conj())
    if kind == 1:
        return (rho := (vectors.T * [0.7, 0.3]) @ vectors.conj()), rho
    circuit = cirq.Circuit(
        cirq.ry(rng.normal()).on_each(qubits), map(cirq.CNOT, qubits, qubits[1:])
    )
    vector = circuit.final_state_vector(dtype=complex)
    return circuit, np.outer(vector, vector.conj())


@pytest.fixture
def short_fit_budget(monkeypatch):
    """The search for a short dilation takes seconds. Past its budget, a construction serves."""
    monkeypatch.setattr(local_channels, "_SECONDS", 0.1)


@pytest.mark.usefixtures("short_fit_budget")
@settings(max_examples=8)
@given(rngs)
def test_random_lindbladians_against_qutip(rng):
    width, time = int(rng.integers(1, 5)), rng.uniform(0.2, 0.6)
    fixed, driven = (random_paulis(width, count, rng, real=True) for count in (3, 1))
    jumps = []
    for _ in range(rng.integers(4)):
        sites = rng.permutation(width)[: rng.integers(1, 2 if jumps else 3)].tolist()
        terms = random_paulis(len(sites), 3, rng)
        jumps.append(_on(sites, {word: 0.3 * c for word, c in terms.items()}, width))
    state, rho = _random_state(width, rng)
    words = list({*random_paulis(width, 2, rng), "I" * width, "Z" * width})

    def rate(t):
        return 1 + np.sin(3 * t)

    hamiltonian = [qobj(fixed), [qobj(driven), lambda t: np.cos(2 * t)]]
    theirs = [*map(qobj, jumps[:1]), *([qobj(j), lambda t: rate(t) ** 0.5] for j in jumps[1:])]
    expected = by_qutip(hamiltonian, theirs, rho, time, words)
    ours = [*jumps[:1], *({"operator": jump, "rate": rate} for jump in jumps[1:])]
    channel = tud.Channel.from_lindbladian(hamiltonian, ours, time=time)
    problem = tud.Problem(channel, state, {word: word for word in sorted(words)})
    program = tud.compile(problem, "trotter", steps=2)
    found = ideal(program)
    assert worst(program.exact, expected) < 1e-6
    assert worst(found, stepped(problem, 2)) < 1e-6
    assert all(abs(found[w] - expected[w]) <= program.bounds[w] + 1e-6 for w in words)
    assert worst(stepped(problem, 32), expected) < 1e-3


@pytest.mark.usefixtures("short_fit_budget")
def test_a_generic_jump_on_three_far_sites():
    jump = _on([3, 0, 2], random_paulis(3, 4, np.random.default_rng(1)), 4)
    jump = {word: 0.25 * weight for word, weight in jump.items()}
    words, terms = ["ZIII", "IIXZ", "YIIX"], {"XZYX": 0.4}
    problem = tud.Problem(tud.Channel.from_lindbladian(terms, [jump], time=0.4), "0000", words)
    expected = by_qutip(qobj(terms), [qobj(jump)], np.diag(np.eye(16)[0]), 0.4, words)
    assert worst(ideal(tud.compile(problem, "trotter", steps=1)), stepped(problem, 1)) < 1e-6
    assert worst(stepped(problem, 16), expected) < 2e-4


@pytest.mark.parametrize(
    ("hamiltonian", "jumps", "time", "expected"),
    [
        ({"X0 X1": 1, "Z0": 1}, ["lower0"], 0, -1),
        ({"X0": 0.5}, [], 1, -np.cos(1)),
        (None, ["lower0"], 1, 1 - 2 * np.exp(-1)),
        ({"I0": 1}, [], 1, -1),
    ],
)
@pytest.mark.parametrize("spins", [2, 14])
def test_no_time_no_jumps_or_no_hamiltonian(hamiltonian, jumps, time, expected, spins):
    channel = tud.Channel.from_lindbladian(hamiltonian, jumps, time=time)
    for name, value in (("Z0", expected), ("I0", 1)):
        program = tud.compile(tud.Problem(channel, "1" * spins, {name: name}), "trotter")
        assert ideal(program)[name] == pytest.approx(value, abs=1e-7)
        assert program.exact[name] == pytest.approx(value, abs=1e-6)


@pytest.mark.parametrize("width", [1e-2, 1e-5])
def test_a_narrow_pulse_acts_with_its_whole_area(width):
    pulse = f"exp(-((t - 0.37) / {width})^2) / {width} / sqrt(pi)"
    for channel, expected in (
        (tud.Channel.from_lindbladian({"X": f"0.6 * {pulse}"}, time=1), -np.cos(1.2)),
        (
            tud.Channel.from_lindbladian(None, {"operator": "lower0", "rate": pulse}, time=1),
            0.26424,
        ),
    ):
        program = tud.compile(tud.Problem(channel, "1", "Z"), "trotter")
        assert program.steps <= 2
        assert ideal(program)["Z"] == pytest.approx(expected, abs=1e-4)
        assert program.exact["Z"] == pytest.approx(expected, abs=1e-4)


def test_the_reference_of_many_spins_includes_a_weak_narrow_pulse():
    pulse = "8 * exp(-((t - 0.37) / 0.004)^2)"
    terms = {"X0": pulse, "Z0 Z1": 1, "Z0": 0.5, "X1": 0.4}
    channel = tud.Channel.from_lindbladian(terms, time=1)
    found = reference(tud.Problem(channel, "0" * 12, {"XI": "X0", "YI": "Y0"})).values
    drive = [qobj({"XI": 8}), lambda t: np.exp(-(((t - 0.37) / 0.004) ** 2))]
    hamiltonian = [qobj({"ZZ": 1, "ZI": 0.5, "IX": 0.4}), drive]
    rho = qutip.ket2dm(qutip.basis(4, 0)).full()
    expected = by_qutip(hamiltonian, [], rho, 1, ["XI", "YI"], max_step=1e-3)
    assert max(map(abs, expected.values())) > 0.05
    assert worst(found, expected) < 1e-3


_GHZ = np.eye(128)[[0, -1]].sum(axis=0) / np.sqrt(2)
_CHAIN = {f"Z{a} Z{a + 1}": 1 for a in range(6)}
_HARD_FOR_A_CLUSTER = {
    "words that overlap outside it": ({"XXXXIII": 1, "IIIZZZZ": 1}, "0000+++", "IIIZIII"),
    "a word wider than it": ({"XXXXXXX": 1, "ZIIIIII": 1}, "0" * 7, "ZIIIIII"),
    "a star": ({"X0": 1} | {f"Z0 Z{a}": 0.6 for a in range(1, 7)}, "0" * 7, "ZIIIIII"),
    "a parity of GHZ": (
        _CHAIN | {f"X{a} X{a + 1}": 0.7 for a in range(6)} | {"Z3": 1},
        _GHZ,
        "X" * 7,
    ),
}


@pytest.mark.parametrize("case", _HARD_FOR_A_CLUSTER)
def test_the_step_error_is_seen_where_a_cluster_shows_little(case):
    terms, state, word = _HARD_FOR_A_CLUSTER[case]
    problem = tud.Problem(tud.Channel.from_lindbladian(terms, time=0.8), state, word)
    error = worst(stepped(problem, 4), reference(problem).values)
    assert 1e-3 < error < 2 * Evolution(problem).rough_error(Evolution(problem).words[0], 4)


@pytest.mark.parametrize(
    "bonds", [models.bonds_of_square(4, 2), [*models.bonds_of_chain(7), (6, 0)]]
)
def test_the_bound_covers_every_site_of_a_ladder_and_a_ring(bonds):
    problem = models.ising(1 + max(map(max, bonds)), bonds, time=1)
    program = tud.compile(problem, "trotter", steps=4)
    found = ideal(program)
    assert worst(found, stepped(problem, 4)) < 1e-7
    assert all(abs(found[name] - program.exact[name]) < program.bounds[name] for name in found)
