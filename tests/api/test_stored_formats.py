import itertools
import json
import os
import shutil
import subprocess
import sys

import cirq
import numpy as np
import pytest
import qiskit.qasm2
from cirq.contrib.qasm_import import circuit_from_qasm
from qiskit.quantum_info import Operator

import cirq_tud as tud
from cirq_tud.api.formats import program_folder
from cirq_tud.studies.sweeps.csv_table import SweepTable
from tests.helpers import (
    EXPECTED,
    ONE_OF_EACH_GATE,
    QUICK_START,
    ROOT,
    case,
    compiled_case,
    two_qubit_gates,
)

FORMATS = ROOT / "tests/data/formats"


def listing(folder):
    return {
        path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


def test_a_saved_program_loads_whole(tmp_path, short_fits):
    program = tud.compile(case("gad"), "tud-direct", "weber", seed=7)
    program.save(tmp_path / "program")
    loaded = tud.load_program(tmp_path / "program")
    assert loaded.circuits == program.circuits
    assert loaded.run(seed=1).to_dict() == program.run(seed=1).to_dict()
    assert loaded.report().to_dict() == program.report().to_dict()
    manifest = json.loads((tmp_path / "program/manifest.json").read_text())
    assert (manifest["schema"], manifest["seed"]) == (3, 7)
    assert manifest["versions"]["cirq-core"] == cirq.__version__


def test_a_noise_model_is_saved_with_its_program(tmp_path):
    program = tud.compile(
        case("gad"), "svd", tud.load_profile("rainbow").with_noise_model(cirq.depolarize(0.01))
    )
    program.save(tmp_path)
    ours, loaded = (own.run(1000, seed=1) for own in (program, tud.load_program(tmp_path)))
    assert ours.observables == loaded.observables


def test_circuits_open_without_this_package(tmp_path, short_fits):
    tud.compile(case("gad"), "fud", "weber").save(tmp_path)
    script = QUICK_START + (
        "import sys, pathlib; sys.modules['cirq_tud'] = None; import cirq, cirq_google\n"
        "paths = pathlib.Path('circuits').iterdir()\n"
        "print(sum(isinstance(cirq.read_json(path), cirq.Circuit) for path in paths))"
    )
    assert (
        subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True) == "12\n"
    )


def test_saving_destroys_nothing_unasked(tmp_path):
    first, second = compiled_case("gad", "svd"), compiled_case("gad", "stinespring")
    first.save(tmp_path, qasm=True)
    (tmp_path / "circuits/mine.json").write_text("{}")
    before = listing(tmp_path)
    with pytest.raises(tud.TudError, match="exists already"):
        second.save(tmp_path)
    assert listing(tmp_path) == before
    second.save(tmp_path, overwrite=True)
    assert len(listing(tmp_path)) == 1 + 3 + 1
    assert (tmp_path / "circuits/mine.json").exists()
    (tmp_path / "manifest.json").write_text('{"name": "my web app"}')
    with pytest.raises(tud.TudError, match="left alone"):
        first.save(tmp_path, overwrite=True)


def test_a_failed_save_leaves_the_old_program(tmp_path, monkeypatch):
    compiled_case("gad", "svd").save(tmp_path)
    before = listing(tmp_path)
    written, sync = itertools.count(), os.fsync

    def sync_until_full(descriptor):
        if next(written) == 5:
            raise OSError(28, "disk full")
        sync(descriptor)

    monkeypatch.setattr(os, "fsync", sync_until_full)
    with pytest.raises(tud.TudError, match="disk full"):
        compiled_case("gad", "lcu").save(tmp_path, overwrite=True)
    assert listing(tmp_path) == before


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda m: m.update(schema=4), "version 4.*upgrade"),
        (lambda m: m["circuits"][0].update(queries=None), "is damaged or was edited"),
        (
            lambda m: m["circuits"][0].update(file="../../secret.json"),
            "outside the program's folder",
        ),
        (lambda m: m["circuits"][0].update(file="circuits/gone.json"), "is missing"),
        (
            lambda m: m["circuits"][0].update(file=m["circuits"][1]["file"]),
            "not the circuit that the manifest lists",
        ),
    ],
)
def test_a_damaged_program_is_refused(damage, cause, tmp_path):
    compiled_case("gad", "stinespring").save(tmp_path)
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    damage(manifest)
    if "edited" not in cause:
        manifest["checksum"] = program_folder.checksum(manifest)
    (tmp_path / "manifest.json").write_text(json.dumps(manifest))
    with pytest.raises(tud.TudError, match=cause):
        tud.load_program(tmp_path).run()


def test_version_1_files_still_open(tmp_path):
    result = tud.load_program(FORMATS / "program").run(seed=0)
    for name, value in EXPECTED["gad"].items():
        assert result[name].ideal == pytest.approx(value, abs=1e-6)
        assert 0 < abs(result[name].noisy - value) < 0.2 or value == 0
    assert tud.load_profile(FORMATS / "profile.toml").qubit(cirq.GridQubit(0, 1)).t1_us == 20
    rows = SweepTable(shutil.copy(FORMATS / "sweep.csv", tmp_path), ["gamma"]).rows.values()
    assert sorted(row["exact"] for row in rows if row["observable"] == "X") == pytest.approx(
        [0, 0.5**0.5, 1]
    )


@pytest.mark.parametrize("profile", ONE_OF_EACH_GATE)
def test_qasm_is_the_same_circuit_gate_for_gate(profile):
    program = compiled_case("gad", "tud-direct", profile)
    circuit, text = program.circuits[0], program.to_qasm()[0]
    in_qiskit = qiskit.qasm2.loads(text)
    assert in_qiskit.num_nonlocal_gates() == two_qubit_gates(circuit)
    read = [in_qiskit.find_bit(i.qubits[0]).index for i in in_qiskit.data if i.name == "measure"]
    assert [sorted(circuit.all_qubits())[k] for k in read] == list(circuit[-1].operations[0].qubits)
    unitary = Operator(in_qiskit.remove_final_measurements(inplace=False)).reverse_qargs().data
    for matrix in (unitary, circuit_from_qasm(text).unitary()):
        cirq.testing.assert_allclose_up_to_global_phase(
            np.array(matrix), circuit.unitary(), atol=1e-8
        )
