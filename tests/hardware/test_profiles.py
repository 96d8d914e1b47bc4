import json
import pickle

import cirq
import cirq_google
import numpy as np
import pytest
from cirq_google.engine import virtual_engine_factory as factory

import cirq_tud as tud
from cirq_tud.hardware import profile_format
from tests.helpers import EXPECTED, case

Q = cirq.GridQubit
OWN = """
name = "bench"
gate = "sqrt_iswap"
dead_qubits = [[1, 2]]
dead_pairs = ["0,0 1,0"]

[topology]
rows = 2
columns = 3

[durations]
two_qubit_ns = 50

[errors]
one_qubit = "1e-3"
two_qubit = 0.01
readout = [0.01, 0.04]
t1_us = 100

[qubits."0,1"]
t1_us = 20

[pairs."q(0, 2)-q(0, 1)"]
two_qubit = 0.02
"""


@pytest.mark.parametrize(
    ("name", "gate", "qubits", "error"),
    [
        ("willow_pink", "cz", 105, 0.0034),
        ("weber", "syc", 53, 0.0187),
        ("rainbow", "syc", 23, 0.0088),
        ("Weber:sqrt-iswap", "sqrt_iswap", 53, 0.0212),
        ("rainbow_sqrt_iswap", "sqrt_iswap", 23, 0.0137),
    ],
)
def test_built_in_profiles(name, gate, qubits, error):
    profile = tud.load_profile(name)
    assert (profile.gate, len(profile.qubits)) == (gate, qubits)
    assert np.median([p.two_qubit for p in profile.native.pairs.values()]) == pytest.approx(
        error, abs=1e-4
    )


def test_a_profile_of_ones_own(write):
    profile = tud.load_profile(write("own.toml", OWN))
    assert (profile.name, len(profile.qubits), len(profile.native.pairs)) == ("bench", 5, 4)
    assert [profile.qubit(Q(0, c)).t1_us for c in range(3)] == [100, 20, 100]
    assert [profile.pair(Q(0, c), Q(0, c + 1)).two_qubit for c in range(2)] == [0.01, 0.02]
    assert profile.native.decay_ns == 50
    program = tud.compile(case("gad"), "tud-direct", profile)
    for circuit in program.circuits:
        assert Q(1, 2) not in circuit.all_qubits()
        assert (Q(0, 0), Q(1, 0)) not in {op.qubits for op in circuit[:-1].all_operations()}
    assert program.run(seed=0)["X"].ideal == pytest.approx(EXPECTED["gad"]["X"], abs=0.006)


def test_noise_scale_scales_the_bias(write):
    def bias(scale):
        text = f'base = "own.toml"\nnoise_scale = {scale}'
        estimate = tud.compile(case("gad"), "stinespring", write("scaled.toml", text)).run(seed=0)[
            "X"
        ]
        return estimate.ideal - estimate.noisy

    write("own.toml", OWN)
    assert bias(0) == pytest.approx(0, abs=1e-12)
    assert bias(0.2) == pytest.approx(2 * bias(0.1), rel=0.02)
    assert bias(0.1) > 1e-3


@pytest.mark.parametrize("name", ["willow_pink", "weber"])
def test_from_a_device_and_calibration(name):
    device, built_in = factory.create_device_from_processor_id(name), tud.load_profile(name)
    from_noise = tud.Profile.from_google(device, factory.load_device_noise_properties(name))
    assert (from_noise.qubits, from_noise.gates) == (built_in.qubits, built_in.gates)
    calibration = factory.load_median_device_calibration(name)
    assert isinstance(calibration, cirq_google.Calibration)
    assert tud.Profile.from_google(device, calibration).qubits == built_in.qubits


def test_negative_coordinates_and_another_gate_for_a_derived_profile(write):
    text = '[topology]\nqubits = [[0, -1], [0, 0], [-1, 0]]\n[pairs."0,-1 0,0"]\ntwo_qubit = 0.1'
    assert tud.load_profile(write("corner.toml", text)).pair(Q(0, 0), Q(0, -1)).two_qubit == 0.1
    derived = write("half.toml", 'base = "weber"\nnoise_scale = 0.5')
    assert tud.load_profile(derived, gate="sqrt_iswap").gate == "sqrt_iswap"


def test_a_description_reads_back_whole(write):
    profile = tud.load_profile("weber")
    again = tud.load_profile(write("weber.json", json.dumps(profile_format.describe(profile))))
    assert (again.qubits, again.native, again.reset_ns) == (
        profile.qubits,
        profile.native,
        profile.reset_ns,
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('base = "webber"', "base: unknown profile 'webber'; did you mean 'weber'"),
        ('base = "bad.toml"', "form a loop"),
        ('base = "weber"\ngate = "cz"', "gate: weber has no calibrated cz"),
        ('base = "weber"\nnoise_scal = 2', "did you mean 'noise_scale'"),
        ('base = "weber"\nnoise_scale = -1', "noise_scale: .*at least 0"),
        ('base = "weber"\ndead_qubits = [[40, 0]]', "dead_qubits: the processor has no qubit"),
        ('base = "weber"\n[errors]\ntwo_qubit = 1.5', "errors: two_qubit must be between"),
        ('base = "weber"\n[errors]\nreadout = [0.5, 0.5]', "errors: readout must"),
        ('base = "weber"\n[pairs."4,4 6,6"]\ntwo_qubit = 0.1', "not coupled neighbours"),
        ("[topology]\nrows = 1000\ncolumns = 1000", "number of qubits must be between"),
        ('gate = "cz"', "exactly one of"),
        ('version = 2\nbase = "weber"', "version 2.*upgrade"),
    ],
)
def test_refuses_with_file_key_and_cause(text, cause, write):
    with pytest.raises(tud.TudError, match=f"bad.toml: .*{cause}"):
        tud.load_profile(write("bad.toml", text))


def test_a_profile_cannot_be_changed_but_can_be_pickled():
    profile = tud.load_profile("rainbow")
    copied = pickle.loads(pickle.dumps(profile))
    assert (copied.qubits, copied.gates) == (profile.qubits, profile.gates)
    for table in (profile.qubits, profile.gates, profile.native.pairs, copied.qubits):
        with pytest.raises(TypeError):
            del table[next(iter(table))]


def test_numbers_in_quotes(write):
    text = 'version = "1"\n[topology]\nrows = "2"\ncolumns = 3\n[errors]\nt1_us = "inf"'
    profile = tud.load_profile(write("quoted.toml", text))
    assert [qubit.t1_us for qubit in profile.qubits.values()] == [np.inf] * 6
