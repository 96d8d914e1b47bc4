"""A report's rows as plain data: nested for JSON, and flat for CSV.

A key or a column that was released keeps its place, so new ones go last.
"""

from __future__ import annotations

import dataclasses
import math
from typing import Any

from cirq_tud.circuits.gates import Origin
from cirq_tud.compiler.fault_tolerant import GateCounts
from cirq_tud.studies.reports.fault_tolerant_rows import FaultTolerantRow
from cirq_tud.studies.reports.rows import Row

Record = dict[str, Any]
_GATE_KINDS = [field.name for field in dataclasses.fields(GateCounts)]
_PHYSICAL = {"physical_qubits": "physical_qubits", "physical_seconds": "seconds"}


def of_row(row: Row) -> Record:
    """The row as JSON has it."""
    return _stored(row) | _derived(row)


def line_of_row(row: Row, precision: float, beta: float) -> Record:
    """The row as CSV has it."""
    record: Record = _stored(row) | {"precision": precision, "beta": beta}
    for origin, gates in record.pop("two_qubit_gates_by_origin").items():
        record[f"gates_{_column(origin)}"] = gates
    record["notes"] = " ".join(record.pop("notes"))
    record["systematic"] = record.pop("systematic")
    return record | _derived(row)


def of_fault_tolerant(row: FaultTolerantRow) -> Record:
    """Fault-tolerant counts as JSON has them."""
    lists = {"profiles": list(row.profiles), "notes": list(row.notes)}
    return {"method": row.method} | dataclasses.asdict(row) | lists


def line_of_fault_tolerant(row: FaultTolerantRow) -> Record:
    """The columns that fault-tolerant counts add to a line of CSV."""
    record = {kind: getattr(row, kind) for kind in _GATE_KINDS} | {
        "logical_qubits": row.qubits,
        "fault_tolerant_is_bound": row.is_bound,
        "fault_tolerant_error": row.error,
        "fault_tolerant_degree": row.degree,
        "fault_tolerant_steps": row.steps,
        "t_equivalents_in_all_circuits": row.t_equivalents_in_all_circuits,
    }
    for kind in _GATE_KINDS:
        for origin in Origin:
            if origin is not Origin.ROUTING:
                gates = getattr(row.by_origin.get(origin.value), kind, 0)
                record[f"{kind}_{_column(origin.value)}"] = gates
    record["machine_model"] = row.physical and row.physical.model.name
    record |= {name: getattr(row.physical, field, None) for name, field in _PHYSICAL.items()}
    return record | {"fault_tolerant_notes": " ".join(row.notes)}


def _stored(row: Row) -> Record:
    fields = {
        field.name: getattr(row, field.name) for field in dataclasses.fields(row) if field.compare
    }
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


def _derived(row: Row) -> Record:
    """The figures that a row works out only when they are asked for."""
    formula = row.unmerged_formula
    return row.noise_scale.to_dict() | {
        "unmerged_two_qubit_gates": row.unmerged_two_qubit_gates,
        "unmerged_formula": None if formula is None else str(formula),
        "unmerged_degree": row.unmerged_degree,
        "unmerged_least_degree": row.unmerged_least_degree,
    }


def _column(origin: str) -> str:
    return origin.replace(" ", "_")
