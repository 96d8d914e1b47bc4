import functools
import itertools
import sys

import cirq
import cirq_google
import numpy as np
import pytest
import scipy.stats
import sympy
from cirq_google.engine import virtual_engine_factory as factory

import cirq_tud as tud
from cirq_tud.hardware.native_circuit import NativeCircuit
from cirq_tud.simulation import exact, noise_model
from cirq_tud.simulation.averaged import averaged_maps
from cirq_tud.simulation.networks import chain
from tests.helpers import PROFILES, line, processor


@functools.cache
def googles_model(name):
    return cirq_google.NoiseModelFromGoogleNoiseProperties(
        factory.load_device_noise_properties(name)
    )


def by_cirq(circuit, model):
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128)
    return simulator.simulate(
        circuit.with_noise(model), qubit_order=sorted(circuit.all_qubits())
    ).final_density_matrix


def lowered(profile, width=4, depth=6):
    return tud.lower(
        cirq.testing.random_circuit(line(width), depth, 0.9, random_state=7), profile
    ).circuit


def histogram(result, size):
    counts = result.histogram(key="m")
    return np.array([counts[value] for value in range(size)])


def assert_same_distribution(first, second):
    assert (
        scipy.stats.chi2_contingency(np.array([first, second])[:, first + second > 10]).pvalue
        > 1e-3
    )


@pytest.mark.parametrize("profile", PROFILES)
def test_density_matrix_is_that_of_googles_model(profile):
    circuit = lowered(profile)
    difference = tud.final_density_matrix(circuit, profile) - by_cirq(
        circuit, googles_model(processor(profile))
    )
    assert np.abs(difference).max() < 1e-10


def test_hand_written_circuits_with_mixed_moments_and_reversed_pairs():
    a, b, c, d = cirq.GridQubit.rect(2, 2, top=5, left=2)
    turn = cirq.PhasedXZGate(x_exponent=0.4, z_exponent=0.2, axis_phase_exponent=0.7)
    circuit = cirq.Circuit.from_moments(
        turn.on_each(a, b, c),
        [cirq.SQRT_ISWAP_INV(b, a), turn(c), cirq.T(d)],
        [],
        [cirq_google.SYC(c, a), cirq.SQRT_ISWAP(b, d)],
        [cirq.S(a)],
        [cirq.wait(b, nanos=300)],
    )
    assert (
        np.abs(
            tud.final_density_matrix(circuit, "rainbow")
            - by_cirq(circuit, googles_model("rainbow"))
        ).max()
        < 1e-10
    )


@pytest.mark.parametrize("model", [cirq.depolarize(0.02), cirq.amplitude_damp(0.05), "weber"])
def test_any_noise_model(model):
    model = googles_model(model) if isinstance(model, str) else model
    circuit, profile = lowered("weber", 3, 4), tud.load_profile("weber").with_noise_model(model)
    assert (
        np.abs(tud.final_density_matrix(circuit, profile) - by_cirq(circuit, model)).max() < 1e-10
    )


def test_a_noise_model_may_name_a_pair_in_either_order():
    class Crosstalk(cirq.NoiseModel):
        def noisy_operation(self, operation):
            pair = operation.qubits
            return [operation, cirq.CNOT(*pair[::-1]) ** 0.3] if len(pair) == 2 else operation

    circuit, profile = (
        lowered("weber", 3, 4),
        tud.load_profile("weber").with_noise_model(Crosstalk()),
    )
    difference = tud.final_density_matrix(circuit, profile) - by_cirq(circuit, Crosstalk())
    assert np.abs(difference).max() < 1e-10


def with_a_reset(a, b):
    turn = cirq.PhasedXZGate(x_exponent=0.4, z_exponent=0.2, axis_phase_exponent=0.7)
    layer = turn.on_each(a, b), cirq.CZ(a, b)
    return cirq.Circuit.from_moments(*layer, cirq.reset(a), *layer, cirq.measure(a, b, key="m"))


@pytest.mark.parametrize("failures", [0, 0.1])
def test_a_reset_is_googles_and_then_fails_as_the_profile_says(failures):
    """The qubit is the only one whose gate error is more than its decay during a reset."""
    profile = tud.load_profile().drifted(errors=1, angles=0, reset=failures)
    a = cirq.GridQubit(6, 1)
    circuit = with_a_reset(a, a + (0, 1))
    noisy = circuit[:-1].with_noise(googles_model("willow_pink"))
    noisy = noisy.map_operations(
        lambda op: [op, cirq.bit_flip(failures)(a)] if op.gate == cirq.ResetChannel() else op
    )
    arrays = NativeCircuit.from_cirq(circuit, profile.native_gate)
    for found in (
        tud.final_density_matrix(circuit, profile),
        exact.density_matrix(noise_model.circuit_maps(arrays, profile)),
    ):
        assert np.abs(found - by_cirq(noisy, cirq.NO_NOISE)).max() < 1e-10


def test_a_twirled_average_flips_a_reset_qubit_as_often_as_asked(write):
    profile = tud.load_profile(write("clean.toml", "[topology]\nrows = 1\ncolumns = 2"))
    a, b = profile.qubits
    circuit = with_a_reset(a, b)
    maps = averaged_maps(NativeCircuit.from_cirq(circuit, profile.native_gate), profile, 1, 0.2)
    flipped = circuit[:3] + cirq.Circuit(cirq.bit_flip(0.2)(a)) + circuit[3:-1]
    assert np.abs(exact.density_matrix(maps) - by_cirq(flipped, cirq.NO_NOISE)).max() < 1e-10


@pytest.mark.parametrize("profile", ["willow_pink", "weber"])
def test_counts_agree_with_the_virtual_engine(profile):
    circuit = lowered(profile, 3, 3)
    circuit.append(cirq.Moment(cirq.measure(*sorted(circuit.all_qubits())[::-1], key="m")))
    engine = factory.create_default_noisy_quantum_virtual_machine(
        profile, cirq.DensityMatrixSimulator, seed=1, dtype=np.complex128
    )
    theirs = histogram(engine.get_sampler(profile).run(circuit, repetitions=20_000), 8)
    ours = histogram(tud.NoisySampler(profile, seed=2).run(circuit, repetitions=200_000), 8)
    assert_same_distribution(ours, theirs)
    without_readout_error = (
        np.diag(tud.final_density_matrix(circuit, profile)).real.reshape(2, 2, 2).T.ravel()
    )
    assert scipy.stats.chisquare(ours, 200_000 * without_readout_error).pvalue < 1e-6


@pytest.mark.parametrize("simulator", ["chain", "trajectories"])
def test_wide_simulators_agree_with_the_density_matrix(simulator, monkeypatch):
    circuit = lowered("weber_sqrt_iswap", 3, 8)
    circuit.append(cirq.Moment(cirq.measure(*sorted(circuit.all_qubits())[::-1], key="m")))
    sampler = tud.NoisySampler("weber_sqrt_iswap", seed=3)
    exactly = histogram(sampler.run(circuit, repetitions=200_000), 8)
    monkeypatch.setattr(exact, "MAX_DENSITY_QUBITS", 1)
    if simulator == "trajectories":
        pytest.importorskip("qsimcirq")
        monkeypatch.setattr(chain, "MAX_ERROR", -1)
    result = sampler.run(circuit, repetitions=30_000)
    assert_same_distribution(exactly, histogram(result, 8))
    # The shots come in random order, so any part of them is a fair sample.
    first = cirq.ResultDict(measurements={"m": result.measurements["m"][:3000]})
    assert_same_distribution(exactly, histogram(first, 8))


def test_sampler_sweeps_keys_and_invert_masks(write):
    profile, (a, b) = (
        write("clean.toml", "[topology]\nrows = 1\ncolumns = 2"),
        cirq.GridQubit.rect(1, 2),
    )
    flip = cirq.PhasedXZGate(x_exponent=sympy.Symbol("t"), z_exponent=0, axis_phase_exponent=0)
    circuit = cirq.Circuit.from_moments(
        flip(b), [cirq.measure(b, key="b"), cirq.measure(a, key="a", invert_mask=(True,))]
    )
    results = tud.NoisySampler(profile).run_sweep(circuit, cirq.Points("t", [0, 1]), 3)
    assert [r.measurements["b"].sum() for r in results] == [0, 3]
    assert [r.measurements["a"].sum() for r in results] == [3, 3]


A, B = cirq.GridQubit(5, 2), cirq.GridQubit(5, 3)


@pytest.mark.parametrize(
    ("operations", "cause"),
    [
        ([cirq.H(A)], "silently noiseless"),
        ([cirq.CZ(A, B)], "silently noiseless"),
        ([cirq.CircuitOperation(cirq.FrozenCircuit(cirq_google.SYC(A, B)))], "silently noiseless"),
        ([cirq_google.SYC(A, B + (1, 0))], "no coupler"),
        ([cirq.Z(cirq.q(0))], "has no qubit"),
        ([cirq.Z(A) ** sympy.Symbol("t")], "unresolved symbols"),
        ([cirq.measure(A), cirq_google.SYC(A, B)], "measure once"),
        (cirq.Z.on_each(tud.load_profile("rainbow").qubits), "GB of memory"),
    ],
)
def test_refuses_what_it_cannot_simulate_faithfully(operations, cause):
    with pytest.raises(tud.TudError, match=cause):
        tud.final_density_matrix(cirq.Circuit(operations), "rainbow")


def test_a_sampler_may_be_interrupted_by_another_thread_at_any_line(write):
    """A tracer plays the other thread, so that the test does not wait for an unlucky switch."""
    a, b = cirq.GridQubit.rect(1, 2)
    sampler = tud.NoisySampler(write("clean.toml", "[topology]\nrows = 1\ncolumns = 2"))

    def read(bit):
        flip = cirq.PhasedXZGate(x_exponent=bit, z_exponent=0, axis_phase_exponent=0)
        circuit = cirq.Circuit(flip(a), cirq.CZ(a, b), cirq.measure(a, key="m"))
        return sampler.run(circuit).measurements["m"].item()

    def read_one_with_a_switch_at(step):
        steps = itertools.count()

        def trace(frame, event, argument):
            if not isinstance(frame.f_locals.get("self"), exact.Evolver):
                return None
            if next(steps) == step:
                assert read(0) == 0
            return trace

        previous = sys.gettrace()
        sys.settrace(trace)
        try:
            return read(1)
        finally:
            sys.settrace(previous)

    for step in range(60):
        assert read(1) == read_one_with_a_switch_at(step) == 1
