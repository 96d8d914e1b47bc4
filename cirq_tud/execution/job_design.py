"""Which jobs a run has, and how their counts add up. Neither depends on who supplies the counts."""

from __future__ import annotations

import collections
import dataclasses
import functools
import math
import re
from collections.abc import Iterable, Sequence, Set

from cirq_tud.compiler.bare_program import BareProgram
from cirq_tud.execution import mitigation as mitigations
from cirq_tud.execution.estimation.counts import Counts
from cirq_tud.execution.estimation.estimator import Estimator
from cirq_tud.execution.estimation.jobs import Job
from cirq_tud.execution.journal import RunPlan
from cirq_tud.execution.mitigation import MITIGATIONS, Conditions

Names = str | Iterable[str] | None
"""Mitigations as a user names them. None asks for the default."""


def conditions_of(
    program: BareProgram, shots: float, asked: Names, noiseless: bool = False
) -> Conditions:
    """The conditions of a run, with the mitigations that were asked for or else the default ones.

    Args:
        program: What is run.
        shots: Rounded to a power of two, so that a few more or fewer give the same jobs.
        asked: The mitigations that the user named.
        noiseless: Whether to leave out the mitigations that would harm a noiseless run.
    """
    conditions = Conditions(program, 2.0 ** round(math.log2(shots)), (), asked is not None)
    named = () if asked is None else mitigations.parse(asked)
    for name, mitigation in MITIGATIONS.items():
        wanted = name in named or (
            asked is None and not noiseless and mitigation.is_default(conditions)
        )
        if wanted and not (noiseless and mitigation.presumes_noise):
            conditions = dataclasses.replace(conditions, chosen=(*conditions.chosen, name))
    return conditions


def plan_of(conditions: Conditions, jobs: Iterable[Job]) -> RunPlan:
    """What a journal records of this run."""
    repetitions: collections.Counter[str] = collections.Counter()
    for job in jobs:
        repetitions[job.key] += int(job.repetitions)
    return RunPlan(dict(repetitions), conditions.shots, conditions.chosen, conditions.asked)


def planned_run(program: BareProgram, plan: RunPlan) -> tuple[Conditions, list[Job]] | None:
    """The run that a journal recorded, with its shots. None if it is not of this program."""
    if not set(plan.mitigation) <= MITIGATIONS.keys():
        return None
    conditions = Conditions(program, plan.designed_for, plan.mitigation, plan.asked)
    jobs = jobs_of(conditions)
    if {job.key for job in jobs} != plan.repetitions.keys():
        if not (recorded := recorded_run(program, plan.designed_for, plan.repetitions.keys())):
            return None
        conditions = dataclasses.replace(conditions, recorded=recorded[0].recorded)
        jobs = recorded[1]
    copies = collections.Counter(job.key for job in jobs)
    shots = (plan.repetitions[job.key] // copies[job.key] for job in jobs)
    return conditions, with_repetitions(jobs, shots)


def recorded_run(
    program: BareProgram, shots: float, keys: Set[str]
) -> tuple[Conditions, list[Job]] | None:
    """The whole run whose jobs have exactly these keys, if there is one.

    Another release may have chosen other noise scales or twirls. The keys say which: each is that
    of a circuit, followed by the mark of every mitigation that changed it.
    """
    branch_of = {circuit.key: circuit.branch for circuit in program.compiled}
    recorded: dict[int, set[str]] = {branch: set() for branch in branch_of.values()}
    for parts in (key.split("_") for key in keys):
        if (circuit := "_".join(parts[:2])) in branch_of:
            recorded[branch_of[circuit]].update(parts[2:])
    marks = set().union(*recorded.values())
    chosen = [
        name
        for name, mitigation in MITIGATIONS.items()
        if not mitigation.marks or any(re.fullmatch(mitigation.marks, mark) for mark in marks)
    ]
    conditions = Conditions(program, shots, tuple(chosen), False, recorded)
    jobs = jobs_of(conditions)
    return (conditions, jobs) if {job.key for job in jobs} == keys else None


def plain_jobs(program: BareProgram) -> list[Job]:
    """One job for each of the program's circuits, unchanged."""
    return [
        Job(
            key=c.key,
            source=functools.partial(getattr, c, "native"),
            measured=c.measured,
            score=c.score,
            circuit=number,
            unchanged=functools.partial(getattr, c, "circuit"),
        )
        for number, c in enumerate(program.compiled)
    ]


def jobs_of(conditions: Conditions) -> list[Job]:
    """The plain jobs, as each chosen mitigation in turn rewrites them. They have no shots yet."""
    jobs = plain_jobs(conditions.program)
    for name in conditions.chosen:
        jobs = MITIGATIONS[name].jobs(jobs, conditions)
    return jobs


def with_repetitions(jobs: Sequence[Job], shots: Iterable[int]) -> list[Job]:
    return [
        job if job.repetitions == count else job.replace(repetitions=count)
        for job, count in zip(jobs, shots, strict=True)
    ]


def estimator_for(
    conditions: Conditions, jobs: Sequence[Job], counts: Sequence[Counts] | None
) -> Estimator:
    """The plain estimator, as each chosen mitigation in turn amends it.

    Args:
        conditions, jobs: Those of the run.
        counts: One for each job, or None to predict from the calibration alone.
    """
    estimator = Estimator.plain(conditions.program.names, jobs, counts)
    for name in conditions.chosen:
        estimator = MITIGATIONS[name].combine(estimator, conditions)
    return estimator
