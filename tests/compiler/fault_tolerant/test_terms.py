"""A term's fault-tolerant circuit, against NumPy's SVD and Cirq's own unitaries."""

import functools
import math

import cirq
import numpy as np
import pytest

import cirq_tud as tud
from benchmarks.shared import decomposition
from cirq_tud.circuits.gates import AndGate
from tests.compiler.fault_tolerant.simulating import (
    assert_block,
    assert_counted,
    counts_of,
    sparse_block,
)
from tests.helpers import (
    WORKLOADS,
    block_of,
    distance,
    pauli_matrix,
    random_operator,
    random_paulis,
    svd_unitaries,
)

TARGETS = {
    ("a2", "tud-direct"): 4_000,
    ("a4", "tud-direct"): 6_000,
    ("a2", "tud"): 10_500,
    ("a4", "tud"): 17_000,
}


def first_term(terms, method="tud-direct", **settings):
    return tud.decompose(tud.BlockEncoding.from_paulis(terms), method, **settings).terms[0]


def own_block(term):
    return block_of(term.circuit, term.ancillas, term.system)


def by_svd(terms):
    return svd_unitaries(pauli_matrix(terms) / sum(abs(complex(c)) for c in terms.values()))[0]


@functools.cache
def workload_term(workload, method):
    return decomposition(workload, method).terms[0]


@pytest.mark.parametrize(("workload", "method"), TARGETS)
def test_workloads_meet_their_targets_and_numpys_svd(workload, method):
    term = workload_term(workload, method)
    best, exact = term.fault_tolerant(), term.fault_tolerant(prepare="rotations")
    assert_block(exact, term.system, by_svd(WORKLOADS[workload]["paulis"]), slack=1e-2)
    assert_counted(best)
    t_gates, toffolis, rotations = counts_of(best)
    formula = t_gates + 4 * toffolis + rotations * (0.53 * math.log2(rotations / 1e-3) + 4.86)
    assert best.t_equivalents == pytest.approx(formula)
    assert formula <= TARGETS[workload, method]
    others = exact.t_equivalents, term.fault_tolerant(prepare="alias").t_equivalents
    assert best.t_equivalents == min(others)
    assert exact.qubits <= 10 and not best.is_bound


@pytest.mark.parametrize("method", ["tud", "tud-direct"])
def test_alias_sampling_applies_the_svd_of_the_rounded_weights(method):
    """Eighths of a quarter need three bits, so nothing is rounded and only epsilon is left."""
    terms = {"II": -7j, "IZ": 5, "XI": 11, "ZZ": -9j}
    term = first_term(terms, method, epsilon=0.05, scale=1)
    counted = term.fault_tolerant(1e-9, prepare="alias")
    assert "alias sampling with 3 bits" in counted.notes[0]
    assert_block(counted, term.system, by_svd(terms), slack=0.05)
    assert_block(counted, term.system, own_block(term))


@pytest.mark.parametrize(
    ("count", "method", "settings"),
    [
        (3, "tud", {"degree": 1}),
        (5, "tud-direct", {"degree": 3}),
        (6, "fud", {"degree": 2, "amplify": False}),
        (4, "tud", {"phases": [0.3, -0.8, 0.1, 0.5], "scale": 1.2, "amplify": False}),
        (4, "tud-direct", {"degree": 3, "shift": 0.4}),
    ],
)
def test_rounding_stays_within_its_bound(count, method, settings):
    rng = np.random.default_rng(count)
    words = rng.choice([a + b for a in "IXYZ" for b in "IXYZ"], count, replace=False)
    term = first_term({str(w): complex(*rng.normal(size=2)) for w in words}, method, **settings)
    expected, sampled = own_block(term), term.fault_tolerant(1, prepare="alias")
    assert_block(term.fault_tolerant(1e-9, prepare="rotations"), term.system, expected)
    assert assert_block(sampled, term.system, expected) > sampled.rounding_error / 100


def test_a_shrunk_black_box_of_ours_is_still_an_lcu():
    inner = tud.BlockEncoding.from_paulis({"X": 0.5j, "Z": 0.3, "Y": 0.2 - 0.1j})
    box = tud.BlockEncoding.from_circuit(
        inner.circuit, system=inner.system, ancillas=inner.ancillas
    )
    term = tud.decompose(box, "fud", phases=[0.2], scale=1.3, amplify=False).terms[0]
    counted = term.fault_tolerant(1e-9)
    assert_block(counted, term.system, own_block(term))
    assert counted.notes == ("PREPARE of 3 words is by rotations.",)


def test_an_angle_of_zero_among_turns():
    term = first_term({"XZ": 0.006, "XY": 0.994}, degree=5)
    assert_block(term.fault_tolerant(), term.system, own_block(term))


def test_black_boxes_and_matrices():
    a, s, t = cirq.LineQubit.range(3)
    box = cirq.Circuit(cirq.T(s), cirq.ry(0.9)(a), cirq.CCX(a, s, t), cirq.ry(0.5)(a), cirq.H(t))
    matrix = random_operator(4, np.random.default_rng(0))
    for encoding, method, degree in [
        (tud.BlockEncoding.from_circuit(box, system=[s, t], ancillas=[a]), "fud", 2),
        (tud.BlockEncoding.from_matrix(matrix), "tud", 3),
    ]:
        term = tud.decompose(encoding, method, degree=degree).terms[1]
        assert_block(term.fault_tolerant(), term.system, own_block(term))


def test_a_dilations_outer_unitaries_are_paid_for_once():
    encoding = tud.BlockEncoding.from_matrix(random_operator(4, np.random.default_rng(0)))
    terms = (tud.decompose(encoding, "tud-direct", degree=d).terms[0] for d in (3, 5))
    short, long = (term.fault_tolerant().by_origin["oracle"].rotations for term in terms)
    assert (short, long) == (2 * 15 + 3 * 4, 2 * 15 + 5 * 4)


def test_a_box_that_depends_on_all_of_prepare_keeps_it():
    inner = tud.BlockEncoding.from_paulis({"X": 0.5j, "Z": 0.3, "Y": 0.2 - 0.1j})
    for between in ([], [cirq.H(inner.ancillas[0])]):
        box = cirq.Circuit(inner.circuit, between, inner.circuit)
        encoding = tud.BlockEncoding.from_circuit(box, system=inner.system, ancillas=inner.ancillas)
        term = tud.decompose(encoding, "tud-direct", degree=3).terms[0]
        assert_block(term.fault_tolerant(), term.system, own_block(term))


def test_plain_cirq_simulates_and_stores_the_circuit():
    term = first_term({"X": 0.4j, "Z": 0.5, "I": 0.1, "Y": 0.2}, degree=3)
    circuit = term.fault_tolerant().circuit
    others = sorted(circuit.all_qubits() - set(term.system))
    block = block_of(circuit, others, term.system)
    assert distance(block, own_block(term)) < 1e-12
    assert distance(block, sparse_block(circuit, term.system)) < 1e-12
    assert cirq.read_json(json_text=cirq.to_json(circuit)) == circuit
    cirq.testing.assert_decompose_is_consistent_with_unitary(AndGate(uncompute=True))
    assert cirq.inverse(AndGate()) == AndGate(uncompute=True) != AndGate()


def test_a_wide_sum_is_counted_with_no_circuit():
    term = first_term(
        random_paulis(30, 64, np.random.default_rng(0)), spectrum=(0.1, 0.9), degree=41
    )
    counted = term.fault_tolerant()
    assert counted.t_equivalents / 41 < 900
    assert "phase gradient" in counted.notes[0]
    loop = cirq.CircuitOperation(term.circuit.freeze(), repetitions=10**6)
    long = type(term)(1, cirq.Circuit(loop), term.system, term.ancillas, 0)
    with pytest.raises(tud.TudError, match="at most 1,000,000 are written out"):
        _ = long.fault_tolerant().circuit


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"error": 0}, "error must be positive"),
        ({"error": "small"}, "error must be a real number"),
        ({"error": 2}, "error must be between"),
        ({"prepare": "qrom"}, "unknown PREPARE"),
        ({"error": 1e-30, "prepare": "alias"}, "too few bits"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(tud.TudError, match=message):
        workload_term("a2", "tud-direct").fault_tolerant(**settings)


def test_the_least_error_has_a_finite_price():
    assert math.isfinite(workload_term("a2", "tud-direct").fault_tolerant(5e-324).t_equivalents)
