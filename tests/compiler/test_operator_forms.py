"""A structured input on few qubits takes no more gates than the same on many."""

import cirq
import numpy as np
import pytest

import cirq_tud as tud
from cirq_tud.circuits.gates import controlled
from tests.helpers import assert_ideal, block_of, channel_value, line, pauli_matrix

ANCILLA = cirq.NamedQubit("ancilla")


def ladder(width):
    return [cirq.CNOT(a, a + 1) for a in line(width - 1)]


def parity_measurement(width, outcome):
    rotations = cirq.ry(0.8 - np.pi * outcome)(ANCILLA), cirq.ry(1)(ANCILLA)
    middle = rotations[0], rotations[1].controlled_by(line(width)[-1])
    return cirq.Circuit(ladder(width), middle, ladder(width)[::-1])


def compiled(channel, width, method, **settings):
    problem = tud.Problem(channel, "+" * width, {"O": "X" + "I" * (width - 1)})
    return tud.compile(problem, method, **settings)


def expected(kraus, width):
    rho = np.full((2**width, 2**width), 2.0**-width)
    return {"O": channel_value(kraus, rho, pauli_matrix({"X" + "I" * (width - 1): 1}))}


def gates(program):
    return program.resources.two_qubit_gates


def test_a_small_parity_measurement_is_no_dearer_than_a_large_one():
    def program(width):
        encodings = [
            tud.BlockEncoding.from_circuit(
                parity_measurement(width, outcome), system=line(width), ancillas=[ANCILLA]
            )
            for outcome in range(2)
        ]
        return compiled(encodings, width, "tud-direct", spectrum=(0.38, 0.93))

    small, large = program(4), program(12)
    assert gates(large) <= 25 and gates(small) <= gates(large) - 8
    assert any("singular values" in note for note in small.notes)
    kraus = [block_of(parity_measurement(4, outcome), [ANCILLA], line(4)) for outcome in range(2)]
    assert_ideal(small, expected(kraus, 4))


def test_a_control_skips_gates_that_are_undone_wherever_they_stand():
    control, qubits = cirq.NamedQubit("control"), [ANCILLA, *line(3)]
    # One inverse is written another way. In the second circuit, an S hides one end of a pair.
    opening = [cirq.rz(0.3)(qubits[1]), cirq.X(qubits[2])]
    closing = [cirq.X(qubits[2]), cirq.MatrixGate(cirq.unitary(cirq.rz(-0.3)))(qubits[1])]
    inner = [*parity_measurement(3, 0).all_operations(), cirq.global_phase_operation(1j)]
    for body, count in ([*opening, *inner, *closing], 3), ([*inner, cirq.S(qubits[1])], 8):
        found = controlled(body, control)
        assert sum(control in op.qubits for op in found) == count
        wanted = np.kron(np.diag([0, 1]), cirq.Circuit(body).unitary(qubit_order=qubits))
        wanted[:16, :16] = np.eye(16)
        assert np.allclose(cirq.Circuit(found).unitary(qubit_order=[control, *qubits]), wanted)


@pytest.mark.parametrize(("width", "method"), [(8, "tud-direct"), (4, "lcu")])
def test_typed_pauli_sums_keep_their_words(width, method):
    """The small term makes the repair add further words. Eight qubits are too many for matrices."""
    typed = [{"I" * width: a, "X" * width: b} for a, b in [(0.7713, 0.1497), (0.5864, -0.1970)]]
    typed[0]["ZZ".ljust(width, "I")] = 0.0002
    program = compiled(typed, width, method, epsilon=0.1)
    assert gates(program) < 500 and any("Pauli words" in note for note in program.notes)
    if method == "lcu":
        matrices = np.array(list(map(pauli_matrix, typed)))
        values, vectors = np.linalg.eigh(sum(a.conj().T @ a for a in matrices))
        kraus = matrices @ (vectors / values**0.5 @ vectors.conj().T)
        assert_ideal(program, expected(kraus, width))
        assert 1e-5 < program.bounds["O"] < 1e-3


def test_a_unitary_circuit_keeps_its_gates():
    circuit = cirq.Circuit(cirq.ry(0.3).on_each(line(4)), ladder(4), cirq.rx(0.4).on_each(line(4)))
    named = circuit.transform_qubits(lambda qubit: cirq.GridQubit(7, qubit.x))
    mixture = tud.Channel.from_unitaries([named, named**-1], [0.7, 0.3])
    program = compiled(mixture, 4, "tud-direct")
    assert gates(program) == 3 and any("given circuits" in note for note in program.notes)
    unitary = circuit.unitary()
    assert_ideal(program, expected([0.7**0.5 * unitary, 0.3**0.5 * unitary.conj().T], 4))
    with pytest.raises(tud.TudError, match=r"BlockEncoding\.from_circuit"):
        compiled(cirq.Circuit(ladder(11)), 11, "lcu")


def test_a_clifford_frame_is_dropped_where_it_costs_more_than_it_saves():
    def terms(width):
        words = "I" * width, "X" * width, "Z" * width, "Y" * width, ("XZ" * width)[:width]
        return dict(zip(words, [0.4, 0.2, 0.2, 0.1, 0.1], strict=True))

    small, large = (compiled(terms(width), width, "lcu") for width in (7, 11))
    assert gates(small) <= gates(large)
