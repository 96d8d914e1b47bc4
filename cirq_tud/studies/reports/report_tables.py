"""The cells of a report's tables, with a column for each method, as text."""

from __future__ import annotations

import collections
import math
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

import sympy

from cirq_tud._util.text_tables import MISSING, Table, count, figure
from cirq_tud.circuits.gates import Origin
from cirq_tud.execution.precision_plan import NoiseScale
from cirq_tud.hardware.native_gates import NATIVE_GATES
from cirq_tud.studies.reports.fault_tolerant_rows import FaultTolerantRow
from cirq_tud.studies.reports.rows import Row

_Column = TypeVar("_Column")
_GATE_KINDS = {
    "T gates": "t_gates",
    "Toffoli gates": "toffoli_gates",
    "rotations": "rotations",
    "T-equivalents": "t_equivalents",
}


def native(rows: Sequence[Row], precision: float, beta: float) -> Table:
    """The table of these rows of one profile."""
    origins = [
        o
        for o in Origin
        if o is not Origin.OTHER or any(r.two_qubit_gates_by_origin[o] for r in rows)
    ]
    lines: dict[str, Callable[[Row], str]] = {
        "qubits": lambda row: count(row.qubits),
        "circuits": lambda row: count(row.circuits),
        "polynomial degree d": lambda row: count(row.degree),
        "queries to the encoding": lambda row: count(row.queries),
        "  in terms of d": lambda row: _formula(
            None if row.degree is None else row.queries_formula
        ),
    }
    if any(row.steps for row in rows):
        lines |= {"steps": lambda row: count(row.steps), "resets": lambda row: count(row.resets)}
    lines |= {
        "state preparations": lambda row: count(row.state_preparations),
        f"two-qubit gates ({NATIVE_GATES[rows[0].gate].label})": lambda row: count(
            row.two_qubit_gates
        ),
        "  capped by the peephole": lambda row: "yes" if row.capped else "no",
        **{f"  {origin}": _from_origin(origin) for origin in origins},
    }
    if any(row.unmerged_two_qubit_gates not in (None, row.two_qubit_gates) for row in rows):
        lines["two-qubit gates, unmerged"] = lambda row: count(row.unmerged_two_qubit_gates)
    if any(row.unmerged_formula is not None for row in rows):
        lines["unmerged, in terms of d"] = lambda row: _formula(row.unmerged_formula)
    lines |= {
        "one-qubit gates (PhasedXZ)": lambda row: count(row.one_qubit_gates),
        "measured qubits": lambda row: count(row.measured_qubits),
        "depth": lambda row: count(row.depth),
        "duration (µs)": lambda row: figure(row.duration_us, 3),
        "success probability": lambda row: _probability(row.success_probability),
        f"runs for β = {beta:g}": lambda row: count(row.repetitions),
        "predicted fidelity": lambda row: figure(row.predicted_fidelity, 3),
        "error bound, noiseless": lambda row: figure(row.bound),
        "bias, unmitigated": lambda row: figure(row.unmitigated_bias) + row.bias_mark,
        "bias, mitigated": lambda row: figure(row.bias) + row.bias_mark,
        "systematic error": lambda row: figure(row.systematic),
        f"shots for ±{precision:g}": lambda row: count(row.shots),
        "processor time (s)": lambda row: figure(row.processor_seconds),
        "precision reachable": lambda row: "yes" if row.reachable else "no",
        "noise_scale needed": lambda row: scale_text(row.noise_scale),
        "Engine accepts": lambda row: "yes" if row.engine_accepts else "no",
        "crossover (gates)": lambda row: (
            "never" if row.crossover == math.inf else figure(row.crossover)
        ),
    }
    return [[rows[0].profile, *(row.method for row in rows)], *_cells(lines, rows)]


def fault_tolerant(rows: Sequence[FaultTolerantRow], names: Sequence[str]) -> Table:
    """The table of fault-tolerant counts, with these names above its columns."""
    lines: dict[str, Callable[[FaultTolerantRow], str]] = {
        "counts are": lambda row: "upper bound" if row.is_bound else "exact",
        "circuits": lambda row: count(row.circuits),
        "polynomial degree d": lambda row: count(row.degree),
        "queries to the encoding": lambda row: count(row.queries),
    }
    if any(row.steps for row in rows):
        lines["steps"] = lambda row: count(row.steps)
    lines["logical qubits"] = lambda row: count(row.qubits)
    table = [[f"fault-tolerant, error {rows[0].error:g}", *names], *_cells(lines, rows)]
    for label, field in _GATE_KINDS.items():
        table.append([label, *(_at_most(row, getattr(row, field)) for row in rows)])
        for origin in Origin:
            gates = [getattr(row.by_origin.get(origin.value), field, 0) for row in rows]
            if any(gates):
                table.append([f"  {origin}", *map(_at_most, rows, gates)])
    totals = (_at_most(row, row.t_equivalents_in_all_circuits) for row in rows)
    table.append(["T-equivalents, all circuits", *totals])
    if any(row.physical for row in rows):
        lines = {
            "machine model": lambda row: row.physical.model.name if row.physical else MISSING,
            "physical qubits": lambda row: (
                _at_most(row, row.physical.physical_qubits) if row.physical else MISSING
            ),
            "time of one run (s)": lambda row: (
                "≤ " * row.is_bound + figure(row.physical.seconds) if row.physical else MISSING
            ),
        }
        table += _cells(lines, rows)
    return table


def names_of(rows: Sequence[FaultTolerantRow]) -> list[str]:
    """Each row's method, with its profiles if the method has other counts for another."""
    uses = collections.Counter(row.method for row in rows)
    return [
        row.method if uses[row.method] == 1 else f"{row.method} ({', '.join(row.profiles)})"
        for row in rows
    ]


def scale_text(needed: NoiseScale) -> str:
    """The scale, "none" or "any", with a star if it is rough."""
    words = {None: "none", math.inf: "any"}
    return (words.get(needed.scale) or f"{needed.scale:g}") + "*" * needed.is_rough


def _cells(
    lines: Mapping[str, Callable[[_Column], str]], rows: Sequence[_Column]
) -> list[list[str]]:
    return [[label, *map(cell, rows)] for label, cell in lines.items()]


def _at_most(row: FaultTolerantRow, value: float) -> str:
    return "≤ " * (row.is_bound and value > 0) + count(round(value))


def _formula(expression: sympy.Expr | None) -> str:
    return MISSING if expression is None else str(expression).replace("*", "")


def _from_origin(origin: Origin) -> Callable[[Row], str]:
    return lambda row: count(row.two_qubit_gates_by_origin[origin])


def _probability(value: float | None) -> str:
    """A probability, with enough digits to show how far it is from 1."""
    if value is not None and 1e-9 < 1 - value < 0.01:
        return f"{value:.{1 - math.floor(math.log10(1 - value))}f}"
    return figure(value, 3)
