"""Single gates: each has Cirq's unitary, at the price that the literature gives."""

import cirq
import numpy as np
import pytest
import scipy.linalg

import cirq_tud as tud
from cirq_tud.circuits import gates
from cirq_tud.compiler.fault_tolerant import count_operations, lookups
from cirq_tud.compiler.fault_tolerant.gate_counts import FaultTolerantCircuit
from cirq_tud.compiler.fault_tolerant.lcu_circuits import Design, Terms
from cirq_tud.compiler.fault_tolerant.lcu_queries import Lcu
from cirq_tud.compiler.fault_tolerant.nodes import Node
from cirq_tud.compiler.fault_tolerant.small_unitaries import dense_rotations
from cirq_tud.compiler.fault_tolerant.translation import Translator
from cirq_tud.methods.encodings import derived
from tests.compiler.fault_tolerant.simulating import assert_block, counts_of
from tests.helpers import pauli_matrix, random_unitary

RNG = np.random.default_rng(0)
WORDS = ["IXYZ", "ZZXI", "YIIX", "XXZZ", "IYZI", "ZIYY", "XZIY", "YYXX"]
CLIFFORD = cirq.Circuit(cirq.H(cirq.q(0)), cirq.ISWAP(cirq.q(0), cirq.q(1)), cirq.S(cirq.q(1)))


def counted_gate(gate):
    qubits = cirq.LineQubit.range(cirq.num_qubits(gate))
    return count_operations(gate.on(*qubits), qubits, ())[0], qubits


@pytest.mark.parametrize(
    ("gate", "expected"),
    [
        (cirq.rz(np.pi / 2), (0, 0, 0)),
        (cirq.ry(3 * np.pi / 4), (1, 0, 0)),
        (cirq.rx(0.3), (0, 0, 1)),
        (cirq.MatrixGate(cirq.unitary(cirq.rx(0.3)) @ cirq.unitary(cirq.ry(0.4))), (0, 0, 2)),
        (cirq.MatrixGate(random_unitary(2, RNG)), (0, 0, 3)),
        (cirq.MatrixGate(CLIFFORD.unitary()), (0, 0, 0)),
        (cirq.MatrixGate(random_unitary(4, RNG)), (0, 0, 15)),
        (
            cirq.MatrixGate(scipy.linalg.expm(1j * pauli_matrix({"XX": 2, "YY": 2, "ZZ": 2}))),
            (0, 0, 3),
        ),
        (cirq.ISWAP**0.3, (0, 0, 2)),
        (cirq.CZ**0.5, (3, 0, 0)),
        (cirq.CZ**0.3, (0, 1, 1)),
        (cirq.H.controlled(), (2, 0, 0)),
        (cirq.T.controlled(control_values=[0]), (1, 1, 0)),
        (cirq.CCX, (0, 1, 0)),
        (cirq.CCZ, (0, 1, 0)),
        (cirq.CSWAP, (0, 1, 0)),
        (cirq.X.controlled(4, control_values=[1, 0, 1, 0]), (0, 3, 0)),
        (cirq.PauliStringPhasorGate(-cirq.DensePauliString("XYZX"), exponent_neg=0.3), (0, 0, 1)),
        (tud.ProjectorPhaseGate(4, 0.3), (0, 3, 1)),
        (tud.ProjectorPhaseGate(4, 0.3, signed=True), (0, 3, 1)),
        (tud.ProjectorPhaseGate(4, np.pi / 2), (0, 2, 0)),
        (gates.MultiplexedPhaseGate(3, [0, 0, 0.3, -0.3]), (0, 2, 2)),
        (gates.PauliSelectGate(WORDS, np.pi / 2 * RNG.integers(4, size=8)), (0, 4, 0)),
    ],
)
def test_a_gates_price(gate, expected):
    counted, qubits = counted_gate(gate)
    assert_block(counted, qubits, cirq.unitary(gate))
    assert counts_of(counted) == expected and not counted.is_bound


def test_the_papers_phases_take_one_rotation_each():
    query = cirq.FrozenCircuit(cirq.H(cirq.q(0)), cirq.H(cirq.q(1)), cirq.CZ(cirq.q(1), cirq.q(2)))
    gate = gates.QuerySequenceGate(query, 2, 1, np.outer(RNG.normal(size=6), [0, 0, 1, -1]))
    counted, qubits = counted_gate(gate)
    assert_block(counted, qubits, cirq.unitary(gate))
    assert counts_of(counted) == (0, 6 * 2, 6 + 1)


@pytest.mark.parametrize(("selectors", "phases"), [(0, 2), (1, 2), (1, 3)])
def test_a_controlled_sequence_with_turns(selectors, phases):
    query = cirq.FrozenCircuit(cirq.T(cirq.q(1)), cirq.ISWAP(cirq.q(0), cirq.q(1)) ** 0.3)
    turns = [[random_unitary(2, RNG), random_unitary(2, RNG)] for _ in range(phases)]
    angles = np.outer(RNG.normal(size=phases), [1, -1][: 1 + selectors])
    gate = gates.QuerySequenceGate(query, 1, 1, angles, turns, starts_inverted=True)
    counted, qubits = counted_gate(cirq.ControlledGate(gate, control_values=[0]))
    matrix = cirq.unitary(gate)
    assert_block(counted, qubits, scipy.linalg.block_diag(matrix, np.eye(len(matrix))))


def test_a_dense_matrix_gets_a_bound():
    gate = cirq.MatrixGate(random_unitary(8, RNG))
    small, qubits = counted_gate(gate)
    assert_block(small, qubits, cirq.unitary(gate))
    assert small.rotations <= dense_rotations(3) == 72
    large, _ = counted_gate(cirq.MatrixGate(random_unitary(64, RNG)))
    assert small.is_bound and "upper bound" in large.bound_note and "at most" in repr(large)
    assert large.rotations == 21 * 4**6 / 16 - 3 * 2**5
    with pytest.raises(tud.TudError, match="counted by a formula"):
        _ = large.circuit


def query_of(terms):
    encoding = tud.BlockEncoding.from_paulis(terms)
    qubits = encoding.system + encoding.ancillas
    operations = encoding.circuit.all_operations()
    counted = count_operations(operations, qubits, encoding.ancillas, 1e-9, "rotations")[0]
    assert_block(counted, encoding.system, pauli_matrix(terms) / encoding.alpha)
    return counted


@pytest.mark.parametrize("count", [2, 3, 5, 7, 8])
def test_a_query_takes_two_rotations_a_term_whatever_the_eighth_turns(count):
    weights = RNG.uniform(1, 2, count) * np.exp(0.25j * np.pi * RNG.integers(8, size=count) + 0.1j)
    counted = query_of(dict(zip(WORDS, weights, strict=False)))
    bits = (count - 1).bit_length()
    assert counted.rotations == 2 * (count - 1) and counted.toffoli_gates <= 2**bits - bits - 1


def test_one_odd_phase_takes_one_rotation_and_a_group_of_words_no_and():
    weights = RNG.uniform(1, 2, 8) * [np.exp(0.3j), *[1] * 7]
    assert query_of(dict(zip(WORDS, weights, strict=True))).rotations == 2 * 7 + 1
    group = ["ZZI", "III", "ZZZ", "IZI", "ZIZ", "IIZ", "ZII", "IZZ"]
    assert query_of(dict(zip(group, np.abs(weights), strict=True))).toffoli_gates == 0


@pytest.mark.parametrize(("by_gradient", "kept"), [(True, 128), (False, 128), (True, 2)])
def test_phases_and_weights_of_a_few_bits_are_exact(by_gradient, kept, monkeypatch):
    monkeypatch.setattr(lookups, "MAX_KEPT_MONOMIALS", kept)
    words = ["XI", "ZY", "YY", "IZ"]
    weights = np.array([1, 7, 5, 3]) / 16 * np.exp(2j * np.pi * np.array([3, 15, 6, 9]) / 16)
    prepare = gates.StatePreparationGate(np.sqrt(np.abs(weights)))
    lcu = Lcu(prepare, gates.PauliSelectGate(words, np.angle(weights)), prepare)
    design = Design(Terms.of(lcu), coin_bits=2, phase_bits=4, by_gradient=by_gradient)
    routine = Translator(5).routine([Node(lcu, (1, 2, 3, 4), ((0, 1),))], {(1, 2): design})
    qubits = cirq.LineQubit.range(5)
    expected = scipy.linalg.block_diag(
        np.eye(4), pauli_matrix(dict(zip(words, weights, strict=True)))
    )
    counted = FaultTolerantCircuit.of(routine, qubits, 1e-3, design.error, ())
    assert design.error < 1e-12
    assert_block(counted, [qubits[0], *qubits[3:]], expected)


@pytest.mark.parametrize("prepare", ["rotations", "alias"])
@pytest.mark.parametrize("second", [{"XI": -0.5, "ZY": 0.5}, {"YY": 0.1, "IX": -0.6, "ZZ": 0.3}])
def test_a_controlled_query_to_either_of_two_sums(second, prepare):
    first = {"XI": 0.2, "ZY": -0.45, "IZ": 0.35}
    joint = derived.either(*map(tud.BlockEncoding.from_paulis, (first, second)))
    control = cirq.LineQubit(-1)
    operations = gates.controlled(joint.operations(joint.ancillas + joint.system), control)
    system = (control, *joint.system)
    counted = count_operations(operations, system, joint.ancillas, 0.05, prepare)[0]
    expected = scipy.linalg.block_diag(np.eye(8), pauli_matrix(first), pauli_matrix(second))
    assert_block(counted, system, expected)
    assert prepare in counted.notes[0]
