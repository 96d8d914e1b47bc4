import cirq
import numpy as np
import pytest
from hypothesis import given, settings

import cirq_tud as tud
from tests.helpers import (
    EXPECTED,
    METHODS,
    PUBLISHED,
    QSVT_METHODS,
    assert_ideal,
    case,
    channel_value,
    compiled_case,
    line,
    pauli_matrix,
    random_hermitian,
    random_kraus,
    random_operator,
    random_unitary,
    rngs,
    two_qubit_gates,
)

GENERAL = [method for method in METHODS if method != "ensemble"]
XYZ = ["X", "Y", "Z"]


def check(problem, method, **options):
    program = tud.compile(problem, method, **options)
    assert_ideal(program, problem.exact_values(), None if method in QSVT_METHODS else 1e-6)
    return program


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", EXPECTED)
def test_every_case_by_every_method(name, method, request):
    if (name, method) == ("ising_pair", "stinespring"):  # Its fit takes as long as all the others.
        request.getfixturevalue("short_fits")
    if method == "ensemble" or (name, method) == ("contraction", "stinespring"):
        with pytest.raises(tud.TudError, match=f"method '{method}': it (needs|dilates)"):
            compiled_case(name, method)
        return
    result = assert_ideal(compiled_case(name, method), EXPECTED[name])
    assert max(e.bound for e in result.observables.values()) < (
        0.1 if method in QSVT_METHODS else 0.011 if method == "auto" else 1e-6
    )


@pytest.mark.parametrize("method", QSVT_METHODS)
@pytest.mark.parametrize("name", ["gad", "damping_symbolic", "contraction"])
def test_a_tighter_epsilon(name, method):
    assert_ideal(tud.compile(case(name), method, epsilon=1e-3), EXPECTED[name], 1.5e-3)


@pytest.mark.usefixtures("short_fits")
@pytest.mark.parametrize("method", GENERAL)
@settings(max_examples=3)
@given(rngs)
def test_random_channels_with_mixed_states_and_matrix_observables(method, rng):
    size = int(rng.integers(2, 4))
    kraus, observable = random_kraus(size, 2, rng), 3 * random_hermitian(size, rng)
    root = random_operator(size, rng)
    rho = root @ root.conj().T / np.vdot(root, root)
    program = tud.compile(tud.Problem(kraus, rho, {"O": observable}), method, "rainbow")
    assert_ideal(program, {"O": channel_value(kraus, rho, observable)})


@pytest.mark.parametrize("method", GENERAL)
@pytest.mark.parametrize("gamma", [0, 1e-12, 1e-8, 1])
def test_extreme_damping(method, gamma):
    check(tud.Problem(cirq.generalized_amplitude_damp(0.982, gamma), "r", XYZ), method)


@pytest.mark.parametrize("method", METHODS)
def test_identity_unitary_and_mixture_channels(method):
    unitaries = [random_unitary(2, np.random.default_rng(seed)) for seed in range(3)]
    check(tud.Problem(tud.Channel.named("identity"), "+", [*XYZ, "I"]), method)
    check(tud.Problem(cirq.depolarize(0.3), "l", XYZ), method)
    check(tud.Problem(tud.Channel.from_unitaries(unitaries, [0.5, 0.3, 0.2]), "l", XYZ), method)


@pytest.mark.parametrize("method", GENERAL)
def test_an_idle_qubit_costs_nothing(method):
    damping = tud.Channel.named("amplitude_damping", gamma=0.3)
    alone = tud.compile(tud.Problem(damping, "+", ["X"]), method)
    beside = check(
        tud.Problem(tud.Channel.named("identity").tensor(damping), "r+", ["YX", "YI"]), method
    )
    assert max(map(two_qubit_gates, beside.circuits)) == max(map(two_qubit_gates, alone.circuits))


@pytest.mark.parametrize("method", [m for m in GENERAL if m != "stinespring"])
@pytest.mark.parametrize(
    "operator",
    [
        cirq.unitary(cirq.T),
        np.diag([0, 1]),
        np.zeros((2, 2)),
        np.diag([1, 0.5j]),
        {"Y": 0.5j},
        [[0, 1], [0, 0]],
    ],
    ids=["unitary", "projector", "zero", "singular value 1", "one term", "nilpotent"],
)
def test_edge_operators(method, operator):
    problem = tud.Problem(operator, "+", [*XYZ, "I"])
    if isinstance(operator, list) and method in ("tud", "tud-direct"):
        with pytest.raises(tud.TudError, match="singular"):
            tud.compile(problem, method)
    else:
        check(problem, method).report()


def test_near_singular_kraus_operators_get_four_unitaries_and_the_report_says_so():
    assert "split into four by their Hermitian parts: A1, A3" in str(
        compiled_case("gad", "tud").report()
    )


@pytest.mark.parametrize(
    ("method", "terms"),
    [("tud", 3), ("tud-direct", 3), ("svd", 3), ("fud", 10), ("fud-sz-nagy", 10)],
)
def test_hadamard_tests_give_what_the_shared_circuit_gives(method, terms):
    problem = tud.Problem(random_operator(2, np.random.default_rng(3)), "r", ["X"])
    shared, separate = (tud.compile(problem, method, estimator=e) for e in ("shared", "hadamard"))
    assert (len(shared.circuits), len(separate.circuits)) == (1, terms)
    a, b = (program.run(seed=0, noiseless=True)["X"].ideal for program in (shared, separate))
    assert a == pytest.approx(b, abs=1e-8)


def test_the_papers_circuits_without_amplification_are_exact():
    options = {"phases": PUBLISHED["even_30"], "scale": 1.61}
    amplified = assert_ideal(tud.compile(case("gad"), "fud", **options), EXPECTED["gad"])
    assert amplified.resources.queries == 93
    assert abs(amplified["X"].ideal - amplified["X"].exact) > 1e-4
    assert_ideal(tud.compile(case("gad"), "fud", amplify=False, **options), EXPECTED["gad"], 1e-8)


@pytest.mark.parametrize("estimator", ["shared", "hadamard"])
@pytest.mark.parametrize("method", ["tud", "fud", "tud-direct", "svd"])
def test_shift(method, estimator):
    problem = tud.Problem({"I": 0.6, "X": 0.2, "Z": 0.1j}, "0", ["X"])
    assert check(problem, method, shift=0.6, estimator=estimator).bounds["X"] < 0.01


@pytest.mark.parametrize("method", ["sz-nagy", "lcu"])
def test_amplitude_amplification_trades_preparations_for_success(method):
    problem = tud.Problem(np.diag([1, 0.1]), cirq.Circuit(cirq.ry(2.9).on(cirq.q(0))), XYZ)
    plain, amplified = (
        check(problem, method, amplify=flag).report().rows[0] for flag in (False, True)
    )
    assert plain.success_probability == pytest.approx(np.cos(1.45) ** 2 + 0.01 * np.sin(1.45) ** 2)
    assert plain.repetitions == np.ceil(np.log(0.01) / np.log(1 - plain.success_probability))
    assert amplified.success_probability > 0.97
    assert (plain.state_preparations, amplified.state_preparations) == (1, 11)


@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize("method", ["svd", "sz-nagy", "tud-direct"])
def test_observables_as_block_encodings_and_as_two_unitaries(method, split):
    terms, kraus = {"X": 0.7, "Y": -0.4, "I": 0.2}, cirq.kraus(cirq.amplitude_damp(0.3))
    problem = tud.Problem(kraus, "r", {"O": tud.BlockEncoding.from_paulis(terms), "Z": "Z"})
    expected = channel_value(kraus, np.array([[1, -1j], [1j, 1]]) / 2, pauli_matrix(terms))
    program = tud.compile(problem, method, split_observables=split, epsilon=3e-3)
    assert_ideal(program, {"O": expected, "Z": 0.3}, 0.02)


def test_an_inexact_encoding_has_the_papers_bound():
    meant, h, epsilon = np.array([[0, 0.5], [0.8, 0]]), 0.02, 1e-2
    encoding = tud.BlockEncoding.from_matrix(meant + h * np.array([[0, 1], [1, 0]]), error=h)
    result = tud.compile(tud.Problem(encoding, "0", ["Z"]), "tud", epsilon=epsilon).run(
        noiseless=True
    )["Z"]
    assert h < abs(result.ideal + 0.64) <= result.bound <= 2 * (epsilon + h)


@pytest.mark.parametrize("method", [m for m in GENERAL if m != "stinespring"])
def test_a_black_box_operator(method):
    ancilla, system = cirq.NamedQubit("flag"), cirq.GridQubit(3, 3)
    circuit = cirq.Circuit(cirq.ry(1.1).on(ancilla).controlled_by(system), cirq.X(system) ** 0.3)
    check(
        tud.Problem(
            tud.BlockEncoding.from_circuit(circuit, system=[system], ancillas=[ancilla]), "+", XYZ
        ),
        method,
    )


@pytest.mark.parametrize(
    ("channel", "most"),
    [
        (cirq.amplitude_damp(0.3), 2),
        (cirq.phase_damp(0.3), 1),
        (cirq.generalized_amplitude_damp(0.9, 0.3), 3),
    ],
)
def test_stinespring_takes_few_gates(channel, most):
    program = check(tud.Problem(channel, "r", XYZ), "stinespring")
    assert max(map(two_qubit_gates, program.circuits)) <= most


def test_commuting_words_share_a_circuit():
    bell = cirq.Circuit(cirq.H(cirq.q(0)), cirq.CNOT(*line(2)))
    problem = tud.Problem(
        cirq.depolarize(0.1, 2), bell, {"a": {"ZZ": 1, "XI": 2}, "b": {"ZI": 1, "XX": 1, "IZ": 1}}
    )
    assert len(check(problem, "ensemble").circuits) == 2


def test_auto_takes_the_least_predicted_error_and_says_why():
    for name in ("gad", "contraction", "three_level"):
        auto = compiled_case(name, "auto")
        others = ["sz-nagy", "lcu", "stinespring", "svd", "fud-sz-nagy", "tud-direct"]
        rows = [
            row
            for other in others
            if (name, other) != ("contraction", "stinespring")
            for row in compiled_case(name, other).report().rows
        ]
        assert auto.report().rows[0].predicted_error <= 1.04 * min(
            row.predicted_error for row in rows
        )
        assert f"auto chose {auto.method}: its predicted error" in auto.notes[0]
