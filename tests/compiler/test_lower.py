import itertools
import warnings

import cirq
import numpy as np
import pytest
import sympy
from hypothesis import given, settings

import cirq_tud as tud
from cirq_tud.circuits import gates
from cirq_tud.hardware.native_gates import NATIVE_GATES
from tests.helpers import (
    ONE_OF_EACH_GATE,
    PROFILES,
    PUBLISHED,
    WORKLOADS,
    assert_lowers,
    device,
    line,
    random_paulis,
    random_unitary,
    rngs,
)


def workload(name, method, **options):
    encoding = tud.BlockEncoding.from_paulis(WORKLOADS[name]["paulis"])
    return tud.decompose(
        encoding, method, spectrum=WORKLOADS[name]["spectrum"], scale=1, **options
    ).terms[0]


@settings(max_examples=40)
@given(rngs)
def test_random_circuits_with_random_known_zeros(rng):
    width = int(rng.integers(1, 8))
    domain = {
        **cirq.testing.DEFAULT_GATE_DOMAIN,
        cirq.CCX: 3,
        cirq.CSWAP: 3,
        cirq.CZ**0.3: 2,
        cirq.CCZ**0.5: 3,
    }
    circuit = cirq.testing.random_circuit(line(width), 12, 0.8, domain, int(rng.integers(2**31)))
    assert_lowers(
        circuit, rng.choice(ONE_OF_EACH_GATE), [q for q in line(width) if rng.random() < 0.4]
    )


@settings(max_examples=30)
@given(rngs)
def test_circuits_full_of_commuting_and_cancelling_gates(rng):
    domain = {cirq.CZ: 2, cirq.CNOT: 2, cirq.CZ**0.5: 2, cirq.T: 1, cirq.X: 1}
    half = cirq.testing.random_circuit(line(4), 14, 0.9, domain, int(rng.integers(2**31)))
    assert_lowers(half + cirq.T(cirq.q(0)) + cirq.inverse(half))
    assert tud.lower(half + cirq.inverse(half)).cost.two_qubit_gates == 0


class Opaque(cirq.Gate):
    def _num_qubits_(self):
        return 3

    def _unitary_(self):
        return random_unitary(8, np.random.default_rng(5))


a, b, c, d, e = line(5)
AWKWARD = {
    "qft": [cirq.qft(*line(6))],
    "four-qubit matrix": [
        cirq.MatrixGate(random_unitary(16, np.random.default_rng(0))).on(c, a, d, b)
    ],
    "permutation": [cirq.QubitPermutationGate([2, 0, 1]).on(a, b, c)],
    "only a unitary": [Opaque().on(a, b, c)],
    "controlled phase": [cirq.global_phase_operation(1j).controlled_by(a, b, c)],
    "mixed controls": [cirq.ISWAP(a, b).controlled_by(c, d, e, control_values=[0, 1, 0])],
    "controlled decomposition": [cirq.qft(a, b, c).controlled_by(d, e)],
    "controlled circuit": [
        cirq.CircuitOperation(cirq.FrozenCircuit(cirq.rz(0.3)(a), cirq.CCX(a, b, c))).controlled_by(
            d
        )
    ],
    "nested": [
        cirq.CircuitOperation(
            cirq.FrozenCircuit(cirq.H(a), cirq.CZ(a, b), cirq.CZ(b, c)), repetitions=3
        )
    ],
    "pauli exponential": [
        cirq.PauliStringPhasor(cirq.X(a) * cirq.Y(b) * cirq.Z(d), exponent_neg=0.3)
    ],
    "pauli string": [-1 * cirq.X(a) * cirq.Y(b) * cirq.Z(d)],
    "diagonal": [cirq.DiagonalGate(list(range(8))).on(a, b, c)],
    "cancelling": [cirq.X(a), cirq.X(a), cirq.CZ(b, c)],
    "wide identity": [cirq.IdentityGate(5).on(*line(5))],
    "control on False": [
        cirq.H(b).controlled_by(a, control_values=[False]),
        cirq.UniformSuperpositionGate(5, 3).on(c, d, e),
    ],
    "shifted Toffoli": [cirq.CCXPowGate(exponent=0.3, global_shift=0.3).on(a, b, c)],
    "a zero that stays one": [(cirq.ZZ(a, q) ** 0.2, cirq.X(q) ** 0.3) for q in [b, c, e] * 40],
    "empty": [],
}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_operations(name):
    circuit = cirq.Circuit(AWKWARD[name])
    assert_lowers(circuit, "weber")
    assert_lowers(circuit, zeroed=[a, d])


@pytest.mark.parametrize(
    ("profile", "most"), list(zip(ONE_OF_EACH_GATE, [14, 14, 12], strict=True))
)
def test_any_three_qubit_stretch_takes_few_gates(profile, most):
    long = cirq.testing.random_circuit(line(3), 80, 0.9, random_state=0)
    for circuit in (long, cirq.Circuit(AWKWARD["only a unitary"])):
        assert assert_lowers(circuit, profile).cost.two_qubit_gates == most


def test_known_zeros_save_gates():
    dense = cirq.Circuit(cirq.MatrixGate(random_unitary(4, np.random.default_rng(0))).on(a, b))
    assert [assert_lowers(dense, zeroed=line(n)).cost.two_qubit_gates for n in range(3)] == [
        3,
        2,
        1,
    ]
    wide = cirq.Circuit(AWKWARD["four-qubit matrix"])
    counts = [assert_lowers(wide, zeroed=line(n)).cost.two_qubit_gates for n in (0, 2, 4)]
    assert counts[0] > 1.5 * counts[1] > 3 * counts[2]
    # The first two are fitted, which brings them nearer to the third, a state's preparation.
    assert counts[0] <= 66 and counts[1] <= 28 and counts[2] <= 12


@pytest.mark.parametrize("borrow", [True, False])
@pytest.mark.parametrize(
    ("controls", "most"), list(enumerate([2, 4, 8, 16, 31, 40, 57, 86], start=1))
)
def test_signed_projector_phases(controls, most, borrow):
    circuit = cirq.Circuit(
        tud.ProjectorPhaseGate(controls, 0.3, signed=True).on(*line(controls + 1))
    )
    low = assert_lowers(circuit, borrow=borrow)
    assert low.cost.two_qubit_gates <= (min(most, 6 * controls - 4) if borrow else most)
    assert borrow or low.cost.qubits == controls + 1


def test_controlled_and_wide_projector_phases():
    assert_lowers(
        cirq.Circuit(
            tud.ProjectorPhaseGate(4, 0.3, signed=True).on(*line(5)).controlled_by(cirq.q(9))
        )
    )
    wide = [
        tud.lower(cirq.Circuit(tud.ProjectorPhaseGate(n, 0.3).on(*line(n)))).cost.two_qubit_gates
        for n in (16, 32)
    ]
    assert wide[1] < 2.8 * wide[0] < 500


@pytest.mark.parametrize("profile", ONE_OF_EACH_GATE)
@pytest.mark.parametrize("method", ["tud", "tud-direct"])
@pytest.mark.parametrize("name", WORKLOADS)
def test_loops_count_from_structure_what_they_write_out(name, method, profile):
    term = workload(name, method, epsilon=1e-2 if name == "h1" else 0.1)
    assert_lowers(term.circuit, profile, term.ancillas)


def test_several_different_loops_in_one_circuit():
    first, second = workload("a2", "tud-direct"), workload("h1", "tud", phases=PUBLISHED["even_30"])
    assert_lowers(
        first.circuit + second.circuit + cirq.inverse(first.circuit), zeroed=second.ancillas
    )


def test_a_loop_on_a_line_of_qubits(write):
    profile = write("line.toml", "[topology]\nrows = 1\ncolumns = 6")
    term = workload("a2", "tud", epsilon=0.1)
    assert_lowers(term.circuit, profile, term.ancillas)


def test_a_wide_loop_with_borrowed_qubits():
    rng = np.random.default_rng(0)
    terms = {word: 0.03 * c for word, c in random_paulis(3, 24, rng).items()} | {"XYZ": 2}
    term = tud.decompose(tud.BlockEncoding.from_paulis(terms), "tud-direct", epsilon=0.03).terms[0]
    assert_lowers(term.circuit, zeroed=term.ancillas)


def test_a_query_and_its_phases_can_borrow_the_same_qubits():
    select = gates.PauliSelectGate(
        ["I" * k + "XYZ"[k % 3] + "I" * (7 - k) for k in range(8)], [0] * 8
    )
    mix = (cirq.Y**0.3).on_each(line(5))
    query = cirq.FrozenCircuit(mix, select.on(*line(13)[2:]), mix)
    circuit = cirq.Circuit(gates.QuerySequenceGate(query, 5, 8, [[0.3], [0.5]]).on(*line(13)))
    assert assert_lowers(circuit).cost.qubits > 13


def test_counts_need_no_matrix_and_no_unrolling():
    encoding = tud.BlockEncoding.from_paulis(random_paulis(30, 64, np.random.default_rng(0)))
    term = tud.decompose(encoding, spectrum=(0.1, 0.9), degree=1001).terms[0]
    with pytest.warns(tud.HardwareWarning):
        low = tud.lower(term.circuit, zeroed=term.ancillas)
    assert term.queries == 3003
    assert low.cost.two_qubit_gates > 3003 * 1400
    with pytest.raises(tud.TudError, match="too many to write out"):
        _ = low.circuit


@pytest.mark.parametrize("profile", PROFILES)
def test_output_is_valid_native_and_in_alternating_moments(profile):
    term = workload("h1", "tud")
    circuit = tud.lower(term.circuit, profile, zeroed=term.ancillas).circuit
    device(profile).validate_circuit(circuit)
    native = NATIVE_GATES[tud.load_profile(profile).gate].gate
    assert all(
        op.gate == native or type(op.gate) is cirq.PhasedXZGate for op in circuit.all_operations()
    )
    kinds = [{len(op.qubits) for op in moment} for moment in circuit]
    assert all(len(kind) == 1 for kind in kinds)
    assert ({1}, {1}) not in itertools.pairwise(kinds)


def test_the_same_seed_gives_the_same_circuit():
    circuit = cirq.Circuit(cirq.qft(*line(7)))
    assert tud.lower(circuit, seed=3).circuit == tud.lower(circuit, seed=3).circuit


@pytest.mark.parametrize(
    "flaw",
    [
        '[pairs."0,0 0,1"]\ntwo_qubit = 0.2',
        '[qubits."0,0"]\nreadout = 0.3',
        '[qubits."0,0"]\nt1_us = 0.5',
    ],
)
def test_placement_avoids_bad_gates_readout_and_t1(flaw, write):
    text = "[topology]\nrows = 1\ncolumns = 3\n" + flaw
    for bad, source in ((0, text), (2, text.replace("0,0", "0,2"))):
        low = tud.lower(cirq.Circuit(cirq.CZ(a, b)), write("chip.toml", source))
        assert cirq.GridQubit(0, bad) not in low.circuit.all_qubits()


def test_warnings_name_the_limit():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        tud.lower(workload("h1", "tud").circuit)
    with pytest.warns(tud.HardwareWarning) as caught:
        tud.lower(workload("a2", "tud", degree=201).circuit)
    assert "Engine's limit of 10,000" in str(caught[0].message)
    assert "the T1 of its worst qubit" in str(caught[1].message)


@pytest.mark.parametrize(
    ("operations", "cause"),
    [
        (cirq.H.on_each(line(24)), "too few qubits.*needs 24.*has 23.*larger profile"),
        ([cirq.measure(a)], "not a unitary gate"),
        ([cirq.depolarize(0.1).on(a)], "not a unitary gate"),
        ([cirq.X(a) ** sympy.Symbol("t")], "unresolved symbols"),
        ([cirq.rx(float("nan")).on(a)], "not a finite number"),
        ([cirq.IdentityGate(qid_shape=(3,)).on(cirq.LineQid(0, 3))], "two levels"),
    ],
)
def test_refuses_with_the_cause(operations, cause):
    with pytest.raises(tud.TudError, match=cause):
        tud.lower(cirq.Circuit(operations), "rainbow")


def test_as_a_transformer():
    circuit = cirq.Circuit(
        cirq.X(a),
        cirq.X(c),
        cirq.CCX(a, c, b),
        cirq.CNOT(b, a),
        cirq.measure(b, a, key="x"),
        cirq.measure(c, d, key="y"),
    )
    logger = cirq.TransformerLogger()
    lowered = tud.lower_to_profile(
        circuit, context=cirq.TransformerContext(logger=logger), profile="weber"
    )
    device("weber").validate_circuit(lowered)
    measurements = cirq.Simulator(seed=0).run(lowered, repetitions=5).measurements
    assert measurements["x"].tolist() == measurements["y"].tolist() == [[1, 0]] * 5
    with pytest.raises(tud.TudError, match="only terminal"):
        tud.lower_to_profile(cirq.Circuit(cirq.measure(a), cirq.X(a)))
