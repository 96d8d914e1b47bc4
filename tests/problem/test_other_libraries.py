"""Each object is read as its own type, shape and dimensions say, or is refused with the cause."""

import types

import cirq
import numpy as np
import pytest
import qiskit
import qutip
import scipy.sparse
import sympy
from qiskit import quantum_info
from qiskit.circuit.library import HGate
from qiskit_aer import noise

import cirq_tud as tud
from tests.helpers import line

A, B, C = line(3)
LOWERING = np.array([[0, 1], [0, 0]])
DAMPING = list(cirq.kraus(cirq.amplitude_damp(0.3)))
IN_QUTIP = qutip.kraus_to_super([qutip.Qobj(a) for a in DAMPING])
IN_QISKIT = quantum_info.Kraus(DAMPING)
PLUS_Y = qutip.Qobj([1, 1j]).unit()
lindbladian = tud.Channel.from_lindbladian


def value(channel, state, observable):
    (only,) = tud.Problem(channel, state, observable).exact_values().values()
    return only


def open_fermion(terms):
    return types.SimpleNamespace(terms=terms)


class PauliWord(dict):
    def __hash__(self):
        return hash(frozenset(self.items()))


def penny_lane(*terms):
    return types.SimpleNamespace(pauli_rep={PauliWord(word): c for word, c in terms} or None)


def qiskit_circuit(*names):
    circuit = qiskit.QuantumCircuit(1)
    for name in names:
        getattr(circuit, name)(0)
    return circuit


@pytest.mark.parametrize(
    "jump",
    [
        0.5 * cirq.X(A) + 0.5j * cirq.Y(A),
        0.5 * cirq.X + 0.5j * cirq.Y,
        cirq.LinearCombinationOfOperations({cirq.X(A): 0.5, cirq.Y(A): 0.5j}),
        cirq.LinearDict({"X": 0.5, "Y": 0.5j}),
        {"X": 0.5, "Y": 0.5j},
        LOWERING,
        LOWERING.tolist(),
        scipy.sparse.csr_array(LOWERING),
        sympy.Matrix(LOWERING),
        qutip.destroy(2),
        qutip.lindblad_dissipator(qutip.destroy(2)),
        quantum_info.SparsePauliOp(["X", "Y"], [0.5, 0.5j]),
        open_fermion({((0, "X"),): 0.5, ((0, "Y"),): 0.5j}),
        penny_lane(({0: "X"}, 0.5), ({0: "Y"}, 0.5j)),
    ],
    ids=lambda jump: type(jump).__name__,
)
def test_one_jump_is_a_list_of_one(jump):
    for jumps in (jump, [jump]):
        assert value(lindbladian(jumps=jumps, time=1), "1", "Z") == pytest.approx(1 - 2 / np.e)


@pytest.mark.parametrize(
    "hadamard",
    [
        cirq.H,
        cirq.Moment(cirq.H(A)),
        cirq.Circuit(cirq.H(A), cirq.H(A), cirq.H(A)),
        (cirq.X(A) + cirq.Z(A)) / 2**0.5,
        cirq.pauli_expansion(cirq.H),
        cirq.unitary(cirq.H),
        HGate(),
        quantum_info.Clifford(HGate()),
        qiskit_circuit("h"),
    ],
    ids=lambda hadamard: type(hadamard).__name__,
)
def test_one_unitary_in_every_place(hadamard):
    identity = tud.Channel.named("identity")
    for channel in [
        hadamard,
        tud.Channel.from_kraus(hadamard),
        tud.Channel.from_unitaries(hadamard, 1),
        identity.then(hadamard),
        tud.BlockEncoding.from_matrix(hadamard),
        tud.BlockEncoding.from_paulis(hadamard),
    ]:
        assert value(channel, "0", "X") == pytest.approx(1)
    assert value(identity.tensor(hadamard), "00", "ZX") == pytest.approx(1)
    assert value("I", "0", hadamard) == pytest.approx(0.5**0.5)


@pytest.mark.parametrize(
    "state",
    [
        PLUS_Y.dag(),
        qutip.operator_to_vector(PLUS_Y.proj()),
        cirq.KET_IMAG,
        cirq.KET_IMAG(A),
        cirq.quantum_state(PLUS_Y.full().ravel(), qid_shape=(2,)),
        cirq.rx(-np.pi / 2).on(A),
        qiskit_circuit("h", "s"),
        quantum_info.StabilizerState(qiskit_circuit("h", "s")),
    ],
    ids=lambda state: type(state).__name__,
)
def test_states(state):
    assert value("I", state, "Y") == pytest.approx(1)


def test_initialize_and_reset_prepare_what_they_do_in_qiskit():
    fresh = qiskit.QuantumCircuit(3)
    fresh.initialize(quantum_info.random_statevector(4, seed=1), [2, 0])
    fresh.cx(0, 1)
    entangled = fresh.copy()
    entangled.initialize("r", 0)
    nested = qiskit.QuantumCircuit(3)
    nested.append(entangled.to_instruction(), [1, 2, 0])
    words = ["ZII", "IZI", "IIY", "XXX", "ZZI", "IYZ"]
    for circuit in (fresh, entangled, nested):
        rho = quantum_info.DensityMatrix(circuit)
        expected = {word: rho.expectation_value(quantum_info.Pauli(word)).real for word in words}
        assert tud.Problem("III", circuit, words).exact_values() == pytest.approx(expected)
    with pytest.raises(tud.TudError, match="remove its measurements"):
        value("III", fresh.measure_all(inplace=False), "ZZZ")


def test_qubits_keep_their_places():
    assert value("II", cirq.KET_ZERO(B) * cirq.KET_ONE(A), "ZI") == pytest.approx(-1)
    assert value(cirq.DensePauliString("IX"), "00", "IZ") == pytest.approx(-1)
    assert value(cirq.DensePauliString("IX", coefficient=0.5), "00", "IZ") == pytest.approx(-0.25)
    assert value("II", "01", cirq.DensePauliString("IZ")) == pytest.approx(-1)
    assert value("II", "01", cirq.ProjectorString({B: 1})) == pytest.approx(1)
    assert value("III", "010", open_fermion({((1, "Z"),): 2, (): 0.5})) == pytest.approx(-1.5)
    flip = tud.BlockEncoding.from_matrix(cirq.Circuit(cirq.X(B), cirq.I(C)))
    assert value(flip, "00", cirq.Z(B)) == pytest.approx(-1)


def test_wide_paulis_stay_sparse():
    for wide in [
        open_fermion({((0, "X"), (29, "Z")): 0.5}),
        penny_lane(({0: "X", 29: "Z"}, 0.5)),
        cirq.DensePauliString("X" + "I" * 28 + "Z"),
        quantum_info.Pauli("X" + "I" * 28 + "Z"),
    ]:
        (operator,) = tud.Problem(wide, "0" * 30, "Z" * 30).channel.kraus
        assert list(operator.paulis) == ["X" + "I" * 28 + "Z"]


def test_a_channel_is_read_as_its_type_says():
    forms = [quantum_info.Choi, quantum_info.SuperOp, quantum_info.PTM, quantum_info.Chi]
    aers = noise.amplitude_damping_error(0.3)
    for given in [aers, IN_QUTIP, qutip.to_choi(IN_QUTIP), *(form(IN_QISKIT) for form in forms)]:
        for channel in [
            given,
            tud.Channel.from_kraus(given),
            tud.Channel.from_choi(given, convention="cirq"),
            tud.Channel.from_superoperator(given),
        ]:
            assert value(channel, "1", "Z") == pytest.approx(-0.4)


def test_a_liouvillian_evolves_as_its_parts():
    generator = qutip.liouvillian(qutip.sigmax(), [qutip.destroy(2)])
    expected = value(lindbladian("X", LOWERING, time=0.7), "1", "Y")
    assert value(lindbladian(generator, time=0.7), "1", "Y") == pytest.approx(expected)
    for bare in (generator, generator.full()):
        with pytest.raises(tud.TudError, match=r"Liouvillian.*expm"):
            tud.Problem(bare, "1", "Z")


def test_subsystems_that_are_not_qubits():
    both = qutip.tensor(qutip.sigmax(), qutip.qeye(3))
    start = qutip.basis([2, 3], [0, 0])
    assert value(both, start, qutip.tensor(qutip.sigmaz(), qutip.qeye(3))) == pytest.approx(-1)
    assert value(both, "000", np.diag([1, 1, 1, -1, -1, -1])) == pytest.approx(-1)
    assert value(qutip.tensor(qutip.qeye(3), qutip.sigmax()), "100", "IIZ") == pytest.approx(-1)
    side_by_side = tud.Channel.from_kraus("X").tensor(np.eye(3))
    for channel, state, observable in [
        (both, start, "ZII"),
        (both.full(), start, "ZII"),
        (both, "100", np.eye(6)),
        (lindbladian(both, time=1), "000", "ZII"),
        (side_by_side, "000", "ZII"),
        (tud.BlockEncoding.from_matrix(both), "000", "ZII"),
        (quantum_info.Operator(both.full(), (3, 2), (3, 2)), "000", "ZII"),
        (cirq.IdentityGate(qid_shape=(2, 3)), "000", "ZII"),
    ]:
        with pytest.raises(tud.TudError, match="2 ⊗ 3 levels do not line up"):
            tud.Problem(channel, state, observable)
    with pytest.raises(tud.TudError, match="2 ⊗ 3 and 3 ⊗ 2"):
        tud.Problem(both, qutip.basis([3, 2], [0, 1]), np.eye(6))


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: value("II", "00", [IN_QUTIP]), "is a superoperator"),
        (lambda: value("II", quantum_info.Choi(IN_QISKIT), "ZZ"), "is a superoperator"),
        (lambda: tud.BlockEncoding.from_matrix(quantum_info.PTM(IN_QISKIT)), "is a superoperator"),
        (lambda: value(qutip.tensor(IN_QUTIP, IN_QUTIP), "00", "ZZ"), "super_tensor"),
        (lambda: value(quantum_info.Kraus([np.eye(4, 2)]), "0", "Z"), "between 2 and 4 levels"),
        (lambda: value(qiskit_circuit("h", "reset"), "0", "Z"), "remove measurements and resets"),
        (lambda: value("II", cirq.KET_ONE(B), "ZZ"), "leaves out"),
        (lambda: value("I", 1, "Z"), "is not a state"),
        (lambda: value(cirq.Circuit(), "0", "Z"), "acts on no qubit"),
        (lambda: value(np.array(1.0), "0", "Z"), "shape"),
        (lambda: value(open_fermion({((0, 1), (0, 0)): 1}), "0", "Z"), "jordan_wigner"),
        (lambda: value(penny_lane(), "0", "Z"), "qml.matrix"),
        (lambda: value(penny_lane(({"a": "X"}, 1)), "0", "Z"), "qml.matrix"),
        (lambda: lindbladian(IN_QUTIP, time=1), "no Liouvillian"),
        (lambda: tud.Channel.from_choi(np.eye(4) / 2), "needs its `convention`"),
    ],
)
def test_refuses_with_the_cause(build, cause):
    with pytest.raises(tud.TudError, match=cause):
        build()
