"""Large input is counted before it is worked on, and long work shows on the progress bar."""

import functools

import cirq
import numpy as np
import pytest

import cirq_tud as tud
from cirq_tud._util import limits, progress
from cirq_tud.circuits.gates import PauliSelectGate, StatePreparationGate
from cirq_tud.circuits.synthesis import pauli_select
from cirq_tud.compiler.lowering import expansion, workload
from tests.helpers import assert_lowers, case, line, random_paulis, random_unitary


@pytest.mark.parametrize(("terms", "spare"), [(12, 0), (60, 0), (60, 8), (300, 8)])
def test_the_count_is_near_the_gates_that_synthesis_makes(terms, spare):
    rng = np.random.default_rng(terms)
    operations = list(tud.BlockEncoding.from_paulis(random_paulis(11, terms, rng)).query)
    operations.append(cirq.MatrixGate(random_unitary(16, rng)).on(*line(4)))
    wires = {qubit: qubit.x for qubit in line(20)}
    items = expansion.expand([(operations, None)], wires, (), range(20, 20 + spare))
    made = sum(len(item.wires) == 2 for item in items)
    assert 0.7 < sum(workload.of(operations, spare)) / made < 1.4


def test_too_many_gates_are_refused_before_any_is_made(monkeypatch):
    monkeypatch.setattr(expansion, "expand", None)
    rng = np.random.default_rng(0)
    terms = {word: weight / 1e4 for word, weight in random_paulis(70, 2000, rng).items()}
    with pytest.raises(tud.TudError, match=r"synthesis would make about 1\d0,000 two-qubit"):
        tud.compile(tud.Problem(terms, "0" * 70, {"Z0": 1}), "lcu")
    block = cirq.FrozenCircuit(cirq.MatrixGate(random_unitary(16, rng)).on(*line(4)))
    with pytest.raises(tud.TudError, match="synthesis would make about 130,000"):
        tud.lower(cirq.Circuit(cirq.CircuitOperation(block, repetitions=1000)))
    with monkeypatch.context() as patch, pytest.raises(tud.TudError, match="fewer repetitions"):
        patch.setattr(limits, "MAX_UNROLLED_GATES", 1)
        tud.lower(cirq.Circuit(cirq.CZ(a, a + 1) for a in line(2)))
    monkeypatch.setattr(limits, "MAX_PROGRAM_GATES", 1)
    with pytest.raises(tud.TudError, match="of the 4 circuits already pass"):
        tud.compile(case("gad"), "sz-nagy")


def test_a_wide_fourier_transform_is_not_simulated_for_its_phase(monkeypatch):
    monkeypatch.setattr(expansion, "_lost_phase", None)
    assert_lowers(cirq.Circuit(cirq.qft(*line(4)).controlled_by(cirq.LineQubit(4))))


def test_only_entangled_qubits_of_a_state_count():
    vector = np.kron([0.6, 0, 0, 0.8], np.full(2**15, 2**-7.5))
    assert sum(workload.of([StatePreparationGate(vector).on(*line(17))], 0)) == 3


def test_a_state_with_equal_amplitudes_is_counted_by_its_synthesis(monkeypatch):
    monkeypatch.setattr(limits, "MAX_SYNTHESIZED_GATES", 500)
    singlets = functools.reduce(np.kron, [np.array([0, 1, -1, 0]) / 2**0.5] * 6)
    operation = StatePreparationGate(singlets).on(*line(12))
    made = sum(len(part.qubits) == 2 for part in cirq.decompose_once(operation))
    assert workload.of([operation], 0).synthesized == made < 500
    ghz = np.zeros(2**12)
    ghz[[0, -1]] = 0.5**0.5
    assert workload.of([StatePreparationGate(ghz).on(*line(12))], 0).synthesized == 2**12 - 1


def test_a_circuit_that_fits_only_without_borrowed_qubits_is_lowered(monkeypatch):
    monkeypatch.setattr(pauli_select, "_MAX_MULTIPLEXED_BITS", 2)
    pauli_select.rough_count.cache_clear()
    words = [f"{index:03b}".translate(str.maketrans("01", "IZ")) for index in range(8)]
    circuit = cirq.Circuit(PauliSelectGate(words, np.zeros(8)).on(*line(6)))
    borrowing, alone = (workload.of(circuit, spare).synthesized for spare in (8, 0))
    assert alone < 20 < borrowing
    monkeypatch.setattr(limits, "MAX_SYNTHESIZED_GATES", 20)
    workload.require_lowerable([circuit])
    spares, expand = [], expansion.expand
    monkeypatch.setattr(expansion, "expand", lambda *a: spares.extend(a[3]) or expand(*a))
    assert_lowers(circuit)
    pauli_select.rough_count.cache_clear()
    assert not spares


def test_a_report_keeps_its_counts_if_no_shots_reach_the_precision():
    program = tud.compile(case("contraction"), "svd")
    (row,) = program.report(precision=1e-9).rows
    assert row.two_qubit_gates == program.resources.two_qubit_gates
    assert row.shots == limits.MAX_SHOTS and not row.reachable
    assert "needs more than 1e+15 shots" in row.notes[-1]


def test_the_bar_counts_the_outermost_loop_that_has_several_items():
    bar = progress._Bar("compiling", delay=0)
    token = progress._current.set(bar)
    try:
        with progress.stage("one circuit"):
            seen = [
                bar.state() for _ in progress.track("ab", "a") for _ in progress.track("xy", "x")
            ]
    finally:
        progress._current.reset(token)
    assert seen[1:3] == [
        ("compiling: one circuit, a, x 2/2", 0, 2),
        ("compiling: one circuit, a, x 1/2", 1, 2),
    ]
    assert bar.state() == ("compiling", 0, 1)
