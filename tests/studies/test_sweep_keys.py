"""A stored row comes back for the same input, and for no other."""

import dataclasses
import os
import shutil
import subprocess
import sys
import threading

import cirq
import pytest

import cirq_tud as tud
from cirq_tud.api import arguments
from cirq_tud.methods.options import Options
from cirq_tud.simulation.cache_keys import noise_model_key
from tests.helpers import CASES, QUICK_START, ROOT

PAIR = "[topology]\nrows = 1\ncolumns = 2\n"


def damping(gamma, state="1"):
    return tud.Problem(cirq.amplitude_damp(gamma), state, ["Z"])


def row(profile, family=damping, **changes):
    settings = {"methods": "stinespring", "shots": 2000, "jobs": 1, **changes}
    return tud.sweep(family, {"gamma": [0.3]}, profiles=profile, **settings)[0]


@pytest.fixture
def pair(write):
    return tud.load_profile(write("pair.toml", PAIR))


class Flips(cirq.NoiseModel):
    def __init__(self, p):
        self.p = p

    def noisy_operation(self, operation):
        flips = cirq.bit_flip(self.p).on_each(operation.qubits)
        return [operation, *flips] if len(operation.qubits) == 2 else operation


class Terse(Flips):
    def __repr__(self):
        return "Terse()"


class LateFlips(Flips):
    """No short circuit shows its noise."""

    def noisy_moments(self, moments, system_qubits):
        return [*moments[:9], *(self.noisy_moment(m, system_qubits) for m in moments[9:])]


class FromEnvironment(cirq.NoiseModel):
    """It holds nothing that shows its noise."""

    def noisy_operation(self, operation):
        return Flips(float(os.environ["FLIPS"])).noisy_operation(operation)


def test_a_changed_noise_model_is_run_again(pair, tmp_path):
    model = Flips(0.0)
    profile, out = pair.with_noise_model(model), tmp_path / "sweep.csv"
    first = row(profile, out=out)
    model.p = 0.2
    second = row(profile, out=out)
    assert first["noisy"] == pytest.approx(-0.4)
    assert abs(second["noisy"] + 0.4) > 0.05
    assert row(pair.with_noise_model(Flips(0.2)), out=out) == second
    assert len(out.read_text().splitlines()) == 3


def locked(p):
    model = LateFlips(p)
    model.lock, model.itself = threading.Lock(), model
    return model


def enclosing(p):
    return cirq.devices.noise_model.GateSubstitutionNoiseModel(
        lambda op: op.with_probability(p) if op.gate == cirq.H else op
    )


@pytest.mark.parametrize(
    "make",
    [
        Terse,
        LateFlips,
        locked,
        enclosing,
        cirq.depolarize,
        lambda p: cirq.ConstantQubitNoiseModel(cirq.bit_flip(0.1), prepend=p > 0.15),
    ],
)
def test_a_noise_models_key_follows_what_it_holds(make, pair):
    profiles = [pair.with_noise_model(make(p)) for p in (0.1, 0.1, 0.2)]
    first, same, other = map(noise_model_key, profiles)
    assert first == same != other


def test_a_noise_models_key_follows_what_it_does(pair, monkeypatch):
    profile, keys = pair.with_noise_model(FromEnvironment()), []
    for p in ("0.1", "0.1", "0.2"):
        monkeypatch.setenv("FLIPS", p)
        keys.append(noise_model_key(profile))
    assert keys[0] == keys[1] != keys[2]


def test_a_noise_models_key_is_the_same_in_another_process(pair, tmp_path):
    model = locked(0.1)
    model.names = {"a", "b", "c", "d"}
    script = QUICK_START + (
        "from tests.studies.test_sweep_keys import *\n"
        "model = locked(0.1); model.names = {'d', 'c', 'b', 'a'}\n"
        "print(noise_model_key(tud.load_profile(sys.argv[1]).with_noise_model(model)))"
    )
    command = [sys.executable, "-c", script, tmp_path / "pair.toml"]
    theirs = subprocess.check_output(command, cwd=ROOT, text=True)
    assert theirs.strip() == noise_model_key(pair.with_noise_model(model))


def test_cirqs_own_channels_keep_the_keys_of_stored_tables(pair):
    key = noise_model_key(pair.with_noise_model(cirq.depolarize(0.01)))
    assert key == "cirq.ConstantQubitNoiseModel(cirq.depolarize(p=0.01))"


def test_an_edited_profile_of_the_same_name_is_run_again(write, tmp_path):
    first, second = (
        row(write("chip.toml", PAIR + extra), out=tmp_path / "sweep.csv")
        for extra in ("", "[errors]\nreadout = 0.1\n")
    )
    assert first["profile"] == second["profile"]
    assert (first["noisy"], second["noisy"]) == pytest.approx((-0.4, -0.32))


def test_every_setting_is_in_the_key(pair):
    changes = [
        {},
        {"shots": 3000},
        {"shots": None, "precision": 0.05},
        {"shots": None, "precision": 0.04},
        {"seed": 1},
        {"noiseless": True},
        {"mitigation": "none"},
        {"epsilon": 0.02},
        {"epsilon": "auto"},
        {"device": pair.drifted(5)},
        {"drift": 0},
        {"drift": 1},
        {"methods": "sz-nagy"},
        {"family": lambda gamma: damping(gamma, "0")},
    ]
    assert len({row(pair, **change)["key"] for change in changes}) == len(changes)


def test_settings_reach_the_run(pair):
    assert row(pair, noiseless=True)["noisy"] is None
    assert row(pair, mitigation="readout")["settings"].endswith("mitigation=readout")
    assert row(pair, shots=None, precision=0.05)["stderr"] == pytest.approx(0.05, rel=0.15)


def test_points_draw_independent_shots(pair):
    rows = tud.sweep(
        lambda n: damping(0.3), {"n": range(4)}, methods="stinespring", profiles=pair, jobs=1
    )
    assert len({each["value"] for each in rows}) == 4


def test_a_stored_table_resumes(tmp_path):
    stored = ROOT / "tests/data/formats/sweep.csv"
    out = shutil.copyfile(stored, tmp_path / "sweep.csv")
    assert len(tud.sweep(CASES / "gad.toml", {"gamma": [0, 0.5, 1]}, out=out, jobs=1)) == 9
    assert out.read_text() == stored.read_text()


def test_a_new_option_changes_a_key_only_when_it_is_set(pair, monkeypatch):
    @dataclasses.dataclass(frozen=True)
    class Newer(Options):
        novelty: bool | None = None

    before = row(pair)["key"]
    monkeypatch.setattr(arguments, "Options", Newer)
    assert row(pair)["key"] == before != row(pair, novelty=False)["key"]
