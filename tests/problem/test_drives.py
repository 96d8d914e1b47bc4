"""Hamiltonians and rates that depend on time, against QuTiP and closed forms."""

import json
import math
import pickle

import cirq
import cloudpickle
import numpy as np
import pytest
import qutip
import sympy

import cirq_tud as tud
from cirq_tud.problem.local_terms import stages
from tests.helpers import ROOT

lindbladian = tud.Channel.from_lindbladian
T = sympy.Symbol("t")
X, Z, LOWER = qutip.sigmax(), qutip.sigmaz(), qutip.destroy(2)
Q = cirq.LineQubit(0)


def values(channel, state="1", observables=("X", "Y", "Z")):
    return list(tud.Problem(channel, state, observables).exact_values().values())


def wave(t):
    return math.cos(2 * t)


def root(t):
    return math.sqrt(0.3 * t)


@pytest.fixture(scope="module")
def expected():
    result = qutip.mesolve(
        [Z / 2, [X, wave]],
        qutip.basis(2, 1),
        [0, 1.5],
        [[LOWER, root]],
        e_ops=[X, qutip.sigmay(), Z],
        options={"atol": 1e-13, "rtol": 1e-12, "nsteps": 10**5},
    )
    return [each[-1] for each in result.expect]


@pytest.mark.parametrize(
    ("hamiltonian", "jumps"),
    [
        ({"Z": 0.5, "X": "cos(w*t)"}, {"operator": "lower0", "rate": "0.3*t"}),
        ([[0.5, "cos(w*t)"], ["cos(2*t)", -0.5]], [[0, "sqrt(0.3*t)"], [0, 0]]),
        ({"Z0": 0.5, "X0": sympy.cos(2 * T)}, [sympy.Matrix([[0, sympy.sqrt(0.3 * T)], [0, 0]])]),
        ({"Z": 0.5, "X": wave}, [{"operator": LOWER, "rate": lambda t: 0.3 * t}]),
        ([Z / 2, [X, lambda t, args: np.cos(args["w"] * t)]], [[LOWER, root]]),
        ([Z / 2, [X, "np.cos(w*t)"]], [LOWER, "sqrt(0.3*t)"]),
        (qutip.QobjEvo([Z / 2, [X, wave]]), qutip.QobjEvo([LOWER, root])),
        (lambda t, w: {"Z": 0.5, "X": np.cos(w * t)}, lambda t: root(t) * LOWER.full()),
        ([cirq.Z(Q) / 2, [cirq.X(Q), wave]], [[{"lower0": 0.6}, root], [{"lower0": 0.8}, root]]),
    ],
)
def test_every_form_of_a_drive_matches_mesolve(hamiltonian, jumps, expected):
    channel = lindbladian(hamiltonian, jumps, time=1.5, parameters={"w": 2})
    channel = cloudpickle.loads(cloudpickle.dumps(channel))
    assert values(channel) == pytest.approx(expected, abs=1e-8)
    terms = stages(channel)[0].terms
    energy = {w: c for term in terms if not term.is_jump for w, c in term.at(0.4).items()}
    assert energy == pytest.approx({"Z": 0.5, "X": wave(0.4)})
    rate = sum(4 * abs(term.at(0.4)["X"]) ** 2 for term in terms if term.is_jump)
    assert rate == pytest.approx(0.12)


def test_a_driven_qutrit_matches_mesolve():
    a = qutip.destroy(3)

    def energy(t):
        return a.dag() * a + np.exp(1j * t) * a + np.exp(-1j * t) * a.dag()

    options = {"atol": 1e-12, "rtol": 1e-11}
    state, number = qutip.basis(3, 0), qutip.num(3)
    result = qutip.mesolve(energy, state, [0, 1], [a / 2], e_ops=[number], options=options)
    channel = lindbladian(energy, a / 2, time=1)
    assert values(channel, state, number) == pytest.approx([result.expect[0][-1]], abs=1e-8)


def test_landau_zener():
    folder = ROOT / "benchmarks/many_body"
    problem = pickle.loads(pickle.dumps(tud.load_problem(folder / "landau_zener.toml")))
    reference = json.loads((folder / "expected.json").read_text())["landau_zener"]
    assert problem.exact_values() == pytest.approx(reference, abs=2e-6)


@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        ("1e5 * exp(-((t - 3.1234) / 1e-5)^2) / 100", math.pi**0.5 / 100),
        (lambda t: 50.0 * (3.12 < t < 3.13), 0.5),
    ],
)
def test_a_narrow_pulse_is_not_stepped_over(pulse, area):
    channel = lindbladian({"X": pulse}, time=10)
    assert values(channel, "0", "Y") == pytest.approx([-math.sin(2 * area)], abs=1e-8)


@pytest.mark.parametrize(
    ("hamiltonian", "jump", "message"),
    [
        ({"X": "exp(i*t)"}, (), "Hermitian.* t = "),
        ([[0, "t"], [0, 0]], (), "Hermitian.* t = "),
        (None, {"operator": "Z", "rate": "1 - t"}, "rate of jump 1 is -.* at t = 1.0"),
        (None, {"operator": "Z", "rate": -1}, "rate must be at least 0"),
        (None, {"operator": "Z", "rate": "abs(sqrt(1 - t))"}, "negative.* t = 1.0"),
        (None, [[LOWER, 0.1]], "its rate or its amplitude"),
        (None, {"Z": "(1 - t)^0.5"}, "negative.* t = 1.0"),
        (None, {"Z": sympy.sqrt(1 - T)}, "t = 1.0"),
        ({"X": "1 / (t - 0.7)"}, (), "t = 0.7|rates times time"),
        ({"X": lambda t: [][0]}, (), "IndexError"),
    ],
)
def test_refusals(hamiltonian, jump, message):
    with pytest.raises(tud.TudError, match=message):
        lindbladian(hamiltonian, jump, time=2)


def test_a_function_that_changes_afterwards_is_refused():
    strength = [1.0]
    channel = lindbladian({"X": lambda t: strength[0] * t}, time=1)
    strength[0] = 2.0
    with pytest.raises(tud.TudError, match="bind its variables"):
        stages(channel)


def test_fingerprints_follow_content():
    def fingerprint(weight, **parameters):
        channel = lindbladian({"X": weight}, time=1, parameters=parameters)
        return tud.Problem(channel, "0", "Z").fingerprint

    assert fingerprint(lambda t: 2 * t) == fingerprint(lambda t: t + t) != fingerprint(lambda t: t)
    assert fingerprint("w*t", w=1) == fingerprint("w * t", w=1) != fingerprint("w*t", w=2)
