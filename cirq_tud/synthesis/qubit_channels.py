"""Short dilations of one-qubit channels with three or four Kraus operators, by numerical fit.

Any unitary on the environment leaves the channel alone. Fitting the channel itself uses that
freedom, and takes 3 to 6 CZ where the isometry of given Kraus operators takes 14.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cirq_tud.synthesis.steps import CONTROLLED, Step, rotation

# Wires 0 and 1 are the environment, and wire 2 the system. Each pattern fits on a line.
_PATTERNS = (
    ((0, 1), (1, 2), (1, 2)),
    ((0, 1), (1, 2), (1, 2), (1, 2)),
    ((0, 2), (1, 2), (0, 2), (1, 2)),
    ((1, 2), (0, 1), (1, 2), (0, 1), (1, 2)),
    ((1, 2), (1, 2), (0, 1), (1, 2), (0, 1), (1, 2)),
)
_STARTS = 6
_ITERATIONS = 80
_TOLERANCE = 1e-9
_PROBE = 1e-7

Pattern = Sequence[tuple[int, int]]


def fit_dilation(kraus: np.ndarray) -> list[Step] | None:
    """Steps that apply the channel to wire 2 if wires 0 and 1 start in |0>; None if no fit does."""
    wanted = _choi(kraus[None])[0]
    rng = np.random.default_rng(0)
    for pattern in _PATTERNS:
        starts = rng.uniform(-np.pi, np.pi, (_STARTS, 3 * (3 + 2 * len(pattern))))
        angles = _descend(pattern, starts, wanted)
        if angles is not None:
            gates = iter(_gates(angles[None])[:, 0])
            steps = [Step((wire,), next(gates)) for wire in range(3)]
            for pair in pattern:
                steps += [Step(pair, CONTROLLED["Z"]), *(Step((w,), next(gates)) for w in pair)]
            return steps
    return None


def _descend(pattern: Pattern, angles: np.ndarray, wanted: np.ndarray) -> np.ndarray | None:
    """Levenberg-Marquardt from all starts at once. SciPy's refuses underdetermined fits."""
    size = angles.shape[1]

    def miss(points: np.ndarray) -> np.ndarray:
        choi = _choi(_kraus(pattern, points.reshape(-1, size)))
        return (choi - wanted).reshape(*points.shape[:-1], -1)

    damping = np.full(len(angles), 0.1)
    for _ in range(_ITERATIONS):
        probed = miss(angles[:, None] + _PROBE * np.eye(size + 1, size, -1))
        here, slopes = probed[:, 0], (probed[:, 1:] - probed[:, :1]) / _PROBE
        norms = np.linalg.norm(here, axis=1)
        if norms.min() < _TOLERANCE:
            return angles[norms.argmin()]
        if (damping > 1e3).all():
            break
        normal = slopes.swapaxes(1, 2) @ slopes + (damping * norms + 1e-15)[:, None, None] * np.eye(
            len(wanted)
        )
        moved = angles - (slopes @ np.linalg.solve(normal, here[..., None]))[..., 0]
        gain = 1 - np.linalg.norm(miss(moved), axis=1) / norms
        angles = np.where(gain[:, None] > 0, moved, angles)
        damping *= np.where(gain > 1e-3, 0.3, 5)
    return None


def _gates(angles: np.ndarray) -> np.ndarray:
    first, second, third = angles.reshape(len(angles), -1, 3).T
    return rotation("Z", third) @ rotation("Y", second) @ rotation("Z", first)


def _kraus(pattern: Pattern, angles: np.ndarray) -> np.ndarray:
    gates = iter(_gates(angles))
    columns = np.tile(np.eye(8, 2, dtype=complex), (len(angles), 1, 1))
    for pair in [(0, 1, 2), *pattern]:
        if len(pair) == 2:
            both = sum(4 >> wire for wire in pair)
            columns[:, np.arange(8) & both == both] *= -1
        for wire in pair:
            by_wire = columns.reshape(len(angles), 2**wire, 2, -1)
            columns = np.einsum("nij,najb->naib", next(gates), by_wire).reshape(-1, 8, 2)
    return columns.reshape(-1, 4, 2, 2)


def _choi(kraus: np.ndarray) -> np.ndarray:
    """The 16 real numbers of each Choi matrix."""
    vectors = kraus.reshape(*kraus.shape[:2], 4)
    choi = vectors.swapaxes(1, 2) @ vectors.conj()
    return (choi.real + choi.imag).reshape(-1, 16)
