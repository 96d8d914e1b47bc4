"""Jobs that leave the package and counts that come back, and runs that are killed."""

import json
import signal
import subprocess
import sys

import cirq
import pytest

import cirq_tud as tud
from tests.execution.mitigation.test_rewrites import with_resets
from tests.helpers import QUICK_START, case

SHOTS = 200_000


def damping(profile="willow_pink"):
    return tud.compile(case("gad"), "stinespring", profile)


def sampled(result):
    return [n for e in result.observables.values() for n in (e.value, e.stderr, e.systematic)]


@pytest.mark.parametrize(
    ("make", "parts"), [(damping, None), (lambda: damping("weber"), None), (with_resets, "all")]
)
def test_saved_jobs_combine_to_what_run_gives(make, parts, tmp_path):
    program = make()
    device = program.profile.drifted(0)
    ran = program.run(SHOTS, sampler=tud.NoisySampler(device, seed=4), mitigation=parts)
    program.save(tmp_path, shots=SHOTS, mitigation=parts)

    sampler = tud.NoisySampler(device, seed=4)
    results = [
        sampler.run(cirq.read_json(tmp_path / job["file"]), repetitions=job["repetitions"])
        for job in json.loads((tmp_path / "manifest.json").read_text())["run"]["jobs"]
    ]
    combined = tud.load_program(tmp_path).combine(results[::-1])
    assert sampled(combined) == pytest.approx(sampled(ran), abs=1e-9)
    assert (combined.mitigation, combined.counts) == (ran.mitigation, ran.counts)
    with pytest.raises(tud.TudError, match=r"1 of the .* have no results"):
        tud.load_program(tmp_path).combine(results[1:])


def test_raw_counts_can_be_combined_again_with_less_mitigation():
    result = damping().run(SHOTS, seed=0)
    assert sum(sum(table.values()) for table in result.counts.values()) == SHOTS
    assert sampled(damping().combine(result.counts)) == pytest.approx(sampled(result))
    unfolded = {
        key: table for key, table in result.counts.items() if key[:4] == "c002" and "_x" not in key
    }
    by_hand = [(t.get("0", 0) - t.get("1", 0)) / sum(t.values()) for t in unfolded.values()]
    raw = damping().combine(result.counts, mitigation="none")
    assert raw["Z"].value == pytest.approx(sum(by_hand) / len(by_hand))


def test_saving_again_removes_the_old_jobs(tmp_path):
    damping().save(tmp_path, shots=1000)
    assert any((tmp_path / "jobs").iterdir())
    damping().save(tmp_path, overwrite=True)
    assert not any((tmp_path / "jobs").iterdir())


SCRIPT = """
import os, signal, sys
import cirq, cirq_tud as tud

class Billed(cirq.Sampler):
    inner, left = tud.NoisySampler(seed=0), int(sys.argv[1])

    def run_sweep(self, program, params, repetitions=1):
        if not self.left:
            os.kill(os.getpid(), signal.SIGKILL)
        self.left -= 1
        print(*program.all_measurement_key_names(), repetitions, flush=True)
        return self.inner.run_sweep(program, params, repetitions)

problem = tud.Problem(cirq.amplitude_damp(0.3), "+", ["X", "Z"])
tud.compile(problem, "stinespring").run(100_000, sampler=Billed(), journal="run.journal")
"""


def test_a_killed_run_pays_for_no_finished_job_twice(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    killed = subprocess.run(
        [sys.executable, "-c", QUICK_START + SCRIPT, "9"], capture_output=True, text=True
    )
    assert killed.returncode == -signal.SIGKILL
    monkeypatch.setattr(sys, "argv", ["script", "-1"])
    exec(SCRIPT, {})
    bills = [line.split() for line in (killed.stdout + capsys.readouterr().out).splitlines()]
    assert len({key for key, _ in bills}) == len(bills) > 9
    assert sum(int(shots) for _, shots in bills) == 100_000

    problem = tud.Problem(cirq.amplitude_damp(0.3), "+", ["X", "Z"])
    result = tud.compile(problem, "stinespring").combine(tmp_path / "run.journal")
    assert result.shots == 100_000 and abs(result["Z"].value - 0.3) < 4 * result["Z"].stderr
