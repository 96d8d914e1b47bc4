"""A three-qubit unitary as a given run of fixed gates along a line, by numerical fit."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from cirq_tud.synthesis.steps import IDENTITY, MATRICES, Step, adjoint

_STARTS = 3
_ITERATIONS = 70
_TOLERANCE = 1e-10


def fit_on_line(target: np.ndarray, gate: np.ndarray, firsts: Sequence[int]) -> list[Step] | None:
    """Steps on wires 0, 1, 2 that equal the target up to phase; None if the fit finds none.

    Args:
        firsts: For each use of the two-qubit gate, 0 for wires (0, 1) and 1 for wires (1, 2).
    """
    wires = np.array([0, 1, 2, *(wire for first in firsts for wire in (first, first + 1))])
    fixed = [np.kron(gate, IDENTITY), np.kron(IDENTITY, gate)]
    generators = _on_wire(MATRICES[None, 1:], wires[:, None])

    def evaluate(turns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The miss, as a Hermitian matrix in real numbers, and its slopes."""
        wide = _on_wire(turns, wires)
        prefixes = np.empty_like(wide)
        prefixes[:, :3] = (product := wide[:, 0] @ wide[:, 1] @ wide[:, 2])[:, None]
        for number, first in enumerate(firsts):
            at = 3 + 2 * number
            product = wide[:, at] @ wide[:, at + 1] @ fixed[first] @ product
            prefixes[:, at : at + 2] = product[:, None]
        miss = adjoint(target) @ product
        trace = np.trace(miss, axis1=1, axis2=2)
        miss = miss * np.exp(-1j * np.angle(trace))[:, None, None] - np.eye(8)
        slopes = adjoint(prefixes)[:, :, None] @ generators @ prefixes[:, :, None]
        return miss, (slopes.real + slopes.imag).reshape(len(turns), -1, 64)

    turns = _rotations(np.random.default_rng(0).normal(size=(_STARTS, len(wires), 3)) * 2)
    damping = np.ones(_STARTS)
    miss, slopes = evaluate(turns)
    for _ in range(_ITERATIONS):
        sizes = np.linalg.norm(miss, axis=(1, 2))
        if sizes.min() < _TOLERANCE:
            return _steps(turns[sizes.argmin()], wires.tolist(), gate)
        if (damping > 1e3).all():
            break
        # Levenberg-Marquardt, toward the inverse of the miss's generator.
        wanted = 0.5j * (miss - adjoint(miss))
        normal = slopes.swapaxes(1, 2) @ slopes + (damping * sizes + 1e-12)[:, None, None] * np.eye(
            64
        )
        step = slopes @ np.linalg.solve(normal, (wanted.real + wanted.imag).reshape(-1, 64, 1))
        moved = _rotations(step.reshape(_STARTS, -1, 3)) @ turns
        new_miss, new_slopes = evaluate(moved)
        gain = 1 - np.linalg.norm(new_miss, axis=(1, 2)) / sizes
        better = gain > 0
        turns[better], miss[better], slopes[better] = (
            moved[better],
            new_miss[better],
            new_slopes[better],
        )
        damping *= np.where(gain > 2e-3, 0.4, 4)
    return None


def _steps(turns: np.ndarray, wires: list[int], gate: np.ndarray) -> list[Step]:
    singles = [Step((wire,), turn) for wire, turn in zip(wires, turns, strict=True)]
    steps = singles[:3]
    for at in range(3, len(wires), 2):
        steps += [Step((wires[at], wires[at + 1]), gate), *singles[at : at + 2]]
    return steps


def _rotations(vectors: np.ndarray) -> np.ndarray:
    """exp(i v · σ)."""
    angles = np.linalg.norm(vectors, axis=-1)[..., None, None]
    return np.cos(angles) * IDENTITY + 1j * np.sinc(angles / np.pi) * np.tensordot(
        vectors, MATRICES[1:], 1
    )


def _on_wire(gates: np.ndarray, wires: np.ndarray) -> np.ndarray:
    return np.einsum("...ab,...abij->...ij", gates, _embeddings()[wires])


@functools.cache
def _embeddings() -> np.ndarray:
    units = np.eye(4).reshape(4, 2, 2)
    wide = [
        [np.kron(np.kron(np.eye(2**w), unit), np.eye(4 >> w)) for unit in units] for w in range(3)
    ]
    return np.reshape(wide, (3, 2, 2, 8, 8))
