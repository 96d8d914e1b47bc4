"""Predictions keep their order, stay within an observable's range, and warn when they should."""

import dataclasses
import warnings

import cirq
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cirq_tud as tud
from cirq_tud.compiler import sketching
from cirq_tud.execution.prediction import depolarized, ordered_error, run_error
from cirq_tud.execution.prediction.forecast import Executable
from cirq_tud.hardware import load_profile
from cirq_tud.methods.options import Options
from cirq_tud.methods.score import Score
from tests.helpers import pauli_matrix, random_kraus, random_paulis, random_unitary
from tests.methods.trotter.models import ising

pytestmark = pytest.mark.filterwarnings("ignore:.*is correct, but")
Z = {"": ((1.0, (0,)),)}


@pytest.mark.parametrize(
    ("profile", "shots", "score", "gates"),
    [
        # In each range, the longer circuits get other noise scales or a reference circuit.
        ("willow_pink", 10**3, Score(1, (), (), Z), range(240, 700, 30)),
        ("willow_pink", 10**7, Score(2, (1,), (), Z), range(100, 170, 8)),
        ("weber", 10**7, Score(3, (), (1, 2), Z), range(18, 30)),
    ],
)
def test_more_gates_never_lower_the_predicted_error(profile, shots, score, gates, monkeypatch):
    for module in run_error, depolarized:  # A sketch has no gates to simulate.
        monkeypatch.setattr(module, "SHORT_BUDGET", 0)
    predicted, forecast = [], []
    for count in gates:
        sketch = sketching.of_one_circuit(count, 3, load_profile(profile), Options(shots=shots))
        (circuit,) = sketch.compiled
        circuit = dataclasses.replace(circuit, score=score, measured=circuit.measured * score.bits)
        program = Executable.of(dataclasses.replace(sketch, compiled=[circuit]))
        predicted.append(ordered_error.predicted_error(program))
        forecast.append(run_error.forecast_error(program, 0).total)
    assert np.diff(forecast).min() < 0 <= np.diff(predicted).min()
    assert predicted[-1] > 1.2 * predicted[0]


def test_a_longer_circuit_for_the_same_channel_is_predicted_to_be_worse(averaged_twirls):
    a, b = cirq.LineQubit.range(2)
    step = cirq.Circuit(cirq.ISWAP(a, b) ** 0.5, cirq.amplitude_damp(0.1)(b))
    errors = []
    for repetitions in 10, 14, 20, 28, 40, 200:
        channel = tud.Channel.from_circuit(step, repetitions=repetitions)
        program = tud.compile(tud.Problem(channel, "10", ["ZI"]), "trotter")
        errors.append(ordered_error.predicted_error(program))
    assert errors == sorted(errors) and errors[0] < 0.1 and errors[-1] == 2


def test_of_dead_circuits_the_shortest_is_the_nearest():
    """One fermion mode, spread over six sites, is lost."""
    sites = cirq.LineQubit.range(6)
    mode, raised = (
        sum(
            cirq.PauliString(cirq.Z.on_each(sites[:k])) * (cirq.X(q) + sign * cirq.Y(q)) / 24**0.5
            for k, q in enumerate(sites)
        )
        for sign in (1j, -1j)
    )
    kraus = [1 - (1 - 0.7**0.5) * raised * mode, 0.3**0.5 * mode]
    report = tud.compare(tud.Problem(kraus, "101010", ["Z0"]), ["tud", "lcu"])
    assert report.recommended.method == "lcu" and "give noise" in report.recommendation
    for row in report.rows:
        assert row.bias == row.unmitigated_bias == row.systematic == row.predicted_error == 2


@given(st.integers(0, 10**6), st.sampled_from([2, 8]), st.booleans())
def test_the_range_of_a_value_is_that_of_the_eigenvalues(seed, width, is_channel):
    rng = np.random.default_rng(seed)
    terms = random_paulis(width, 3, rng, real=True) | {"I" * width: rng.normal()}
    process = [{"X" * width: 1.0}] if is_channel else {"X" * width: 0.5}
    low, high = tud.Problem(process, "0" * width, {"O": terms}).ranges["O"]
    values = np.linalg.eigvalsh(pauli_matrix(terms))
    values = values if is_channel else np.append(values / 4, 0)
    assert low - 1e-9 <= values.min() and values.max() <= high + 1e-9
    assert width > 2 or (low, high) == pytest.approx((values.min(), values.max()))


def test_a_constant_in_an_observable_changes_no_error(averaged_twirls):
    kraus = random_kraus(4, 2, np.random.default_rng(5))
    figures = []
    for constant in 0, 100:
        problem = tud.Problem(kraus, "+0", {"O": {"ZI": 1, "II": constant}})
        program = tud.compile(problem, "stinespring")
        estimate = program.run(seed=0)["O"]
        predicted = ordered_error.predicted_error(program)
        figures.append([estimate.value - constant, estimate.stderr, estimate.systematic, predicted])
    assert figures[1] == pytest.approx(figures[0], rel=1e-2)


def test_a_constant_under_a_herald_is_shot_noise_that_no_range_limits():
    problem = tud.Problem(cirq.amplitude_damp(0.3), "+", {"O": {"I": 1e4, "Z": 0.3}})
    program = tud.compile(problem, "sz-nagy")
    with pytest.warns(tud.HardwareWarning, match="short.*any constant"):
        stderr = program.run(seed=0)["O"].stderr
    assert 1 / 2 < ordered_error.predicted_error(program) / stderr < 2


def test_a_constant_does_not_add_to_the_error_of_pruning(short_fits):
    channel = tud.Channel.from_lindbladian("n + 0.5 (a + a†)", "0.2 a", time=1, levels=4)
    problem = tud.Problem(channel, 2, {"n": "n", "shifted": "n + 1000"})
    bounds = tud.compile(problem, "stinespring", prune=True).bounds
    assert bounds["n"] > 1e-3 and bounds["shifted"] == pytest.approx(bounds["n"], abs=1e-3)


def test_a_circuit_of_one_moment_has_a_predicted_error():
    (row,) = tud.compile(tud.Problem({"Z": 1.0}, "0", ["Z"]), "lcu").report().rows
    assert row.depth == 1 and 0 < row.predicted_error < 0.01


def test_a_saved_program_keeps_its_ranges(tmp_path):
    program = tud.compile(tud.Problem(cirq.amplitude_damp(0.3), "1", {"n": np.diag([0, 3])}))
    program.save(tmp_path)
    assert tud.load_program(tmp_path).limits.tolist() == [[0], [3]]


class TestWarnings:
    @staticmethod
    def of_run(program):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            (estimate,) = program.run(seed=0).observables.values()
        return " ".join(str(warning.message) for warning in caught), estimate

    def test_none_if_the_errors_miss_the_observable(self, averaged_twirls):
        """Hundreds of gates scramble four qubits, and a fifth is measured."""
        rng = np.random.default_rng(0)
        a, b, c, d, e = cirq.LineQubit.range(5)
        gates = [cirq.MatrixGate(random_unitary(4, rng)) for _ in range(60)]
        pairs = [(a, b), (b, c), (c, d)] * 20
        state = cirq.Circuit(gate(*pair) for gate, pair in zip(gates, pairs, strict=True))
        problem = tud.Problem({"IIIIZ": 1.0}, state + cirq.I(e), ["IIIIZ"])
        program = tud.compile(problem, "lcu", "weber")
        said, estimate = self.of_run(program)
        assert run_error.is_dead(program) and abs(estimate.value - 1) < 0.1
        assert "give noise" not in said

    def test_too_few_steps_are_called_so(self, averaged_twirls):
        problem = ising(3, time=3, observables=["ZII"])
        said, estimate = self.of_run(tud.compile(problem, "trotter", steps=1))
        off = abs(estimate.ideal - estimate.exact)
        assert off > 0.2 and f"without noise, ZII is off by {off:.2g}" in said
        assert not self.of_run(tud.compile(ising(3, observables=["ZII"]), "trotter", steps=5))[0]

    def test_pruning_that_loses_the_answer_is_called_so(self):
        problem = tud.Problem(cirq.bit_flip(0.3), "0", ["Z"])
        program = tud.compile(problem, "stinespring", prune=True, epsilon=0.7)
        with pytest.warns(tud.HardwareWarning, match="loses the answer.*off by 0.6"):
            program.jobs()
