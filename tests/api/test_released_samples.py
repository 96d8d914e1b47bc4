"""Programs, journals, results and gates that the second release wrote, and what it made of them."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import cirq
import numpy as np
import pytest

import cirq_tud as tud
from tests.helpers import QUICK_START, Unpaid

FORMATS = Path(__file__).parents[1] / "data/formats"
SAMPLES = FORMATS / "v2"
COMBINED = json.loads((SAMPLES / "combined.json").read_text())
JOBS = json.loads((SAMPLES / "job_checksums.json").read_text())
GATES = json.loads((FORMATS / "gates.json").read_text())
PROGRAMS = ["with_jobs", "on_syc", "trotter"]


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    shutil.unpack_archive(SAMPLES / "programs.zip", folder)
    return folder


def gate_checksum(circuit):
    """A number that changes with any one-qubit gate or its place, but not with a global phase."""
    probe = np.array([[1, 2j], [3 + 1j, 0.5]])
    return sum(
        abs(np.vdot(probe, cirq.unitary(op))) * np.cos(time + 0.7 * qubit.row + 0.3 * qubit.col)
        for time, moment in enumerate(circuit)
        for op in moment
        for qubit in op.qubits
        if isinstance(op.gate, cirq.PhasedXZGate)
    )


def assert_as_released(result, source):
    released = COMBINED[source]
    assert (result.shots, list(result.mitigation)) == (released["shots"], released["mitigation"])
    for name, fields in released["observables"].items():
        # `systematic` is an estimate that a release may refine. The others are not.
        kept = {field: value for field, value in fields.items() if field != "systematic"}
        assert {f: getattr(result[name], f) for f in kept} == pytest.approx(kept, abs=1e-8)
        assert result[name].systematic == pytest.approx(fields["systematic"], rel=0.25)


def assert_holds(today, released, path="manifest"):
    if isinstance(released, dict):
        for key, entry in released.items():
            assert_holds(today[key], entry, f"{path}.{key}")
    elif isinstance(released, list):
        for number, (ours, theirs) in enumerate(zip(today, released, strict=True)):
            assert_holds(ours, theirs, f"{path}[{number}]")
    elif isinstance(released, float):
        assert today == pytest.approx(released, rel=1e-12), path
    else:
        assert today == released, path


@pytest.mark.parametrize("name", PROGRAMS)
def test_a_program_opens_whole(name, folders, tmp_path):
    """Saving it again gives back every field of the manifest, and every circuit."""
    tud.load_program(folders / name).save(tmp_path)
    released, today = (
        json.loads((folder / "manifest.json").read_text()) for folder in (folders / name, tmp_path)
    )
    assert released.pop("schema") == 2 and released.pop("checksum")
    assert released["steps" if name == "trotter" else "polynomial"]
    assert_holds(today, released)
    for path in (folders / name).glob("*/*.json"):
        assert cirq.read_json(tmp_path / path.parent.name / path.name) == cirq.read_json(path)


def test_results_of_saved_jobs_combine_as_they_did(folders):
    results = cirq.read_json(SAMPLES / "with_jobs_results.json")
    combined = tud.load_program(folders / "with_jobs").combine(results)
    assert_as_released(combined, "with_jobs_results.json")


@pytest.mark.parametrize("name", PROGRAMS)
def test_a_journal_combines_as_it_did(name, folders):
    combined = tud.load_program(folders / name).combine(SAMPLES / f"{name}.journal")
    assert_as_released(combined, f"{name}.journal")


@pytest.mark.parametrize("name", PROGRAMS)
def test_a_journal_resumes_with_no_new_shot(name, folders, tmp_path):
    journal = shutil.copy(SAMPLES / f"{name}.journal", tmp_path)
    shots = COMBINED[f"{name}.journal"]["shots"]
    resumed = tud.load_program(folders / name).run(shots, sampler=Unpaid(), journal=journal)
    assert_as_released(resumed, f"{name}.journal")


@pytest.mark.parametrize("name", PROGRAMS)
def test_a_job_key_still_stands_for_the_same_gates(name, folders):
    """A key holds no hash of the twirls, so a journal would not notice that they had changed."""
    jobs = tud.load_program(folders / name).jobs(COMBINED[f"{name}.journal"]["shots"])
    today = {min(c.all_measurement_key_names()): gate_checksum(c) for c, _ in jobs}
    assert today == pytest.approx(JOBS[name], abs=1e-6)


@pytest.mark.parametrize("name", GATES["gates"])
def test_a_gate_keeps_its_repr_its_json_and_its_unitary(name):
    released = GATES["gates"][name]
    gate = cirq.read_json(json_text=json.dumps(released["json"]))
    assert gate == eval(released["repr"], {"cirq": cirq, "cirq_tud": tud})
    assert (repr(gate), json.loads(cirq.to_json(gate))) == (released["repr"], released["json"])
    image = np.array(released["on_1_2_3"]) @ [1, 1j]
    assert cirq.unitary(gate) @ np.arange(1, len(image) + 1) == pytest.approx(image, abs=1e-9)


def test_reprs_evaluate_after_a_bare_import():
    """In a new process, where nothing has imported `cirq_tud.gates` yet."""
    script = QUICK_START + (
        "import sys, json, cirq_tud\n"
        "assert 'cirq_tud.gates' not in sys.modules\n"
        "import cirq\n"
        "for gate in json.load(sys.stdin):\n"
        "    assert eval(gate['repr']) == cirq.read_json(json_text=json.dumps(gate['json']))\n"
        f"from cirq_tud.gates import {', '.join(GATES['names'])}\n"
    )
    gates = json.dumps(list(GATES["gates"].values()))
    subprocess.run([sys.executable, "-c", script], input=gates, text=True, check=True)
