"""Runs that someone else carries out: their jobs going out, and their counts coming back."""

from __future__ import annotations

import collections
import dataclasses
import itertools
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from cirq_tud._util.files import PathLike
from cirq_tud._util.threads import single_threaded
from cirq_tud.errors import TudError
from cirq_tud.execution import journal, runs
from cirq_tud.execution import mitigation as mitigations
from cirq_tud.execution.estimation.counts import Counts
from cirq_tud.execution.estimation.jobs import Job
from cirq_tud.execution.job_design import (
    Names,
    conditions_of,
    jobs_of,
    plain_jobs,
    planned_run,
    recorded_run,
)
from cirq_tud.execution.mitigation import MITIGATIONS, Conditions
from cirq_tud.execution.prediction.forecast import SHORT_BUDGET, Executable, forecast, simulator_of
from cirq_tud.execution.result import Result
from cirq_tud.execution.sources import StoredResults

Results = Iterable[Any] | Mapping[str, Any] | PathLike


@dataclasses.dataclass(frozen=True, eq=False)
class Export:
    """All that `combine` must know of a run.

    Attributes:
        shots, mitigation, asked: As `shots`, `chosen` and `asked` in `Conditions`.
    """

    jobs: Sequence[Job]
    shots: float
    mitigation: tuple[str, ...]
    asked: bool

    @classmethod
    def of(cls, conditions: Conditions, jobs: Sequence[Job]) -> Export:
        return cls(jobs, conditions.shots, conditions.chosen, conditions.asked)

    @property
    def keys(self) -> set[str]:
        return {job.key for job in self.jobs}


@single_threaded()
def export(program: Executable, shots: int, mitigation: Names) -> Export:
    """The jobs that `Program.run` would send to a sampler for these shots and this mitigation."""
    expected = forecast(program, shots, mitigation, time_budget=SHORT_BUDGET)
    return Export.of(expected.conditions, expected.with_shots(shots))


@single_threaded()
def combine(
    program: Executable, results: Results, mitigation: Names, exported: Sequence[Export]
) -> Result:
    """As `Program.combine`, which describes the other arguments.

    Args:
        exported: The runs whose jobs were handed out, the latest first.
    """
    notes: list[str] = []
    mitigation = None if mitigation is None else mitigations.parse(mitigation)
    if isinstance(results, str | os.PathLike):
        records = journal.read(results)
        held = journal.counts_by_key(records)
        made = _planned(program, journal.plans(records), held, mitigation, notes) or _export_of(
            program, StoredResults(held), mitigation, exported, notes
        )
        notes.append(f"The journal's shots were taken by {journal.takers(records)}.")
        # A journal may have served several runs, of other shots or mitigations.
        keys = made.keys
        source = StoredResults({key: own for key, own in held.items() if key in keys} or held)
        if unused := len(held) - len(source.keys):
            notes.append(f"The journal also holds {unused:,} jobs of other runs.")
    else:
        source = StoredResults(results)
        made = _export_of(program, source, mitigation, exported, notes)
    names = made.mitigation if mitigation is None else mitigation
    if needy := [n for n in names if MITIGATIONS[n].marks and n not in made.mitigation]:
        raise TudError(
            f"{' and '.join(needy)} need circuits of their own: take them from jobs(), or use "
            "run(sampler=...)"
        )
    # Twirls, echoes and compensation are in the gates, whatever is made of the counts.
    in_gates = {"twirling", "echoes", "compensation"}.intersection(made.mitigation)
    conditions = Conditions(program, made.shots, mitigations.parse({*names, *in_gates}), made.asked)
    columns = runs.simulated_columns(program, simulator_of(program, program.profile), SHORT_BUDGET)
    return runs.estimate(program, conditions, made.jobs, source, columns, notes)


def _planned(
    program: Executable,
    plans: Sequence[journal.RunPlan],
    held: Mapping[str, Counts],
    mitigation: tuple[str, ...] | None,
    notes: list[str],
) -> Export | None:
    """The latest run in a journal that has shots for all its jobs. It may add to `notes`.

    If mitigations are named, a run that was made for them comes first.

    Raises:
        TudError: If none are named, and every run stopped before its last job.
    """
    shots = collections.Counter({key: counts.shots for key, counts in held.items()})
    whole = [plan for plan in plans if all(shots[key] >= 2 for key in plan.repetitions)]
    if mitigation is not None:
        needed = {name for name in mitigation if MITIGATIONS[name].marks}
        whole = [plan for plan in whole if plan.mitigation == mitigation] + whole
        whole = [plan for plan in whole if needed <= set(plan.mitigation)] or whole
    elif plans and not whole and planned_run(program, plans[0]):
        jobs = plans[0].repetitions
        raise TudError(
            f"the journal's run stopped early, and {sum(shots[key] < 2 for key in jobs)} of its "
            f"{len(jobs)} circuits have no results: `run` with this journal finishes it"
        )
    if not whole or not (run := planned_run(program, whole[0])):
        return None
    if whole[0] != plans[0] and mitigation is None:
        notes.append("The journal's latest run stopped early, so an earlier one was combined.")
    if lacking := (collections.Counter(whole[0].repetitions) - shots).total():
        notes.append(f"The run lacks {lacking:,} of its shots, and the error bars allow for that.")
    return Export.of(*run)


def _export_of(
    program: Executable,
    source: StoredResults,
    mitigation: Names,
    exported: Sequence[Export],
    notes: list[str],
) -> Export:
    """For results that come without a plan, the run whose jobs' keys are nearest to theirs.

    It may add to `notes`.
    """
    plain = Export(plain_jobs(program), max(source.shots, 1), ("post-selection",), asked=True)
    candidates = [*exported, plain]
    # For a journal, a result's counts, or jobs that another process took from the same program.
    requests = [None] if mitigation is None else [mitigation, None]
    for asked, shots in itertools.product(requests, (plain.shots, plain.shots / 2)):
        if any(source.keys == made.keys for made in candidates):
            break
        conditions = conditions_of(program, shots, asked)
        candidates.append(Export.of(conditions, jobs_of(conditions)))
    if is_exported := any(source.keys <= made.keys for made in exported):
        candidates = [made for made in candidates if source.keys <= made.keys]
    nearest = min(candidates, key=lambda made: len(source.keys ^ made.keys))
    if nearest.keys == source.keys or is_exported:
        return nearest
    recorded = recorded_run(program, plain.shots, source.keys)
    if recorded is None:
        return nearest
    if mitigation is None and (stopped := _stopped_run(program, source)):
        return stopped
    notes.append(
        "These are not the jobs that this release would choose for so many shots: either an "
        "earlier one chose them, or the run stopped early. They were combined as they are."
    )
    return Export.of(*recorded)


def _stopped_run(program: Executable, source: StoredResults) -> Export | None:
    """The default run of which these are the first jobs, with their share of its shots, if any.

    Such jobs can be all those of a milder run, and must not pass for it.
    """
    count = len(source.keys)
    for factor in 1, 2, 4:
        run = forecast(program, factor * source.shots, None, time_budget=SHORT_BUDGET)
        if count < len(run.jobs) and source.keys == {job.key for job in run.jobs[:count]}:
            budget = source.shots / run.shares[:count].sum()
            if abs(math.log2(budget / run.conditions.shots)) <= 0.5:
                return Export.of(run.conditions, run.jobs)
    return None
