"""The superoperator of a driven Lindbladian, by integration."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.integrate
import scipy.sparse

from cirq_tud.problem import drives, kraus, precision, superoperators
from cirq_tud.problem.drives import Driven

# A step's error. Over thousands of steps it leaves about 1e-9.
_TOLERANCE = 1e-12
# However flat the drive looks, it is sampled by this many steps.
_LEAST_STEPS = 16
# Up to here a dense generator is quicker to build and to apply than a sparse one.
_DENSE_LEVELS = 8
_MAX_STEPS = 200_000


def propagator(
    hamiltonian: Driven, jumps: Sequence[Driven], constant: Sequence[np.ndarray], time: float
) -> np.ndarray:
    """The solution at `time` of dS/dt = G(t) S with S(0) = I, in Cirq's convention.

    An adaptive step can pass over a pulse unawares, so the integration stops at each one.

    Args:
        constant: Liouvillians that are added to G.

    Raises:
        OutOfReachError: If the drive is singular, or needs too many steps.
    """
    size = hamiltonian.dimension**2
    scale = sum((curve.peak if curve else 1) * part.norm for curve, part in hamiltonian.parts)

    def slope(t: float, flat: np.ndarray) -> np.ndarray:
        t = min(float(t), time)
        energy = hamiltonian.matrix_at(t)
        if np.abs(energy - energy.conj().T).max() > precision.NOTEWORTHY * (scale or 1):
            raise drives.not_hermitian(t)
        generator = _generator((energy + energy.conj().T) / 2, [a.matrix_at(t) for a in jumps])
        so_far = flat.reshape(size, size)
        return sum((whole @ so_far for whole in constant), generator @ so_far).ravel()

    curves = {curve for operator in (hamiltonian, *jumps) for curve in operator.curves}
    stops = sorted({0.0, time, *(t for curve in curves for t in curve.features())})
    flat, steps = np.eye(size, dtype=complex).ravel(), 0
    for start, stop in itertools.pairwise(stops):
        solver = scipy.integrate.DOP853(
            slope, start, flat, stop, max_step=time / _LEAST_STEPS, rtol=_TOLERANCE, atol=_TOLERANCE
        )
        while solver.status == "running" and steps < _MAX_STEPS:
            solver.step()
            steps += 1
        if solver.status != "finished":
            raise kraus.OutOfReachError(
                f"the drive cannot be integrated past t = {solver.t:g}: it is singular or too fast"
            )
        flat = solver.y
    return flat.reshape(size, size)


def _generator(energy: np.ndarray, jumps: list[np.ndarray]) -> Any:
    if len(energy) <= _DENSE_LEVELS:
        return superoperators.lindbladian(energy, jumps)
    identity = np.eye(len(energy))
    drift = -1j * energy - sum(jump.conj().T @ jump for jump in jumps) / 2
    pairs = [(drift, identity), (identity, drift), *((jump, jump) for jump in jumps)]
    return sum(scipy.sparse.kron(scipy.sparse.coo_array(a), b.conj(), "csr") for a, b in pairs)
