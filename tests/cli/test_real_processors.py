"""Devices that drift, jobs that run elsewhere, and warnings before the first shot."""

import json

import cirq
import pytest

import cirq_tud as tud
from cirq_tud.execution.simulated_source import Simulator
from tests.helpers import CASES, ROOT, case

GAD = CASES / "gad.toml"
QUICK = (GAD, "--method", "sz-nagy", "--shots", 20_000)


def observables(outcome):
    code, output, errors = outcome
    assert code == 0, errors
    return json.loads(output)["observables"]


def test_epsilon_auto_says_what_it_chose(cli, tmp_path):
    flags = "--method", "tud-direct", "--epsilon", "auto", "--out", tmp_path
    code, output, _ = cli("compile", GAD, *flags)
    assert code == 0 and "Chose epsilon = " in output
    assert tud.load_program(tmp_path).options.auto_epsilon


@pytest.mark.parametrize(("device", "drift"), [(None, 0), ("mine", None), ("mine", 2)])
def test_run_simulates_the_device(device, drift, cli, write):
    played, flags = tud.load_profile(), []
    if device:
        path = write("mine.toml", 'base = "willow_pink"\n[errors]\nreadout = 0.08\n')
        played, flags = tud.load_profile(path), ["--device", path]
    if drift is not None:
        played, flags = played.drifted(drift), [*flags, "--drift", drift]
    expected = tud.compile(case("gad"), "sz-nagy", shots=20_000).run(20_000, seed=1, device=played)
    outcome = cli("run", *QUICK, *flags, "--seed", 1, "--json")
    assert observables(outcome) == expected.to_dict()["observables"]
    assert played.name in outcome[1]


@pytest.mark.parametrize("mitigation", [None, "readout,zne,twirling"])
def test_jobs_and_a_journal_combine_to_what_run_gives(mitigation, cli, tmp_path):
    folder, results, journal = tmp_path / "program", tmp_path / "results", tmp_path / "journal"
    flags = ["--mitigation", mitigation] if mitigation else []
    code, output, _ = cli("compile", *QUICK, "--out", folder, "--jobs", *flags)
    jobs = json.loads((folder / "manifest.json").read_text())["run"]["jobs"]
    assert code == 0 and f"{len(jobs)} job(s), of 20,000 shots" in " ".join(output.split())

    results.mkdir()
    processor, replies = cirq.Simulator(seed=1), {}
    for number, job in enumerate(jobs):
        reply = processor.run(cirq.read_json(folder / job["file"]), repetitions=job["repetitions"])
        replies[job["key"]] = reply
        cirq.to_json(reply, results / f"{number}.json")

    class Replay(cirq.Sampler):
        def run_sweep(self, program, params, repetitions=1):
            (key,) = program.all_measurement_key_names()
            assert replies[key].repetitions == repetitions
            return [replies[key]]

    program = tud.compile(case("gad"), "sz-nagy", shots=20_000)
    ran = program.run(20_000, sampler=Replay(), mitigation=mitigation, journal=journal)
    for source in (results, journal):
        for name, entry in observables(cli("combine", folder, source, "--json")).items():
            for field in ("value", "stderr", "systematic"):
                assert entry[field] == pytest.approx(getattr(ran[name], field), abs=1e-9)
    code, _, errors = cli("combine", folder, journal, results)
    assert code == 2 and "give it alone" in errors


def test_a_program_of_version_1_combines(cli, tmp_path):
    folder = ROOT / "tests/data/formats/program"
    assert json.loads((folder / "manifest.json").read_text())["schema"] == 1
    for path in folder.glob("circuits/*.json"):
        reply = cirq.Simulator(seed=1).run(cirq.read_json(path), repetitions=4000)
        cirq.to_json(reply, tmp_path / path.name)
    for entry in observables(cli("combine", folder, tmp_path, "--json")).values():
        assert abs(entry["value"] - entry["exact"]) < 4 * entry["stderr"] + entry["bound"]


def test_a_run_that_will_be_noise_says_so_once_before_any_shot(cli, capsys, monkeypatch, tmp_path):
    before, counts = [], Simulator.counts

    def spy(self, jobs):
        before.append(capsys.readouterr().err)
        return counts(self, jobs)

    monkeypatch.setattr(Simulator, "counts", spy)
    noisy = (
        GAD,
        "--method",
        "tud",
        "--profile",
        "weber",
        "--epsilon",
        1e-8,
        "--no-merge",
        "--mitigation",
        "none",
    )
    code, output, errors = cli("run", *noisy)
    assert code == 0 and before[0].count("they give noise") == 1
    assert "--epsilon auto" in before[0]
    assert "they give noise" not in " ".join((output + errors).split())
    assert cli("compile", *noisy, "--jobs", "--out", tmp_path)[2].count("they give noise") == 1
