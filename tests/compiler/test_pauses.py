"""Resets and waits, through lowering, counts and the simulator."""

import cirq
import cirq_google
import numpy as np
import pytest
from cirq_google.engine import virtual_engine_factory as factory
from hypothesis import given

import cirq_tud as tud
from cirq_tud.hardware.native_circuit import NativeCircuit
from cirq_tud.simulation import exact, noise_model
from tests.helpers import device, line, random_unitary, rngs, two_qubit_gates


def with_pauses(rng, width=4):
    qubits, circuit = line(width + 1), cirq.Circuit()
    for _ in range(4):
        for _ in range(3):
            pair = [qubits[k] for k in rng.choice(width, 2, replace=False)]
            circuit.append(cirq.MatrixGate(random_unitary(4, rng)).on(*pair))
        circuit.append(cirq.rx(rng.random()).on(qubits[-1]))  # This one is joined to no other.
        circuit.append(cirq.reset(qubits[k]) for k in rng.choice(width + 1, 2, replace=False))
        if rng.random() < 0.4:
            circuit.append(cirq.wait(qubits[rng.integers(width + 1)], nanos=300))
    return circuit


def by_cirq(circuit, order, start=0):
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128)
    return simulator.simulate(circuit, qubit_order=order, initial_state=start).final_density_matrix


@given(rngs)
def test_the_channel_and_the_counts_survive_lowering(rng):
    circuit = with_pauses(rng)
    qubits = sorted(circuit.all_qubits())
    low = tud.lower(circuit)
    turns = [cirq.MatrixGate(random_unitary(2, rng)) for _ in qubits]
    wanted = by_cirq(cirq.Circuit(map(cirq.Gate.on, turns, qubits)) + circuit, qubits)
    opening = cirq.Circuit(turn(low.initial_map[q]) for turn, q in zip(turns, qubits, strict=True))
    found = by_cirq(opening + low.circuit, [low.final_map[qubit] for qubit in qubits])
    assert np.abs(found - wanted).max() < 1e-8

    device("willow_pink").validate_circuit(low.circuit)
    gates = [type(op.gate) for op in low.circuit.all_operations()]
    assert low.cost.resets == gates.count(cirq.ResetChannel) == 8
    assert low.cost.one_qubit_gates == gates.count(cirq.PhasedXZGate)
    assert low.cost.two_qubit_gates == two_qubit_gates(low.circuit)
    assert low.cost.depth == len(low.circuit)
    times = {cirq.PhasedXZGate: 25, cirq.ResetChannel: 160, cirq.WaitGate: 300}
    moments = (max(times.get(type(op.gate), 42) for op in moment) for moment in low.circuit)
    assert low.cost.duration_ns == pytest.approx(sum(moments))


@pytest.mark.parametrize("seed", [0, 1])
def test_the_density_matrix_is_that_of_googles_model(seed):
    low = tud.lower(with_pauses(np.random.default_rng(seed), width=3))
    properties = factory.load_device_noise_properties("willow_pink")
    noisy = low.circuit.with_noise(cirq_google.NoiseModelFromGoogleNoiseProperties(properties))
    qubits = sorted(low.circuit.all_qubits())
    wanted = by_cirq(noisy, qubits)
    assert np.abs(tud.final_density_matrix(low.circuit) - wanted).max() < 1e-10

    # A compiled circuit reaches the simulator as arrays, and a stored one is read back into them.
    profile = tud.load_profile()
    measured = low.circuit + cirq.Circuit(cirq.measure(*qubits))
    arrays = NativeCircuit.from_cirq(measured, profile.native_gate)
    assert (
        np.abs(exact.density_matrix(noise_model.circuit_maps(arrays, profile)) - wanted).max()
        < 1e-10
    )


def test_every_qubits_reset_is_that_of_googles_model():
    properties = factory.load_device_noise_properties("willow_pink")
    model = cirq_google.NoiseModelFromGoogleNoiseProperties(properties)
    for qubit in tud.load_profile().qubits:
        circuit = cirq.Circuit(cirq.reset(qubit))
        wanted = by_cirq(circuit.with_noise(model), [qubit])
        assert np.abs(tud.final_density_matrix(circuit) - wanted).max() < 1e-10


def test_a_wait_stays_where_it_was():
    (qubit,) = line(1)
    circuit = cirq.Circuit(cirq.X(qubit), cirq.wait(qubit, micros=20), cirq.measure(qubit, key="m"))
    native = tud.lower_to_profile(circuit)
    (own,) = (tud.load_profile().qubits[q] for q in native.all_qubits())
    up, down = own.readout
    left = np.exp(-20 / own.t1_us)
    ones = tud.NoisySampler(seed=0).run(native, repetitions=10**5).measurements["m"].mean()
    assert ones == pytest.approx(left * (1 - down) + (1 - left) * up, abs=0.006)


def test_resets_share_a_moment_and_free_gates():
    a, b, c = line(3)
    generic = cirq.MatrixGate(random_unitary(4, np.random.default_rng(0)))
    step = cirq.FrozenCircuit(generic(a, b), cirq.reset(a), generic(c, b), cirq.reset(c))
    low = tud.lower(cirq.Circuit(cirq.CircuitOperation(step, repetitions=3)), zeroed=[a, c])
    assert sum(isinstance(m.operations[0].gate, cirq.ResetChannel) for m in low.circuit) == 3
    assert low.cost.two_qubit_gates == 12  # Two each, not three, as one input is |0>.


def test_a_failed_reset_leaves_one(write):
    profile = write("lossy.toml", 'base = "willow_pink"\n[errors]\nreset = 0.1\n')
    rho = tud.final_density_matrix(cirq.Circuit(cirq.reset(cirq.GridQubit(6, 6))), profile)
    assert rho[1, 1].real == pytest.approx(0.1, abs=1e-3)


def test_a_processor_without_resets_says_so():
    with pytest.raises(tud.TudError, match="weber cannot reset"):
        tud.lower(cirq.Circuit(cirq.reset(line(1)[0])), "weber")
    with pytest.raises(tud.TudError, match="weber cannot reset"):
        tud.final_density_matrix(cirq.Circuit(cirq.reset(cirq.GridQubit(5, 5))), "weber")


@pytest.mark.parametrize("pause", [cirq.WaitGate(cirq.Duration(nanos=10)), cirq.ResetChannel()])
def test_a_pause_elsewhere_moves_no_gate_before_its_qubits_resets(pause):
    a, b, c = line(3)
    resets = [cirq.Moment(cirq.reset(a), cirq.X(c))] * 3
    low = tud.lower(cirq.Circuit.from_moments(*resets, pause(b), cirq.X(a)))
    order = [low.final_map[qubit] for qubit in (a, b, c)]
    assert by_cirq(low.circuit, order)[0b101, 0b101].real == pytest.approx(1)
