"""Kraus operators that preserve the trace only to first order: used as given, with their defect."""

import functools
import itertools
import runpy
import sys

import cirq
import numpy as np
import pytest
import qutip
import scipy.linalg

import cirq_tud as tud
from cirq_tud._util import limits
from cirq_tud.problem import paulis
from tests.helpers import (
    ROOT,
    channel_value,
    distance,
    pauli_matrix,
    random_hermitian,
    random_operator,
)

first_order = functools.partial(tud.Channel.from_kraus, first_order=True)
X, Z, LOWER = cirq.unitary(cirq.X), cirq.unitary(cirq.Z), np.array([[0, 1], [0, 0]])
PLUS = np.full((2, 2), 0.5)


def step(hamiltonian, jumps, dt):
    decay = sum(jump.conj().T @ jump for jump in jumps) / 2
    return [np.eye(len(decay)) - dt * (1j * hamiltonian + decay), *(dt**0.5 * j for j in jumps)]


def total_of(kraus):
    return sum(a.conj().T @ a for a in kraus)


def defect_of(kraus):
    return distance(total_of(kraus), np.eye(len(kraus[0])))


def random_model(size, rng, jumps=2):
    ket = random_operator(size, rng)[:, :1]
    rho = ket @ ket.conj().T / np.linalg.norm(ket) ** 2
    return random_hermitian(size, rng), [random_operator(size, rng) for _ in range(jumps)], rho


def chain_step(spins, dt):
    """The step of an Ising chain with decay, in Cirq's Pauli sums."""
    q = cirq.LineQubit.range(spins)
    hamiltonian = sum(cirq.Z(a) * cirq.Z(b) for a, b in itertools.pairwise(q))
    hamiltonian += sum(0.7 * cirq.X(a) for a in q)
    decay = sum(0.05 * (1 - cirq.Z(a)) for a in q)
    jumps = [(0.2 * dt) ** 0.5 * (cirq.X(a) + 1j * cirq.Y(a)) / 2 for a in q]
    return [1 - dt * (1j * hamiltonian + decay), *jumps]


DRIVEN = step(2 * X, [0.5 * LOWER], 0.1)


@pytest.mark.parametrize("dt", [0.1, 0.005])
def test_the_operators_are_kept_as_given_even_where_a_repair_would_do(dt):
    kraus = step(2 * X, [0.5 * LOWER], dt)
    channel = first_order(kraus)
    assert all(np.array_equal(own.matrix, a) for own, a in zip(channel.kraus, kraus, strict=True))
    assert channel.trace_defect == pytest.approx(defect_of(kraus))
    assert [f"≤ {defect_of(kraus):.3g}" in note for note in channel.notes] == [True]


@pytest.mark.parametrize(
    "method, settings",
    [
        *((method, {}) for method in ("lcu", "fud-sz-nagy", "auto")),
        *((method, {"scale": 1.1}) for method in ("sz-nagy", "svd")),
        ("sz-nagy", {"prune": True, "epsilon": 0.3}),
        ("tud-direct", {"epsilon": 1e-3}),
    ],
)
def test_methods_apply_an_operator_of_norm_above_one(method, settings):
    assert np.linalg.norm(DRIVEN[0], 2) > 1.01
    observables = {"trace": np.eye(2), "shifted": 2 * np.eye(2) + X}
    problem = tud.Problem(first_order(DRIVEN), "+", observables)
    result = tud.compile(problem, method, **settings).run(1000, seed=0, noiseless=True)
    for name, observable in observables.items():
        own, in_bound = result[name], defect_of(DRIVEN) * np.linalg.norm(observable, 2)
        assert own.exact == pytest.approx(channel_value(DRIVEN, PLUS, observable))
        assert abs(own.ideal - own.exact) <= own.bound - in_bound < in_bound
        assert own.systematic < in_bound  # It is measured from `exact`, which shares the defect.
    assert result["trace"].ideal > 1.01


def test_a_mixture_keeps_its_weight_and_an_isometry_is_refused():
    dephasing = step(0 * Z, [Z], 0.4)
    result = tud.compile(tud.Problem(first_order(dephasing), "+", "I"), "ensemble").run(seed=0)
    assert result["I"].value == pytest.approx(1.04)
    driven = tud.Problem(first_order(step(2 * X, [0.5 * LOWER], 0.005)), "+", "X")
    with pytest.raises(tud.TudError, match="an isometry needs Σ A†A = I"):
        tud.compile(driven, "stinespring", prune=True)
    with pytest.raises(tud.TudError, match=r"no multiple of one\. Use 'sz-nagy'"):
        tud.compile(driven, "ensemble")
    with pytest.raises(tud.TudError, match="a first_order part does not"):
        tud.compile(tud.Problem(driven.channel.then(cirq.X), "+", "X"), "trotter")


@pytest.mark.parametrize("size, steps", [(2, 1), (3, 4), (8, 3)])
def test_steps_are_within_the_bound_of_a_channel_and_nine_times_it_of_qutip(size, steps):
    rng, dt = np.random.default_rng(size), 0.08
    hamiltonian, jumps, rho = random_model(size, rng)
    kraus = step(hamiltonian, jumps, dt)
    repaired = kraus @ np.linalg.inv(scipy.linalg.sqrtm(total_of(kraus)))
    given = nearest = rho
    for _ in range(steps):
        given = sum(a @ given @ a.conj().T for a in kraus)
        nearest = sum(a @ nearest @ a.conj().T for a in repaired)
    generator = qutip.liouvillian(qutip.Qobj(hamiltonian), list(map(qutip.Qobj, jumps)))
    true = (steps * dt * generator).expm()(qutip.Qobj(rho)).full()
    channel = functools.reduce(tud.Channel.then, [first_order(kraus)] * steps)
    observable = random_hermitian(size, rng)
    problem = tud.Problem(channel, rho, {"O": observable})
    assert problem.exact_values()["O"] == pytest.approx(np.trace(observable @ given).real)
    assert channel.trace_defect == pytest.approx((1 + defect_of(kraus)) ** steps - 1)
    assert len(problem.notes) == 1
    # The trace norm covers every observable of norm 1.
    bound = problem.defect_bounds["O"] / np.linalg.norm(observable, 2)
    assert np.linalg.norm(given - nearest, "nuc") <= bound
    assert np.linalg.norm(given - true, "nuc") <= 9 * channel.trace_defect


def test_the_bound_is_reached_by_a_gain_beside_a_loss():
    kraus = np.diag([1.1, 0.9 + 1e-12]) ** 0.5
    bound = tud.Problem(first_order([kraus]), "+", "X").defect_bounds["X"]
    assert np.linalg.norm(kraus @ PLUS @ kraus - PLUS, "nuc") == pytest.approx(bound)


def test_products_with_other_channels_encodings_and_many_operators_are_not_repaired():
    damping = tud.Channel.named("amplitude_damping", gamma=0.3)
    encoded = first_order([tud.BlockEncoding.from_matrix(a, alpha=1.5) for a in DRIVEN])
    trace = channel_value(DRIVEN, PLUS, np.eye(2))
    pair = tud.Problem(damping.tensor(encoded).tensor(encoded), "1++", "III")
    assert pair.exact_values()["III"] == pytest.approx(trace**2)
    assert pair.ranges["III"][1] == pytest.approx((1 + defect_of(DRIVEN)) ** 2)
    # So many products are composed as superoperators.
    hamiltonian, jumps, rho = random_model(16, np.random.default_rng(0), jumps=64)
    kraus = step(hamiltonian, [jump / 8 for jump in jumps], 0.2)
    twice = tud.Problem(first_order(kraus).then(first_order(kraus)), rho, "IIII")
    after = sum(a @ rho @ a.conj().T for a in kraus)
    assert twice.exact_values()["IIII"] == pytest.approx(channel_value(kraus, after, np.eye(16)))


@pytest.mark.parametrize("products", [10**7, 30, 0])
def test_without_matrices_the_defect_is_bounded_from_above(products, monkeypatch):
    sums = chain_step(4, 0.02)
    true = defect_of([a.matrix(cirq.LineQubit.range(4)) for a in sums])
    monkeypatch.setattr(limits, "MAX_DENSE_QUBITS", 2)
    monkeypatch.setattr(limits, "MAX_PAULI_PRODUCTS", products)
    bound = first_order(sums).trace_defect
    assert true <= bound
    if products:  # With the jumps multiplied out, it is within the square of G's weights.
        assert bound <= (0.02 * (3 + 2.8 + 0.4)) ** 2


def test_added_terms_cancel_with_their_phases():
    terms = {"XY": 0.3, "YY": 0.4j, "ZI": 0.5}
    matrix = pauli_matrix(terms)
    rest = paulis.expand(np.eye(4) - matrix.conj().T @ matrix)
    assert any(word.count("Y") == 1 for word in rest)
    assert paulis.distance_from_complete([terms], rest) < 1e-12


def test_thirty_spins_have_a_defect_of_second_order():
    coarse, fine = (first_order(chain_step(30, dt)).trace_defect for dt in (2e-3, 1e-3))
    # G†G on |1…1> has the energy 29, its variance 30 · 0.49, and the decay 3.
    assert 1e-6 * (29**2 + 14.7 + 9) < fine < 1e-6 * (29 + 21 + 3) ** 2
    assert coarse == pytest.approx(4 * fine)


@pytest.mark.parametrize(
    "attempt, message",
    [
        (lambda: tud.Problem(DRIVEN, "+", "X"), r"first_order=True\), or first_order = true"),
        (lambda: first_order([np.eye(2), X]), "even to first order: Σ A†A is 1 away"),
        (lambda: first_order([np.diag([1, 0.7**0.5])]), "a state loses 0.3 of it"),
        (lambda: first_order(chain_step(30, 0.1)), "is up to .* Take a smaller time step"),
        (lambda: first_order([{"Z" * 30: 0.8}]), "a state loses 0.36"),
        (lambda: first_order(DRIVEN, first_order="no"), "first_order must be true or false"),
        (lambda: functools.reduce(tud.Channel.then, [first_order(DRIVEN)] * 11), "together"),
        (lambda: tud.Problem(first_order(DRIVEN), "+", "X", normalize=True), "add the identity"),
    ],
)
def test_refusals_name_their_cause(attempt, message):
    with pytest.raises(tud.TudError, match=message):
        attempt()


FILE = """
state = "+0"
observables = ["X0", "II"]
[parameters]
dt = 0.1
[channel]
first_order = true
kraus = [{ I0 = "1 - dt / 2", Z0 = "-2j * dt" }, { Z0 = "sqrt(dt)" }]
"""


def test_a_file_takes_any_step_and_its_program_is_stored(write, tmp_path):
    path = write("step.toml", FILE)
    for dt in (0, 0.001, 0.1):
        problem = tud.load_problem(path, dt=dt)
        assert problem.exact_values()["II"] == pytest.approx(1 + 4.25 * dt**2, abs=1e-12)
        assert bool(problem.notes) == bool(dt)
    program = tud.compile(problem, "lcu")
    program.save(tmp_path / "program")
    runs = [own.run(1000, seed=0) for own in (program, tud.load_program(tmp_path / "program"))]
    assert runs[0].to_dict() == runs[1].to_dict()
    assert runs[1]["X0"].bound == pytest.approx(0.0425, abs=1e-4)


def test_only_a_defect_changes_a_fingerprint():
    def fingerprints(kraus, state):
        channels = (tud.Channel.from_kraus(kraus, first_order=flag) for flag in (False, True))
        return {tud.Problem(channel, state, "Z0").fingerprint for channel in channels}

    assert len(fingerprints([0.6 * X, 0.8 * Z], "0")) == 1
    # Wide sums are not repaired without the flag either, but their bounds then differ.
    assert len(fingerprints(chain_step(12, 1e-3), "0" * 12)) == 2


def test_the_example_counts_a_step_by_three_methods(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["first_order_step.py", "--spins", "1", "--dt", "0.1"])
    runpy.run_path(ROOT / "examples/first_order_step.py", run_name="__main__")
    rows = [line.replace(",", "").split() for line in capsys.readouterr().out.splitlines()[-3:]]
    assert [row[0] for row in rows] == ["fud", "tud-direct", "lcu"]
    fud, direct, lcu = (np.array(row[1:], float) for row in rows)
    assert lcu[0] == pytest.approx(defect_of(step(0.7 * X, [0.2**0.5 * LOWER], 0.1)), abs=1e-4)
    # The columns of the queries and of the T-equivalents.
    assert all(fud[column] > direct[column] > lcu[column] for column in (1, 6))
    assert fud[0] > direct[0] >= lcu[0]
