"""A journal knows who took its shots, and what its runs set out to do. No server is contacted."""

import functools
import json
import zlib
from unittest import mock

import cirq
import cirq_google
import pytest
from cirq_google import engine

import cirq_tud as tud
from cirq_tud.execution import journal
from cirq_tud.execution.provenance import provenance_of
from tests.helpers import Unpaid

SHOTS = 2000


@functools.cache
def damping():
    return tud.compile(tud.Problem(cirq.amplitude_damp(0.3), "1", ["Z"]), "stinespring", "rainbow")


def virtual(name="rainbow", **settings):
    return engine.SimulatedLocalProcessor(processor_id=name, **settings).get_sampler()


def real(project="lab", name="rainbow", **settings):
    """The Quantum Engine's own classes, on a context that is a mock."""
    processor = engine.EngineProcessor(project, name, context=mock.NonCallableMock(spec=[]))
    return cirq_google.ProcessorSampler(processor=processor, **settings)


class Stopping(cirq.Sampler):
    """Passes on so many calls, and then fails."""

    def __init__(self, inner, calls=-1):
        self.inner, self.calls, self.shots = inner, calls, 0

    def run_sweep(self, program, params, repetitions=1):
        if not self.calls:
            raise ConnectionError("lost")
        self.calls, self.shots = self.calls - 1, self.shots + repetitions
        return self.inner.run_sweep(program, params, repetitions)


def values(result):
    return result.mitigation, result.shots, result["Z"].value, result["Z"].stderr


def test_each_source_is_told_from_every_other_and_not_from_itself():
    noise = functools.partial(cirq.Simulator, noise=cirq.depolarize(0.01))
    makers = [
        virtual,
        lambda: virtual("weber"),
        lambda: virtual(sampler=noise()),
        real,
        lambda: real("other"),
        lambda: real(name="weber"),
        lambda: real(run_name="monday", device_config_name="all"),
        lambda: real(run_name="monday", device_config_name="half"),
        lambda: real(run_name="friday", device_config_name="all"),
        lambda: real(snapshot_id="monday", device_config_name="all"),
        lambda: real(snapshot_id="friday", device_config_name="all"),
        cirq.Simulator,
        noise,
        lambda: cirq.Simulator(noise=cirq.depolarize(0.02)),
        cirq.ZerosSampler,
        lambda: tud.NoisySampler("rainbow"),
        lambda: tud.NoisySampler(tud.load_profile("rainbow").drifted()),
        Unpaid,
    ]
    profile = tud.load_profile("rainbow")
    found = [provenance_of(make(), profile) for make in makers]
    assert len(set(map(repr, found))) == len(makers)
    assert [provenance_of(Stopping(Stopping(make())), profile) for make in makers] == found
    for held in [real()], {"lab": real()}, real().run:
        assert provenance_of(Stopping(held), profile) == found[makers.index(real)]
    assert provenance_of(Stopping(engine.SimulatedLocalEngine([])), profile)["kind"] == "virtual"


def test_a_rehearsal_does_not_pass_for_the_processors_run(tmp_path):
    path = tmp_path / "run.journal"
    first = damping().run(SHOTS, sampler=virtual(), journal=path)
    written = path.read_bytes()
    with pytest.raises(tud.TudError, match=r"taken by .*virtual.*would be by .*real.*project lab"):
        damping().run(SHOTS, sampler=real(), journal=path)
    again = damping().run(SHOTS, sampler=Stopping(virtual(), calls=0), journal=path)
    assert values(again) == values(first) and path.read_bytes() == written
    assert any("virtual" in note for note in damping().combine(path).notes)
    job_ids = [record.job_id for record in journal.read(path)]
    assert len(set(job_ids)) == len(job_ids) and all("rainbow" in own for own in job_ids)


class Lazy(cirq.Sampler):
    """Builds its sampler on first use, and until then holds `inner`."""

    def __init__(self, build, inner=None):
        self.build, self.inner, self.shots = build, inner, 0

    def run_sweep(self, program, params, repetitions=1):
        if not self.shots:
            self.inner = self.build()
        self.shots += repetitions
        return self.inner.run_sweep(program, params, repetitions)


def test_a_sampler_that_is_built_on_first_use_resumes_only_its_own_journal(tmp_path):
    def run(sampler, shots=100, name="run.journal"):
        return damping().run(shots, sampler=sampler, journal=tmp_path / name, mitigation="none")

    def answering():
        sampler = real()
        sampler.run_sweep = cirq.ZerosSampler().run_sweep
        return sampler

    used, fresh = Lazy(virtual), Lazy(virtual)
    first = run(used)
    written = (tmp_path / "run.journal").read_bytes()
    assert values(run(used)) == values(run(fresh)) == values(first)
    assert (used.shots, fresh.shots) == (100, 1)
    for shots in 100, 200:
        with pytest.raises(tud.TudError, match=r"taken by .*virtual.*would be by .*real"):
            run(Lazy(answering), shots)
    assert (tmp_path / "run.journal").read_bytes() == written

    run(cirq.Simulator(), name="other.journal")
    with pytest.raises(tud.RunInterrupted, match="would be by") as refusal:
        run(Lazy(answering, cirq.Simulator()), 130, "other.journal")
    assert [result.repetitions for result in refusal.value.results] == [30]


def as_version_1(path):
    lines = ['{"format": "cirq_tud journal", "version": 1}']
    for line in path.read_text().splitlines()[1:]:
        fields = json.loads(line[9:])
        kept = "program", "key", "sampler", "bits", "rows", "data"
        text = json.dumps({name: fields[name] for name in kept})
        lines.append(f"{zlib.crc32(text.encode()):08x} {text}")
    path.write_text("\n".join([*lines, ""]))


def test_version_1_resumes_unless_its_class_shows_another_source(tmp_path):
    path = tmp_path / "run.journal"
    damping().run(SHOTS, sampler=virtual(), journal=path)
    as_version_1(path)
    with pytest.raises(tud.TudError, match="would be by Simulator"):
        damping().run(SHOTS, sampler=cirq.Simulator(), journal=path)
    sampler = Stopping(virtual())
    more = damping().run(SHOTS + 100, sampler=sampler, journal=path)
    assert 100 <= sampler.shots < 200
    assert any("does not say whether virtual or real" in note for note in more.notes)
    assert values(damping().combine(path)) == values(more)
    with pytest.raises(tud.TudError, match="would be by"):
        damping().run(SHOTS, sampler=real(), journal=path)


def test_a_stopped_or_changed_run_is_recognised(tmp_path):
    path, sampler = tmp_path / "run.journal", tud.NoisySampler("rainbow", seed=0)

    def run(mitigation, calls=-1):
        own = Stopping(sampler, calls)
        return damping().run(SHOTS, sampler=own, journal=path, mitigation=mitigation)

    # Its first job is all that a run without mitigation has.
    with pytest.raises(tud.RunInterrupted):
        run("readout", calls=1)
    with pytest.raises(tud.TudError, match="stopped early, and 2 of its 3"):
        damping().combine(path)
    assert damping().combine(path, mitigation="none").mitigation == ()
    corrected = run("readout", calls=2)
    assert values(damping().combine(path)) == values(corrected)

    with pytest.raises(tud.RunInterrupted):
        run("twirling", calls=1)
    earlier = damping().combine(path)
    assert values(earlier) == values(corrected)
    assert any("latest run stopped" in note for note in earlier.notes)
    twirled = run("twirling")
    assert values(damping().combine(path)) == values(twirled)
    assert values(damping().combine(path, mitigation="readout")) == values(corrected)
