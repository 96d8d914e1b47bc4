"""How many shots each circuit gets."""

from __future__ import annotations

import numpy as np

from cirq_tud._util import limits
from cirq_tud.errors import TudError
from cirq_tud.execution.estimation.estimator import total_variance

_LEAST_SHOTS = 2
_COMFORTABLE_SHOTS = 50
# This share goes by weight alone, in case the expected variances are wrong about the hardware.
_HEDGE = 0.05
_BALANCING_ROUNDS = 60
# An observable under this share of the largest is taken to be in other units. By its size it would
# get a handful of shots, and an error bar as large as itself.
_OTHER_UNITS = 0.05
# It counts as this share instead. That costs the largest a fifth of its shots, where parity would
# double the shots that a precision takes.
_COUNTED_AS = 0.5


def shares(variances: np.ndarray, norms: np.ndarray) -> np.ndarray:
    """The fractions that make the largest of the observables' variances least.

    For one observable they go as weight times standard deviation. An observable that is far smaller
    than the largest is scaled up first, so that it too is measured.

    Args:
        variances: The variance of one shot, by circuit and observable.
        norms: The largest score of a shot, by circuit and observable.
    """
    if not norms.any():
        return np.full(len(norms), 1 / len(norms))
    sizes = norms.sum(axis=0)
    is_small = (sizes > 0) & (sizes < _OTHER_UNITS * sizes.max())
    units = np.where(is_small, sizes / _COUNTED_AS, sizes.max())
    norms = norms / units
    variances = variances / units / units + 1e-6 * norms**2
    by_weight = norms.max(axis=1) / norms.max(axis=1).sum()
    priority = np.ones(variances.shape[1])
    for _ in range(_BALANCING_ROUNDS):
        spread = np.sqrt(variances @ priority)
        fractions = (1 - _HEDGE) * spread / spread.sum() + _HEDGE * by_weight
        totals = (variances / np.maximum(fractions, 1e-300)[:, None]).sum(axis=0)
        priority = priority * totals / totals.max()
        priority = np.maximum(priority / priority.max(), 1e-9)
    return fractions


def allocate(fractions: np.ndarray, shots: int) -> np.ndarray:
    """Whole numbers that sum to `shots`, with enough for every circuit to have a variance."""
    count = len(fractions)
    if shots < _LEAST_SHOTS * count:
        raise TudError(f"{count} circuits need at least {_LEAST_SHOTS * count} shots, not {shots}")
    floor = int(np.clip(shots // (4 * count), _LEAST_SHOTS, _COMFORTABLE_SHOTS))
    excess = np.maximum(fractions * shots - floor, 0) + 1e-12
    edges = np.round(np.cumsum(excess) / excess.sum() * (shots - floor * count)).astype(np.int64)
    edges[-1] = shots - floor * count
    return floor + np.diff(np.minimum(edges, edges[-1]), prepend=0)


def shots_for(
    fractions: np.ndarray, variances: np.ndarray, norms: np.ndarray, precision: float
) -> int:
    """The fewest shots at which every standard error is at most the precision.

    Args:
        fractions: How the shots are shared out.
        variances, norms: As for `shares`.
        precision: The standard error to reach.
    """

    def suffices(shots: int) -> bool:
        allotted = allocate(fractions, shots)
        return bool(total_variance(variances, norms, allotted, allotted).max() ** 0.5 <= precision)

    if not suffices(limits.MAX_SHOTS):
        raise TudError(f"a precision of {precision:g} needs more than {limits.MAX_SHOTS:.0e} shots")
    too_few, enough = 10 * len(fractions) - 1, limits.MAX_SHOTS
    while enough > max(1.002 * too_few, too_few + 1):
        middle = max(too_few + 1, int((too_few * enough) ** 0.5))
        too_few, enough = (too_few, middle) if suffices(middle) else (middle, enough)
    return enough
