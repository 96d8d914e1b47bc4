import cirq
import numpy as np
import pytest
import qutip
from hypothesis import given
from qiskit import quantum_info

import cirq_tud as tud
from cirq_tud.problem import paulis
from tests.helpers import EXPECTED, case, line, pauli_matrix, random_paulis, rngs


@pytest.mark.parametrize("name", EXPECTED)
def test_exact_values_are_qutips(name):
    assert case(name).exact_values() == pytest.approx(EXPECTED[name], abs=1e-8)


@given(rngs)
def test_pauli_sums_and_matrices_convert_both_ways(rng):
    terms = random_paulis(3, 6, rng)
    assert np.allclose(paulis.apply_sum(terms, np.eye(8)), pauli_matrix(terms))
    assert paulis.expand(pauli_matrix(terms)) == pytest.approx(terms)


def test_every_form_of_a_state_gives_the_same_values():
    vector = np.kron([0, 1], [1, 1j]) / 2**0.5
    a, b = line(2)
    for state in [
        "1r",
        " |1 R> ",
        vector,
        vector.round(4).tolist(),
        np.outer(vector, vector.conj()),
        qutip.Qobj(vector),
        quantum_info.Statevector(vector),
        quantum_info.DensityMatrix(vector),
        cirq.Circuit(cirq.X(a), cirq.H(b), cirq.S(b)),
    ]:
        values = tud.Problem(np.eye(4), state, ["ZI", "i y", "IZ"]).exact_values()
        assert values == pytest.approx({"ZI": -1, "IY": 1, "IZ": 0})


def test_named_qubits_keep_their_places():
    a, b, c = line(3)
    box = tud.BlockEncoding.from_circuit(cirq.Circuit(cirq.X(b)), system=[b, c], ancillas=[a])
    flips = cirq.X(b) * (1 + cirq.Z(c)) / 2
    swaps = tud.Channel.from_unitaries([cirq.CNOT(a, b), cirq.CNOT(b, a)], [0.5, 0.5])
    for channel, state, observable, value in [
        (box, "00", cirq.Z(b), -1),
        (box, cirq.Circuit(cirq.X(b)), cirq.Z(b), 1),
        (tud.BlockEncoding.from_paulis(flips), "00", cirq.Z(b), -1),
        (flips, "000", cirq.Z(b), -1),
        (cirq.CNOT(b, a), "01", "ZI", -1),
        (cirq.X(a).controlled_by(b, control_values=[False]), "00", "ZI", -1),
        (swaps, "10", "IZ", 0),
    ]:
        assert tud.Problem(channel, state, {"O": observable}).exact_values() == pytest.approx(
            {"O": value}
        )
    with pytest.raises(tud.TudError, match="the system's qubits are"):
        tud.Problem(box, "00", [cirq.Z(a)])
    x, y = (tud.Channel.from_kraus([cirq.X(cirq.NamedQubit(name))]) for name in "xy")
    with pytest.raises(tud.TudError, match="different qubits"):
        x.then(y)


def test_observables_that_print_alike_stay_apart():
    small = [factor * 1e-24 * cirq.Z(cirq.q(0)) for factor in (3, 5)]
    assert tud.Problem("I", "0", small).exact_values() == pytest.approx(
        {"O1": 3e-24, "O2": 5e-24}, rel=1e-9, abs=0
    )
    assert len({tud.Problem("I", "0", [observable]).fingerprint for observable in small}) == 2


def test_a_large_system_has_no_exact_value():
    problem = tud.Problem({"X" * 30: 0.5}, "0" * 30, ["Z" * 30])
    assert problem.exact_values() == {"Z" * 30: None}


@pytest.mark.parametrize(
    ("operator", "state", "observables", "cause"),
    [
        (1.01 * np.eye(2), "0", ["Z"], "operator: is not a contraction.*Divide"),
        ({"X" * 12: 0.9, "Z" * 12: 0.9}, "0" * 12, ["Z" * 12], "not a contraction"),
        ([[1, 0, 0], [0, 1, 0]], "0", ["Z"], "square"),
        ([[1, 0], [0]], "0", ["Z"], "row 2: has 1 entries"),
        (np.diag([1, np.nan]), "0", ["Z"], "finite"),
        ({"X": 0.1, "XX": 0.1}, "0", ["Z"], "differ in length"),
        (np.eye(2), "00", ["Z"], "state: '00' has 2 qubit"),
        (np.eye(2), "q", ["Z"], "state: 'q' is not a word"),
        (np.eye(2), [1, 1], ["Z"], "state: is not normalised"),
        (np.eye(2), [[1.5, 0], [0, -0.5]], ["Z"], "negative eigenvalue"),
        (np.eye(3), "11", ["ZZ"], "past the system's 3 levels"),
        (np.eye(2), cirq.Circuit(cirq.measure(cirq.q(0))), ["Z"], "not a unitary gate"),
        (np.eye(2), "0", ["ZZ"], "observables: ZZ: has dimension 4"),
        (np.eye(2), "0", ["W"], "not a Pauli word"),
        (np.eye(2), "0", {"up": [[0, 1], [0, 0]]}, "up: is not Hermitian"),
        (np.eye(2), "0", [], "observables: expected a list"),
    ],
)
def test_refuses_with_the_cause(operator, state, observables, cause):
    with pytest.raises(tud.TudError, match=cause):
        tud.Problem(operator, state, observables)
