import collections
import dataclasses
import errno
import functools
import math
import os
import pickle
import signal
import subprocess
import sys

import cirq
import numpy as np
import pytest
from cirq_google.engine import runtime_estimator
from google.api_core.exceptions import ServiceUnavailable

import cirq_tud as tud
from cirq_tud.execution import journal, sources
from cirq_tud.execution.count_tables import as_table
from cirq_tud.execution.estimation.counts import Counts
from cirq_tud.execution.estimation.jobs import Job
from cirq_tud.execution.sources import SamplerSource, StoredResults
from cirq_tud.hardware.engine_limits import Limits
from cirq_tud.hardware.native_circuit import NativeCircuit

QUBITS = tuple(cirq.GridQubit.rect(1, 3))
TURN = cirq.PhasedXZGate(x_exponent=0.5, z_exponent=0, axis_phase_exponent=0)


def job(number, shots=100, layers=1, tag="0123abcd", **more):
    def build():
        layer = [cirq.Moment(TURN(QUBITS[0])), cirq.Moment(cirq.CZ(*QUBITS[:2]))]
        circuit = cirq.Circuit(*layer * layers, cirq.Moment(cirq.measure(*QUBITS, key="m")))
        return NativeCircuit.from_cirq(circuit, tud.load_profile().native_gate)

    key = f"c{number:03}_{tag}"
    return Job(key=key, source=functools.cache(build), measured=QUBITS, repetitions=shots, **more)


JOBS = [job(number, 100 + number) for number in range(5)]


def limited(**limits):
    return dataclasses.replace(tud.load_profile(), limits=Limits(**limits))


class Service(cirq.Sampler):
    """Gives random bits, and keeps its own books. `meddle` may fail, or change a call's reply."""

    def __init__(self, meddle=lambda call, key, bits: {key: bits}, seed=0):
        self.meddle, self.rng = meddle, np.random.default_rng(seed)
        self.calls, self.given = [], collections.defaultdict(collections.Counter)

    def run_sweep(self, program, params, repetitions=1):
        (key,) = program.all_measurement_key_names()
        self.calls.append((program, repetitions))
        bits = self.rng.integers(0, 2, (repetitions, len(program[-1].qubits)), np.int8)
        reply = self.meddle(len(self.calls), key, bits)
        if reply is None:
            return []
        for row in reply.get(key, ()):
            self.given[key]["".join(map(str, row))] += 1
        return [cirq.ResultDict(measurements=reply)]

    @property
    def asked(self):
        return [shots for _, shots in self.calls]


def failing(at, error):
    def meddle(call, key, bits):
        if call == at:
            raise error
        return {key: bits}

    return Service(meddle)


def held(path):
    return journal.counts_by_key(journal.read(path))


def tables(jobs, counts):
    return {job.key: as_table(own) for job, own in zip(jobs, counts, strict=True)}


def test_calls_keep_within_the_shot_and_time_limits():
    service = Service()
    counts = SamplerSource(service, profile=limited(job_shots=60)).counts(JOBS[:2])
    assert service.asked == [60, 40, 60, 41] and tables(JOBS[:2], counts) == service.given
    service = Service()
    SamplerSource(service, profile=limited(job_seconds=2)).counts([job(0, 15_000)])
    seconds = [runtime_estimator.estimate_run_time(*call) for call in service.calls]
    assert sum(service.asked) == 15_000 and 1.99 < max(seconds) <= 2


def test_every_job_is_checked_before_the_first_is_sent():
    jobs, service = [*JOBS, job(5, layers=600, noise_scale=3)], Service()  # 600 × (25 + 42) ns
    with pytest.raises(tud.TudError, match=r"c005_0123abcd.*scale 3.*40\.2 µs.*40 µs.*circuit_us"):
        SamplerSource(service, profile=limited()).counts(jobs)
    with pytest.raises(tud.TudError, match=r"c005_0123abcd.*job_seconds"):
        SamplerSource(service, profile=limited(circuit_us=50, job_seconds=3)).counts(jobs)
    assert not service.calls
    assert SamplerSource(service, profile=limited(circuit_us=math.inf)).counts(jobs)[5].shots == 100
    tight = limited(circuit_us=0.01, job_seconds=1)
    assert SamplerSource(cirq.Simulator(), profile=tight).counts(JOBS)[0].shots == 100


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        (lambda key, bits: {key: bits[:1]}, "1 of .* shots came"),
        (lambda key, bits: {key: bits[:0]}, "empty"),
        (lambda key, bits: {"other": bits}, "the key 'other'"),
        (lambda key, bits: {key: bits[:, :2]}, "3 bits a shot"),
        (lambda key, bits: {key: 2 * bits}, "3 bits a shot"),
        (lambda key, bits: None, "no result"),
    ],
)
def test_a_bad_reply_is_asked_for_again_but_not_for_ever(reply, message):
    source = SamplerSource(
        Service(lambda n, key, bits: reply(key, bits) if n == 2 else {key: bits})
    )
    assert [own.shots for own in source.counts(JOBS)] == [100, 101, 102, 103, 104]
    assert "1 of the 5 jobs came back short" in source.notes[0]

    service = Service(lambda n, key, bits: reply(key, bits) if n > 1 else {key: bits})
    with pytest.raises(tud.RunInterrupted, match=f"c001_0123abcd.*{message}") as caught:
        SamplerSource(service).counts(JOBS)
    assert len(service.calls) <= 11
    assert caught.value.counts[JOBS[0].key] == service.given[JOBS[0].key]


def test_a_job_that_stays_a_little_short_serves_with_a_note():
    source = SamplerSource(Service(lambda _, key, bits: {"other": bits, key: bits[:-1]}))
    assert [own.shots for own in source.counts(JOBS[:2])] == [99, 100]
    assert "2 shots are still missing" in source.notes[0]


def test_jobs_with_one_key_get_separate_shots():
    service = Service()
    first, second = SamplerSource(service).counts([job(0, 100), job(0, 50)])
    assert (first.shots, second.shots) == (100, 50)
    assert as_table(first + second) == service.given[JOBS[0].key]


class Sealed(Exception):
    def __init_subclass__(cls):
        raise TypeError("final")


@pytest.mark.parametrize(
    "error",
    [
        RuntimeError("lost"),
        ValueError("lost"),
        KeyError("lost"),
        ConnectionResetError(errno.ECONNRESET, "lost"),
        ServiceUnavailable("lost"),
        ExceptionGroup("lost", [RuntimeError()]),
        Sealed("lost"),
        KeyboardInterrupt("lost"),
    ],
    ids=lambda error: type(error).__name__,
)
def test_a_failure_hands_back_the_counts_and_keeps_its_type(error):
    service = failing(4, error)
    with pytest.raises(type(error), match="lost") as caught:
        SamplerSource(service).counts(JOBS)
    raised = caught.value
    assert len(service.given) == 3 and raised.counts == service.given
    for kept in raised.results, raised.counts:
        assert tables(JOBS[:3], StoredResults(kept).counts(JOBS[:3])) == service.given
    if isinstance(error, Sealed | KeyboardInterrupt):
        assert raised is error and "3 of 5 jobs" in raised.__notes__[0]
        return
    assert isinstance(raised, tud.RunInterrupted) and raised.__cause__ is error
    for name in "errno", "code", "message":
        assert getattr(raised, name, None) == getattr(error, name, None)
    again = pickle.loads(pickle.dumps(raised))
    assert isinstance(again, type(error)) and again.counts == service.given


def test_ctrl_c_waits_for_counts_that_have_arrived(monkeypatch, tmp_path):
    def pressed(job, reply, bits_of=sources._bits_of):
        signal.raise_signal(signal.SIGINT)
        return bits_of(job, reply)

    monkeypatch.setattr(sources, "_bits_of", pressed)
    before, service = signal.signal(signal.SIGINT, signal.default_int_handler), Service()
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            SamplerSource(service, journal=tmp_path / "j").counts(JOBS)
    finally:
        signal.signal(signal.SIGINT, before)
    assert caught.value.counts == service.given
    assert list(held(tmp_path / "j")) == [JOBS[0].key]


def test_a_journal_takes_only_what_is_missing(tmp_path):
    path, first, second = tmp_path / "new/run.journal", failing(4, OSError()), Service(seed=1)
    with pytest.raises(OSError, match="same call again"):
        SamplerSource(first, profile=limited(job_shots=60), journal=path).counts(JOBS)
    source = SamplerSource(second, journal=path)
    found = tables(JOBS, source.counts(JOBS))
    assert second.asked == [41, 102, 103, 104]
    assert found == {key: first.given[key] + second.given[key] for key in found}
    assert found == tables(JOBS, StoredResults(held(path)).counts(JOBS))
    assert source.notes == [f"160 shots came from the journal {path}, taken earlier by Service."]

    third = Service()
    counts = SamplerSource(third, journal=path).counts([job(0, 10), job(1, 150)])
    assert third.asked == [49] and [own.shots for own in counts] == [100, 150]


@pytest.mark.skipif(sys.platform == "win32", reason="forks")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_killed_run_pays_for_no_finished_job_twice(tmp_path):
    def killed(call, key, bits):
        if call == 4:
            os.kill(os.getpid(), signal.SIGKILL)
        return {key: bits}

    if not (child := os.fork()):
        try:
            SamplerSource(Service(killed), journal=tmp_path / "j").counts(JOBS)
        finally:
            os._exit(1)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL
    service = Service()
    SamplerSource(service, journal=tmp_path / "j").counts(JOBS)
    assert service.asked == [103, 104]


def test_a_journal_that_is_torn_anywhere_is_mended(tmp_path):
    path = tmp_path / "j"
    SamplerSource(Service(), journal=path).counts(JOBS[:2])
    whole = path.read_bytes()
    header, first, _ = np.cumsum([len(line) for line in whole.splitlines(True)])
    for cut in 0, 5, header - 1, header + 9, first - 2, first - 1, first + 30, len(whole) - 2:
        path.write_bytes(whole[:cut])
        service = Service()
        source = SamplerSource(service, journal=path)
        source.counts(JOBS[:2])
        assert service.asked == ([101] if cut >= first - 1 else [100, 101])
        assert [own.shots for own in held(path).values()] == [100, 101]
        assert len(path.read_bytes().splitlines()) == 3


def test_a_damaged_record_costs_only_itself(tmp_path):
    path, service = tmp_path / "j", Service()
    SamplerSource(Service(), journal=path).counts(JOBS)
    path.write_bytes(path.read_bytes().replace(b"c001", b"c002").replace(b"\n", b"\r\n"))
    source = SamplerSource(service, journal=path)
    assert source.counts(JOBS)[2].shots == 102
    assert service.asked == [101] and "Damaged" in source.notes[-1]


def test_a_file_that_is_not_this_programs_journal_is_left_alone(tmp_path, write):
    SamplerSource(Service(), journal=tmp_path / "other").counts([job(0, tag="ffffffff")])
    service = Service()
    for path, message in [
        (tmp_path / "other", "another program"),
        (write("notes.txt", "my thesis"), "not a journal"),
        (write("data.json", '{"version": 1}\n'), "not a journal"),
        (write("later", '{"format": "cirq_tud journal", "version": 3}\n'), "upgrade"),
    ]:
        before = path.read_bytes()
        with pytest.raises(tud.TudError, match=message):
            SamplerSource(service, journal=path).counts(JOBS)
        assert path.read_bytes() == before
    for path, message in (tmp_path, "not a plain file"), (True, "path of a file"):
        with pytest.raises(tud.TudError, match=message):
            SamplerSource(service, journal=path).counts(JOBS)
    assert not service.calls


@pytest.mark.skipif(sys.platform == "win32", reason="uses flock")
def test_a_second_run_on_one_journal_is_refused(tmp_path):
    path, second = tmp_path / "j", Service()
    script = "import fcntl, sys; fcntl.flock(open(sys.argv[1]), fcntl.LOCK_EX | fcntl.LOCK_NB)"

    def meanwhile(call, key, bits):
        with pytest.raises(tud.TudError, match="in use"):
            SamplerSource(second, journal=path).counts(JOBS)
        assert subprocess.run(
            [sys.executable, "-S", "-c", script, path], capture_output=True
        ).stderr
        return {key: bits}

    SamplerSource(Service(meanwhile), journal=path).counts(JOBS[:1])
    assert not second.calls


@pytest.mark.skipif(sys.platform == "win32", reason="forks")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("is_killed", [False, True])
def test_a_worker_that_the_sampler_forked_keeps_no_lock(is_killed, tmp_path):
    (stop, release), (started, announce) = os.pipe(), os.pipe()

    def forking(call, key, bits):
        if call == 2:
            if not os.fork():
                os.close(release)
                os.write(announce, b".")
                os.read(stop, 1)
                os._exit(0)
            os.read(started, 1)
            with pytest.raises(tud.TudError, match="in use"):
                SamplerSource(Service(), journal=tmp_path / "j").counts(JOBS)
            if is_killed:
                os._exit(0)
        return {key: bits}

    first, second = SamplerSource(Service(forking), journal=tmp_path / "j"), Service()
    try:
        if not is_killed:
            first.counts(JOBS[:2])
        elif child := os.fork():
            assert os.waitpid(child, 0)[1] == 0
        else:
            try:
                first.counts(JOBS[:2])
            finally:
                os._exit(1)
        SamplerSource(second, journal=tmp_path / "j").counts(JOBS[:3])
    finally:
        for end in stop, release, started, announce:
            os.close(end)
    assert second.asked == ([101, 102] if is_killed else [102])


@pytest.mark.skipif(sys.platform == "win32", reason="uses fcntl")
def test_on_macos_each_record_passes_the_drives_cache(tmp_path, monkeypatch):
    import fcntl

    commands = []
    monkeypatch.setattr(sys, "platform", "darwin")
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", lambda _, command: commands.append(command))
    with journal.opened(tmp_path / "j", "", {}) as file:
        file.append("key", Counts.of(np.ones((2, 1))), "")
    assert commands == [51, 51]


def test_a_full_disk_still_hands_back_the_counts(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left")

    service = Service(lambda _, key, bits: monkeypatch.setattr(os, "fsync", full) or {key: bits})
    with pytest.raises(tud.RunInterrupted, match="No space left") as caught:
        SamplerSource(service, journal=tmp_path / "j").counts(JOBS)
    assert len(service.calls) == 1 and caught.value.counts == service.given


def test_wide_counts_are_compact_and_version_1_still_reads(tmp_path):
    bits = np.random.default_rng(0).integers(0, 2, (20_000, 40))
    with journal.opened(tmp_path / "j", "", {}) as file:
        file.append("wide", Counts.of(bits), "")
    expected = collections.Counter("".join(map(str, row)) for row in bits.tolist())
    assert as_table(held(tmp_path / "j")["wide"]) == expected
    assert (tmp_path / "j").stat().st_size < 8 * len(bits)
    sample = os.path.join(os.path.dirname(__file__), "../data/formats/journal_v1.txt")
    assert journal.is_journal(sample) and not journal.is_journal(__file__)
    assert as_table(held(sample)["c000_0123abcd"]) == {"001": 2, "110": 5}


@pytest.mark.parametrize(
    "table",
    [
        {"01": 5},
        {"0x1": 5},
        {"010": -1},
        {"010": 2.5},
        {2: 5},
        [5],
        {},
        {"010": 2, "01": 2},
        {"0 1": 5},
    ],
)
def test_a_bad_table_is_refused(table):
    with pytest.raises(tud.TudError, match="c000_0123abcd"):
        StoredResults({JOBS[0].key: table}).counts(JOBS[:1])
