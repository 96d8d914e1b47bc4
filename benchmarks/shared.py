"""The workloads, timing, and the workers that run peers in their own environments."""

from __future__ import annotations

import contextlib
import json
import os
import signal
import statistics
import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import cirq_tud as tud

Rows = Iterator[Sequence[str | int]]
"""A table, header first."""

_HERE = Path(__file__).parent
WORKLOADS = json.loads((_HERE / "workloads.json").read_text())["workloads"]
PUBLISHED = json.loads((_HERE.parent / "examples/paper/published_phases.json").read_text())
STUDIES = _HERE / "studies"
STUDY_VALUES = json.loads((STUDIES / "expected.json").read_text())
PROFILES = {"CZ": "willow_pink", "SYC": "weber", "√iSWAP": "weber_sqrt_iswap"}
PEER_VERSIONS = {"bqskit": "1.2.1", "qflux": "0.1.4", "qualtran": "0.7.0", "pennylane": "0.45.1"}


def decomposition(workload: str, method: str) -> Any:
    encoding = tud.BlockEncoding.from_paulis(WORKLOADS[workload]["paulis"])
    spectrum = WORKLOADS[workload]["spectrum"]
    return tud.decompose(encoding, method, epsilon=1e-2, spectrum=spectrum, scale=1)


def wide_sum() -> dict[str, complex]:
    """w30: 64 random words on 30 qubits, with complex weights."""
    rng = np.random.default_rng(0)
    return {"".join(rng.choice(list("IXYZ"), 30)): complex(*rng.normal(size=2)) for _ in range(64)}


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


def ask_peer(peer: str, *arguments: object, limit: float | None = None) -> Any:
    """What the peer's worker prints last, or None if it does not finish in time."""
    default = _HERE.parent / f".venv-{peer}/bin/python"
    python = Path(os.environ.get(f"{peer.upper()}_PYTHON", default))
    install = f"python3 -m venv .venv-{peer} && .venv-{peer}/bin/pip install {peer}"
    require(python.exists(), f"this section needs `{install}=={PEER_VERSIONS[peer]}`")
    line = [python, _HERE / f"{peer}_worker.py", *map(str, arguments)]
    # Qualtran installs qdk. It never imports it, but qdk would send telemetry if it did.
    quiet = os.environ | {"QDK_PYTHON_TELEMETRY": "none"}
    with subprocess.Popen(
        line, stdout=subprocess.PIPE, text=True, start_new_session=True, env=quiet
    ) as worker:
        try:
            printed = worker.communicate(timeout=limit)[0]
        except subprocess.TimeoutExpired:
            return None
        finally:
            # BQSKit's runtime is further processes of the worker's group.
            with contextlib.suppress(ProcessLookupError):
                os.killpg(worker.pid, signal.SIGKILL)
    require(worker.returncode == 0, f"{peer} failed")
    return json.loads(printed.splitlines()[-1])
