import dataclasses
import sys

import cirq
import numpy as np
import pytest
import threadpoolctl

import cirq_tud as tud
from benchmarks.shared import STUDIES, STUDY_VALUES
from cirq_tud._util import progress
from cirq_tud.circuits.gates import encoding_gates
from cirq_tud.circuits.synthesis import search
from cirq_tud.compiler import compilation
from cirq_tud.methods.table import METHODS
from tests.helpers import assert_ideal, case, random_kraus

SHOTS = 4_000_000


def study(name):
    return tud.load_problem(STUDIES / f"{name}.toml")


def worst_error(program):
    estimates = program.run(SHOTS, seed=1).observables.values()
    return max(abs(estimate.value - estimate.exact) for estimate in estimates)


@pytest.mark.parametrize("name", [name for name in STUDY_VALUES if name != "double_well_32"])
def test_studies_run_to_the_end(name, averaged_twirls):
    program = tud.compile(study(name), shots=SHOTS)
    result = program.run(SHOTS, seed=1)
    for key, value in STUDY_VALUES[name].items():
        assert result[key].exact == pytest.approx(value, abs=2e-6)
        assert abs(result[key].ideal - result[key].exact) <= result[key].bound < 0.03
        assert result[key].value == pytest.approx(value, abs=0.012)
        assert result[key].systematic < 0.012
    assert program.resources.circuits <= 80
    predicted = program.report().rows[0].predicted_error
    assert 1 / 3 < max(predicted, 0.01) / max(worst_error(program), 0.01) < 3


@pytest.mark.parametrize(("width", "rank"), [(1, 3), (2, 2), (2, 8)])
def test_auto_is_near_the_best_method(width, rank, averaged_twirls):
    kraus = random_kraus(2**width, rank, np.random.default_rng(rank))
    problem = tud.Problem(kraus, "+" * width, ["Z" * width, "X" * width])
    named = [worst_error(tud.compile(problem, m)) for m in ("sz-nagy", "svd", "stinespring")]
    assert worst_error(tud.compile(problem, shots=SHOTS)) < min(named) + 0.02


def test_a_method_far_behind_is_only_priced(monkeypatch, short_fits):
    widths, lower = [], compilation.lower_quietly

    def recording(circuit, *rest, **named):
        widths.append(len(circuit.all_qubits()))
        return lower(circuit, *rest, **named)

    monkeypatch.setattr(compilation, "lower_quietly", recording)
    program = tud.compile(
        tud.Problem(random_kraus(8, 16, np.random.default_rng(0)), "000", ["ZZZ"])
    )
    assert program.method != "stinespring" and max(widths) < 7
    assert "stinespring not lowered" in program.notes[0]


def test_a_dead_circuit_is_called_one(short_fits, averaged_twirls):
    problem = tud.Problem(random_kraus(8, 16, np.random.default_rng(0)), "000", ["ZZZ"])
    notes = tud.compile(problem, "stinespring", "weber").run(seed=0).notes
    assert any("so they give noise" in note for note in notes)


def test_one_failure_stops_neither_auto_nor_a_report(monkeypatch):
    def failing(*arguments):
        raise np.linalg.LinAlgError("did not converge")

    monkeypatch.setitem(METHODS, "sz-nagy", dataclasses.replace(METHODS["sz-nagy"], plan=failing))
    assert any("did not converge" in note for note in tud.compile(case("gad")).notes)
    report = tud.compare(case("gad"), ["sz-nagy", "svd"])
    assert [row.method for row in report.rows] == ["svd"]
    with pytest.raises(tud.TudError, match="'sz-nagy' failed on this input"):
        tud.compile(case("gad"), "sz-nagy")


def test_the_prediction_counts_readout():
    program = tud.compile(tud.Problem({"X" * 30: 1.0}, "0" * 30, ["Z" * 30]), "lcu")
    qubits = program.circuits[0].all_qubits()
    read = np.prod([1 - 2 * program.profile.qubits[qubit].readout[1] for qubit in qubits])
    plan = program.plan(0.05, mitigation="none")
    assert not plan.reachable and plan.bias == pytest.approx(1 - read, abs=0.06)
    assert program.plan(0.05, mitigation="readout").bias < 0.05


@pytest.mark.usefixtures("short_fits")
class TestPruning:
    def test_one_excitation_is_three_levels(self):
        program = tud.compile(study("jaynes_cummings"), "stinespring", prune=True)
        assert any("Kept 3 of the 30 levels" in note for note in program.notes)
        assert max(len(circuit.all_qubits()) for circuit in program.circuits) <= 4

    @pytest.mark.parametrize("method", ["sz-nagy", "stinespring", "svd"])
    @pytest.mark.parametrize("epsilon", [1e-6, 1e-2, 0.2])
    def test_the_bound_counts_what_was_left_out(self, method, epsilon):
        rng = np.random.default_rng(3)
        # A weak coherent coupling to the far levels moves a value by its amplitude, not its square.
        hamiltonian = np.diag([1, 0.05, 1], 1) + np.diag([1, 0.05, 1], -1)
        jumps = [0.3 * np.diag([1, 0, 0], 1), 0.03 * np.diag([1, -1, 0, 0])]
        channel = tud.Channel.from_lindbladian(hamiltonian, jumps, time=1)
        observable = rng.normal(size=(4, 4))
        observable = (observable + observable.T) / np.linalg.norm(observable + observable.T, 2)
        problem = tud.Problem(channel, [1, 0, 0, 0], {"O": observable})
        program = tud.compile(problem, method, prune=True, epsilon=epsilon)
        assert_ideal(program, problem.exact_values())
        assert program.bounds["O"] <= epsilon + 1e-6
        assert any("Kept 2 of the 4 levels" in note for note in program.notes) or epsilon < 0.2

    def test_only_auto_prunes_unasked(self):
        problem = tud.Problem(cirq.bit_flip(1e-4), "0", ["Z"])
        assert len(tud.compile(problem, "sz-nagy").circuits) == 2
        assert tud.compile(problem, prune=False).bounds["Z"] < 1e-6
        program = tud.compile(problem)
        assert "Kept 1 of the 2 Kraus operators" in program.notes[-1]
        assert_ideal(program, {"Z": 1 - 2e-4})


def test_keys_come_from_the_gates():
    def program(weight):
        rest = "I" * 29
        operator = {"X" + rest: weight, "I" + rest: 1 - weight}
        return tud.compile(tud.Problem(operator, "0" * 30, ["Z" + rest]), "lcu")

    first, second = (program(w).circuits[0].all_measurement_key_names() for w in (0.75, 0.25))
    assert first != second
    assert first == program(0.75).circuits[0].all_measurement_key_names()


def test_the_same_circuits_on_one_thread_and_on_two(monkeypatch):
    make_plan, while_planning = compilation.make_plan, set()

    def blas_threads():
        return {
            p["num_threads"] for p in threadpoolctl.threadpool_info() if p["user_api"] == "blas"
        }

    def recording(*arguments):
        while_planning.update(blas_threads())
        return make_plan(*arguments)

    monkeypatch.setattr(compilation, "make_plan", recording)

    def circuits(threads):
        for cached in search._run, encoding_gates._cached_ops:
            cached.cache_clear()
        with threadpoolctl.threadpool_limits(threads):
            assert threads in blas_threads()
            words = ["{}II", "I{}I", "II{}"]
            jumps = [{word.format("X"): 0.2, word.format("Y"): 0.2j} for word in words]
            energy = {"ZZI": 1, "IZZ": 1, "XII": 0.7, "IXI": 0.7, "IIX": 0.7}
            channel = tud.Channel.from_lindbladian(energy, jumps, time=1.5)
            problem = tud.Problem(channel, "111", ["ZII"])
            program = tud.compile(problem, "lcu", prune=True, epsilon=0.3)
            operator = cirq.testing.random_unitary(4, random_state=0) * [0.9, 0.5, 0.4, 0.1]
            fitted = tud.compile(tud.Problem(operator, "00", ["ZZ"]), "sz-nagy")
            return program.compiled[0].key + cirq.to_json(fitted.circuits + program.circuits[:2])

    on_one = circuits(1)
    assert len(on_one) > 10**4
    assert hash(on_one) == hash(circuits(2))
    assert while_planning == {1}


@pytest.mark.parametrize("terminal", [True, False])
def test_a_long_call_draws_a_bar_on_a_terminal_only(terminal, monkeypatch, capsys, short_fits):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(progress, "_REDRAW_SECONDS", 0.001)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    tud.compile(study("fmo"), "sz-nagy")
    printed = capsys.readouterr()
    assert not printed.out and ("compiling: lowering sz-nagy" in printed.err) == terminal


@pytest.mark.parametrize("hopping", [False, True])
def test_kraus_operators_are_found_only_if_the_state_keeps_to_few_levels(hopping, short_fits):
    terms = {f"{p}{k} {p}{k + 1}": 0.5 for k in range(3) for p in ("XY" if hopping else "X")}
    jumps = [{"operator": "lower3", "rate": 0.3}, {"operator": "Z1", "rate": 0.2}]
    terms |= {} if hopping else {"Y0": 0.8}
    channel = tud.Channel.from_lindbladian(terms, jumps, time=1.5)
    problem = tud.Problem(channel, "1000", ["Z0", "Z3"])
    program = tud.compile(problem)
    assert ("computed_kraus" in vars(problem.channel)) == hopping
    assert ("were not priced" in program.notes[0]) == (not hopping)
    assert hopping or program.method == "trotter"
