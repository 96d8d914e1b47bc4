"""Drift, the service's limits and times, and calibrations as a real processor gives them."""

import json
import math
import warnings

import cirq
import cirq_google
import numpy as np
import pytest
from cirq_google.engine import runtime_estimator
from cirq_google.engine import virtual_engine_factory as factory

import cirq_tud as tud
from cirq_tud.hardware import engine_limits, profile_format
from cirq_tud.hardware.footprint import footprint
from cirq_tud.hardware.native_circuit import NativeCircuit
from tests.helpers import case

Q = cirq.GridQubit
A, B, C = Q(6, 6), Q(6, 7), Q(7, 7)
WILLOW = factory.create_device_from_processor_id("willow_pink")
MEDIAN = factory.load_median_device_calibration("willow_pink")
CZ = "two_qubit_parallel_cz_gate_xeb_pauli_error_per_cycle"
THETA = "two_qubit_parallel_cz_gate_xeb_entangler_theta_error_per_cycle"
T1 = "single_qubit_idle_t1_micros"
TODAY = {
    "single_qubit_p00_error": "zero_error",
    "single_qubit_p11_error": "one_error",
    "single_qubit_rb_pauli_error_per_gate": "sq_rb_pauli_error",
    CZ: "cz_inferred_gate_error_pauli",
}


def test_drift_scales_errors_and_moves_angles():
    old = tud.load_profile("weber")
    new = old.drifted(1)
    assert "drifted" in new.name and new.gates == old.drifted(1).gates != old.drifted(2).gates
    for qubit, was in old.qubits.items():
        now = new.qubit(qubit)
        assert (now.one_qubit, *now.readout, 1 / now.t1_us, 1 / now.tphi_us) == pytest.approx(
            1.3 * np.array([was.one_qubit, *was.readout, 1 / was.t1_us, 1 / was.tphi_us])
        )
        assert now.reset == 0.01
    for gate in "syc", "sqrt_iswap":
        both = [(was, new.pair(*pair, gate)) for pair, was in old.gates[gate].pairs.items()]
        assert all(now.two_qubit == 1.3 * was.two_qubit for was, now in both)
        moves = [(now.theta - was.theta, now.phi - was.phi) for was, now in both]
        assert np.std(moves, axis=0) == pytest.approx([0.02, 0.02], rel=0.25)
    still = new.drifted(errors=2, angles=0)
    assert still.qubit(Q(4, 4)).reset == 0.02
    assert [p.phi for p in still.native.pairs.values()] == [
        p.phi for p in new.native.pairs.values()
    ]
    with pytest.raises(tud.TudError, match="noise model"):
        old.with_noise_model(cirq.depolarize(0.01)).drifted()


def test_a_file_says_drift_and_limits_and_they_are_saved(write):
    text = 'base = "weber"\n[drift]\nseed = 1\nerrors = "50"\n'
    text += "[limits]\njob_shots = 1e5\ncircuit_us = inf"
    profile, weber = tud.load_profile(write("later.toml", text)), tud.load_profile("weber")
    expected = weber.drifted(1, errors=50)
    saved = write("saved.json", json.dumps(profile_format.describe(profile), allow_nan=False))
    for own in profile, tud.load_profile(saved):
        assert (own.qubits, own.native) == (expected.qubits, expected.native)
        assert vars(own.limits) == {"circuit_us": math.inf, "job_shots": 1e5, "job_seconds": 300}
    assert "limits" not in profile_format.describe(weber)


@pytest.mark.parametrize(
    "line",
    [
        "drift.seed = -1",
        "drift.errors = inf",
        "drift.reset = 0.9",
        "drift.angle = 1",
        "limits.job_shots = 0.5",
        "limits.circuit_us = 0",
        "limits.job_seconds = nan",
        "limits.job_seconds = [1]",
    ],
)
def test_bad_drift_and_limits(line, write):
    with pytest.raises(tud.TudError, match=r"{}: .*{}".format(*line.split()[0].split("."))):
        tud.load_profile(write("bad.toml", f'base = "weber"\n{line}'))


def test_a_long_circuit_is_a_refusal_unless_the_profile_allows_it(write):
    circuit = cirq.Circuit(cirq.X(A), cirq.wait(A, micros=41), cirq.X(A))
    with pytest.warns(tud.HardwareWarning, match="limit of 40 µs.*circuit_us"):
        assert tud.lower(circuit).cost.refusals
    longer = write("longer.toml", 'base = "willow_pink"\nlimits.circuit_us = 42')
    assert not tud.lower(circuit, longer).cost.refusals


def test_a_footprint_is_that_of_the_written_circuit():
    turn = cirq.PhasedXZGate(x_exponent=0.5, z_exponent=0, axis_phase_exponent=0)
    circuit = cirq.Circuit.from_moments(
        [turn(A), turn(C)],
        cirq.CZ(A, B),
        [cirq.reset(A), cirq.wait(B, nanos=90)],
        cirq.wait(B, nanos=500),
        turn(B),
        turn(B),
        cirq.measure(A, Q(5, 6), key="m"),
    )
    profile = tud.load_profile()
    size = footprint(NativeCircuit.from_cirq(circuit, profile.native_gate), profile)
    assert size == (4, 7, 8, 25 + 42 + 160 + 500 + 25 + 25)


@pytest.mark.parametrize(("qubits", "moments"), [(1, 1), (5, 300), (40, 2000)])
def test_processor_time_is_googles_estimate(qubits, moments):
    circuit = cirq.Circuit([cirq.Moment(cirq.X.on_each(cirq.LineQubit.range(qubits)))] * moments)

    def googles(*calls):
        return sum(runtime_estimator.estimate_run_time(circuit, shots) for shots in calls)

    def ours(*jobs, **limits):
        sizes = ((qubits, moments, shots) for shots in jobs)
        return engine_limits.processor_seconds(sizes, engine_limits.Limits(**limits))

    assert ours(1000, 0, 50_000) == pytest.approx(googles(1000, 50_000))
    assert ours(1000) == pytest.approx(
        runtime_estimator.estimate_run_batch_time([circuit], [None], 1000)
    )
    assert ours(4_000_000) == pytest.approx(googles(1_500_000, 1_500_000, 1_000_000))
    assert ours(4_000_000, job_seconds=googles(1_000_001)) == pytest.approx(4 * googles(1_000_000))


def edited(change):
    metrics = {name: dict(MEDIAN[name]) for name in MEDIAN}
    change(metrics)
    return cirq_google.Calibration(metrics=metrics)


@pytest.mark.parametrize("name", ["willow_pink", "weber", "rainbow"])
def test_a_whole_calibration_is_read_as_cirq_reads_it_and_without_a_warning(name):
    device = factory.create_device_from_processor_id(name)
    calibration = factory.load_median_device_calibration(name)
    times = factory.load_device_noise_properties(name).gate_times_ns
    noise = cirq_google.noise_properties_from_calibration(calibration, gate_times_ns=times)
    with warnings.catch_warnings():
        warnings.simplefilter("error", tud.HardwareWarning)
        ours, cirqs = (tud.Profile.from_google(device, own) for own in (calibration, noise))
    assert (ours.qubits, ours.gates) == (cirqs.qubits, cirqs.gates)


@pytest.mark.parametrize("per_us", [1, 1e3, 1e-6, None])
def test_todays_names(per_us):
    metrics = {new: {key[::-1]: v for key, v in MEDIAN[old].items()} for old, new in TODAY.items()}
    if per_us:
        metrics["t1"] = {key: [value * per_us] for key, (value,) in MEDIAN[T1].items()}
    with pytest.warns(tud.HardwareWarning, match="is assumed"):
        profile = tud.Profile.from_google(WILLOW, cirq_google.Calibration(metrics=metrics))
    built_in = tud.load_profile()
    assert (len(profile.qubits), len(profile.native.pairs)) == (105, 182)
    assert profile.pair(A, B).two_qubit == built_in.pair(A, B).two_qubit
    own, known = profile.qubit(A), built_in.qubit(A)
    assert (own.one_qubit, own.readout) == (known.one_qubit, known.readout)
    if per_us:
        assert own.t1_us == pytest.approx(known.t1_us)
    else:
        assert own.decoherence(25) == pytest.approx(0.0004, rel=0.02)


@pytest.mark.parametrize("value", [None, [], ["failed"], [math.nan], [math.inf], [0], [-1]])
def test_a_qubit_or_pair_with_a_gap_is_left_out(value):
    names = [*TODAY, T1, "single_qubit_rb_incoherent_error_per_gate"]
    targets = {name: (Q(4, 4 + n),) for n, name in enumerate(names)} | {CZ: (A, B)}

    def change(metrics):
        for name, target in targets.items():
            metrics[name] = {k: v for k, v in metrics[name].items() if set(k) != set(target)}
            if value is not None:
                metrics[name][target] = value

    with pytest.warns(tud.HardwareWarning) as caught:
        profile = tud.Profile.from_google(WILLOW, edited(change))
    assert len(profile.qubits) == 100 and (A, B) not in profile.native.pairs
    assert profile.description in str(caught[0].message)
    for name, target in targets.items():
        assert f"{name}: {'-'.join(map(str, target))}." in profile.description


def test_gaps_in_noise_properties_but_not_a_perfect_readout():
    noise = factory.load_device_noise_properties("willow_pink")
    gap = noise.with_params(readout_errors={A: [0, 0.01]}, t1_ns={B: math.nan})
    assert set(WILLOW.metadata.qubit_set) - set(tud.Profile.from_google(WILLOW, gap).qubits) == {
        A,
        B,
    }
    perfect = tud.Profile.from_google(WILLOW, noise.with_params(readout_errors=[0, 0]))
    assert perfect.qubit(A).readout == (0, 0) and not perfect.description


def test_a_program_on_a_calibration_with_gaps_saves_and_loads(tmp_path):
    def change(metrics):
        del metrics["single_qubit_p00_error"]
        metrics[T1][C,] = [math.nan]
        metrics["single_qubit_p11_error"][Q(4, 4),] = [0.99]
        metrics[THETA] |= {(A, B): [math.nan], (B, A): [math.nan]}

    profile = tud.Profile.from_google(WILLOW, edited(change))
    assert (profile.qubit(A).readout[0], profile.pair(A, B).theta) == (0.05, 0)
    assert profile.pair(A, B).phi == tud.load_profile().pair(A, B).phi
    assert "taken as 0: q(6, 6)-q(6, 7)" in profile.description
    tud.compile(case("gad"), "stinespring", profile).save(tmp_path / "program")
    again = tud.load_program(tmp_path / "program").profile
    assert (again.qubits, again.description) == (profile.qubits, profile.description)


def specified(name="willow_pink", **nanoseconds):
    """The processor with these gates added or changed, and without those that are None."""
    specification = factory.create_device_spec_from_processor_id(name)
    gates = {g.WhichOneof("gate"): g.gate_duration_picos / 1000 for g in specification.valid_gates}
    del specification.valid_gates[:]
    for gate, time in sorted((gates | nanoseconds).items(), reverse=True):
        if time is not None:
            specification.valid_gates.add(gate_duration_picos=round(1000 * time), **{gate: {}})
    return cirq_google.GridDevice.from_proto(specification)


def durations(profile):
    gates = {gate: (own.duration_ns, own.decay_ns) for gate, own in profile.gates.items()}
    return profile.one_qubit_ns, profile.measurement_ns, profile.reset_ns, gates


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"syc": 12}, (25, 600, 160, {"cz": (42, 42), "syc": (12, 12)})),
        (
            {"syc": 17, "fsim_via_model": 70, "cz_pow_gate": 55, "phased_xz": 31, "meas": 450},
            (31, 450, 160, {"cz": (42, 42), "syc": (17, 17)}),
        ),
        (
            {"cz": None, "sqrt_iswap": 21, "sqrt_iswap_inv": 44, "reset": 90},
            (25, 600, 90, {"sqrt_iswap": (21, 21)}),
        ),
        ({"cz": None, "cz_pow_gate": 55}, (25, 600, 160, {"cz": (55, 55)})),
    ],
)
def test_a_specifications_gates_and_durations_are_taken_as_stated(changes, expected):
    others = {CZ.replace("_cz_", f"_{name}_"): MEDIAN[CZ] for name in ("sycamore", "sqrt_iswap")}
    profile = tud.Profile.from_google(specified(**changes), edited(lambda own: own.update(others)))
    assert durations(profile) == expected and not profile.description


def test_only_sycamores_misprinted_measurement_is_not_taken_as_stated():
    device = specified("rainbow", phased_xz=30, sqrt_iswap=20, reset=100)
    profile = tud.Profile.from_google(device, factory.load_median_device_calibration("rainbow"))
    assert durations(profile) == (30, 4000, 100, {"syc": (12, 32), "sqrt_iswap": (20, 20)})


def test_a_duration_that_is_missing_or_stated_twice_is_named():
    with pytest.warns(tud.HardwareWarning, match="not list measurements.*CZ has no duration"):
        assert tud.Profile.from_google(specified(cz=0, meas=None), MEDIAN).native.duration_ns == 32
    noise = factory.load_device_noise_properties("willow_pink")
    with pytest.warns(tud.HardwareWarning, match="properties' 160 ns, not the device's 90"):
        assert tud.Profile.from_google(specified(reset=90), noise).reset_ns == 160
    with pytest.raises(tud.TudError, match="from_proto"):
        tud.Profile.from_google(WILLOW.to_proto(), MEDIAN)


def test_a_coupler_across_the_grid_is_left_out():
    specification = WILLOW.to_proto()
    specification.valid_targets[0].targets.add(ids=["6_6", "7_7"])
    calibration = edited(lambda metrics: metrics[CZ].update({(A, C): [1e-5]}))
    with pytest.warns(tud.HardwareWarning, match="only neighbours"):
        profile = tud.Profile.from_google(WILLOW.from_proto(specification), calibration)
    assert profile.gates == tud.load_profile().gates


def test_with_no_gate_the_error_lists_the_names():
    renamed = edited(lambda metrics: metrics.update(cz_new_name=metrics.pop(CZ)))
    with pytest.raises(tud.TudError, match=r"Its metrics: cz_new_name.*Known: .*cz_inferred"):
        tud.Profile.from_google(WILLOW, renamed)
