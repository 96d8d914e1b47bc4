"""Published models of 5 to 32 levels by the default command."""

from __future__ import annotations

import json
import subprocess
import sys
import time
from typing import Any

import cirq_tud as tud
from benchmarks.shared import STUDIES, STUDY_VALUES, Rows

SHOTS = 4_000_000
RUNNABLE = [name for name in STUDY_VALUES if name != "double_well_32"]


def command(*arguments: object) -> tuple[dict[str, Any], float]:
    """What the command prints as JSON, and its seconds from start to exit."""
    start = time.perf_counter()
    line = [sys.executable, "-m", "cirq_tud", *map(str, arguments), "--json"]
    printed = subprocess.run(line, capture_output=True, check=True, text=True).stdout
    return json.loads(printed), time.perf_counter() - start


def studies() -> Rows:
    yield "Study", "Levels", "Method", "Qubits", "Circuits", "CZ", "Worst error", "Seconds"
    for name in STUDY_VALUES:
        path = STUDIES / f"{name}.toml"
        levels = tud.load_problem(path).channel.dimension
        if name in RUNNABLE:
            result, seconds = command("run", path, "--shots", SHOTS, "--seed", 1)
            size, method, found = result["resources"], result["method"], result["observables"]
            miss = max(abs(found[key]["value"] - v) for key, v in STUDY_VALUES[name].items())
            error = f"{miss:.4f}"
        else:
            report, seconds = command("report", path)
            size = min(report["rows"], key=lambda row: row["two_qubit_gates"])
            method, error = size["method"], "`report` only"
        counts = size["qubits"], size["circuits"], size["two_qubit_gates"]
        yield name, levels, f"`{method}`", *counts, error, f"{seconds:.0f}"
