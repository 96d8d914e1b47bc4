"""Runs that someone else carries out: their jobs going out, and their counts coming back."""

from __future__ import annotations

import dataclasses
import itertools
import os
from collections.abc import Iterable, Mapping, Sequence

import cirq

from cirq_tud._util.files import PathLike
from cirq_tud._util.threads import single_threaded
from cirq_tud.compiler.bare_program import BareProgram
from cirq_tud.errors import TudError
from cirq_tud.execution import journal, runs
from cirq_tud.execution import mitigation as mitigations
from cirq_tud.execution.estimation.jobs import Job
from cirq_tud.execution.forecast import Names, conditions_of, forecast, jobs_of, plain_jobs
from cirq_tud.execution.mitigation import MITIGATIONS, Conditions
from cirq_tud.execution.result import Result
from cirq_tud.execution.shot_plans import ASIDE
from cirq_tud.execution.simulated_source import Simulator
from cirq_tud.execution.sources import StoredResults
from cirq_tud.hardware.footprint import footprint

Results = Iterable[cirq.Result] | Mapping[str, Mapping[str, int]] | PathLike

_KEY = "exports"


@dataclasses.dataclass(frozen=True)
class Export:
    """All that `combine` must know of a run.

    Attributes:
        shots, mitigation, asked: As `shots`, `chosen` and `asked` in `Conditions`.
    """

    jobs: Sequence[Job]
    shots: float
    mitigation: tuple[str, ...]
    asked: bool


@single_threaded()
def export(program: BareProgram, shots: int, mitigation: Names) -> Export:
    """The jobs that `run` would send to a sampler.

    Raises:
        TudError: If the processor would refuse one of them.
    """
    expected = forecast(program, shots, mitigation, time_budget=ASIDE)
    jobs, conditions = expected.with_shots(shots), expected.conditions
    for job in jobs:
        if reasons := footprint(job.build(), program.profile).refusals(program.profile.limits):
            raise TudError(f"job {job.key} would be refused: {reasons[0]}")
    made = Export(jobs, conditions.shots, conditions.chosen, conditions.asked)
    remember(program, made)
    return made


def remember(program: BareProgram, made: Export) -> None:
    """So that `combine` knows these jobs when their results come."""
    known(program).insert(0, made)


def known(program: BareProgram) -> list[Export]:
    """The latest first."""
    return program.remembered.setdefault(_KEY, [])


@single_threaded()
def combine(program: BareProgram, results: Results, mitigation: Names) -> Result:
    """As `Program.combine`."""
    notes = []
    if isinstance(results, str | os.PathLike):
        held = journal.read(results)
        made = _export_of(program, StoredResults(held), mitigation)
        # A journal may have served several runs, of other shots or mitigations.
        keys = _keys(made)
        source = StoredResults({key: own for key, own in held.items() if key in keys} or held)
        if unused := len(held) - len(source.keys):
            notes.append(f"The journal also holds {unused:,} jobs of other runs.")
    else:
        source = StoredResults(results)
        made = _export_of(program, source, mitigation)
    names = made.mitigation if mitigation is None else mitigations.parse(mitigation)
    if needy := [n for n in names if MITIGATIONS[n].needs_own_jobs and n not in made.mitigation]:
        raise TudError(
            f"{' and '.join(needy)} need circuits of their own: take them from jobs(), or use "
            "run(sampler=...)"
        )
    # Twirls, echoes and compensation are in the gates, whatever is made of the counts.
    in_gates = {"twirling", "echoes", "compensation"}.intersection(made.mitigation)
    conditions = Conditions(program, made.shots, mitigations.parse({*names, *in_gates}), made.asked)
    columns = runs.simulated_columns(program, Simulator(program, program.profile), ASIDE)
    return runs.estimate(conditions, made.jobs, source, columns, notes)


def _export_of(program: BareProgram, source: StoredResults, mitigation: Names) -> Export:
    """The run that these results are of."""
    plain = Export(plain_jobs(program), max(source.shots, 1), ("post-selection",), asked=True)
    candidates = [*known(program), plain]
    if not any(source.keys == _keys(made) for made in candidates):
        # A journal, a result's counts, or jobs that another process took from the same program.
        for asked, shots in itertools.product((mitigation, None), (plain.shots, plain.shots / 2)):
            conditions = conditions_of(program, shots, asked)
            jobs = jobs_of(conditions)
            candidates.append(Export(jobs, conditions.shots, conditions.chosen, conditions.asked))
    return min(candidates, key=lambda made: len(source.keys ^ _keys(made)))


def _keys(made: Export) -> set[str]:
    return {job.key for job in made.jobs}
