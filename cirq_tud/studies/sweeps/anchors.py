"""Anchors: the problems whose fitted circuits a sweep's points start from.

A point's anchor has each of its values rounded towards zero to a power of four, so it depends on
that point alone, and not on which others are in the sweep, have run, or ran first. It is compiled
only when a large fit asks for it, and once in each process.
"""

from __future__ import annotations

import contextlib
import functools
import math
import warnings
from collections.abc import Callable, Mapping

from cirq_tud.auto import method_choice
from cirq_tud.circuits.synthesis import search
from cirq_tud.circuits.synthesis.fitting import Fit
from cirq_tud.errors import TudError
from cirq_tud.hardware import Profile
from cirq_tud.methods.options import Options
from cirq_tud.problem.problems import Problem

_RATIO = 4
# The systems whose dilations are large enough to start from a neighbour, and small enough to fit.
_QUBITS = range(2, search.MAX_WIDTH)


class Anchors:
    """Builds the anchors of one family, each once."""

    def __init__(self, family: Callable[..., Problem]) -> None:
        self._family = family
        self._built: dict[tuple[float, ...], Problem | None] = {}

    def of(self, values: Mapping[str, float], problem: Problem) -> Problem | None:
        """The point's anchor. None if it is its own, or the family has no problem there."""
        rounded = {name: _rounded(value) for name, value in values.items()}
        if problem.num_qubits not in _QUBITS or rounded == values:
            return None
        key = tuple(rounded.values())
        if key not in self._built:
            self._built[key] = None
            # The user did not ask for these values, so what the family makes of them is no error.
            with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
                self._built[key] = self._family(**rounded)
        return self._built[key]


def starting_near(
    anchor: Problem | None, method: str, profile: Profile, options: Options
) -> contextlib.AbstractContextManager[object]:
    """Within it, large fits start from those of the anchor."""
    return search.starting_from(lambda: _fits(anchor, method, profile, options) if anchor else ())


@functools.lru_cache(maxsize=32)
def _fits(anchor: Problem, method: str, profile: Profile, options: Options) -> tuple[Fit, ...]:
    with search.starting_from(tuple) as found, contextlib.suppress(TudError):
        method_choice.compile_problem(anchor, method, profile, options, seed=0)
    return tuple(found)


def _rounded(value: float) -> float:
    """Whole numbers stay, as they may count sites or levels."""
    if isinstance(value, int) or not value:
        return value
    return math.copysign(_RATIO ** math.floor(math.log2(abs(value)) / math.log2(_RATIO)), value)
