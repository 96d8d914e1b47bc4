"""What the choice of twirls adds to the variance, measured by the scatter between their sets."""

from __future__ import annotations

import collections
from collections.abc import Sequence

import numpy as np

from cirq_tud.execution.estimation.jobs import Job


def beyond_shot_noise(jobs: Sequence[Job], parts: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """By column, the variance of the sum of `parts` that their shots do not explain.

    Args:
        jobs: The jobs, which say to which set of twirls each belongs.
        parts: What each job adds to the sum.
        variances: The variance of each part from the job's shots alone.
    """
    families: dict[str, dict[int, list[int]]] = collections.defaultdict(dict)
    for number, job in enumerate(jobs):
        if job.twirl is not None:
            families[job.twirl.family].setdefault(job.twirl.set, []).append(number)
    excess, by_chance = np.zeros((2, parts.shape[1]))
    for sets in families.values():
        if len(sets) > 1:
            totals = np.array([parts[numbers].sum(axis=0) for numbers in sets.values()])
            explained = sum(variances[numbers].sum(axis=0) for numbers in sets.values())
            excess += len(sets) * totals.var(axis=0, ddof=1) - explained
            by_chance += 2 * explained**2 / (len(sets) - 1)
    # A few sets scatter by chance too. An excess counts as far as it stands out from that.
    excess = np.maximum(excess, np.sqrt(by_chance) + 1e-300)
    return np.maximum(excess - by_chance / excess, 0)
