"""Counts stay usable when a later release would choose other jobs."""

import dataclasses

import cirq
import pytest

import cirq_tud as tud
from cirq_tud.execution.mitigation import noise_scales, twirling
from tests.execution.mitigation.test_rewrites import with_resets
from tests.helpers import compiled_case

SHOTS = 400_000


class Unpaid(cirq.Sampler):
    def run_sweep(self, program, params, repetitions=1):
        pytest.fail("a shot was taken")


def values(result):
    return [(e.value, e.stderr) for e in result.observables.values()]


@pytest.mark.parametrize(
    "make", [lambda: compiled_case("gad", "stinespring", "weber"), with_resets]
)
def test_a_journal_of_other_scales_and_twirls(make, tmp_path, monkeypatch):
    program, journal = dataclasses.replace(make()), tmp_path / "run.journal"
    with monkeypatch.context() as earlier:
        earlier.setattr(noise_scales, "of_branch", lambda *_: noise_scales.Scales((1, 2)))
        earlier.setattr(twirling, "_FEWEST_SETS", 1)
        earlier.setattr(twirling, "_MOST_SETS", 1)
        sampler = tud.NoisySampler(program.profile, seed=0)
        first = dataclasses.replace(program).run(SHOTS, sampler=sampler, journal=journal)
    assert first.counts.keys() != program.run(SHOTS, seed=0).counts.keys()
    for again in program.combine(journal), program.run(SHOTS, sampler=Unpaid(), journal=journal):
        assert (again.mitigation, again.shots) == (first.mitigation, SHOTS)
        assert values(again) == [pytest.approx(pair) for pair in values(first)]

    counts = dict(first.counts)
    counts.pop(next(key for key in counts if "_x2" in key))
    with pytest.raises(tud.TudError):
        program.combine(counts)


def test_part_of_an_exported_run_is_not_taken_for_a_smaller_one():
    program = dataclasses.replace(compiled_case("gad", "stinespring"))
    sampler = tud.NoisySampler(seed=0)
    jobs = program.jobs(20_000, mitigation="readout,zne")
    results = [sampler.run(circuit, repetitions=shots) for circuit, shots in jobs]
    unfolded = [result for result in results if "_x" not in min(result.measurements)]
    with pytest.raises(tud.TudError, match="have no results"):
        program.combine(unfolded)
