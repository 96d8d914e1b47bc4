"""Hamiltonians and rates that depend on time, against QuTiP and closed forms."""

import dataclasses
import json
import math
import pickle
import types

import cirq
import cloudpickle
import numpy as np
import pytest
import qutip
import sympy
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparsePauliOp
from scipy import interpolate, special

import cirq_tud as tud
from cirq_tud.methods.trotter import pulses
from cirq_tud.problem.local_terms import stages
from cirq_tud.studies.sweeps import exact_values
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


DECAY = 0.2 * LOWER
DISSIPATOR = qutip.lindblad_dissipator(LOWER)
KNOTS = np.linspace(0, 2, 41)


def cosine(t, w):
    return np.cos(w * t)


def z_after(hamiltonian, jumps=DECAY, state="0", time=2, **options):
    return values(lindbladian(hamiltonian, jumps, time=time, **options), state, "Z")[0]


def z_in_qutip(hamiltonian, jumps=DECAY, state=0, time=2):
    options = {"atol": 1e-12, "rtol": 1e-11}
    start = qutip.basis(2, state)
    return qutip.mesolve(hamiltonian, start, [0, time], jumps, e_ops=Z, options=options).expect[0][
        1
    ]


@pytest.mark.filterwarnings("ignore:.*[cC]ython")
@pytest.mark.parametrize(
    "build",
    [
        lambda: qutip.QobjEvo([Z / 2, [X, cosine]], args={"w": 0.2}),
        lambda: qutip.QobjEvo([Z / 2, [X, "cos(w * t)"]], args={"w": 0.2}),
        lambda: qutip.QobjEvo(lambda t, w: Z / 2 + X * cosine(t, w), args={"w": 0.2}).dag(),
        lambda: qutip.liouvillian(qutip.QobjEvo([Z / 2, [X, cosine]], args={"w": 0.2})),
        lambda: {"Z": "nu / 2", "X": interpolate.CubicSpline(KNOTS, np.cos(KNOTS))},
        lambda: qutip.QobjEvo([Z / 2, [X, np.cos]]),
        lambda: {"Z": 0.5, "X": lambda t, args, w=3: cosine(t, w) * args["lambda"]},
        lambda: SparsePauliOp(["Z", "X"], [0.5, (Parameter("w") * Parameter("t")).cos()]),
        lambda: [{"Z": 0.5}, ["X", "cos(w * t)"]],
    ],
)
def test_parameters_reach_a_drive_as_args_do_and_are_no_options_of_a_spline(build):
    parameters = {sympy.Symbol("w"): 1, "nu": 1, "lambda": 1, "order": 2}
    expected = z_in_qutip([Z / 2, [X, lambda t: np.cos(t)]])
    assert z_after(build(), parameters=parameters) == pytest.approx(expected, abs=1e-7)


def test_a_sweep_varies_the_args_of_a_qobjevo_and_leaves_it_as_it_was():
    energy = qutip.QobjEvo([Z / 2, [X, cosine]], args={"w": 0.2})

    def family(w):
        return tud.Problem(lindbladian(energy, DECAY, time=2, parameters={"w": w}), "0", "Z")

    rows = tud.sweep(family, {"w": [0.5, 1]}, methods="trotter", steps=1, shots=100, jobs=1)
    expected = [z_in_qutip(qutip.QobjEvo(energy, args={"w": w})) for w in (0.5, 1)]
    assert [row["exact"] for row in rows] == pytest.approx(expected, abs=1e-6)
    assert energy(1) == Z / 2 + np.cos(0.2) * X


def stepped(times, heights, order=0):
    return qutip.coefficient(np.array(heights, float), tlist=times, order=order)


START, HEIGHT = 20020.0, math.pi / 40
EDGES = np.array([0, START, START + 20, 5e4])
CORNERS = np.array([0, START, START + 10, START + 20, 5e4])


@pytest.mark.parametrize(
    "hamiltonian",
    [
        qutip.QobjEvo([[X, np.array([0, HEIGHT, 0, 0])]], tlist=EDGES, order=0),
        [X, stepped(CORNERS, [0, 0, 2 * HEIGHT, 0, 0], order=1) * qutip.coefficient(lambda t: 1)],
        {"X": interpolate.PPoly([[0, HEIGHT, 0]], EDGES)},
        {"X": interpolate.BPoly([[0, 0, 0], [0, 3 * HEIGHT, 0], [0, 0, 0]], EDGES)},
        {"X": lambda t: np.interp(t, CORNERS, [0, 0, 2 * HEIGHT, 0, 0])},
        {"X": lambda t, width=20: HEIGHT * (START < t < START + width)},
        {"X": lambda t: math.pi**0.5 / 2 * math.exp(-((t - START) ** 2))},
        lambda t: {"X": HEIGHT} if 20020 < t < 20040 else {"Z": 0},
    ],
)
def test_a_pulse_between_two_samples_flips_the_qubit(hamiltonian):
    channel = lindbladian(hamiltonian, 1e-4 * LOWER, time=5e4)
    decayed = 1 - 2 * math.exp(-1e-8 * (5e4 - START - 10))
    assert values(channel, "0", "Z") == pytest.approx([decayed], abs=1e-6)
    (drive,) = (term for term in stages(channel)[0].terms if not term.is_jump)
    assert 5e4 * pulses.mean_weights(drive, 0, 5e4)["X"] == pytest.approx(math.pi / 2, abs=1e-4)


class Window:
    start, end = 20020, 20040

    def __call__(self, t):
        return self.is_open(t)

    @classmethod
    def is_open(cls, t):
        return cls.start < t < cls.end


class Inherited(Window):
    pass


@dataclasses.dataclass(slots=True)
class Slotted:
    start: float
    end: float

    def __call__(self, t):
        return self.start < t < self.end


CONFIG = types.ModuleType("config")
# Numbers that no code names must not crowd out the sum of the two that matter.
vars(CONFIG).update({f"other{n}": n + 0.5 for n in range(20)}, start=20020, width=20)


@pytest.mark.parametrize(
    "pulse",
    [
        lambda t: Window.start < t < Window.end,
        lambda t: 0 < t - CONFIG.start < CONFIG.width,
        Inherited(),
        Slotted(20020, 20040),
    ],
)
def test_a_pulse_is_found_from_the_attributes_that_state_it(pulse):
    assert z_after([HEIGHT * X, pulse], (), time=5e4) == pytest.approx(-1, abs=1e-7)


@pytest.mark.parametrize(
    "hamiltonian",
    [
        {"X": lambda t, p: p["w"] * t if p else 0},
        {"X": lambda t, p: (p or {}).get("w", 3) * t},
        {"X": lambda t, p: {**p}["w"] * t if p != {} and t > 0 else 0},
        [[X / 2, lambda t: t], [X, lambda t: t / 4], [X, "1 / time^2"]],
    ],
)
def test_a_function_may_test_its_parameters_and_stand_beside_the_duration(hamiltonian):
    assert z_after(hamiltonian, (), parameters={"w": 1}) == pytest.approx(math.cos(4), abs=1e-7)


@pytest.mark.parametrize("constant", ["0.3", "g", "2 g", 0.3, sympy.Symbol("g")])
def test_a_constant_beside_a_jump_on_levels_is_refused(constant):
    with pytest.raises(tud.TudError, match="its rate or its amplitude"):
        lindbladian(None, [["a", constant]], time=1, levels=3, parameters={"g": 0.3})


@pytest.mark.parametrize(("width", "has_note"), [(1e-3, False), (1e-6, True)])
def test_one_narrow_pulse_leads_to_the_others(width, has_note):
    # Without a stated period, only a finer grid finds the pulses that it is fine enough for.
    period = 1.37 if has_note else math.sqrt(2) * 1j

    def train(t):
        return ((t - 0.3) % abs(period) < width) * 0.05 / width

    channel = lindbladian({"X": train}, time=5)
    assert values(channel, "0", "Y") == pytest.approx([-math.sin(0.4)], abs=1e-7)
    assert any("may have been missed" in note for note in channel.notes) == has_note


def test_a_point_without_a_value_that_no_sample_meets_is_left_alone():
    area = special.sici(0.7)[0] + special.sici(1.3)[0]
    angle = z_after({"X": lambda t: math.sin(t - 0.7) / (t - 0.7)}, ())
    assert angle == pytest.approx(math.cos(2 * area), abs=1e-8)


def test_fingerprints_tell_apart_what_the_samples_do_not():
    def fingerprint(weight):
        return tud.Problem(lindbladian({"X": weight}, time=5e4), "0", "Z").fingerprint

    shapes = [([0, 20020, 20040], 1), ([0, 20020, 20040], 2), ([0, 20020, 20041], 1)]
    shapes += [
        ([0, 20000, 20040], 1),
        ([0, 20000, 20041], 1),
        ([0, 20000, 21000], 1),
        ([0, 20001, 21000], 1),
        ([0, 20020, 20040], 0),
    ]
    found = [fingerprint(stepped(times, [0, height, 0])) for times, height in shapes]
    assert len(set(found)) == len(shapes)
    assert fingerprint(stepped([0, 20020, 20040], [0, 1, 0])) == found[0]


@pytest.mark.parametrize(
    ("hamiltonian", "jumps", "released"),
    [
        (
            {"X": lambda t: abs(t - 0.7)},
            {"operator": "Z", "rate": lambda t: 1.0 * (t > 1)},
            "5c5e6a9173fc9734",
        ),
        (
            [X, interpolate.CubicSpline(KNOTS, KNOTS**2)],
            [LOWER, stepped([0, 0.7, 2], [0, 1, 0], 1)],
            "593a09399c67edb7",
        ),
        (
            qutip.liouvillian(qutip.num(3)),
            qutip.lindblad_dissipator(qutip.destroy(3)),
            "5cac4a68f3670d91",
        ),
    ],
)
def test_drives_that_their_samples_show_keep_their_released_fingerprints(
    hamiltonian, jumps, released
):
    channel = lindbladian(hamiltonian, jumps, time=2)
    assert (
        tud.Problem(channel, "0" * channel.num_qubits, "populations").fingerprint[:16] == released
    )


@pytest.mark.parametrize(
    "jumps",
    [
        [DISSIPATOR, lambda t: 0.2 * t],
        [[DISSIPATOR / 2, "0.2 * t"], qutip.QobjEvo([DISSIPATOR, lambda t: 0.1 * t])],
        {"operator": DISSIPATOR, "rate": "0.2 * t"},
        [[DISSIPATOR, 0.2]],
        qutip.lindblad_dissipator(qutip.QobjEvo([LOWER, lambda t: (0.2 * t) ** 0.5 * 1j])),
        lambda t: 0.2 * t * DISSIPATOR,
    ],
)
def test_the_coefficient_of_a_dissipator_is_its_rate(jumps):
    assert z_after(None, jumps, "1") == pytest.approx(1 - 2 * math.exp(-0.4), abs=1e-8)


@pytest.mark.parametrize(
    "ramp",
    [
        lambda time: {"X": "1 - t/time", "Z": "t/time"},
        lambda time: [[X, lambda t: 1 - t / time], [Z, lambda t: t / time]],
        lambda time: lambda t: {"X": 1 - t / time, "Z": t / time},
    ],
)
def test_a_ramp_over_its_duration_from_zero(ramp):
    def family(time):
        decay = {"operator": LOWER, "rate": 0.1}
        return tud.Problem(lindbladian(ramp(time), decay, time=time), "0", "Z")

    rows = tud.sweep(family, {"time": [0, 2]}, methods="trotter", steps=1, shots=100, jobs=1)
    expected = z_in_qutip([[X, lambda t: 1 - t / 2], [Z, lambda t: t / 2]], 0.1**0.5 * LOWER)
    assert [row["exact"] for row in rows] == pytest.approx([1, expected], abs=1e-6)


def test_a_ramp_of_no_duration_is_not_taken_for_the_start_of_a_longer_one(monkeypatch):
    monkeypatch.setattr(exact_values, "_COARSE_POINTS", 3)

    def family(time):
        return tud.Problem(lindbladian({"X": "t/time"}, time=time), "0", "Z")

    times, curve = exact_values.fine_curves([0, 2], [family(0), family(2)], family)["Z"]
    assert curve == pytest.approx(np.cos(times), abs=1e-8)


@pytest.mark.parametrize(
    ("hamiltonian", "jumps"),
    [
        (["n", ["a + a†", "cos(t)"]], "0.3 a"),
        (["n", ["a + h.c.", "0.5 (exp(i t) + exp(-i t))"]], [["0.1 a", "0.2 a"]]),
        ([["a + a†", math.cos], ["n", "w"]], [["a", "0.3 exp(i t)"]]),
        (["n", ["a + a†", "cos(t)"]], [[qutip.destroy(5), "0.3"]]),
        ((("a", "cos(t)"), ("a†", sympy.cos(T)), qutip.num(5)), ["a", "0.3 + 0 * t"]),
    ],
)
def test_the_list_form_on_levels(hamiltonian, jumps):
    a = qutip.destroy(5)
    energy = [qutip.num(5), [a + a.dag(), lambda t: np.cos(t)]]
    result = qutip.mesolve(energy, qutip.basis(5, 0), [0, 1], 0.3 * a, e_ops=qutip.num(5))
    channel = lindbladian(hamiltonian, jumps, time=1, levels=5, parameters={"w": 1})
    assert values(channel, 0, "n") == pytest.approx([result.expect[0][1]], abs=1e-5)


def test_rows_beside_levels_are_still_a_matrix():
    rows = [["0.5", "cos(t)"], ["cos(t)", "-0.5"]]
    assert z_after(rows, levels=2) == pytest.approx(z_in_qutip([Z / 2, [X, lambda t: np.cos(t)]]))


FEEDBACK = {"w": qutip.MESolver.ExpectFeedback(Z)}


@pytest.mark.parametrize(
    ("hamiltonian", "options", "message"),
    [
        (qutip.QobjEvo([X, cosine], args=FEEDBACK), {}, "w is feedback"),
        ([X, cosine], {"parameters": FEEDBACK}, "w is feedback"),
        ([X, lambda t, on: 1 if on else 0], {}, "No parameter is called on"),
        ([X, lambda t, mode: mode == "on"], {"parameters": {"w": 1}}, "is called mode"),
        ([X, interpolate.CubicSpline(KNOTS / 2, KNOTS)], {}, "SciPy extrapolates"),
        ([X, stepped([0, 1e-9, 5e-9], [0, 1, 0])], {}, "uneven tlist"),
        ([X, [DISSIPATOR, "t"]], {}, "superoperator to an operator"),
        ([qutip.spre(X), "t"], {}, "no Liouvillian"),
        ({"X": T / sympy.Symbol("w")}, {"parameters": {"w": 0}}, "not a finite number"),
        ({"X": "cos(time)"}, {}, "running time is t"),
        (None, {"jumps": ["a", "0.3"], "levels": 3}, "names no operator"),
        (
            None,
            {"jumps": {"operator": DISSIPATOR, "rate": "1 - t"}},
            "must be real and not negative",
        ),
    ],
)
def test_what_cannot_mean_the_same_here_is_refused(hamiltonian, options, message):
    with pytest.raises(tud.TudError, match=message):
        lindbladian(hamiltonian, time=2, **options)
