import cirq
import numpy as np
import pytest
import qutip
import scipy.sparse
import sympy
from hypothesis import given
from qiskit import quantum_info

import cirq_tud as tud
from tests.helpers import line, random_hermitian, random_kraus, random_operator, rngs

DAMPING = list(cirq.kraus(cirq.amplitude_damp(0.3)))


def assert_same_channel(channel, kraus, tolerance=1e-9):
    size = len(kraus[0])
    ours = [operator.matrix[:size, :size] for operator in channel.kraus]
    difference = cirq.kraus_to_superoperator(ours) - cirq.kraus_to_superoperator(kraus)
    assert np.abs(difference).max() < tolerance


def channel_of(value, state="0", **settings):
    return tud.Problem(value, state, ["Z" * len(state)], **settings).channel


@pytest.mark.parametrize("size", [2, 3, 4])
def test_choi_and_superoperator_in_each_convention(size):
    kraus = random_kraus(size, 3, np.random.default_rng(size))
    in_qutip = qutip.kraus_to_super([qutip.Qobj(a) for a in kraus])
    in_qiskit = quantum_info.Kraus(kraus)
    for convention, choi, superoperator in [
        ("cirq", cirq.kraus_to_choi(kraus), cirq.kraus_to_superoperator(kraus)),
        ("qutip", qutip.to_choi(in_qutip).full(), in_qutip.full()),
        ("qiskit", quantum_info.Choi(in_qiskit).data, quantum_info.SuperOp(in_qiskit).data),
    ]:
        assert_same_channel(tud.Channel.from_choi(choi, convention=convention), kraus)
        assert_same_channel(
            tud.Channel.from_superoperator(superoperator, convention=convention), kraus
        )


def test_objects_of_other_libraries():
    kraus = random_kraus(2, 3, np.random.default_rng(0))
    in_qutip = qutip.kraus_to_super([qutip.Qobj(a) for a in kraus])
    forms = [quantum_info.Kraus, quantum_info.Choi, quantum_info.PTM, quantum_info.Stinespring]
    for value in [
        *(form(quantum_info.Kraus(kraus)) for form in forms),
        in_qutip,
        qutip.to_choi(in_qutip),
        [qutip.Qobj(a) for a in kraus],
        [quantum_info.Operator(a) for a in kraus],
        [quantum_info.SparsePauliOp.from_operator(a) for a in kraus],
        [scipy.sparse.csr_array(a) for a in kraus],
        [sympy.Matrix(a) for a in kraus],
        [a.tolist() for a in kraus],
        np.array(kraus),
        cirq.KrausChannel(kraus),
    ]:
        assert_same_channel(channel_of(value), kraus)


def test_symbols_take_parameters():
    gamma = sympy.Symbol("gamma")
    kraus = [sympy.diag(1, sympy.sqrt(1 - gamma)), [[0, "sqrt(gamma)"], [0, 0]]]
    assert_same_channel(channel_of(kraus, parameters={"gamma": 0.3}), DAMPING)


def test_cirq_pauli_sums_share_one_register():
    a, b = line(2)
    problem = tud.Problem(
        [0.6 * cirq.X(a), 0.8 * cirq.Z(b)], "0+", {"a": cirq.Z(a), "b": cirq.X(b)}
    )
    assert problem.exact_values() == pytest.approx({"a": 0.28, "b": -0.28})


@given(rngs)
def test_lindbladian_agrees_with_qutip(rng):
    size = int(rng.integers(2, 5))
    energy, jumps = random_hermitian(size, rng), [random_operator(size, rng) for _ in range(2)]
    generator = qutip.liouvillian(qutip.Qobj(energy), [qutip.Qobj(jump) for jump in jumps])
    expected = [a.full() for a in qutip.to_kraus((0.7 * generator).expm(), tol=1e-14)]
    assert_same_channel(tud.Channel.from_lindbladian(energy, jumps, time=0.7), expected)


@pytest.mark.parametrize(
    ("name", "values", "reference"),
    [
        (
            "Generalized Amplitude-Damping",
            {"p": 0.8, "gamma": 0.3},
            cirq.generalized_amplitude_damp(0.8, 0.3),
        ),
        ("amplitude_damping", {"gamma": 0.3}, cirq.amplitude_damp(0.3)),
        ("phase_damping", {"gamma": 0.3}, cirq.phase_damp(0.3)),
        ("depolarizing", {"p": 0.3, "qubits": 2}, cirq.depolarize(0.3, 2)),
        ("bit_flip", {"p": 0.3}, cirq.bit_flip(0.3)),
        ("phase_flip", {"p": 0.3}, cirq.phase_flip(0.3)),
        ("bit_phase_flip", {"p": 0.3}, cirq.asymmetric_depolarize(p_y=0.3)),
        ("pauli", {"p_x": 0.1, "p_z": 0.2}, cirq.asymmetric_depolarize(0.1, 0, 0.2)),
        ("reset", {}, cirq.ResetChannel()),
        ("identity", {}, cirq.I),
        (
            "thermal_relaxation",
            {"t1": 1, "t2": 2, "time": 0.5, "excited_population": 0.2},
            cirq.generalized_amplitude_damp(0.8, 1 - np.exp(-0.5)),
        ),
    ],
)
def test_named_channels_are_cirqs(name, values, reference):
    assert_same_channel(tud.Channel.named(name, **values), cirq.kraus(reference))


def test_composition_and_tensor_product_keep_their_order():
    first, second = tud.Channel.from_kraus(DAMPING), cirq.bit_flip(0.2)
    pairs = [(a, b) for a in DAMPING for b in cirq.kraus(second)]
    assert_same_channel(first.then(second), [b @ a for a, b in pairs])
    assert_same_channel(first.tensor(second), [np.kron(a, b) for a, b in pairs])
    assert len(first.then(second).then(first).then(second).kraus) <= 4


def test_null_operators_are_dropped_and_reported():
    choi = cirq.kraus_to_choi([cirq.testing.random_unitary(4, random_state=1)])
    assert len(tud.Channel.from_choi(choi, convention="cirq").kraus) == 1
    assert len(tud.Channel.from_kraus(cirq.choi_to_kraus(choi)).kraus) == 1
    faint = tud.Channel.named("amplitude_damping", gamma=1e-12)
    assert faint.dropped_weight == pytest.approx(1e-12)
    assert "total weight 1.0e-12" in faint.notes[0]


def test_four_digits_are_repaired_with_a_note():
    channel = tud.Channel.from_kraus([a.round(4) for a in DAMPING])
    total = sum(a.matrix.conj().T @ a.matrix for a in channel.kraus)
    assert np.allclose(total, np.eye(2), atol=1e-14)
    assert "repaired by at most 2.1e-05" in channel.notes[0]
    assert_same_channel(channel, DAMPING, 1e-4)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: tud.Channel.from_kraus(DAMPING[:1]), "do not preserve the trace.*Add the missing"),
        (lambda: channel_of(cirq.KrausChannel(DAMPING[:1])), "do not preserve the trace"),
        (lambda: tud.Channel.from_kraus([{"X" * 30: 0.6}, {"Z" * 30: 0.7}]), "do not preserve"),
        (lambda: tud.Channel.from_kraus([np.eye(2), np.eye(3)]), "operator 2: has dimension 3"),
        (
            lambda: tud.Channel.from_choi(cirq.kraus_to_choi(DAMPING), convention="qutip"),
            "check `convention`",
        ),
        (
            lambda: tud.Channel.from_choi(cirq.kraus_to_choi(DAMPING) / 2, convention="cirq"),
            "has trace 1",
        ),
        (
            lambda: tud.Channel.from_choi(cirq.unitary(cirq.SWAP), convention="cirq"),
            "not completely positive",
        ),
        (lambda: tud.Channel.from_lindbladian({"X": 1j}, time=1), "must be Hermitian"),
        (lambda: tud.Channel.from_lindbladian({"X": 1}, time=-1), "time must be at least 0"),
        (lambda: tud.Channel.from_lindbladian({"X" * 8: 1}, time=1).kraus, "32 levels"),
        (lambda: tud.Channel.from_unitaries(DAMPING, [0.5, 0.5]), "unitary 1 is not unitary"),
        (lambda: tud.Channel.from_unitaries(["X", "Z"], [0.5, 0.6]), "sum to 1"),
        (lambda: tud.Channel.named("amplitude_damping", gamma=1.2), "between 0 and 1"),
        (
            lambda: tud.Channel.from_kraus([tud.BlockEncoding.from_paulis("X", error=0.1)]).then(
                cirq.I
            ),
            "inexact",
        ),
        (lambda: tud.Channel.named("gad", gamma=0.1), "needs the parameter p"),
    ],
)
def test_refuses_with_the_cause(build, cause):
    with pytest.raises(tud.TudError, match=cause):
        build()
