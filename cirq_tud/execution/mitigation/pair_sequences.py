"""Sequences: two-qubit gates that follow each other on one pair, with nothing else between."""

from __future__ import annotations

import collections

import numpy as np

from cirq_tud.circuits.synthesis.matrix_ops import kron
from cirq_tud.hardware.native_circuit import Events, Kind


def sequences_of(events: Events) -> list[np.ndarray]:
    """The rows of each sequence's events. One array holds the sequences of one length."""
    sequences: list[list[int]] = []
    open_on: dict[int, list[int] | None] = {}
    for row, (kind, (a, b)) in enumerate(
        zip(events.kinds.tolist(), events.targets.tolist(), strict=True)
    ):
        sequence = open_on.get(a)
        if kind != Kind.GATE:
            open_on[a] = None
        elif sequence is not None and sequence is open_on.get(b):
            sequence.append(row)
        else:
            sequences.append([row])
            open_on[a] = open_on[b] = sequences[-1]
    by_length = collections.defaultdict(list)
    for sequence in sequences:
        by_length[len(sequence)].append(sequence)
    return [np.array(by_length[length]) for length in sorted(by_length)]


def products(gates: np.ndarray, singles: np.ndarray) -> np.ndarray:
    """By sequence, the unitary up to and including each gate, given the one-qubit gates before."""
    found = gates @ kron(singles[:, :, 0], singles[:, :, 1])
    for place in range(1, found.shape[1]):
        found[:, place] = found[:, place] @ found[:, place - 1]
    return found
