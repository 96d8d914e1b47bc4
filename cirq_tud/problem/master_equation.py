"""Stepping a master equation in time.

`integrate` is the one adaptive integrator. `propagator` applies it to a whole superoperator, and
`methods.trotter.solver` to a state of a few spins. `at_even_times` steps a constant generator
exactly.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import scipy.integrate
import scipy.linalg
import scipy.sparse

from cirq_tud.problem import drives, kraus, precision, superoperators
from cirq_tud.problem.drives import Driven

# The propagator's error in one step. Thousands of steps leave about 1e-9.
_TOLERANCE = 1e-12
# However flat its drives look, a propagator takes this many steps.
_LEAST_STEPS = 16
# Up to here a dense generator is quicker to build and to apply than a sparse one.
_DENSE_LEVELS = 8
_MAX_STEPS = 200_000


class IntegrationError(kraus.OutOfReachError):
    """The master equation is singular, or its rates are too high for its duration."""


def integrate(
    slope: Callable[[float, np.ndarray], np.ndarray],
    vector: np.ndarray,
    times: Sequence[float],
    curves: Iterable[drives.Curve],
    tolerance: float,
    longest_step: float,
    max_steps: float = math.inf,
) -> Iterator[np.ndarray]:
    """Solves dy/dt = slope(t, y) from t = 0 by the Dormand–Prince method of order 8.

    Args:
        slope: The right-hand side.
        vector: y at t = 0.
        times: The increasing times at which y is yielded.
        curves: The drives in `slope`. An adaptive step could pass over a narrow pulse, so the
            integration restarts at each of their `features`, and reads a jump from its own side.
        tolerance: The relative and absolute error of one step.
        longest_step: A limit on the step size; 0 for none.
        max_steps: A limit on the number of steps.

    Raises:
        IntegrationError: If the step size underflows, or the steps run out.
    """
    distinct = set(curves)
    stops = {t for curve in distinct for t in curve.features() if 0 < t < times[-1]}
    duration = max((curve.time for curve in distinct), default=0.0)
    options = {"max_step": longest_step or math.inf, "rtol": tolerance, "atol": tolerance}
    wanted, steps = list(reversed(times)), 0
    for start, end in itertools.pairwise([0.0, *sorted(stops), times[-1]]):
        between = functools.partial(_between, slope, start, end, duration)
        solver = scipy.integrate.DOP853(between, start, vector, end, **options)
        while solver.status == "running" and steps < max_steps:
            solver.step()
            steps += 1
            interpolant = functools.cache(solver.dense_output)
            while wanted and wanted[-1] <= solver.t:
                t = wanted.pop()
                yield solver.y if t == solver.t else interpolant()(t)
        if solver.status != "finished":
            raise IntegrationError(
                f"the drive cannot be integrated past t = {solver.t:g}: it is singular or too fast"
            )
        vector = solver.y


def _between(
    slope: Callable[[float, np.ndarray], np.ndarray],
    start: float,
    end: float,
    duration: float,
    t: float,
    vector: np.ndarray,
) -> np.ndarray:
    return slope(drives.inside(t, start, end, duration), vector)


def at_even_times(
    generator: np.ndarray, vector: np.ndarray, times: Sequence[float]
) -> Iterator[np.ndarray]:
    """exp(t · generator) · vector at two or more evenly spaced times t, however stiff it is."""
    if times[0]:
        vector = scipy.linalg.expm(times[0] * generator) @ vector
    step = scipy.linalg.expm((times[1] - times[0]) * generator)
    for _ in times:
        yield vector
        vector = step @ vector


def propagator(
    hamiltonian: Driven, jumps: Sequence[Driven], liouvillians: Sequence[Driven], time: float
) -> np.ndarray:
    """The superoperator S(time), where dS/dt = G(t) S and S(0) = I, in Cirq's convention.

    Args:
        hamiltonian: The H(t) of the Lindbladian G(t).
        jumps: Its jump operators L(t).
        liouvillians: Superoperators that are added to G.
        time: How long the evolution lasts.

    Raises:
        IntegrationError: If a drive is singular, or needs too many steps.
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
        added = (whole.matrix_at(t) @ so_far for whole in liouvillians)
        return sum(added, generator @ so_far).ravel()

    curves = [
        curve for operator in (hamiltonian, *jumps, *liouvillians) for curve in operator.curves
    ]
    identity = np.eye(size, dtype=complex).ravel()
    (flat,) = integrate(
        slope, identity, [time], curves, _TOLERANCE, time / _LEAST_STEPS, _MAX_STEPS
    )
    return flat.reshape(size, size)


def _generator(energy: np.ndarray, jumps: list[np.ndarray]) -> Any:
    if len(energy) <= _DENSE_LEVELS:
        return superoperators.lindbladian(energy, jumps)
    identity = np.eye(len(energy))
    drift = -1j * energy - sum(jump.conj().T @ jump for jump in jumps) / 2
    pairs = [(drift, identity), (identity, drift), *((jump, jump) for jump in jumps)]
    return sum(scipy.sparse.kron(scipy.sparse.coo_array(a), b.conj(), "csr") for a, b in pairs)
