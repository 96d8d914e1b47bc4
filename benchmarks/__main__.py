"""Prints the tables of docs/benchmarks.md. Name sections to run only those."""

from __future__ import annotations

import argparse
import functools
import importlib.metadata
import os
import platform
import time
import warnings

from benchmarks import (
    accuracy,
    against_mitiq,
    channel_synthesis,
    dense_studies,
    fault_tolerant,
    gate_counts,
    generic_operators,
    many_body_counts,
    many_body_speed,
    phase_finding,
    predictions,
    simulation,
    speed,
    tuning,
)

SECTIONS = {
    "workloads": gate_counts.workloads,
    "literal": gate_counts.literal_circuits,
    "queries": generic_operators.gates_per_query,
    "projector-phases": gate_counts.projector_phases,
    "speed": speed.compile_times,
    "scale": speed.count_at_scale,
    "fault-tolerant": fault_tolerant.counts,
    "fault-tolerant-checks": fault_tolerant.checks,
    "polynomials": phase_finding.polynomial_errors,
    "phases": phase_finding.solvers,
    "simulation": simulation.density_matrices,
    "studies": dense_studies.studies,
    "channels": channel_synthesis.random_targets,
    "qflux": channel_synthesis.studies,
    "auto": predictions.auto,
    "warnings": predictions.warned,
    "many-body-counts": many_body_counts.counts,
    "many-body-scaling": many_body_speed.scaling,
    "many-body-running": many_body_speed.running,
    "drifted": accuracy.damping,
    "random-channels": generic_operators.random_channels,
    "drifted-many-body": functools.partial(accuracy.many_body, accuracy.CHAINS),
    "drifted-lattice": functools.partial(accuracy.many_body, ["ising_3x3"]),
    "drifted-ising-40": functools.partial(accuracy.many_body, ["ising_40"]),
    "drifted-hopping-40": functools.partial(accuracy.many_body, ["hopping_40"]),
    "mitiq": against_mitiq.damping,
    "mitiq-many-body": against_mitiq.many_body,
    "mitigation": accuracy.ablation,
    "mitigation-cost": accuracy.cost,
    "tuning": tuning.halved_and_doubled,
}
PACKAGES = ("cirq-tud", "cirq-core", "qiskit", "qiskit-aer", "pytket", "pyqsp", "nlft-qsp")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    chosen = parser.parse_args().sections or list(SECTIONS)
    if unknown := set(chosen) - set(SECTIONS):
        parser.error(f"unknown sections {sorted(unknown)}")
    warnings.filterwarnings("ignore", ".*is correct, but")
    warnings.filterwarnings("ignore", ".*so they give noise")
    warnings.filterwarnings("ignore", "The method itself loses")
    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in PACKAGES)
    machine = f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}"
    print(f"{machine}, {versions}")
    for name in chosen:
        start = time.perf_counter()
        print(f"\n## {name}\n", flush=True)
        for number, row in enumerate(SECTIONS[name]()):
            cells = [f"{cell:,}" if isinstance(cell, int) else cell for cell in row]
            print(
                f"| {' | '.join(cells)} |" + ("\n|" + "---|" * len(cells)) * (number == 0),
                flush=True,
            )
        print(f"\n({time.perf_counter() - start:.0f} s)")


if __name__ == "__main__":
    main()
