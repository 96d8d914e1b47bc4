"""Adding fault-tolerant counts to a report: for its rows, and for methods that were not lowered."""

from __future__ import annotations

import contextlib
import dataclasses

from cirq_tud._util import progress
from cirq_tud.compiler import compilation
from cirq_tud.errors import TudError, contained
from cirq_tud.methods.method import Method
from cirq_tud.methods.options import Options
from cirq_tud.methods.table import METHODS
from cirq_tud.problem.problems import Problem
from cirq_tud.problem.pruning import Pruned
from cirq_tud.studies.reports import fault_tolerant_rows
from cirq_tud.studies.reports.fault_tolerant_rows import Assumptions, FaultTolerantRow
from cirq_tud.studies.reports.report import Report

# All that the counts of one problem depend on: the method, its settings, and what was pruned.
_Key = tuple[str, Options, tuple[str, ...]]


class FaultTolerantCounter:
    """Counts each method of one problem once, however many profiles share its logical circuits."""

    def __init__(self, assumptions: Assumptions) -> None:
        self._assumptions = assumptions
        self._rows: dict[_Key, FaultTolerantRow] = {}

    def add_unlowered(
        self, problem: Problem, method: Method, options: Options, profile: str
    ) -> None:
        """Counts a method that has no native circuits on this profile, if it applies at all."""
        notes = []
        if options.auto_epsilon and method.by_queries and options.fixed_degree is None:
            notes.append(f"No processor's noise chose epsilon, so it is {options.epsilon:g}.")
        if method.is_local and options.steps is None:
            notes.append("No processor's noise chose the steps, so one is counted: give steps.")
        # The report has the reason already if the method does not apply.
        with contextlib.suppress(TudError), contained(f"method {method.name!r}"):
            self._add(compilation.prune(problem, method, options), method, options, profile, notes)

    def added_to(self, report: Report) -> Report:
        """The report with the counts of its rows, and with those added so far."""
        keys: list[_Key | TudError] = []
        for row in progress.track(report.rows, "counting"):
            program = row.program
            if program.pruned is None:
                raise TudError(
                    "a stored program holds only native circuits: for fault-tolerant counts, "
                    "compile its problem again"
                )
            options = dataclasses.replace(program.options, steps=program.steps)
            try:
                keys.append(self._add(program.pruned, METHODS[row.method], options, row.profile))
            except TudError as refusal:
                keys.append(refusal)
        rows = [
            dataclasses.replace(row, notes=(*row.notes, f"No fault-tolerant counts: {key}."))
            if isinstance(key, TudError)
            else dataclasses.replace(row, fault_tolerant=self._rows[key])
            for row, key in zip(report.rows, keys, strict=True)
        ]
        methods = [row.method for row in rows] + [refusal.method for refusal in report.refusals]
        counted = sorted(self._rows.values(), key=lambda row: methods.index(row.method))
        return dataclasses.replace(report, rows=rows, fault_tolerant=counted)

    def _add(
        self,
        pruned: Pruned,
        method: Method,
        options: Options,
        profile: str,
        notes: list[str] | None = None,
    ) -> _Key:
        key = method.name, options, tuple(pruned.notes)
        if key not in self._rows:
            row = fault_tolerant_rows.counted(pruned, method, options, self._assumptions)
            own = () if notes is None else (*pruned.notes, *notes)  # A native row states its own.
            self._rows[key] = dataclasses.replace(row, notes=(*own, *row.notes))
        profiles = tuple(dict.fromkeys([*self._rows[key].profiles, profile]))
        self._rows[key] = dataclasses.replace(self._rows[key], profiles=profiles)
        return key
