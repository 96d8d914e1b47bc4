"""Sources of counts: a sampler, or results that someone else obtained. The simulator is a third."""

from __future__ import annotations

import collections
import contextlib
import functools
import re
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Protocol

import cirq
import numpy as np

from cirq_tud._util import progress
from cirq_tud._util.files import PathLike
from cirq_tud.errors import TudError, brief
from cirq_tud.execution import interruption
from cirq_tud.execution import journal as journals
from cirq_tud.execution.count_tables import pooled
from cirq_tud.execution.estimation.counts import Counts
from cirq_tud.execution.estimation.jobs import Job
from cirq_tud.execution.journal import Journal, Record, RunPlan
from cirq_tud.execution.provenance import Provenance, may_become, provenance_of
from cirq_tud.execution.result_objects import are_bits, batches_of, measurements_of
from cirq_tud.hardware import Profile, engine_limits, load_profile
from cirq_tud.hardware.footprint import footprint
from cirq_tud.simulation import NoisySampler

# A job is given up after so many extra calls that came back short, or in a row with nothing.
_MOST_SHORT_CALLS, _MOST_FRUITLESS_CALLS = 10, 3
_PROGRAM_TAG = re.compile(r"c\d{3,}_([0-9a-f]{8})")


class Source(Protocol):
    """What supplies the counts of jobs.

    Attributes:
        name: Where the counts came from, for `Result.source`.
        notes: Sentences for the result.
    """

    notes: list[str]

    @property
    def name(self) -> str: ...

    def counts(self, jobs: Sequence[Job]) -> list[Counts]:
        """The counts of each job, in order."""


class SamplerSource:
    """Runs jobs through a sampler, and loses none of the shots that it returns.

    Each call holds one circuit. A batch that fails returns nothing, not even for the circuits that
    were finished and paid for.

    A source keeps what it has been given, so asking it again takes only what is missing.

    Args:
        sampler: What runs the circuits.
        name: For `Result.source`.
        profile: The processor whose limits apply. Without one, the only limit is the Quantum
            Engine's ceiling on repetitions.
        journal: The file that keeps the counts.
        plan: What the journal is to record of the run.

    Attributes:
        notes: Sentences for the result, on the journal and on jobs that came back short.
    """

    def __init__(
        self,
        sampler: cirq.Sampler,
        name: str = "sampler",
        *,
        profile: Profile | None = None,
        journal: PathLike | None = None,
        plan: RunPlan | None = None,
    ) -> None:
        self.name = name
        self.notes: list[str] = []
        self._sampler, self._profile, self._path = sampler, profile, journal
        self._plan = plan
        self._held: dict[str, list[Counts]] = {}
        self._has_answered = False

    def counts(self, jobs: Sequence[Job]) -> list[Counts]:
        """The counts of each job, from the shots already held and as many new ones as it lacks.

        Raises:
            TudError: Before any shot, if a job is past a limit or the journal cannot be used.
            RunInterrupted: If the sampler fails. See `interruption.with_counts`.
        """
        wanted: collections.Counter[str] = collections.Counter()
        for job in jobs:
            wanted[job.key] += int(job.repetitions)
        program = " ".join(sorted({tag[1] for key in wanted if (tag := _PROGRAM_TAG.match(key))}))
        with contextlib.ExitStack() as stack:
            journal = None
            if self._path is not None:
                source = functools.partial(self._source_for, jobs)
                opened = journals.opened(self._path, program, source, self._plan)
                journal = stack.enter_context(opened)
                self._resume(journal, jobs)
            due = {job.key: job for job in jobs if self._shots(job.key) < wanted[job.key]}
            per_call = {key: self._shots_per_call(job) for key, job in due.items()}
            try:
                faults = [
                    self._run(job, wanted[key], per_call[key], journal)
                    for key, job in progress.track(due.items(), "sampling")
                ]
                self._note_faults([fault for fault in faults if fault], wanted)
                found = {key: pooled(parts) for key, parts in self._held.items() if key in wanted}
                return _by_job(jobs, found)
            except BaseException as error:
                raised = interruption.with_counts(error, self._held, self._advice(wanted))
                if raised is error:
                    raise
                raise raised from error

    def _shots(self, key: str) -> int:
        return sum(part.shots for part in self._held.get(key, ()))

    def _provenance(self) -> Provenance:
        return provenance_of(self._sampler, self._profile or load_profile())

    def _source_for(self, jobs: Sequence[Job], records: Sequence[Record]) -> Provenance:
        """Who would add to these records. A wrapper may show that only once it has been called."""
        source, name = self._provenance(), type(self._sampler).__name__
        others = [record for record in records if record.source not in (None, source)]
        may_be_own = all(r.sampler == name and may_become(source, r.source or {}) for r in others)
        if not (jobs and others and may_be_own):
            return source
        self._shots_per_call(jobs[0])  # Refuses a job that is past a limit.
        try:
            self._sampler.run_batch([jobs[0].to_cirq()], repetitions=[1])
        except Exception as error:  # The user's sampler may raise anything.
            advice = f"No shot was taken, and {self._path} is as it was."
            raise interruption.with_counts(error, {}, advice) from error
        self.notes.append(f"One shot was taken and left out, to learn which sampler {name} uses.")
        return self._provenance()

    def _keep(self, key: str, counts: Counts, journal: Journal | None, job_id: str | None) -> None:
        self._held.setdefault(key, []).append(counts)
        if journal is None:
            return
        if not self._has_answered:  # The first call may have built the sampler that takes shots.
            try:
                journal.continue_with(self._provenance())
            except TudError:
                self._held = {key: [counts]}  # The error must not pool two sources' shots.
                raise
            self._has_answered = True
        journal.append(key, counts, type(self._sampler).__name__, job_id)

    def _resume(self, journal: Journal, jobs: Sequence[Job]) -> None:
        widths = {job.key: len(job.measured) for job in jobs}
        known = sum(map(self._shots, widths))
        used = [record for record in journal.records if record.key in widths]
        for record in used:
            if record.counts.outcomes.shape[1] != widths[record.key]:
                raise TudError(f"{self._path}: its job {record.key} belongs to another program")
        others = [r for r in journal.records if r.key not in widths and r.key not in self._held]
        self._held = {key: parts for key, parts in self._held.items() if key not in widths}
        for record in used:
            self._held.setdefault(record.key, []).append(record.counts)

        if shots := sum(map(self._shots, widths)) - known:
            takers = journals.takers(used)
            self.notes.append(
                f"{shots:,} shots came from the journal {self._path}, taken earlier by {takers}."
            )
        if unused := sum(record.counts.shots for record in others):
            self.notes.append(f"The journal also holds {unused:,} shots of jobs not in this run.")
        if journal.damaged:
            self.notes.append(f"Damaged records of the journal were left out: {journal.damaged}.")

    def _shots_per_call(self, job: Job) -> int:
        """The most shots of the job that one call may take. Raises if it would be refused."""
        if self._profile is None:
            return engine_limits.MAX_REPETITIONS
        is_local = isinstance(self._sampler, NoisySampler | cirq.SimulatesSamples)
        circuit = job.build() if is_local else job.build_within_limits(self._profile)
        limits, size = self._profile.limits, footprint(circuit, self._profile)
        most = engine_limits.shots_per_call(size.qubits, size.moments, limits)
        return most or int(min(limits.job_shots, engine_limits.MAX_REPETITIONS))

    def _run(self, job: Job, wanted: int, per_call: int, journal: Journal | None) -> str:
        """Takes the job's missing shots, and says what first went wrong, if anything did."""
        circuit = job.to_cirq()
        faults: list[str] = []
        fruitless, most_faults = 0, wanted // per_call + _MOST_SHORT_CALLS
        while asked := min(max(wanted - self._shots(job.key), 0), per_call):
            reply = self._sampler.run_batch([circuit], repetitions=[asked])
            with interruption.deferring_ctrl_c():
                try:
                    counts = Counts.of(_bits_of(job, reply))
                except TudError as fault:
                    faults.append(f"job {job.key}: {fault}")
                    fruitless += 1
                else:
                    self._keep(job.key, counts, journal, _job_id(reply))
                    if counts.shots < asked:
                        faults.append(f"job {job.key}: {counts.shots:,} of {asked:,} shots came")
                    fruitless = 0
            if fruitless == _MOST_FRUITLESS_CALLS or len(faults) >= most_faults:
                break
        # Error bars follow the shots that came, so a job that has most of them will serve.
        if self._shots(job.key) < min(wanted, max(wanted / 2, 2)):
            raise TudError(f"{faults[-1]}, and asking again did not help")
        return faults[0] if faults else ""

    def _note_faults(self, faults: Sequence[str], wanted: Mapping[str, int]) -> None:
        if not faults:
            return
        lacking = sum(max(shots - self._shots(key), 0) for key, shots in wanted.items())
        outcome = (
            f"{lacking:,} shots are still missing, and the error bars allow for that"
            if lacking
            else "No shot is missing now"
        )
        self.notes.append(
            f"{len(faults)} of the {len(wanted)} jobs came back short and were asked for again "
            f"({faults[0]}). {outcome}."
        )

    def _advice(self, wanted: Mapping[str, int]) -> str:
        finished = sum(self._shots(key) >= shots for key, shots in wanted.items())
        how_to_resume = (
            "With journal=, a run can be resumed."
            if self._path is None
            else f"The same call again takes only what {self._path} lacks."
        )
        return (
            f"{finished} of {len(wanted)} jobs were finished. The "
            f"{sum(map(self._shots, self._held)):,} shots so far are in this exception's .results "
            f"and .counts. {how_to_resume}"
        )


class StoredResults:
    """Results obtained elsewhere. Measurement keys match them to jobs, so order does not matter.

    Args:
        results: Whatever `result_objects.batches_of` reads.

    Attributes:
        keys: The job keys that it holds.
        shots: Their total, without copies.
    """

    def __init__(self, results: object) -> None:
        self.name = "loaded results"
        self.notes: list[str] = []
        batches = batches_of(results)
        if any(own.is_plain and own.counts.outcomes.shape[1] > 1 for own in batches):
            self.notes.append(
                "Plain tables were read with bit 0 first, as `Result.counts` has it. Qiskit's have "
                "it last: give those as Qiskit's own result objects."
            )
        self._held: dict[str, list[Counts]] = {own.key: [] for own in batches}
        seen: set[tuple[str, Hashable]] = set()
        copies = []
        for own in (own for own in batches if own.counts.shots):
            marks = {(own.key, mark) for mark in own.marks}
            if seen.isdisjoint(marks):
                self._held[own.key].append(own.counts)
            else:  # A copy would shrink the error bar.
                copies.append(own)
            seen |= marks
        if copies:
            self.notes.append(
                f"Results that were copies of others were left out: {len(copies):,}, with "
                f"{sum(own.counts.shots for own in copies):,} shots, first for job {copies[0].key}."
            )
        self.keys = frozenset(self._held)
        self.shots = sum(part.shots for parts in self._held.values() for part in parts)

    def counts(self, jobs: Sequence[Job]) -> list[Counts]:
        """The counts of each job. Raises if a job has none, or a result belongs to no job."""
        widths = {job.key: len(job.measured) for job in jobs}
        if foreign := self.keys - widths.keys():
            raise TudError(f"the result with key {brief(min(foreign))} belongs to another program")
        for key, parts in self._held.items():
            if any(part.outcomes.shape[1] != widths[key] for part in parts):
                raise TudError(f"the result for {key} must have {widths[key]} bits a shot")
        found = {key: pooled(parts) for key, parts in self._held.items() if parts}
        missing = [key for key in widths if key not in found or found[key].shots < 2]
        if missing:
            listed = ", ".join(missing[:4] + ["..."] if len(missing) > 4 else missing)
            raise TudError(
                f"{len(missing)} of the {len(widths)} circuits have no results, or fewer than two "
                f"shots: {listed}"
            )
        return _by_job(jobs, found)


def _results_in(reply: object) -> Iterator[cirq.Result]:
    """The results in the nested lists that `run_batch` gives."""
    if isinstance(reply, cirq.Result):
        yield reply
    elif isinstance(reply, Iterable) and not isinstance(reply, str | dict):
        for part in reply:
            yield from _results_in(part)
    else:
        raise TudError(f"expected cirq.Result objects, not a {type(reply).__name__}")


def _bits_of(job: Job, reply: object) -> np.ndarray:
    """The job's shots in a sampler's reply, or an error that says why there are none."""
    measurements = list(map(measurements_of, _results_in(reply)))
    bits = next((own[job.key] for own in measurements if job.key in own), None)
    if bits is None:
        keys = [key for own in measurements for key in own]
        raise TudError(f"its result has the key {brief(keys[0])}" if keys else "no result came")
    if not bits.size:
        raise TudError("its result is empty")
    if not are_bits(bits) or bits.shape[1] != len(job.measured):
        raise TudError(f"its result does not have {len(job.measured)} bits a shot")
    return bits


def _job_id(reply: object) -> str | None:
    """The Quantum Engine's name for the call, which an `EngineResult` has."""
    names = (getattr(result, "job_id", None) for result in _results_in(reply))
    return next((name for name in names if isinstance(name, str)), None)


def _by_job(jobs: Sequence[Job], found: Mapping[str, Counts]) -> list[Counts]:
    """Each job's counts. Jobs with one key get separate shots, as they count as independent."""
    left, rng = dict(found), np.random.default_rng(0)
    claims: collections.Counter[str] = collections.Counter()
    for job in jobs:
        claims[job.key] += max(job.repetitions, 1)
    dealt = []
    for job in jobs:
        none = Counts(np.zeros((0, len(job.measured)), np.uint8), np.zeros(0, np.int64))
        own, claim = left.get(job.key, none), max(job.repetitions, 1)
        if claim < claims[job.key] and own.shots:
            shots = own.shots * claim // claims[job.key]
            weights = rng.multivariate_hypergeometric(own.weights, shots)
            left[job.key] = Counts(own.outcomes, own.weights - weights)
            own = Counts(own.outcomes, weights)
        claims[job.key] -= claim
        dealt.append(own)
    return dealt
