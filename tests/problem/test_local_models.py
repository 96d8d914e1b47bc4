"""Words by site number, lattices, circuits as channels, and their local terms."""

import cirq
import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp

import cirq_tud as tud
from cirq_tud.problem.local_terms import stages
from tests.helpers import ROOT

lindbladian = tud.Channel.from_lindbladian
Q = cirq.LineQubit.range(100)
STEP = cirq.Circuit(
    cirq.H(Q[2]), cirq.CNOT(Q[2], Q[0]), cirq.amplitude_damp(0.2)(Q[0]), cirq.reset(Q[1])
)


def terms(channel):
    (stage,) = stages(channel)
    return {(t.sites, w, t.is_jump): c for t in stage.terms for w, c in t.at(0.5).items()}


def test_the_brief_chain_is_the_benchmark():
    brief = tud.load_problem(ROOT / "examples/ising_chain.toml")
    full = tud.load_problem(ROOT / "benchmarks/many_body/ising_40.toml")
    assert terms(brief.channel) == pytest.approx(terms(full.channel))
    assert brief.observables["Z20"].paulis == full.observables["Z20"].paulis
    assert brief.state.components == full.state.components
    assert set(brief.exact_values().values()) == {None}
    small = tud.load_problem(ROOT / "examples/ising_chain.toml", sites=3).exact_values()
    assert small["Z0 Z1"] == pytest.approx(0.244524, abs=1e-6)


@pytest.mark.parametrize(
    ("lattice", "on", "pairs"),
    [
        ('"ring", sites = 4', '"bonds"', [(0, 1), (1, 2), (2, 3), (3, 0)]),
        ('"chain", sites = 5', '"bonds", distance = 2, start = 1', [(1, 3), (2, 4)]),
        ('"chain", sites = 5', '"bonds", every = 2', [(0, 1), (2, 3)]),
        ('"chain", sites = 5', '[[-1, "sites - 3"]]', [(4, 2)]),
        ('"ladder", rungs = 3', '"legs"', [(0, 2), (1, 3), (2, 4), (3, 5)]),
        ('"square", rows = 2, columns = 3', '"horizontal"', [(0, 1), (1, 2), (3, 4), (4, 5)]),
        ('"square", rows = 2, columns = 2', '"bonds"', [(0, 1), (0, 2), (1, 3), (2, 3)]),
    ],
)
def test_bonds(lattice, on, pairs, write):
    text = f"""lattice = {{ shape = {lattice} }}
state = {{ repeat = "01", except = {{ -1 = "+" }} }}
observables = {{ m = {{ operator = "Z", on = "sites", weight = "1 / sites", sum = true }} }}
[channel]
time = 1
hamiltonian = {{ operator = {{ XZ = 2 }}, on = {on}, weight = "t + site + 10 * site2" }}
"""
    problem = tud.load_problem(write("model.toml", text))
    meant = {f"X{a} Z{b}": 2 * (0.5 + a + 10 * b) for a, b in pairs}
    assert terms(problem.channel) == pytest.approx(terms(lindbladian(meant, time=1)))
    assert problem.state.components[0][1] == "010101"[: problem.num_qubits - 1] + "+"
    assert sum(problem.observables["m"].paulis.values()) == pytest.approx(1)


def test_a_matrix_file_can_be_driven(write):
    write("h.csv", "t,-t\n-t,0\n")
    text = 'state = "0"\nobservables = "Z"\n[channel]\ntime = 1\nhamiltonian = "h.csv"\n'
    found = terms(tud.load_problem(write("model.toml", text)).channel)
    assert found == pytest.approx({((0,), "X", False): -0.5, ((0,), "Z", False): 0.25})


def test_site_words_take_their_width_from_the_state():
    decay = lindbladian(jumps={"operator": "lower1", "rate": 2}, time=0.5).then("X0")
    found = tud.Problem(decay, "1111", ["z0", "Z1", "IIZI", "raise3 lower3"]).exact_values()
    assert found == pytest.approx({"Z0": 1, "Z1": 1 - 2 / np.e, "IIZI": -1, "raise3 lower3": 1})
    flip = tud.Problem([{"I0": 0.6}, {"X1": 0.8}], "000", "Z1 Z2")
    assert flip.exact_values() == pytest.approx({"Z1 Z2": -0.28})
    assert tud.BlockEncoding.from_paulis({"X0 Z2": 1}, sites=5).num_qubits == 5


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: tud.Problem("X0", "00", "Z2"), "names site 2"),
        (lambda: tud.Problem("X2", "00", "Z0"), "system has 3"),
        (lambda: tud.Problem("X0", cirq.Circuit(cirq.X(Q[1])), "Z0"), "how many sites"),
        (lambda: lindbladian({"Z0 Z0": 1}, time=1), "twice"),
        (lambda: lindbladian({"Z2": 1, "XX": 1}, time=1), "names site 2"),
        (lambda: lindbladian(jumps="S-0", time=1), r"lower takes \|1> to \|0>"),
        (lambda: lindbladian("Z0", time=1).tensor("X"), "size is unknown"),
        (lambda: tud.Channel.from_circuit(STEP + cirq.measure(Q[0])), "remove measurements"),
        (lambda: stages(tud.Channel.from_kraus("XXXX")), "act on 4 qubits"),
        (lambda: stages(tud.Channel.from_kraus(np.eye(3))), "no power of two"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(tud.TudError, match=message):
        build()


def test_other_libraries_stay_sparse():
    energy = cirq.PauliSum.from_pauli_strings([cirq.Z(a) * cirq.Z(Q[50]) for a in Q[:50]])
    jump = SparsePauliOp("I" * 99 + "X", 0.5)
    problem = tud.Problem(lindbladian(energy, [jump], time=1), "0" * 100, [cirq.Z(Q[99]), jump])
    assert terms(problem.channel)[(99,), "X", True] == 0.5
    assert set(problem.exact_values().values()) == {None}
    assert tud.Problem(lindbladian(energy, time=1), "0" * 1000, "Z999").num_qubits == 1000


def test_a_tensor_product_merges_its_stages():
    matrix = lindbladian(np.kron(np.eye(2), cirq.unitary(cirq.Y)), time=1)
    flip = tud.Channel.named("bit_flip", p=0.1)
    first, second = stages(matrix.tensor(flip).tensor(matrix.then("IZ")))
    assert [(term.sites, term.paulis) for term in first.terms] == [((s,), {"Y": 1}) for s in (1, 4)]
    assert [operation.sites for operation in second.operations] == [(2,), (4,)]


def test_circuits_match_cirq(write):
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128)
    density = simulator.simulate(STEP * 3, initial_state=3).final_density_matrix
    observables = ["Z0", "Z1", "X0 X2", "Z2"]
    expected = tud.Problem("III", density, observables).exact_values()
    nested = cirq.Circuit(STEP, cirq.CircuitOperation(STEP.freeze(), repetitions=2))
    for channel in (tud.Channel.from_circuit(STEP, repetitions=3), STEP * 3, nested):
        assert tud.Problem(channel, "0110", observables).exact_values() == pytest.approx(expected)
    write("step.json", cirq.to_json(STEP))
    text = f'state = "011"\nobservables = {observables}\n[channel]\ncircuit = "step.json"\n'
    problem = tud.load_problem(write("model.toml", text), repetitions=3)
    assert problem.exact_values() == pytest.approx(expected)
    assert stages(problem.channel)[0].repetitions == 3
    once = [tud.Problem(STEP, word, observables).exact_values() for word in ("011", "011000")]
    assert once[1] == pytest.approx(once[0])
    assert not tud.Problem(cirq.Circuit(cirq.H(Q[0])), "0", "Z").is_channel
