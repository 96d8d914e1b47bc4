"""Methods and profiles side by side."""

from __future__ import annotations

import dataclasses
import json
import math
import shutil
from collections.abc import Callable, Sequence
from typing import Any

from cirq_tud._util import text_safety, text_tables
from cirq_tud._util.text_tables import count, figure
from cirq_tud._version import __version__
from cirq_tud.circuits.gates import Origin
from cirq_tud.execution.prediction.run_error import is_dead
from cirq_tud.hardware.native_gates import NATIVE_GATES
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
    """

    rows: Sequence[Row]
    refusals: Sequence[Refusal]
    precision: float
    beta: float
    title: str = ""

    @property
    def recommended(self) -> Row:
        """Of the rows that reach the precision, the quickest; if none does, the least biased.

        If all circuits give noise, it is the row of highest fidelity.
        """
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
        return verdict + self._crossover_verdict()

    def to_dict(self) -> dict[str, Any]:
        """The rows, the refusals and the recommendation as plain data."""
        return {
            "schema": SCHEMA,
            "version": __version__,
            "title": self.title,
            "precision": self.precision,
            "beta": self.beta,
            "rows": [_record(row) for row in self.rows],
            "not_applicable": [vars(refusal).copy() for refusal in self.refusals],
            "recommended": {"method": self.recommended.method, "profile": self.recommended.profile},
            "recommendation": self.recommendation,
        }

    def to_json(self) -> str:
        """`to_dict` as JSON, as `cirq-tud report --json` prints it."""
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def to_csv(self) -> str:
        """One line for each method and profile. One that does not apply has only its reason."""
        records: list[dict[str, Any]] = [
            _record(row) | {"precision": self.precision, "beta": self.beta} for row in self.rows
        ]
        for record in records:
            origins = record.pop("two_qubit_gates_by_origin")
            record |= {
                f"gates_{origin.replace(' ', '_')}": gates for origin, gates in origins.items()
            }
            record["notes"] = " ".join(record.pop("notes"))
            record["systematic"] = record.pop("systematic")  # Last, so no older column moves.
        records += [
            {"method": r.method, "profile": r.profile, "notes": r.reason} for r in self.refusals
        ]
        columns = list(records[0])
        return text_safety.csv_lines(
            [columns, *([record.get(c) for c in columns] for record in records)]
        )

    def to_latex(self) -> str:
        """One `tabular` for each profile and each few methods, to fit a page."""
        groups = [
            rows[n : n + _LATEX_COLUMNS]
            for rows in self.by_profile()
            for n in range(0, len(rows), _LATEX_COLUMNS)
        ]
        return "\n\n".join(text_tables.to_latex(self.table(rows)) for rows in groups) + "\n"

    def to_html(self) -> str:
        """One self-contained page, with plots."""
        from cirq_tud.studies.reports import page  # Matplotlib is slow to import.

        tables, title = [], self.title or "Methods compared"
        for rows in self.by_profile():
            best = next((n for n, row in enumerate(rows, start=1) if row is self.recommended), None)
            tables.append(text_tables.to_html(self.table(rows), best))
        return page.render(
            title, self.recommendation, tables, self.remarks(), self.rows, self.precision
        )

    def by_profile(self) -> list[list[Row]]:
        """The rows, in one list for each profile."""
        profiles = dict.fromkeys(row.program.profile for row in self.rows)
        return [
            [row for row in self.rows if row.program.profile is profile] for profile in profiles
        ]

    def table(self, rows: Sequence[Row]) -> text_tables.Table:
        """The cells of a table of these rows of one profile, with one column for each method."""
        origins = [
            o
            for o in Origin
            if o is not Origin.OTHER or any(r.two_qubit_gates_by_origin[o] for r in rows)
        ]
        lines: dict[str, Callable[[Row], str]] = {
            rows[0].profile: lambda row: row.method,
            "qubits": lambda row: count(row.qubits),
            "circuits": lambda row: count(row.circuits),
            "polynomial degree d": lambda row: count(row.degree),
            "queries to the encoding": lambda row: count(row.queries),
            " in terms of d": lambda row: (
                str(row.queries_formula).replace("*", "")
                if row.degree is not None
                else text_tables.MISSING
            ),
            "steps": lambda row: count(row.steps),
            "resets": lambda row: count(row.resets),
            "state preparations": lambda row: count(row.state_preparations),
            f"two-qubit gates ({NATIVE_GATES[rows[0].gate].label})": lambda row: count(
                row.two_qubit_gates
            ),
            " capped by the peephole": lambda row: "yes" if row.capped else "no",
            **{f" {origin}": _from_origin(origin) for origin in origins},
            "one-qubit gates (PhasedXZ)": lambda row: count(row.one_qubit_gates),
            "measured qubits": lambda row: count(row.measured_qubits),
            "depth": lambda row: count(row.depth),
            "duration (µs)": lambda row: figure(row.duration_us, 3),
            "success probability": lambda row: _probability(row.success_probability),
            f"runs for β = {self.beta:g}": lambda row: count(row.repetitions),
            "predicted fidelity": lambda row: figure(row.predicted_fidelity, 3),
            "error bound, noiseless": lambda row: figure(row.bound),
            "bias, unmitigated": lambda row: figure(row.unmitigated_bias) + row.bias_mark,
            "bias, mitigated": lambda row: figure(row.bias) + row.bias_mark,
            "systematic error": lambda row: figure(row.systematic),
            f"shots for ±{self.precision:g}": lambda row: count(row.shots),
            "processor time (s)": lambda row: figure(row.processor_seconds),
            "precision reachable": lambda row: "yes" if row.reachable else "no",
            "Engine accepts": lambda row: "yes" if row.engine_accepts else "no",
            "crossover (gates)": lambda row: (
                "never" if row.crossover == math.inf else figure(row.crossover)
            ),
        }
        return [
            [f" {label}" if label.startswith(" ") else label, *map(cell, rows)]
            for label, cell in lines.items()
            if label not in ("steps", "resets") or any(row.steps for row in rows)
        ]

    def remarks(self) -> list[str]:
        """Footnotes, each method's notes once, and the methods that do not apply."""
        texts = [
            "Counts are those of each method's largest circuit. Shots and processor time are for "
            "all jobs of a mitigated run; the time includes loading them, but no queue."
        ]
        if not all(row.bias_is_simulated for row in self.rows):
            texts.append(
                "* Predicted from the calibration, and rough: too large to simulate quickly."
            )
        users: dict[str, list[Row]] = {}
        for row in self.rows:
            for note in row.notes:
                users.setdefault(note, []).append(row)
        several = len(self.by_profile()) > 1
        for note, rows in users.items():
            methods = ", ".join(dict.fromkeys(row.method for row in rows))
            on_one = several and len({row.profile for row in rows}) == 1
            where = f" on {rows[0].profile}" if on_one else ""
            texts.append(note if len(rows) == len(self.rows) else f"{methods}{where}: {note}")
        return texts + [
            f"Not applicable: {reason}."
            for reason in dict.fromkeys(r.reason for r in self.refusals)
        ]

    def __repr__(self) -> str:
        width = max(60, shutil.get_terminal_size((160, 24)).columns)
        drawn = [text_tables.to_text(self.table(rows), width) for rows in self.by_profile()]
        return "\n\n".join(
            [
                *drawn,
                text_tables.paragraphs(self.remarks()),
                text_tables.paragraphs([self.recommendation]),
            ]
        )

    def _repr_html_(self) -> str:
        drawn = [text_tables.to_html(self.table(rows)) for rows in self.by_profile()]
        return "\n".join(
            [*drawn, text_tables.html_paragraphs([*self.remarks(), self.recommendation])]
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


def _from_origin(origin: Origin) -> Callable[[Row], str]:
    return lambda row: count(row.two_qubit_gates_by_origin[origin])


def _probability(value: float | None) -> str:
    """A probability, with enough digits to show how far it is from 1."""
    if value is not None and 1e-9 < 1 - value < 0.01:
        return f"{value:.{1 - math.floor(math.log10(1 - value))}f}"
    return figure(value, 3)


def _record(row: Row) -> dict[str, Any]:
    fields = {name: value for name, value in vars(row).items() if name != "program"}
    return (
        {"method": row.method, "profile": row.profile, "gate": row.gate}
        | fields
        | {
            "queries_formula": str(row.queries_formula),
            "bound": row.bound if row.bound < math.inf else None,
            "crossover": "never" if row.crossover == math.inf else row.crossover,
            "notes": list(row.notes),
        }
    )
