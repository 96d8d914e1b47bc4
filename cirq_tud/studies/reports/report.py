"""Methods and profiles side by side."""

from __future__ import annotations

import dataclasses
import json
import math
import shutil
from collections.abc import Iterator, Sequence
from typing import Any

from cirq_tud._util import text_safety, text_tables
from cirq_tud._util.text_tables import figure
from cirq_tud._version import __version__
from cirq_tud.errors import TudError
from cirq_tud.execution.prediction.run_error import is_dead
from cirq_tud.studies.reports import records, report_tables
from cirq_tud.studies.reports.fault_tolerant_rows import FaultTolerantRow
from cirq_tud.studies.reports.rows import Row

SCHEMA = 1
_LATEX_COLUMNS = 3


@dataclasses.dataclass(frozen=True)
class Refusal:
    """A method that does not apply, and why."""

    method: str
    profile: str
    reason: str


@dataclasses.dataclass(frozen=True, repr=False)
class Report:
    """What each method costs on each profile. Printing it gives the terminal form.

    Attributes:
        rows: One for each method and profile that applies; docs/reports.md lists their fields.
        refusals: The methods that do not apply, each with its reason.
        precision: The standard error for which shots and time are given.
        beta: The failure probability for which the attempts, a row's `repetitions`, are given.
        title: The heading of the HTML page.
        fault_tolerant: If they were asked for, each method's counts of T gates. A method that the
            processor refuses has them too, and so `rows` may be empty.
    """

    rows: Sequence[Row]
    refusals: Sequence[Refusal]
    precision: float
    beta: float
    title: str = ""
    fault_tolerant: Sequence[FaultTolerantRow] = ()

    @property
    def recommended(self) -> Row:
        """Of the rows that reach the precision, the quickest; if none does, the least biased.

        If all circuits give noise, it is the row of highest fidelity.

        Raises:
            TudError: If the report has only fault-tolerant counts.
        """
        if not self.rows:
            raise TudError("no method has native circuits here: see the report's fault_tolerant")
        usable = [row for row in self.rows if row.engine_accepts] or self.rows
        reaching = [row for row in usable if row.reachable]
        if reaching:
            # Among equals, the plainest: one with no crossover is itself a dilation.
            quickest = min(row.processor_seconds for row in reaching)
            equals = [row for row in reaching if row.processor_seconds <= 1.02 * quickest]
            return min(equals, key=lambda row: (row.two_qubit_gates, row.crossover is not None))
        if alive := [row for row in usable if not is_dead(row.program)]:
            return min(alive, key=lambda row: max(row.bias, row.systematic))
        return max(usable, key=lambda row: (row.predicted_fidelity, -row.two_qubit_gates))

    @property
    def recommendation(self) -> str:
        """A few sentences on the recommended row, and on when a decomposition would win."""
        if not self.rows:
            return "No method has native circuits here." + self._fault_tolerant_verdict()
        best = self.recommended
        name = f"{best.method} on {best.profile}"
        source = "simulated" if best.bias_is_simulated else "predicted"
        bias = (
            f"with a {source} bias of {figure(best.bias)} and a systematic error of "
            f"{figure(best.systematic)}"
        )
        cost = f"{best.shots:,} shots and {figure(best.processor_seconds)} s of processor time"
        if best.reachable:
            verdict = f"Use {name}: ±{self.precision:g} takes {cost}, {bias}."
        elif is_dead(best.program):
            verdict = (
                f"±{self.precision:g} is unreachable here, and these circuits give noise. The "
                f"nearest is {name}, whose fidelity is {figure(best.predicted_fidelity)}."
            )
        else:
            verdict = f"±{self.precision:g} is unreachable here. The nearest is {name}, {bias}."
        if not best.engine_accepts:
            verdict += " The Quantum Engine would refuse its circuits."
        verdict += self._noise_verdict() + self._crossover_verdict()
        return verdict + self._fault_tolerant_verdict()

    def to_dict(self) -> dict[str, Any]:
        """The rows, the refusals, the recommendation and any fault-tolerant counts, as data."""
        best = self.recommended if self.rows else None
        document = {
            "schema": SCHEMA,
            "version": __version__,
            "title": self.title,
            "precision": self.precision,
            "beta": self.beta,
            "rows": [records.of_row(row) for row in self.rows],
            "not_applicable": [vars(refusal).copy() for refusal in self.refusals],
            "recommended": best and {"method": best.method, "profile": best.profile},
            "recommendation": self.recommendation,
        }
        if self.fault_tolerant:
            document["fault_tolerant"] = list(map(records.of_fault_tolerant, self.fault_tolerant))
        return document

    def to_json(self) -> str:
        """`to_dict` as JSON, as `cirq-tud report --json` prints it."""
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def to_csv(self) -> str:
        """One line for each method and profile.

        One that does not apply has only its reason, and any fault-tolerant counts.
        """
        lines = [records.line_of_row(row, self.precision, self.beta) for row in self.rows]
        lines += [
            {"method": r.method, "profile": r.profile, "notes": r.reason} for r in self.refusals
        ]
        columns = dict.fromkeys(lines[0])
        for counted in self.fault_tolerant:
            added = records.line_of_fault_tolerant(counted)
            columns |= dict.fromkeys(added)
            for line in lines:
                if line["method"] == counted.method and line["profile"] in counted.profiles:
                    line |= added
        return text_safety.csv_lines([columns, *(map(line.get, columns) for line in lines)])

    def to_latex(self) -> str:
        """One `tabular` for each profile and each few methods, to fit a page."""
        tables = [
            self.table(rows[n : n + _LATEX_COLUMNS])
            for rows in self.by_profile()
            for n in range(0, len(rows), _LATEX_COLUMNS)
        ]
        tables += self._fault_tolerant_tables(_LATEX_COLUMNS)
        return "\n\n".join(map(text_tables.to_latex, tables)) + "\n"

    def to_html(self) -> str:
        """One self-contained page, with plots."""
        from cirq_tud.studies.reports import page  # Matplotlib is slow to import.

        tables = []
        for rows in self.by_profile():
            best = next((n for n, row in enumerate(rows, start=1) if row is self.recommended), None)
            tables.append(text_tables.to_html(self.table(rows), best))
        tables += map(text_tables.to_html, self._fault_tolerant_tables())
        return page.render(
            self.title or "Methods compared",
            self.recommendation,
            tables,
            self.remarks(),
            self.rows,
            self.precision,
            self.fault_tolerant,
        )

    def by_profile(self) -> list[list[Row]]:
        """The rows, in one list for each profile."""
        profiles = dict.fromkeys(row.program.profile for row in self.rows)
        return [
            [row for row in self.rows if row.program.profile is profile] for profile in profiles
        ]

    def table(self, rows: Sequence[Row]) -> text_tables.Table:
        """The cells of a table of these rows of one profile, with one column for each method."""
        return report_tables.native(rows, self.precision, self.beta)

    def remarks(self) -> list[str]:
        """Footnotes, each method's notes once, and the methods that do not apply."""
        is_counted = {row.method for row in self.fault_tolerant}
        refusals = dict.fromkeys(
            f"{'No native circuit' if r.method in is_counted else 'Not applicable'}: {r.reason}."
            for r in self.refusals
        )
        return [*self._native_remarks(), *self._fault_tolerant_remarks(), *refusals]

    def __repr__(self) -> str:
        width = max(60, shutil.get_terminal_size((160, 24)).columns)
        return "\n\n".join(
            [
                *(text_tables.to_text(table, width) for table in self._tables()),
                text_tables.paragraphs(self.remarks()),
                text_tables.paragraphs([self.recommendation]),
            ]
        )

    def _repr_html_(self) -> str:
        paragraphs = text_tables.html_paragraphs([*self.remarks(), self.recommendation])
        return "\n".join([*map(text_tables.to_html, self._tables()), paragraphs])

    def _tables(self) -> list[text_tables.Table]:
        return [*map(self.table, self.by_profile()), *self._fault_tolerant_tables()]

    def _fault_tolerant_tables(self, columns: int | None = None) -> list[text_tables.Table]:
        rows, names = self.fault_tolerant, report_tables.names_of(self.fault_tolerant)
        size = columns or len(rows) or 1
        return [
            report_tables.fault_tolerant(rows[n : n + size], names[n : n + size])
            for n in range(0, len(rows), size)
        ]

    def _native_remarks(self) -> list[str]:
        if not self.rows:
            return []
        texts = [
            "Counts are those of each method's largest circuit. Shots and processor time are for "
            "all jobs of a mitigated run; the time includes loading them, but no queue.",
            "The noise_scale needed is the largest factor on the profile's errors and decay rates "
            "at which the precision is reached, whatever shots that takes.",
        ]
        if not all(row.bias_is_simulated for row in self.rows):
            texts.append(
                "* Predicted from the calibration, and rough: too large to simulate quickly."
            )
        users: dict[str, list[Row]] = {}
        for row in self.rows:
            for note in [*row.notes, *self._notes_on_figures(row)]:
                users.setdefault(note, []).append(row)
        several = len(self.by_profile()) > 1
        for note, rows in users.items():
            methods = ", ".join(dict.fromkeys(row.method for row in rows))
            on_one = several and len({row.profile for row in rows}) == 1
            where = f" on {rows[0].profile}" if on_one else ""
            texts.append(note if len(rows) == len(self.rows) else f"{methods}{where}: {note}")
        return texts

    def _notes_on_figures(self, row: Row) -> Iterator[str]:
        if (least := row.unmerged_least_degree) is not None:
            yield f"The unmerged formula holds for d = {least}, {least + 2}, and so on."
        if row.unmerged_degree not in (None, row.degree):
            yield f"The unmerged count is that of an operator with d = {row.unmerged_degree}."
        # The recommendation has that sentence for its own row.
        if row is not self.recommended and (row.noise_scale.is_rough or not row.reachable):
            yield row.noise_scale.sentence(self.precision)

    def _fault_tolerant_remarks(self) -> list[str]:
        rows = self.fault_tolerant
        if not rows:
            return []
        texts = [
            "Fault-tolerant counts are those of each method's circuit with most T-equivalents, "
            "which are T + 4 Toffoli + R (0.53 log2(R / error) + 4.86) for R rotations."
        ]
        users: dict[str, list[str]] = {}
        for row, name in zip(rows, report_tables.names_of(rows), strict=True):
            for note in row.notes:
                users.setdefault(note, []).append(name)
        for note, names in users.items():
            texts.append(note if len(names) == len(rows) else f"{', '.join(names)}: {note}")
        physical = next((row.physical for row in rows if row.physical), None)
        if physical:
            texts.append(
                f"Physical qubits and time are by {physical.estimator}, on {physical.model}."
            )
        return texts

    def _noise_verdict(self) -> str:
        """How good the processor must be for the recommended row, and for any that needs less."""
        best = self.recommended
        verdict = f" {best.noise_scale.sentence(self.precision)}"
        if not any(row.reachable for row in self.rows):
            easiest = max(self.rows, key=lambda row: row.noise_scale_needed or 0)
            if (easiest.noise_scale_needed or 0) > (best.noise_scale_needed or 0):
                verdict += (
                    f" {easiest.method} on {easiest.profile} asks least of the processor: "
                    f"noise_scale = {report_tables.scale_text(easiest.noise_scale)}."
                )
        return verdict

    def _fault_tolerant_verdict(self) -> str:
        if not self.fault_tolerant:
            return ""
        row = min(self.fault_tolerant, key=lambda row: row.t_equivalents)
        return (
            f" With error correction, the shortest circuits are those of {row.method}: "
            f"{'at most ' * row.is_bound}{row.t_equivalents:,.0f} T-equivalents on "
            f"{row.qubits:,} logical qubits."
        )

    def _crossover_verdict(self) -> str:
        crossovers = [(row.crossover, row) for row in self.rows if row.crossover is not None]
        if not crossovers:
            return ""
        # The question is about the paper's algorithm, so its methods answer where there are any.
        gates, row = min(crossovers, key=lambda pair: (pair[1].degree is None, pair[0]))
        if gates == math.inf:
            return " TUD never overtakes a plain dilation here: the dilation succeeds too often."
        when = f"once preparing the state takes more than {gates:,.0f} two-qubit gates"
        return (
            f" For applying every operator once, {row.method} overtakes a plain dilation "
            f"{when if gates >= 0.5 else 'at any cost of preparing the state'}."
        )
