"""Published models of 5 to 32 levels by the default command, and `auto` against every method."""

from __future__ import annotations

import json
import subprocess
import sys
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.stats

import cirq_tud as tud
from benchmarks.shared import STUDIES, STUDY_VALUES, Rows
from cirq_tud.methods.table import METHODS

SHOTS = 4_000_000
RUNNABLE = [name for name in STUDY_VALUES if name != "double_well_32"]
_LEAST_ERROR = 0.01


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


def random_channels(count: int = 30) -> Iterator[tud.Problem]:
    """Haar-random channels of 1 to 3 qubits and rank 2 to 8, on random states."""
    rng = np.random.default_rng(0)
    for number in range(count):
        width, rank = 1 + number % 3, int(rng.choice([2, 3, 4, 8]))
        size = 2**width
        columns = scipy.stats.unitary_group.rvs(size * rank, random_state=rng)[:, :size]
        state = scipy.stats.unitary_group.rvs(size, random_state=rng)[0]
        words = {"".join(rng.choice(list("XYZ"), width)), "Z" + "I" * (width - 1)}
        yield tud.Problem(columns.reshape(rank, size, size), state, sorted(words))


def auto() -> Rows:
    """Each named method runs on the pruned studies, as it could not finish on most otherwise."""
    yield "Problems", "Most that `auto` is behind the best method", "Predicted within a factor of 3"
    groups = {
        "6 studies": [tud.load_problem(STUDIES / f"{name}.toml") for name in RUNNABLE],
        "30 random channels": list(random_channels()),
    }
    for label, problems in groups.items():
        behind, near = [], 0
        for problem in problems:
            program = tud.compile(problem, shots=SHOTS)
            own = _worst_error(program)
            behind.append(own - min(_named_errors(problem, prune="studies" in label)))
            predicted = program.report().rows[0].predicted_error
            near += 1 / 3 <= max(predicted, _LEAST_ERROR) / max(own, _LEAST_ERROR) <= 3
        yield label, f"{max(behind):.4f}", f"{near} of {len(problems)}"


def _named_errors(problem: tud.Problem, prune: bool) -> Iterator[float]:
    for method in METHODS:
        try:
            program = tud.compile(problem, method, prune=prune)
        except tud.TudError:
            continue
        # Wider circuits take many minutes to simulate, and hold no signal.
        if max(len(circuit.all_qubits()) for circuit in program.circuits[:2]) <= 8:
            yield _worst_error(program)


def _worst_error(program: tud.Program) -> float:
    estimates = program.run(SHOTS, seed=1).observables.values()
    return max(np.inf if e.value is None else abs(e.value - e.exact) for e in estimates)
