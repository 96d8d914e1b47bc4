"""Stepping a master equation in time.

`integrate` is the one adaptive integrator. `propagator` applies it to a whole superoperator, and
`methods.trotter.solver` to a state of a few spins. `at_even_times` steps a constant generator
exactly.

Work is counted in real multiplications of a sparse product, never in seconds, so that every machine
answers and refuses the same input.
"""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import scipy.integrate
import scipy.linalg
import scipy.sparse

from cirq_tud._util import progress
from cirq_tud.problem import drives, kraus, precision, superoperators
from cirq_tud.problem.drives import Driven

MINUTE = 1e11
"""The work that takes about a minute."""
CALL = 2e4
"""The work that one call of NumPy or of a drive is worth."""

# The propagator's error in one step. Thousands of steps leave about 1e-9.
_TOLERANCE = 1e-12
# However flat its drives look, a propagator takes this many steps.
_LEAST_STEPS = 16
# Up to here a dense generator is quicker to build and to apply than a sparse one.
_DENSE_LEVELS = 8
# A product of dense matrices multiplies this many times faster than a sparse one.
_DENSE_SPEEDUP = 10
_PROPAGATOR_BUDGET = 7 * MINUTE
_SLOPES_PER_STEP = 12
# The method is unstable past about this ‖generator‖ · step, however little the state changes.
_STABLE_ANGLE = 6.0
# The steps that are left are first estimated after this many, and again whenever they double.
_FIRST_ESTIMATE = 64
_TRIALS, _MOST_TRIAL_STEPS = 5, 16
# Steps grow as a state settles, so an early estimate may be this many times too high.
_SETTLING = 4
_PERCENT = 100


class IntegrationError(kraus.OutOfReachError):
    """The master equation is singular, or its rates are too high for its duration."""


def affordable_steps(budget: float, slope_work: float, entries: int, angle: float = 0) -> float:
    """How many steps of `integrate` the budget pays for.

    Args:
        budget: The work that may be spent.
        slope_work: The work of one evaluation of the right-hand side.
        entries: The real numbers in y. The integrator itself multiplies each about ten times.
        angle: ∫ ‖generator‖ dt.

    Raises:
        IntegrationError: If so few steps cannot cover the angle.
    """
    steps = budget / (_SLOPES_PER_STEP * (slope_work + 10 * entries + 2 * CALL))
    _require_steps(1 + angle / _STABLE_ANGLE, steps)
    return steps


def _require_steps(needed: float, affordable: float, slack: float = 1) -> None:
    if needed > slack * affordable:
        raise IntegrationError(
            f"the master equation needs about {needed:.2g} time steps, and {affordable:.2g} are "
            "affordable at its size: its drives are too fast or its rates too high for so long a "
            "time. Check the units, or go to a rotating frame"
        )


def integrate(
    slope: Callable[[float, np.ndarray], np.ndarray],
    vector: np.ndarray,
    times: Sequence[float],
    curves: Iterable[drives.Curve],
    tolerance: float,
    longest_step: float,
    max_steps: float,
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
        max_steps: What `affordable_steps` gave.

    Raises:
        IntegrationError: If the step size underflows, or as soon as trial steps at later times show
            that the steps will run out.
    """
    distinct = set(curves)
    stops = sorted({t for curve in distinct for t in curve.features() if 0 < t < times[-1]})
    _require_steps(len(stops) + 1, max_steps)
    duration, last = max((curve.time for curve in distinct), default=0.0), times[-1]
    options = {"max_step": longest_step or math.inf, "rtol": tolerance, "atol": tolerance}
    wanted, steps, next_estimate, shown = list(reversed(times)), 0, _FIRST_ESTIMATE, -1
    with contextlib.closing(progress.track(range(_PERCENT), "master equation")) as percents:
        for number, (start, end) in enumerate(itertools.pairwise([0.0, *stops, last])):
            between = functools.partial(_between, slope, start, end, duration)
            solver = scipy.integrate.DOP853(between, start, vector, end, **options)
            while solver.status == "running":
                while shown < int(_PERCENT * solver.t / (last or 1)):
                    shown = next(percents, _PERCENT)
                _require_steps(steps, max_steps)
                if steps == next_estimate:
                    left = max(len(stops) - number, _steps_left(slope, solver, last, options))
                    slack = _SETTLING if _SETTLING * steps < max_steps else 1
                    _require_steps(steps + left, max_steps, slack)
                    next_estimate *= 2
                solver.step()
                steps += 1
                interpolant = functools.cache(solver.dense_output)
                while wanted and wanted[-1] <= solver.t:
                    t = wanted.pop()
                    yield solver.y if t == solver.t else interpolant()(t)
            if solver.status != "finished":
                raise IntegrationError(
                    f"the drive cannot be integrated past t = {solver.t:g}: it is singular or too "
                    "fast"
                )
            vector = solver.y


def _steps_left(
    slope: Callable[[float, np.ndarray], np.ndarray],
    solver: scipy.integrate.DOP853,
    last: float,
    options: dict[str, float],
) -> float:
    """About how many steps remain, from trials at later times that go on while their steps grow.

    The median counts, so that a trial which meets a pulse or a jump does not.
    """
    span, sizes = last - solver.t, []
    for start in solver.t + span * (np.arange(_TRIALS) + 0.5) / _TRIALS:
        if start >= last:
            return 0.0
        # No shorter than a typical step so far, since this one may have met a pulse.
        first = min(max(solver.step_size or 0, solver.t / _FIRST_ESTIMATE) or span, last - start)
        trial = scipy.integrate.DOP853(slope, start, solver.y, last, first_step=first, **options)
        longest = np.spacing(last)
        for taken in range(_MOST_TRIAL_STEPS):
            trial.step()
            is_growing = (trial.step_size or 0) > 2 * longest
            longest = max(longest, trial.step_size or 0)
            if trial.status != "running" or (taken and not is_growing):
                break
        sizes.append(longest)
    return span / float(np.median(sizes))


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
    size, operators = hamiltonian.dimension**2, (hamiltonian, *jumps)
    entries = 2 * hamiltonian.dimension * _entries(hamiltonian)
    entries += sum(_entries(jump) ** 2 for jump in jumps)
    dense = size**2 / _DENSE_SPEEDUP
    is_dense = hamiltonian.dimension <= _DENSE_LEVELS or entries > dense
    build = superoperators.lindbladian if is_dense else _sparse_generator
    moving = [jump for jump in jumps if jump.curves]
    constant = [jump.matrix_at(0) for jump in jumps if not jump.curves]
    fixed = build(np.zeros((hamiltonian.dimension,) * 2), constant)
    scale = sum((curve.peak if curve else 1) * part.norm for curve, part in hamiltonian.parts)

    def slope(t: float, flat: np.ndarray) -> np.ndarray:
        t = min(float(t), time)
        energy = hamiltonian.matrix_at(t)
        if np.abs(energy - energy.conj().T).max() > precision.NOTEWORTHY * (scale or 1):
            raise drives.not_hermitian(t)
        generator = fixed + build((energy + energy.conj().T) / 2, [a.matrix_at(t) for a in moving])
        so_far = flat.reshape(size, size)
        added = (whole.matrix_at(t) @ so_far for whole in liouvillians)
        return sum(added, generator @ so_far).ravel()

    curves = [curve for operator in (*operators, *liouvillians) for curve in operator.curves]
    identity = np.eye(size, dtype=complex).ravel()
    calls = sum(len(operator.parts) + 10 for operator in (hamiltonian, *moving))
    products = 4 * size * ((dense if is_dense else entries) + len(liouvillians) * dense)
    building = 4 * (3 + len(moving)) * size**2 if is_dense else 10 * calls * CALL
    steps = affordable_steps(_PROPAGATOR_BUDGET, calls * CALL + building + products, 2 * size**2)
    (flat,) = integrate(slope, identity, [time], curves, _TOLERANCE, time / _LEAST_STEPS, steps)
    return flat.reshape(size, size)


def _entries(operator: Driven) -> int:
    """How many entries of its matrix are ever other than 0."""
    return int(np.count_nonzero(sum(np.abs(part.matrix) for _, part in operator.parts)))


def _sparse_generator(energy: np.ndarray, jumps: Sequence[np.ndarray]) -> Any:
    identity = np.eye(len(energy))
    drift = -1j * energy - sum(jump.conj().T @ jump for jump in jumps) / 2
    pairs = [(drift, identity), (identity, drift), *((jump, jump) for jump in jumps)]
    return sum(scipy.sparse.kron(scipy.sparse.coo_array(a), b.conj(), "csr") for a, b in pairs)
