"""What mitigation does to circuits, held against Cirq's unitaries and channels."""

import collections
import dataclasses
import functools

import cirq
import numpy as np
import pytest

import cirq_tud as tud
from cirq_tud.execution.job_design import conditions_of, jobs_of
from cirq_tud.execution.mitigation import compensation, echoes, folding, frames
from cirq_tud.execution.simulated_source import Simulator
from cirq_tud.hardware.footprint import footprint
from cirq_tud.hardware.native_circuit import NativeCircuit
from tests.helpers import ONE_OF_EACH_GATE, compiled_case, two_qubit_gates

CHAIN = {"ZZI": 1, "IZZ": 1, "XII": 0.7, "IXI": 0.7, "IIX": 0.7}
JUMPS = [{"XII": 0.2, "YII": 0.2j}, {"IZI": 0.3}, {"IIX": 0.2, "IIY": 0.2j}]


@functools.cache
def with_resets(profile="willow_pink"):
    channel = tud.Channel.from_lindbladian(CHAIN, JUMPS, time=1)
    return tud.compile(tud.Problem(channel, "1+1", ["ZZI", "IXI"]), "trotter", profile, steps=3)


def unitary(circuit):
    return circuit.to_cirq("m").unitary(qubit_order=circuit.qubits)


def native(profile):
    return compiled_case("gad", "tud-direct", profile).compiled[0].native


@pytest.mark.parametrize("profile", ONE_OF_EACH_GATE)
@pytest.mark.parametrize("scale", [1.5, 2, 3, 5])
def test_folding_scales_the_gates_and_keeps_the_unitary(profile, scale):
    circuit = native(profile)
    parts = [folding.fold(circuit, scale, part) for part in range(folding.parts_of(scale))]
    counts = [two_qubit_gates(part.to_cirq("m")) for part in parts]
    assert np.mean(counts) == scale * two_qubit_gates(circuit.to_cirq("m"))
    for part in parts:
        cirq.testing.assert_allclose_up_to_global_phase(unitary(part), unitary(circuit), atol=1e-8)


@pytest.mark.parametrize("profile", ONE_OF_EACH_GATE)
def test_twirls_flips_and_echoes_keep_the_unitary(profile):
    circuit = folding.fold(native(profile), 2, 1)
    loaded = compiled_case("gad", "tud-direct", profile).profile
    echoed = echoes.with_echoes(circuit, loaded)
    assert len(echoed.events) > len(circuit.events)
    twirls = [frames.twirled(circuit, [7], member) for member in range(4)]
    for other in (*twirls, echoed, frames.with_sequences_flipped(circuit)):
        cirq.testing.assert_allclose_up_to_global_phase(unitary(other), unitary(circuit), atol=1e-8)


@pytest.mark.parametrize("others", ["g" * 8, "rr" + "g" * 12, "g" * 9 + "rrr"])
def test_an_echo_refocuses_a_detuned_qubit(others):
    """The qubit rests in |+>, while its neighbours take gates (g) and resets (r)."""
    profile, (a, b, c) = tud.load_profile(), cirq.GridQubit.rect(1, 3, top=6, left=5)
    turn = cirq.PhasedXZGate(x_exponent=0.5, z_exponent=0, axis_phase_exponent=0.5)
    layers = ([turn(c), cirq.CZ(b, c) if kind == "g" else cirq.reset(b)] for kind in others)
    operations = turn(a), cirq.CZ(a, b), *cirq.flatten_to_ops(layers), turn(a), cirq.measure(a)
    plain = NativeCircuit.from_cirq(cirq.Circuit.from_moments(*operations), profile.native_gate)
    nanoseconds = {cirq.PhasedXZGate: 25, cirq.ResetChannel: 160, cirq.CZPowGate: 42}

    def gathered_phase(circuit, detuning=1e-3):
        """In nanoseconds of precession. The qubit's one CZ does nothing, as its partner is |0>."""
        own = []
        for moment in circuit.to_cirq("m")[:-1]:
            own += [op for op in moment if op.qubits == (a,)]
            own.append(cirq.rz(detuning * nanoseconds[type(moment.operations[0].gate)]).on(a))
        return 2 * np.arcsin(abs(cirq.Circuit(own).unitary()[0, 0])) / detuning

    assert gathered_phase(plain) > 600
    # The rest is made of layers of 67 ns, between which the echo must fall.
    assert gathered_phase(echoes.with_echoes(plain, profile)) < 2 * 67


@pytest.mark.parametrize("profile", ONE_OF_EACH_GATE)
def test_a_reference_is_as_long_as_its_circuit_and_does_nothing(profile):
    circuit = native(profile)
    reference = folding.there_and_back(circuit)
    assert abs(reference.events.layers.max() - circuit.events.layers.max()) <= 1
    identity = np.eye(2 ** len(circuit.qubits))
    cirq.testing.assert_allclose_up_to_global_phase(unitary(reference), identity, atol=1e-8)


def with_errors(circuit, error):
    """The unitary if this followed each two-qubit gate."""
    followed = circuit.to_cirq("m")[:-1].map_operations(
        lambda op: [op, error.on(*op.qubits)] if len(op.qubits) == 2 else op
    )
    return followed.unitary(qubit_order=circuit.qubits)


@pytest.mark.parametrize(
    ("profile", "angles"),
    list(
        zip(
            ONE_OF_EACH_GATE,
            [("theta", "phi", "zeta", "gamma"), ("theta", "zeta", "gamma"), ("zeta", "gamma")],
            strict=True,
        )
    ),
)
def test_one_set_cancels_coherent_errors_to_first_order(profile, angles):
    circuit = native(profile)
    error = cirq.PhasedFSimGate(**{"theta": 0} | dict.fromkeys(angles, 1e-4))
    ideal = np.abs(unitary(circuit)) ** 2
    copies = [np.abs(with_errors(frames.twirled(circuit, [3], m), error)) ** 2 for m in range(4)]
    assert np.abs(copies[0] - ideal).max() > 3e-5
    assert np.abs(np.mean(copies, axis=0) - ideal).max() < 2e-6


def test_flipping_runs_cancels_most_of_what_a_wrong_syc_phase_does():
    circuit, error = compiled_case("gad", "sz-nagy", "weber").compiled[0].native, cirq.ZZ**1e-3
    ideal = np.abs(unitary(circuit)) ** 2
    plain, flipped = (
        np.abs(with_errors(own, error)) ** 2
        for own in (circuit, frames.with_sequences_flipped(circuit))
    )
    assert np.abs((plain + flipped) / 2 - ideal).max() < 0.4 * np.abs(plain - ideal).max()


@pytest.mark.parametrize("gate", ["syc", "sqrt_iswap"])
def test_compensation_refits_runs_for_the_calibrated_phase(gate, write):
    chip = f'gate = "{gate}"\n[topology]\nrows = 1\ncolumns = 2\n[errors]\nphi = 0.08\n'
    operator = cirq.MatrixGate(cirq.testing.random_unitary(4, random_state=1))
    profile = tud.load_profile(write("chip.toml", chip))
    lowered = tud.lower(cirq.Circuit(operator.on(*cirq.LineQubit.range(2))), profile).circuit
    measured = lowered + cirq.Moment(cirq.measure(*lowered.all_qubits(), key="m"))
    circuit = NativeCircuit.from_cirq(measured, profile.native_gate)

    def miss(own):
        # What twirling leaves of the error diag(1, 1, 1, exp(−iφ)) is exp(−iφ ZZ / 4).
        made = with_errors(own, cirq.ZZ ** (0.08 / 2 / np.pi))
        return max(1 - abs(np.vdot(made, unitary(circuit))) / 4, 0) ** 0.5

    assert miss(compensation.refitted(circuit, profile)) < 0.8 * miss(circuit)


@pytest.mark.parametrize("make", [with_resets, lambda: compiled_case("gad", "tud-direct", "weber")])
def test_every_job_is_native_distinct_and_without_identities(make):
    program = make()
    jobs = program.jobs(400_000, mitigation="all")
    device = tud.load_profile(program.profile.name)
    keys = [key for circuit, _ in jobs for key in circuit.all_measurement_key_names()]
    assert len(set(keys)) == len(jobs) and sum(shots for _, shots in jobs) == 400_000
    for circuit, _ in jobs[::17]:
        for operation in circuit[:-1].all_operations():
            if isinstance(operation.gate, cirq.PhasedXZGate):
                assert cirq.trace_distance_bound(operation) > 1e-9
            else:
                assert operation.gate in (device.native_gate.gate, cirq.ResetChannel())


def test_through_resets_every_job_has_the_circuits_own_outcome():
    program = with_resets()
    jobs = jobs_of(conditions_of(program, 10**6, "zne,twirling,echoes"))
    found = Simulator(program, None, time_budget=np.inf).distributions(jobs)
    by_circuit = collections.defaultdict(list)
    for job, own in zip(jobs, found, strict=True):
        by_circuit[job.circuit].append(own.frequencies @ own.outcomes)
    assert all(
        np.ptp(means, axis=0).max() < 1e-9 and len(means) > 8 for means in by_circuit.values()
    )


@pytest.mark.parametrize("make", [with_resets, lambda: compiled_case("gad", "tud-direct", "weber")])
def test_the_exact_average_is_what_the_copies_give(make):
    program = make()
    jobs = jobs_of(conditions_of(program, 4 * 10**6, None))
    simulator = Simulator(program, program.profile.drifted(0, angles=0), time_budget=np.inf)
    misses = collections.defaultdict(list)
    for job, one, average in zip(
        jobs, simulator.distributions(jobs), simulator.averages(jobs), strict=True
    ):
        miss = one.frequencies @ one.outcomes - average.frequencies @ average.outcomes
        misses[job.circuit, job.noise_scale, job.role, job.measured].append(miss)
    assert max(np.abs(own).max() for own in misses.values()) > 0.005
    assert max(np.abs(np.mean(own, axis=0)).max() for own in misses.values()) < 0.005


def test_no_job_is_longer_than_the_processor_allows():
    plain = compiled_case("gad", "tud", degree=10, merge=False)
    scales = {}
    for limit in (7, 14, 40):
        limits = dataclasses.replace(plain.profile.limits, circuit_us=limit)
        profile = dataclasses.replace(plain.profile, limits=limits)
        program = dataclasses.replace(plain, profile=profile)
        jobs = [job for job in jobs_of(conditions_of(program, 4e6, None)) if job.circuit == 0]
        assert max(footprint(job.build(), profile).duration_ns for job in jobs) <= 1000 * limit
        scales[limit] = {(job.noise_scale, job.role) for job in jobs}
    assert scales[7] == {(1, ""), (1, "reference")} and len(scales[14]) > 1


@pytest.mark.parametrize("waits_us", [[10], [15], [23], [30], [15, 1, 1], [2] * 7])
def test_long_waits_stay_within_what_the_processor_allows(waits_us):
    qubit = cirq.LineQubit(0)
    state = cirq.Circuit([cirq.H(qubit), cirq.wait(qubit, micros=us)] for us in waits_us)
    program = tud.compile(tud.Problem(cirq.amplitude_damp(0.3), state, ["X"]), "stinespring")
    jobs = jobs_of(conditions_of(program, 10**6, None))
    assert max(footprint(job.build(), program.profile).duration_ns for job in jobs) <= 40_000
    # Where a folded circuit fits, it is still taken.
    assert any(job.noise_scale > 1 for job in jobs) == (max(waits_us) < 13)
    # A reference that held the wait twice would overshoot, to 1.0.
    assert program.run(10**6, seed=0)["X"].mitigated < 0.7**0.5 + 0.02
