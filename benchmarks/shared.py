"""The workloads, and timing."""

from __future__ import annotations

import json
import statistics
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import cirq_tud as tud

Rows = Iterator[Sequence[str | int]]
"""A table, header first."""

_HERE = Path(__file__).parent
WORKLOADS = json.loads((_HERE / "workloads.json").read_text())["workloads"]
PUBLISHED = json.loads((_HERE.parent / "examples/paper/published_phases.json").read_text())
STUDIES = _HERE / "studies"
STUDY_VALUES = json.loads((STUDIES / "expected.json").read_text())
PROFILES = {"CZ": "willow_pink", "SYC": "weber", "√iSWAP": "weber_sqrt_iswap"}


def decomposition(workload: str, method: str) -> Any:
    encoding = tud.BlockEncoding.from_paulis(WORKLOADS[workload]["paulis"])
    spectrum = WORKLOADS[workload]["spectrum"]
    return tud.decompose(encoding, method, epsilon=1e-2, spectrum=spectrum, scale=1)


def seconds(
    job: Callable[[], object], repeats: int = 1, before: Callable[[], None] = lambda: None
) -> float:
    """The median time."""
    times = []
    for _ in range(repeats):
        before()
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def require(condition: bool, failure: str) -> None:
    """A figure for a wrong circuit is worse than none."""
    if not condition:
        raise SystemExit(f"Benchmark check failed: {failure}")
