"""merge=False: every query is in the circuit, and the counts say so."""

import cirq
import numpy as np
import pytest

import cirq_tud as tud
from cirq_tud.compiler.unmerged import unmerged_count
from cirq_tud.methods.decompositions import signal_addition
from cirq_tud.methods.decompositions.unitary_pairs import DEGREE
from tests.helpers import assert_ideal, assert_lowers, random_operator, random_unitary

MATRIX = random_operator(2, np.random.default_rng(0), 0.4, 0.8)
Z = np.diag([1, -1])


def gates(program):
    size = program.resources
    return size.two_qubit_gates - size.two_qubit_gates_by_origin["state preparation"]


@pytest.mark.parametrize(
    "method, profile, slope", [("tud-direct", "weber", 2), ("tud", "willow_pink", 6)]
)
def test_a_query_to_a_one_qubit_matrix_takes_two_gates(method, profile, slope, tmp_path):
    problem = tud.Problem(MATRIX, "0", ["Z"])
    merged = tud.compile(problem, method, profile, degree=7)
    assert merged.resources.capped and "merge=False" in merged.notes[-1]
    count = unmerged_count(merged)
    assert (count.formula.diff(DEGREE), count.least_degree) == (slope, 3)
    for degree in 3, 15:
        program = tud.compile(problem, method, profile, degree=degree, merge=False)
        written = sum(len(op.qubits) == 2 for op in program.circuits[0][:-1].all_operations())
        assert written == gates(program) == count.formula.subs(DEGREE, degree)
        assert not program.resources.capped
    assert_ideal(program, {"Z": (MATRIX.conj().T @ Z @ MATRIX)[0, 0].real})
    if method == "tud":
        program.save(tmp_path)
        loaded = tud.load_program(tmp_path)
        assert not loaded.options.merge
        assert unmerged_count(loaded).formula == count.formula


def test_the_state_changes_no_gate_but_its_own():
    # The operator leaves out qubit 1, which only the entangled state's preparation needs.
    operator = np.diag(np.kron(np.kron([0.9, 0.5j], [1, 1]), [1, 0.7]))
    vectors = np.eye(8)[0], random_unitary(8, np.random.default_rng(1))[0]
    observable = np.kron(np.kron(Z, [[0, 1], [1, 0]]), np.eye(2)) + np.kron(np.eye(4), Z)
    counts = set()
    for vector in vectors:
        problem = tud.Problem(operator, vector, {"O": observable})
        program = tud.compile(problem, "tud-direct", merge=False)
        assert_ideal(
            program, {"O": np.vdot(operator @ vector, observable @ operator @ vector).real}
        )
        counts.add(gates(program))
    assert len(counts) == 1


@pytest.mark.parametrize("profile", ["willow_pink", "weber", "weber_sqrt_iswap"])
def test_queries_between_phases_of_zero_do_not_cancel(profile):
    sign, ancilla, system = cirq.LineQubit.range(3)
    query = cirq.MatrixGate(random_unitary(4, np.random.default_rng(2))).on(ancilla, system)

    def circuit(angle):
        phase = tud.ProjectorPhaseGate(1, angle, signed=True).on(sign, ancilla)
        return cirq.Circuit(2 * [query, phase, query**-1, phase])

    merged = tud.lower(circuit(0), profile).cost
    assert (merged.two_qubit_gates, merged.capped) == (0, True)
    alone = tud.lower(cirq.Circuit(query), profile).cost.two_qubit_gates
    for angle in 0, np.pi / 4:
        assert assert_lowers(circuit(angle), profile, merge=False).cost.two_qubit_gates == 4 * (
            alone + 2
        )


def test_padding_queries_are_counted():
    problem = tud.Problem(MATRIX, "+", ["Z"])
    counts = [
        gates(tud.compile(problem, "tud", phases=phases, scale=1, merge=False))
        for phases in ([0.3, 0.5, -0.2, 0.4, 0.9, 0.1], [0.3, 0.5] + [np.pi / 2, -np.pi / 2] * 2)
    ]
    assert counts[0] == counts[1]


def test_a_circuit_without_phases_keeps_each_operation():
    circuit = cirq.Circuit(6 * [cirq.CZ(*cirq.LineQubit.range(2))])
    assert tud.lower(circuit, merge=None).cost.two_qubit_gates == 0  # As in `compile`.
    assert assert_lowers(circuit, merge=False).cost.two_qubit_gates == 6
    native = tud.lower_to_profile(circuit, merge=False)
    assert sum(len(op.qubits) == 2 for op in native.all_operations()) == 6


def test_amplified_queries_stay_apart():
    problem = tud.Problem(MATRIX, "+", ["Z"])
    merged, apart = (
        tud.compile(problem, "sz-nagy", amplify=True, scale=3, merge=merge)
        for merge in (True, False)
    )
    assert merged.resources.capped and not apart.resources.capped
    assert apart.resources.two_qubit_gates_by_origin["oracle"] >= 2 * apart.resources.queries > 2
    assert unmerged_count(merged).two_qubit_gates == apart.resources.two_qubit_gates
    assert_ideal(apart, {"Z": (MATRIX.conj().T @ Z @ MATRIX).sum().real / 2})


def test_nothing_is_pruned_or_approximated():
    problem = tud.Problem(MATRIX, "0", ["Z"])
    assert tud.compile(problem, "lcu", merge=False).options.prune is False
    with pytest.raises(tud.TudError, match="approximate=True or merge=False"):
        tud.compile(problem, "sz-nagy", approximate=True, merge=False)


def mixed_channel(output):
    """Its first operator takes an odd degree. The second is singular, and takes only even ones."""
    kraus = [np.diag([1, 0.6j]), np.outer(output, [0, 0.8])]
    return tud.Problem(tud.Channel.from_kraus(kraus), "+", ["Z"])


def test_the_formula_leaves_out_operators_that_refuse_its_degree():
    program = tud.compile(mixed_channel([1, 0]), "tud", merge=False)
    count = unmerged_count(program)
    assert count.degree % 2 == 1
    assert count.formula.subs(DEGREE, count.degree) == program.resources.two_qubit_gates


def test_the_formula_has_the_parity_of_the_largest_circuit():
    problem = mixed_channel([0.6j, 0.8])
    program = tud.compile(problem, "tud", merge=False)
    count = unmerged_count(program)
    assert (program.resources.degree % 2, count.least_degree) == (1, 4)
    given = tud.compile(problem, "tud", degree=8, merge=False)
    assert count.formula.subs(DEGREE, 8) == given.resources.two_qubit_gates


def test_the_turns_under_a_shifts_control_cost_the_same_at_every_degree():
    # At degree 6 one of this operator's turns is special, and once took a gate less.
    basis = cirq.testing.random_unitary(2, random_state=16)
    problem = tud.Problem(basis * [-0.5, 0.8] @ basis.conj().T, "+", ["Z"])
    low, middle, high = (
        gates(tud.compile(problem, "tud-direct", shift=0.1, degree=degree, merge=False))
        for degree in (4, 6, 8)
    )
    assert middle - low == high - middle


def test_no_formula_runs_through_a_circuit_that_keeps_the_sign_qubit(monkeypatch):
    halves = signal_addition.even_halves
    monkeypatch.setattr(
        signal_addition, "even_halves", lambda s, o: None if s.degree == 6 else halves(s, o)
    )
    problem = tud.Problem(np.diag([-0.5, 0.8]), "+", ["Z"])
    for degree in 4, 6:
        program = tud.compile(problem, "fud", degree=degree, merge=False)
        assert any("the paper's two" in note for note in program.notes) == (degree == 6)
        assert unmerged_count(program).formula is None
