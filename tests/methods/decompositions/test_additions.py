"""Every circuit that adds A and ±i f(A) has the block of the paper's."""

import dataclasses

import cirq
import numpy as np
import pytest
from numpy.polynomial import chebyshev

import cirq_tud as tud
from cirq_tud.circuits.gates import QuerySequenceGate, controlled
from cirq_tud.methods.decompositions import fud, qsvt, signal_addition
from cirq_tud.methods.decompositions import tud as two
from cirq_tud.methods.decompositions import tud_direct as direct
from cirq_tud.methods.decompositions.splitting import Operand
from cirq_tud.methods.encodings.block_encoding import encode_matrix, encode_paulis
from cirq_tud.methods.options import Options
from cirq_tud.methods.qsp import generalized_qsp, sequences
from cirq_tud.methods.qsp.targets import Target
from cirq_tud.problem.operators import Operator
from tests.helpers import block_of, line, random_hermitian, random_operator, random_unitary

WHICH = cirq.NamedQubit("which")
HERMITIAN_SUM = {"XI": 0.3, "ZZ": -0.4, "IY": 0.2}
GENERAL_SUM = {"XI": 0.6, "ZZ": 0.2j, "IY": 0.1}


def block(made, qubits):
    circuit = cirq.Circuit(cirq.I.on_each(*made.ancillas, *qubits), made.operations)
    return block_of(circuit, made.ancillas, qubits)


def assert_same_block(sequence, encoding, monkeypatch):
    """Both unitaries, alone and selected, are those of the paper's circuit for these phases."""
    system, size = line(encoding.num_qubits), 2**encoding.num_qubits
    monkeypatch.setattr(qsvt, "find_sequence", lambda *_: (sequence, sequence.target.scale))

    def built(which, **given):
        algorithm = fud.algorithm_2 if sequence.target.hermitian else two.algorithm_1
        operand = Operand(encoding, (0.1, 0.9), 1, 0, Options(**given), False)
        return algorithm(operand).build(encoding, system, which)

    selected = built(WHICH)
    assert selected.queries == 3 * max(sequence.degree, 1)
    both = block(selected, [WHICH, *system])
    for which in range(2):
        half = block(built(which, phases=tuple(sequence.angles), amplify=False), system)
        expected = 3 * half - 4 * half @ half.conj().T @ half
        own = slice(which * size, (which + 1) * size)
        np.testing.assert_allclose(block(built(which, amplify=False), system), half, atol=1e-9)
        np.testing.assert_allclose(both[own, own], expected, atol=1e-9)
    return len(selected.ancillas) - len(encoding.ancillas)


@pytest.mark.parametrize("degree, scale", list(enumerate([1.4, 1, 1.4, 1.4, 1, 1, 1.4])))
def test_every_addition_has_the_block_of_the_papers(degree, scale, monkeypatch):
    rng, is_odd = np.random.default_rng(degree), degree % 2
    fitted = sequences.for_degree(Target(0.3, 0.9, scale, hermitian=not is_odd), degree)
    matrix = random_operator(2, rng) if is_odd else random_hermitian(2, rng)
    dilation = encode_matrix(Operator(matrix), alpha=1)
    lcu = encode_paulis(Operator(GENERAL_SUM if is_odd else HERMITIAN_SUM))
    assert assert_same_block(fitted, dilation, monkeypatch) == (0 if is_odd else 1)
    assert assert_same_block(fitted, lcu, monkeypatch) == 1
    # Arbitrary phases reach the signs and sizes of f that a fit does not.
    for _ in range(2):
        arbitrary = sequences.from_phases(fitted.target, rng.uniform(-3, 3, degree + 1))
        assert_same_block(arbitrary, dilation, monkeypatch)


def test_an_even_polynomial_that_one_qubit_cannot_make_keeps_the_sign_qubit(monkeypatch):
    # f = T_8 swings so fast near x = 1 that u² + v² passes 1.
    sequence = sequences.from_phases(
        Target(0, 0.9, hermitian=True), [0.3, 0, 0, 0, 1.2, 0, 0, 0, 0.3]
    )
    assert signal_addition.even_halves(sequence, Options()) is None
    assert assert_same_block(sequence, encode_paulis(Operator({"X": 1, "Z": 2})), monkeypatch) == 2


@pytest.mark.parametrize("degree", [1, 9, 2001])
def test_layers_make_any_bounded_odd_polynomial_and_amplify_it(degree):
    rng, x = np.random.default_rng(degree), np.linspace(-1, 1, 41)
    series = rng.normal(size=(degree + 1, 2)) @ [1, 1j] * (np.arange(degree + 1) % 2)
    series *= 0.7 / np.abs(chebyshev.chebval(np.cos(np.linspace(0, 2, 9 * degree)), series)).max()
    layers, values = generalized_qsp.layers(series), chebyshev.chebval(x, series)
    np.testing.assert_allclose(layers.response(x), values, atol=1e-10)
    amplified = values * (3 - 4 * np.abs(values) ** 2)
    np.testing.assert_allclose(layers.amplified().response(x), amplified, atol=1e-10)


@pytest.mark.parametrize(
    "values, settings",
    [
        ([-1, 0.4], {"epsilon": 1e-8}),
        ([0, 0.72], {"degree": 60, "scale": 1}),
        ([0.6, -0.8], {"epsilon": 1e-10, "scale": 1}),
        ([0.1, -1], {"degree": 50, "scale": 1}),
        ([0.04, -1], {"degree": 70, "scale": 1.09}),
        ([0.9, -0.9], {"degree": 70, "scale": 1.36}),
    ],
)
def test_one_signal_qubit_serves_fine_and_long_even_polynomials(values, settings):
    basis = random_unitary(2, np.random.default_rng(0))
    encoding = tud.BlockEncoding.from_matrix(basis * values @ basis.conj().T)
    found = tud.decompose(encoding, "fud", **settings)
    term, angles = found.terms[0], np.arccos(np.divide(values, found.scale))
    assert (len(term.ancillas), term.queries) == (2, 3 * found.degree)
    made = block_of(term.circuit, term.ancillas, term.system)
    distance = np.linalg.norm(made - basis * np.exp(1j * angles) @ basis.conj().T, 2)
    assert distance <= found.error + 1e-12
    assert found.error <= settings.get("epsilon", 1e-2)


@pytest.mark.parametrize("method", ["tud", "fud", "tud-direct"])
def test_no_selector_acts_on_the_phases_of_a_dilation(method):
    operator = random_operator(4, np.random.default_rng(1)) + np.eye(4)
    operand = Operand.of(encode_matrix(Operator(operator), 2), Options(epsilon=1e-3), True)
    split = {"tud": two.split, "fud": fud.split, "tud-direct": direct.split}[method](operand)
    gates = [op.gate for op in split.all_terms(line(2)).operations]
    assert {gate.num_selectors for gate in gates if isinstance(gate, QuerySequenceGate)} == {0}


@pytest.mark.parametrize("seed", range(3))
def test_the_part_of_a_one_qubit_operator_is_chosen_outside_the_queries(seed):
    operator = random_operator(2, np.random.default_rng(seed))
    operand = Operand.of(encode_matrix(Operator(operator)), Options(), True)
    split = fud.split(dataclasses.replace(operand, is_phase_free=True))
    first, second = (part.to_operator().matrix for part in split.encodings)
    np.testing.assert_allclose(
        np.linalg.eigvalsh(first) / split.encodings[0].alpha,
        np.linalg.eigvalsh(second) / split.encodings[1].alpha,
        atol=1e-12,
    )
    cirq.testing.assert_allclose_up_to_global_phase(first + 1j * second, operator, atol=1e-12)


@pytest.mark.parametrize("phases", [2, 3])
@pytest.mark.parametrize("selectors", [0, 1])
def test_a_sequence_with_turns_takes_a_control(selectors, phases):
    rng = np.random.default_rng(phases)
    query = cirq.FrozenCircuit(cirq.MatrixGate(random_unitary(4, rng)).on(*line(2)))
    turns = [[random_unitary(2, rng), random_unitary(2, rng)] for _ in range(phases)]
    gate = QuerySequenceGate(query, 1, 1, rng.normal(size=(phases, 2**selectors)), turns)
    control, *rest = line(3 + selectors)
    made = cirq.Circuit(controlled([gate.on(*rest)], control)).unitary()
    np.testing.assert_allclose(made, cirq.unitary(gate.controlled()), atol=1e-9)


@pytest.mark.parametrize("split", [two.split, direct.split])
def test_a_shift_does_not_control_the_ys_that_choose_the_unitary(split):
    encoding = encode_matrix(Operator(np.diag([0.9, 0.5j])))
    made = split(Operand.of(encoding, Options(shift=0.1, degree=3), True)).all_terms(line(1))
    gates = [op.gate for op in made.operations]
    assert gates.count(cirq.CNOT) == 2


def test_the_degree_is_raised_where_only_the_failure_would_pass_its_bound():
    target = Target(0.26, 1, scale=1 / 0.66, hermitian=True)
    constant = sequences.for_degree(target, 0)
    assert constant.error <= 0.1 and constant.failure_probability > 3 * 0.1**2
    assert sequences.for_accuracy(target, 0.1).failure_probability <= 3 * 0.1**2
