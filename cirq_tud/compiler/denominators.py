"""What a program needs for normalised values, <A†OA> / <A†A>.

Each observable has its own estimate of <A†A>, from the very shots that measure it, so that much of
their noise cancels. It is one more column of the scores, after those of all the observables.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping

from cirq_tud.errors import TudError
from cirq_tud.problem.operators import norm_bound
from cirq_tud.problem.problems import Problem
from cirq_tud.problem.pruning import Pruned


@dataclasses.dataclass(frozen=True)
class Normalization:
    """How a program's columns become normalised values.

    Attributes:
        bounds: By column, the most that its noiseless mean is off, before any division.
        denominator: The exact <A†A>, or None if it is too large to compute.
    """

    bounds: Mapping[str, float]
    denominator: float | None


def column_of(name: str) -> str:
    """The name of the score column that holds this observable's denominator."""
    return f"<A†A> of {name}"


def require_nonzero(problem: Problem) -> None:
    """Raises a `TudError` if the problem asks for normalised values and <A†A> is 0."""
    if problem.normalize and problem.denominator == 0:
        raise TudError(
            "the operator leaves nothing of the state: <A†A> is 0 to within rounding, so there "
            "is no normalised value"
        )


def bounded(
    pruned: Pruned, linear: Mapping[str, float]
) -> tuple[dict[str, float], Normalization | None, list[str]]:
    """Bounds on the errors of the final values, with the error of pruning added.

    For r = N / D measured as N' / D', the error is ((N' − N) − r (D' − D)) / D', with |r| ≤ ‖O‖.
    So if N and D are off by at most n and d, the bound is (n + ‖O‖ d) / (D − d).

    Args:
        pruned: The problem that was compiled, and the error that pruning it made.
        linear: By score column, the plan's bound before any division.

    Returns:
        The bound of each observable; the `Normalization`, or None if there is none; and notes.
    """
    problem = pruned.problem
    if not problem.normalize:
        return {name: bound + pruned.errors[name] for name, bound in linear.items()}, None, []
    denominator, bounds, columns = problem.denominator, {}, dict(linear)
    for name, value in problem.observables.items():
        slack = linear[column_of(name)]
        least = (denominator or 0) - slack
        ratio = (linear[name] + norm_bound(value) * slack) / least if least > 0 else math.inf
        bounds[name] = float(ratio + pruned.errors[name])
        columns[name] += pruned.errors[name] * (denominator or 0)
    note = "The values are normalised, <A†OA> / <A†A>"
    if denominator is None:
        note += ". <A†A> is out of reach, so there is no bound, and shot plans take it for 1."
    elif math.inf in bounds.values():
        note += (
            f". The method's own error may be as large as <A†A> = {denominator:.3g}, so there is "
            "no bound: take a smaller epsilon, or an exact method."
        )
    else:
        note += f", where <A†A> = {denominator:.4g}."
    return bounds, Normalization(columns, denominator), [note]
