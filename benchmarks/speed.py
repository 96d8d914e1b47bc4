"""Compile times, with imports done and our caches of results emptied before every run."""

from __future__ import annotations

import functools
import multiprocessing
import re
import sys
import time
import warnings
from pathlib import Path

import cirq_tud as tud
from benchmarks.shared import WORKLOADS, Rows, decomposition, seconds, wide_sum


def forget() -> None:
    """Empties the caches of results. The loaded profile, its tables and its regions stay."""
    for name, module in list(sys.modules.items()):
        if name.startswith(
            (
                "cirq_tud.methods.qsp",
                "cirq_tud.circuits",
                "cirq_tud.compiler.lowering.router",
                "cirq_tud.methods.encodings",
            )
        ):
            for value in vars(module).values():
                if hasattr(value, "cache_clear"):
                    value.cache_clear()


def _decompose_and_lower(workload: str) -> object:
    term = decomposition(workload, "tud").terms[0]
    return tud.lower(term.circuit, zeroed=term.ancillas).circuit


def compile_times() -> Rows:
    """Ours from the Pauli sum to the written-out circuit; the peers from our logical circuit."""
    from benchmarks import peers  # Here, so that `count_at_scale` does not weigh them too.

    yield "Workload", "Ours (s)", "Qiskit level 3 (s)", "Cirq (s)", "Ours / Qiskit", "Ours / Cirq"
    for workload in WORKLOADS:
        logical = peers.flattened(decomposition(workload, "tud").terms[0].circuit)
        ours = seconds(functools.partial(_decompose_and_lower, workload), 9, forget)
        qiskit = seconds(
            functools.partial(peers.transpiled, peers.to_qiskit(logical), "willow_pink"), 5
        )
        cirq = seconds(
            functools.partial(peers.by_cirq, logical, "willow_pink"), 9 if workload == "h1" else 1
        )
        yield workload, *(f"{t:.3f}" for t in (ours, qiskit, cirq, ours / qiskit, ours / cirq))


def count_at_scale() -> Rows:
    """A 30-qubit sum of 64 random words at degree 1,001, each in a new process."""
    yield "Method", "Spectrum", "Queries", "Qubits", "CZ", "Seconds", "Peak memory (MB)"
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for case in (("tud", 0.1), ("tud", 0.005), ("tud-direct", 0.1)):
            yield pool.apply(_count, case)


def _count(method: str, low: float) -> tuple[str | int, ...]:
    warnings.simplefilter("ignore")
    terms = wide_sum()
    start = time.perf_counter()
    encoding = tud.BlockEncoding.from_paulis(terms)
    term = tud.decompose(encoding, method, spectrum=(low, 0.9), degree=1001).terms[0]
    cost = tud.lower(term.circuit, zeroed=term.ancillas).cost
    elapsed = time.perf_counter() - start
    # Linux's own figure: getrusage's would be the parent's, which survives the exec.
    peak = int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) // 1024
    return (
        f"`{method}`",
        f"[{low}, 0.9]",
        term.queries,
        cost.qubits,
        cost.two_qubit_gates,
        f"{elapsed:.1f}",
        peak,
    )
