"""Each part of mitigation, on processors whose right answer is known in closed form."""

import cirq
import numpy as np
import pytest

import cirq_tud as tud
from tests.helpers import compiled_case, two_qubit_gates

PAIR = "[topology]\nrows = 1\ncolumns = 2\n"
DAMPING = tud.Problem(cirq.amplitude_damp(0.3), "+", ["X", "Y", "Z"])


class Recording(cirq.Sampler):
    """Keeps each circuit with its repetitions, and answers with `bits(circuit, repetitions)`."""

    def __init__(self, bits):
        self.bits, self.jobs = bits, []

    def run_sweep(self, program, params, repetitions=1):
        self.jobs.append((program, repetitions))
        (measurement,) = program[-1]
        bits = self.bits(program, repetitions)
        rows = np.broadcast_to(bits, (repetitions, len(measurement.qubits))).astype(np.int8)
        return [cirq.ResultDict(measurements={cirq.measurement_key_name(measurement): rows})]


def damping_of_one(profile="willow_pink"):
    return tud.compile(tud.Problem(cirq.amplitude_damp(0.3), "1", ["Z"]), "stinespring", profile)


@pytest.mark.parametrize("rate", [0.0, 0.03, 0.3])
def test_extrapolation_learns_an_exponential_from_the_counts(rate):
    """The calibration says 0.01, and a line through the same points would give 0.67 for 0.3."""
    program = damping_of_one()
    plain = two_qubit_gates(program.circuits[0])

    def decaying(circuit, repetitions):
        ones = (1 - 0.8 * np.exp(-rate * two_qubit_gates(circuit) / plain)) / 2
        return np.arange(repetitions)[:, None] < ones * repetitions

    estimate = program.run(10**6, sampler=Recording(decaying), mitigation="zne")["Z"]
    assert estimate.value == pytest.approx(0.8, abs=0.001 + 0.1 * rate)
    assert abs(estimate.value - 0.8) < estimate.systematic + 0.001


@pytest.mark.parametrize("left", [0.9, 0.6])
def test_a_reference_measures_how_much_of_a_value_is_left(left, write):
    """The other shots give random bits, half of which look like the reference's own outcome."""
    program = damping_of_one(
        write("short.toml", 'base = "willow_pink"\n[limits]\ncircuit_us = 0.17')
    )

    def depolarized(circuit, repetitions):
        is_reference = "_ref" in cirq.measurement_key_name(circuit[-1].operations[0])
        ones = (1 - left * (1 if is_reference else 0.8)) / 2
        return np.arange(repetitions)[:, None] < ones * repetitions

    result = program.run(10**6, sampler=Recording(depolarized), mitigation="zne")
    assert any("_ref" in key for key in result.counts)
    assert result["Z"].value == pytest.approx(0.8, abs=0.005)


def test_extrapolation_removes_all_noise_of_first_order(write):
    errors = "[errors]\none_qubit = 1e-4\ntwo_qubit = 3e-4\n"
    program = tud.compile(DAMPING, "stinespring", write("chip.toml", PAIR + errors))
    estimate = program.run(10**9, seed=0, mitigation="readout,zne")["X"]
    assert abs(estimate.mitigated - estimate.exact) < 0.01 * abs(estimate.noisy - estimate.exact)


@pytest.mark.parametrize("method", ["svd", "tud-direct"])
def test_compensation_undoes_calibrated_z_rotations(method, write):
    chip = "[topology]\nrows = 1\ncolumns = 4\n" + "".join(
        f'[pairs."0,{k} 0,{k + 1}"]\nzeta = 0.05\ngamma = 0.11\n' for k in range(3)
    )
    result = tud.compile(DAMPING, method, write("chip.toml", chip)).run(
        seed=0, mitigation="compensation"
    )
    estimates = result.observables.values()
    assert max(abs(e.noisy - e.ideal) for e in estimates) > 0.01
    assert max(abs(e.mitigated - e.ideal) for e in estimates) < 1e-9


def test_a_sampler_gets_compensated_circuits_with_no_more_gates():
    program, sent = compiled_case("gad", "sz-nagy"), {}
    for parts in ("none", "compensation"):
        sampler = Recording(lambda circuit, repetitions: 0)
        program.run(10_000, sampler=sampler, mitigation=parts)
        sent[parts] = [circuit for circuit, _ in sampler.jobs]
    pairs = list(zip(sent["none"], sent["compensation"], strict=True))
    assert any(not np.allclose(a.unitary(), b.unitary(), atol=1e-4) for a, b in pairs)
    assert all(len([*a.all_operations()]) == len([*b.all_operations()]) for a, b in pairs)


@pytest.mark.parametrize("measured", [False, True])
def test_unequal_readout_errors_are_undone(measured, write):
    program = damping_of_one(write("chip.toml", PAIR + "[errors]\nreadout = [0.03, 0.15]\n"))
    sampler = tud.NoisySampler(program.profile, seed=0) if measured else None
    estimate = program.run(seed=0, sampler=sampler, mitigation="readout")["Z"]
    assert estimate.noisy == pytest.approx(1 - 2 * (0.3 * 0.03 + 0.7 * 0.85))
    assert abs(estimate.value + 0.4) < 4 * estimate.stderr < 0.03


def test_without_a_measured_calibration_the_profiles_readout_errors_are_undone(write):
    program = damping_of_one(write("chip.toml", PAIR + "[errors]\nreadout = [0.03, 0.15]\n"))
    ones = 0.3 * 0.03 + 0.7 * 0.85
    sampler = Recording(lambda _, shots: np.arange(shots)[:, None] < round(ones * shots))
    results = [sampler.run(program.circuits[0], repetitions=1000)]
    assert program.combine(results, mitigation="readout")["Z"].value == pytest.approx(-0.4)


def test_shots_that_all_agree_do_not_claim_to_be_exact():
    sampler = Recording(lambda circuit, repetitions: 0)
    estimate = damping_of_one().run(100, sampler=sampler, mitigation="none")["Z"]
    assert (estimate.value, estimate.stderr) == pytest.approx((1, 1 / 100))


def test_a_few_shots_get_the_unbiased_variance():
    sampler = Recording(lambda circuit, repetitions: np.arange(repetitions)[:, None] % 2)
    estimate = damping_of_one().run(4, sampler=sampler, mitigation="none")["Z"]
    assert estimate.stderr**2 == pytest.approx(1 / 3 + 1 / 4**2)


def test_discarded_shots_add_no_scatter_to_those_that_are_kept():
    """Every other shot fails the checks, and the rest agree with each other."""
    program = tud.compile(tud.Problem(np.array([[0.7, 0.3], [0, 0.5]]), "1", ["Z"]), "tud-direct")
    agreeing, half = (
        program.run(100_000, sampler=Recording(bits), mitigation="post-selection")["Z"]
        for bits in (lambda _, shots: 0, lambda _, shots: np.arange(shots)[:, None] % 2)
    )
    assert half.value == pytest.approx(agreeing.value)
    assert half.stderr == pytest.approx(2 * agreeing.stderr, rel=0.01)


def test_a_qubit_that_always_reads_zero_is_refused():
    with pytest.raises(tud.TudError, match="no better than a coin"):
        damping_of_one().run(sampler=Recording(lambda _, shots: 0), mitigation="readout")


def test_several_results_for_one_circuit_add_up():
    program = damping_of_one()
    results = [
        Recording(lambda _, shots, bit=bit: bit).run(program.circuits[0], repetitions=shots)
        for bit, shots in ((0, 30), (1, 10))
    ]
    assert program.combine(results)["Z"].value == pytest.approx(0.5)
