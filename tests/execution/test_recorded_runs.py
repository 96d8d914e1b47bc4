"""Counts stay usable when a later release would choose other jobs."""

import dataclasses
import pickle

import pytest

import cirq_tud as tud
from cirq_tud.execution.mitigation import noise_scales, twirling
from tests.execution.mitigation.test_rewrites import with_resets
from tests.helpers import Unpaid, compiled_case

SHOTS = 400_000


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
    unpaid = Unpaid()
    unpaid.stands_for = sampler
    for again in program.combine(journal), program.run(SHOTS, sampler=unpaid, journal=journal):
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


def test_no_start_of_a_default_run_passes_for_a_whole_one():
    program = dataclasses.replace(compiled_case("gad", "stinespring", "weber"))
    counts = list(program.run(100_000, seed=0).counts.items())
    unfolded = next(n for n, (key, _) in enumerate(counts) if "_x" in key)
    for cut in unfolded - 1, unfolded, unfolded + 1, len(counts) - 1:
        with pytest.raises(tud.TudError, match=r"have no results|another program"):
            program.combine(dict(counts[:cut]))
    milder = program.combine(dict(counts[:unfolded]), mitigation="readout")
    assert "zne" not in milder.mitigation
    assert any("or the run stopped early" in note for note in milder.notes)


def test_a_program_can_be_pickled_after_a_run():
    program = dataclasses.replace(compiled_case("gad", "stinespring"))
    first = program.run(10_000, seed=0)
    assert values(pickle.loads(pickle.dumps(program)).run(10_000, seed=0)) == values(first)
