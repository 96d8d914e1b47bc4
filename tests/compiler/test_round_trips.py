import itertools

import cirq
import networkx as nx
import numpy as np
import pytest
import scipy.linalg

import cirq_tud as tud
from cirq_tud.circuits.gates import Origin, QuerySequenceGate
from cirq_tud.circuits.synthesis import matrix_ops
from cirq_tud.circuits.synthesis.matrix_ops import MatrixOp, rotation
from cirq_tud.compiler.lowering import fusion, pauli_network
from cirq_tud.compiler.lowering.pauli_rotations import Rotations
from cirq_tud.methods.decompositions import qsvt
from tests.helpers import WORKLOADS, assert_ideal, assert_lowers, line, random_paulis

GATES = [cirq.H, cirq.S, cirq.T, cirq.Y, cirq.X**0.3, cirq.Y**-0.25, cirq.CZ, cirq.CNOT]
GATES += [cirq.CZ**0.3, cirq.ISWAP, cirq.FSimGate(0.4, 0.7)]


@pytest.mark.parametrize("seed", range(8))
def test_a_network_is_the_conjugated_diagonal_on_coupled_qubits(seed):
    rng = np.random.default_rng(seed)
    graph = (nx.path_graph(4), nx.cycle_graph(4), nx.star_graph(3))[seed % 3]
    coupled = nx.to_numpy_array(graph, dtype=bool)
    domain = {gate: cirq.num_qubits(gate) for gate in GATES}
    outer = cirq.testing.random_circuit(line(4), 5, 0.9, domain, seed)
    ops = [MatrixOp(tuple(q.x for q in o.qubits), cirq.unitary(o)) for o in outer.all_operations()]
    parities, angles = [[0], [0, 1], [0, 3], [0, 1, 3]], rng.normal(size=4)

    rotations = Rotations.of(list(fusion.from_ops(ops, Origin.ORACLE)), parities)
    moves = pauli_network.find(rotations, coupled, below=100)
    parts = pauli_network.circuit(rotations, moves, coupled, list(rotation("Z", angles)))
    found = [op for part in parts for op in part]

    assert all(coupled[op.wires] for op in found if len(op.wires) == 2)
    assert pauli_network.find(rotations, coupled, below=matrix_ops.count_pairs(found)) is None
    generator = sum(
        angle * cirq.PauliString(cirq.Z(cirq.q(q)) for q in parity).matrix(line(4))
        for angle, parity in zip(angles, parities, strict=True)
    )
    unitary = outer.unitary(line(4))
    cirq.testing.assert_allclose_up_to_global_phase(
        matrix_ops.to_matrix(found, range(4)),
        unitary.conj().T @ scipy.linalg.expm(1j * generator) @ unitary,
        atol=1e-9,
    )


def signed_loop(paulis, queries, starts_inverted=False):
    """Random signed phases, with gates on the signal qubit before and after each."""
    rng = np.random.default_rng(0)
    angles, turns = rng.normal(size=queries - 1), rotation("X", rng.normal(size=(queries - 1, 2)))
    *system, signal = line(len(next(iter(paulis))) + 1)
    encoding = tud.BlockEncoding.from_paulis(paulis)
    return cirq.Circuit(
        qsvt.alternate(
            encoding, system, [signal], np.outer(angles, [1, -1]), turns, starts_inverted
        )
    )


# Routing the query's own gates takes 16, 26 and 22.
@pytest.mark.parametrize(
    ("profile", "merge", "per_query"),
    [
        ("willow_pink", True, 14),
        ("willow_pink", False, 14),
        ("weber", True, 24),
        ("weber_sqrt_iswap", False, 20),
    ],
)
def test_gates_per_query_of_a2(profile, merge, per_query):
    short, long = (signed_loop(WORKLOADS["a2"]["paulis"], queries) for queries in (13, 15))
    counts = [
        assert_lowers(short, profile, merge=merge).cost.two_qubit_gates,
        tud.lower(long, profile, merge=merge).cost.two_qubit_gates,
    ]
    assert counts[1] - counts[0] <= 2 * per_query


def test_fitted_states_take_in_the_signs_of_real_weights():
    paulis = random_paulis(3, 12, np.random.default_rng(0))
    circuit = signed_loop({word: c.real for word, c in paulis.items()}, 4, starts_inverted=True)
    # Routing the query's own gates takes 626.
    assert assert_lowers(circuit, "weber").cost.two_qubit_gates <= 510


def test_gates_around_a_loop_choose_among_the_layouts_that_suit_it():
    qubits = [cirq.q(n) for n in (3, 0, 4, 1, 2)]
    query = cirq.FrozenCircuit(cirq.ry(0.7)(cirq.q(0)).controlled_by(cirq.q(1)))
    loop = QuerySequenceGate(query, 1, 1, [[0.3], [0.5]]).on(*qubits[1:3])
    chain = [cirq.CZ(a, b) for a, b in itertools.pairwise(qubits)]
    circuit = cirq.Circuit(chain, loop, cirq.H.on_each(qubits), chain, loop)
    assert assert_lowers(circuit, merge=False).cost.by_origin["routing"] == 0


def test_a_loop_that_fits_a_star_leaves_it_for_the_gates_around_it():
    left, right = (cirq.testing.random_unitary(16, random_state=seed) for seed in (6, 56))
    matrix = left * np.linspace(0.5, 0.9, 16) @ right
    program = tud.compile(tud.Problem(matrix, "++++", ["ZIII"]), "tud")
    assert program.resources.two_qubit_gates_by_origin["routing"] < 60  # On the star, 192.
    weights = np.abs(matrix.sum(axis=1) / 4) ** 2
    assert_ideal(program, {"ZIII": weights[:8].sum() - weights[8:].sum()})
