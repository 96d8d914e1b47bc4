"""Runs of gates on one pair of qubits."""

from __future__ import annotations

import collections

import numpy as np

from cirq_tud.circuits.synthesis.matrix_ops import kron
from cirq_tud.hardware.native_circuit import Events, Kind


def runs_of(events: Events) -> list[np.ndarray]:
    """The rows of gates that follow each other on one pair. One array holds those of one length."""
    runs: list[list[int]] = []
    open_on: dict[int, list[int] | None] = {}
    for row, (kind, (a, b)) in enumerate(
        zip(events.kinds.tolist(), events.targets.tolist(), strict=True)
    ):
        run = open_on.get(a)
        if kind != Kind.GATE:
            open_on[a] = None
        elif run is not None and run is open_on.get(b):
            run.append(row)
        else:
            runs.append([row])
            open_on[a] = open_on[b] = runs[-1]
    by_length = collections.defaultdict(list)
    for run in runs:
        by_length[len(run)].append(run)
    return [np.array(by_length[length]) for length in sorted(by_length)]


def products(gates: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """By run, the unitary up to and including each gate, from the turns before each."""
    found = gates @ kron(turns[:, :, 0], turns[:, :, 1])
    for place in range(1, found.shape[1]):
        found[:, place] = found[:, place] @ found[:, place - 1]
    return found
