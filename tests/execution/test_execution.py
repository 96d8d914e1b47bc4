import functools

import cirq
import cirq_google
import numpy as np
import pytest
from cirq_google.engine import engine_validator
from cirq_google.engine import virtual_engine_factory as factory

import cirq_tud as tud
from cirq_tud.execution import simulated_source
from tests.helpers import METHODS, PROFILES, case, compiled_case, device, processor, two_qubit_gates

cached_device = functools.cache(device)


def assert_near(result, field, sigmas=4):
    for estimate in result.observables.values():
        assert abs(estimate.value - getattr(estimate, field)) <= sigmas * estimate.stderr


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize("method", [method for method in METHODS if method != "ensemble"])
def test_circuits_are_valid_and_counted_truly(method, profile):
    program = compiled_case("gad", method, profile)
    circuits, row, processor_device = (
        program.circuits,
        program.resources,
        cached_device(profile),
    )
    for circuit in circuits[::3]:
        processor_device.validate_circuit(circuit)
        engine_validator.validate_for_engine([circuit], [{}], 1000)
        engine_validator.validate_program([circuit], [{}], 1000, cirq_google.CircuitSerializer())
        assert [cirq.is_measurement(op) for op in circuit.all_operations()].count(True) == 1
        assert cirq.is_measurement(circuit[-1])
    assert row.two_qubit_gates == max(map(two_qubit_gates, circuits))
    assert row.two_qubit_gates_in_all_circuits == sum(map(two_qubit_gates, circuits))
    assert row.depth == max(map(len, circuits))
    assert row.qubits == max(len(circuit.all_qubits()) for circuit in circuits)


@pytest.mark.parametrize("profile", ["willow_pink", "weber", "rainbow_sqrt_iswap"])
def test_on_the_noiseless_virtual_engine(profile):
    name = processor(profile)
    engine = factory.create_noiseless_virtual_engine_from_device(name, device(profile))
    result = compiled_case("gad", "svd", profile).run(200_000, sampler=engine.get_sampler(name))
    # Unseeded, hence the wide margin. Correcting for the profile's readout error would pass it.
    assert_near(result, "exact", sigmas=5.5)


def test_on_the_noisy_virtual_engine():
    engine = factory.create_default_noisy_quantum_virtual_machine(
        "rainbow", cirq.DensityMatrixSimulator, seed=1, dtype=np.complex128
    )
    program = compiled_case("damping_symbolic", "stinespring", "rainbow")
    assert_near(
        program.run(200_000, sampler=engine.get_sampler("rainbow"), mitigation="none"), "noisy"
    )


def test_ideal_is_what_cirq_samples():
    result = compiled_case("contraction", "fud").run(
        200_000, sampler=cirq.Simulator(seed=0), mitigation=()
    )
    assert_near(result, "ideal")


def test_batches_stay_within_the_engines_limits(write):
    class Recorder(cirq.ZerosSampler):
        batches = []  # noqa: RUF012

        def run_batch(self, programs, params_list=None, repetitions=1):
            engine_validator.validate_for_engine(programs, [{}] * len(programs), repetitions)
            self.batches.append(sum(repetitions))
            return super().run_batch(programs, params_list, repetitions)

    reserved = write("reserved.toml", 'base = "willow_pink"\n[limits]\njob_shots = inf')
    program = tud.compile(tud.Problem([np.eye(2)], "0", ["Z"]), profile=reserved)
    assert program.run(5_200_000, sampler=Recorder(), mitigation="none")[
        "Z"
    ].value == pytest.approx(1)
    assert Recorder.batches == [5_000_000, 200_000]


def test_results_from_elsewhere_combine_in_any_order():
    program = compiled_case("gad", "tud-direct")
    results = cirq.Simulator(seed=1).run_batch(program.circuits, repetitions=5000)
    once, shuffled = program.combine(results), program.combine(results[::-1])
    assert_near(once, "exact")
    assert once.observables == program.combine(results * 2).observables == shuffled.observables
    more = cirq.Simulator(seed=2).run_batch(program.circuits, repetitions=15_000)
    assert program.combine([results, more])["X"].stderr == pytest.approx(
        once["X"].stderr / 2, rel=0.05
    )
    with pytest.raises(tud.TudError, match="1 of the 12 circuits have no results"):
        program.combine(results[1:])
    with pytest.raises(tud.TudError, match="another program"):
        compiled_case("gad", "svd").combine(results)


def test_a_bias_beyond_the_error_bar_is_pointed_out():
    biased = compiled_case("gad", "tud", "rainbow").run(mitigation="readout")
    assert "Biased beyond the error bar" in biased.notes[-1]
    assert "Its largest cause: gate errors" in biased.notes[-2]
    assert "Biased" not in str(compiled_case("gad", "auto").run(seed=0))


def test_a_seed_fixes_the_result():
    first, second = (tud.compile(case("gad"), "tud-direct") for _ in range(2))
    assert first.circuits == second.circuits
    drawn = first.run(1000)
    assert second.run(1000, seed=drawn.seed).to_dict() == drawn.to_dict()
    assert second.run(1000, seed=drawn.seed + 1)["X"].value != drawn["X"].value


def wide_problem(width):
    return tud.Problem({"X" * width: 0.6, "I" * width: 0.4}, "0" * width, ["Z" + "I" * (width - 1)])


def test_a_wide_circuit_is_sampled_by_trajectories(monkeypatch):
    monkeypatch.setattr(simulated_source, "_TRAJECTORY_SECONDS", 1.5)
    result = tud.compile(wide_problem(13), "lcu").run(seed=0)
    (estimate,) = result.observables.values()
    assert result.source == "trajectories"
    assert result.shots < 100_000 and "error bars are theirs" in result.notes[-1]
    assert (estimate.ideal, estimate.noisy) == (pytest.approx(-0.2), None)
    assert abs(estimate.value + 0.2) < 4 * estimate.stderr + 0.05


def test_past_simulation_there_is_only_a_labelled_prediction():
    program = tud.compile(wide_problem(30), "lcu")
    result = program.run()
    (estimate,) = result.observables.values()
    assert result.source == "prediction" and "Prediction from the calibration" in str(result)
    assert {estimate.exact, estimate.ideal, estimate.noisy, estimate.value} == {None}
    assert not program.plan(0.01).simulated
    assert "* Predicted" in str(program.report())


def test_idle_qubits_do_not_slow_the_simulator():
    rest = "I" * 19
    problem = tud.Problem(
        [{"I" + rest: 0.8}, {"X" + rest: 0.6}], "0" + "+" * 19, ["Z" + rest[1:] + "X"]
    )
    result = tud.compile(problem, "ensemble").run(seed=0)
    assert result.source == "density matrix"
    assert_near(result, "exact")


def test_the_predicted_fidelity_is_near_the_simulated_one():
    low = tud.lower(cirq.testing.random_circuit(5, 60, 0.9, random_state=1))
    pure = low.circuit.final_state_vector(dtype=np.complex128)
    fidelity = np.vdot(pure, tud.final_density_matrix(low.circuit) @ pure).real
    # The prediction counts every error as fatal, and is 13% too high here.
    assert 1 - low.cost.fidelity == pytest.approx(1 - fidelity, rel=0.2)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"shots": 0}, "shots must be between"),
        ({"shots": 5}, "need at least"),
        ({"shots": 10, "precision": 0.1}, "not both"),
        ({"precision": 1e-12}, "needs more than"),
        ({"mitigation": "readuot"}, "did you mean 'readout'"),
        ({"sampler": "willow"}, "must be a cirq.Sampler"),
        ({"seed": -1}, "seed must be at least 0"),
    ],
)
def test_refuses_with_the_cause(settings, cause):
    with pytest.raises(tud.TudError, match=cause):
        compiled_case("gad", "svd").run(**settings)
