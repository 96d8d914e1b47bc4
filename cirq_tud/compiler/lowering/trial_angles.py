"""Projector phases whose gates do not depend on their angles, for `merge=False`.

A phase of angle 0 takes no gate and lets U cancel against U†, and one of π/2 takes fewer gates than
others. Then the count would not be linear in the degree. So each phase is lowered together with
fixed trial angles:

1. `with_trials` gives its matrices a further axis: the trials first, and its own angle last. Every
   pass then simplifies only what holds for all of them.
2. `without_trials` keeps the last entry, in as many native gates as serve for all.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

import numpy as np

from cirq_tud.circuits.synthesis.matrix_ops import MatrixOp, rotation
from cirq_tud.compiler.lowering import rebasing
from cirq_tud.compiler.lowering.fusion import FusedGate
from cirq_tud.compiler.lowering.segments import Segment
from cirq_tud.hardware.native_gates import NativeGate

# A generic angle comes first, as the router prices a gate by its first matrix. The others lead near
# the identity and the corners of the Weyl chamber, where SYC and √iSWAP take a further gate.
_TRIALS = np.array([0.61, 0.02, 0.37, 0.8, 1.17, 1.55, 3.1])
_NEGLIGIBLE = 1e-9

Options = list[list[MatrixOp]]


def with_trials(angles: np.ndarray, construct: Callable[[np.ndarray], Options]) -> Options:
    """A phase's constructions, with the axis of the trials as the last before each matrix.

    Args:
        angles: One phase's angle for each value of its selectors, or a row of those for each phase.
        construct: Gives the constructions for a table of angles.
    """
    trials = np.outer(_TRIALS, _pattern(np.atleast_2d(angles)))
    repeated = np.broadcast_to(trials, (*angles.shape[:-1], *trials.shape))
    table = np.concatenate([repeated, angles[..., None, :]], axis=-2)

    def reshaped(op: MatrixOp) -> MatrixOp:
        leading = table.shape[:-1] if op.matrix.ndim > 2 else ()
        return MatrixOp(op.wires, op.matrix.reshape(*leading, *op.matrix.shape[-2:]))

    return [list(map(reshaped, ops)) for ops in construct(table.reshape(-1, table.shape[-1]))]


def one_qubit_trials(matrices: np.ndarray) -> np.ndarray:
    """One-qubit gates that vary with the angles, each after a generic gate for every trial."""
    generic = rotation("Z", 0.43) @ rotation("Y", 0.29 + _TRIALS / 7) @ rotation("Z", 0.71)
    repeated = np.broadcast_to(generic, (*matrices.shape[:-2], *generic.shape))
    return np.concatenate([repeated, matrices[..., None, :, :]], axis=-3)


def gate_trials(matrix: np.ndarray) -> np.ndarray:
    """`one_qubit_trials` of a one-qubit gate, which may be under one control."""
    own = one_qubit_trials(matrix[-2:, -2:])
    trials = np.tile(matrix.astype(complex), (len(own), 1, 1))
    trials[:, -2:, -2:] = own
    return trials


def without_trials(segment: Segment, gate: NativeGate) -> Segment:
    """The segment at its own angles. Each gate that depends on them has its native gates fixed."""

    def settled(fused: FusedGate) -> FusedGate:
        if fused.matrix.ndim == 2:
            return fused
        count = rebasing.common_count(fused.matrix, gate) if len(fused.wires) == 2 else 0
        return dataclasses.replace(fused, matrix=fused.matrix[..., -1, :, :], fixed_count=count)

    return dataclasses.replace(segment, gates=list(map(settled, segment.gates)))


def _pattern(angles: np.ndarray) -> np.ndarray:
    """A generic row in the span of these, with largest entry 1. For zeros, (0, …, 0, 1, −1)."""
    size = angles.shape[1]
    if np.abs(angles).max() < _NEGLIGIBLE:
        return np.pad([1.0, -1.0][:size], (max(size - 2, 0), 0))
    generic = np.exp(-np.arange(size) / np.pi)
    row = generic @ np.linalg.pinv(angles, _NEGLIGIBLE) @ angles
    return (row / np.abs(row).max()).round(12)
