"""Operators that depend on the running time, as constant operators times curves."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from cirq_tud.errors import TudError
from cirq_tud.problem.factors import Factors, common
from cirq_tud.problem.operators import Operator

GRID_POINTS = 2049
# Relative to the largest value of a curve, what is smaller than this is rounding.
ROUNDING = 1e-12
# Relative to a sum's parts, what is left of them below this has cancelled.
_CANCELLED = 1e-14
# A curve that has changed is caught by asking again for every so many samples.
_RECHECK_STRIDE = 97
# Relative to the duration, how far rounding may have moved a break from the true jump.
BREAK_ROUNDING = 64 * float(np.finfo(float).eps)
# A curve that is this many times steeper than its samples has detail that they do not show.
_STEEP = 8


def grid(time: float) -> list[float]:
    """The times at which every curve is checked."""
    return np.linspace(0, time, GRID_POINTS).tolist()


def inside(t: float, start: float, end: float, time: float) -> float:
    """The time nearest to t that lies safely between two breaks, in an evolution of this length.

    A curve's value at a break belongs to one side only, so each side is read a little way in.
    """
    margin = min(BREAK_ROUNDING * time, (end - start) / 2)
    return float(min(max(t, start + margin), end - margin))


def between(breaks: Sequence[float], time: float) -> list[float]:
    """The start, middle and end of each span between these breaks; none if there is no break."""
    spans = itertools.pairwise([0.0, *breaks, time] if breaks else [])
    return [inside(t, a, b, time) for a, b in spans for t in (a, (a + b) / 2, b)]


def steep_slopes(samples: np.ndarray, time: float) -> np.ndarray:
    """For each cell of the grid, the slope past which the samples do not account for a curve."""
    rises = np.lib.stride_tricks.sliding_window_view(np.pad(np.abs(np.diff(samples)), 1), 3)
    return _STEEP * rises.max(axis=1) * (GRID_POINTS - 1) / time


@dataclasses.dataclass(frozen=True, eq=False)
class Curve:
    """A number as a function of the running time.

    Attributes:
        at: The function. It raises a TudError where it has no valid value.
        time: How long the evolution lasts.
        samples: Its values on the grid.
        text: Its formula and parameters, if it has one.
        landmarks: Times at which the formula may have a pulse too narrow for the grid.
        breaks: Increasing times, strictly between 0 and `time`, at which it or a derivative may
            jump. No step of an integration or a quadrature spans one.
        lacks_breaks: Whether its formula has more of them, to be sought among its values.
    """

    at: Callable[[float], complex]
    time: float
    samples: np.ndarray
    text: str = ""
    landmarks: tuple[float, ...] = ()
    breaks: tuple[float, ...] = ()
    lacks_breaks: bool = False

    @classmethod
    def sampled(
        cls,
        at: Callable[[float], complex],
        time: float,
        text: str = "",
        landmarks: tuple[float, ...] = (),
        breaks: Iterable[float] = (),
    ) -> Curve:
        """The curve of the function `at`, which is sampled and so checked at once.

        `breaks` may come in any order, and those outside the evolution are left out.
        """
        if not time and not has_value(at, 0.0):
            # A ramp over t / time has no value then, and needs none.
            return cls(_nothing, time, np.zeros(GRID_POINTS, complex), text)
        for moment in landmarks:
            at(moment)  # Refuses a pole that lies between the samples.
        samples = np.array([at(t) for t in grid(time)], complex)
        within = tuple(sorted({float(t) for t in breaks if 0 < t < time}))
        curve = cls(at, time, samples, text, landmarks, within)
        curve.require_probed()
        return curve

    def require_probed(self) -> None:
        """Reads the curve at its `probes` now, so that it is checked there and cannot change."""
        _ = self.probed

    @functools.cached_property
    def probes(self) -> tuple[float, ...]:
        """The times that are checked besides the grid: landmarks, and three between two breaks."""
        return (*self.landmarks, *between(self.breaks, self.time))

    @functools.cached_property
    def probed(self) -> np.ndarray:
        """Its values at the `probes`."""
        return np.array([self.at(t) for t in self.probes], complex)

    @functools.cached_property
    def peak(self) -> float:
        """The largest magnitude among the samples and probes."""
        return float(np.abs(np.append(self.samples, self.probed)).max())

    def mean(self, power: float) -> float:
        """(∫ |f|^power dt / time)^(1 / power) by the trapezoid rule; the peak for ∞."""
        if power == math.inf or not self.time:
            return self.peak
        times = np.append(grid(self.time), self.probes)
        order = times.argsort()
        sizes = np.abs(np.append(self.samples, self.probed))[order] ** power
        area = (sizes[1:] + sizes[:-1]) @ np.diff(times[order]) / 2
        return float(area / self.time) ** (1 / power)

    @functools.cached_property
    def content(self) -> str:
        """What a fingerprint hashes."""
        if self.text:
            return self.text
        # Stored sweeps are keyed by the samples, so the breaks count only where those fall short.
        known = np.append(self.samples, self.probed[: len(self.landmarks)])
        values, size = self.samples, float(np.abs(known).max())
        if self._is_finer_than_grid():
            values, size = np.append(values, self.probed), self.peak
            values = np.append(values, np.array(self.breaks) / self.time * size)
        digits = (values / (size or 1)).round(12) + 0j
        return f"{size:.11e} {hashlib.sha256(digits.tobytes()).hexdigest()}"

    def _is_finer_than_grid(self) -> bool:
        """Whether it has a jump or a steep edge that its samples do not place.

        They do place a jump at a round time: a multiple of the least power of ten that is longer
        than a cell of the grid, since no cell has two of those.
        """
        if not self.breaks:
            return False
        cell, first = self.time / (GRID_POINTS - 1), len(self.landmarks)
        times, values = np.array(self.probes[first:]), self.probed[first:]
        middles, widths = (times[1:] + times[:-1]) / 2, np.diff(times)
        cells = np.minimum((middles / cell).astype(int), GRID_POINTS - 2)
        steep = steep_slopes(self.samples, self.time)[cells] * widths + ROUNDING * self.peak
        rounded = middles.round(-1 - math.floor(math.log10(cell)))
        is_round_jump = np.abs(middles - rounded) + widths < 4 * BREAK_ROUNDING * self.time
        return bool(((np.abs(np.diff(values)) > steep) & (widths < cell) & ~is_round_jump).any())

    def features(self) -> list[float]:
        """The times that an integrator must not step over: breaks, landmarks and sharp bends."""
        bends = np.pad(np.abs(np.diff(self.samples, 2)), 2)
        floor = ROUNDING * self.peak
        here, before, after = bends[1:-1], bends[:-2], bends[2:]
        is_top = (here >= np.maximum(before, after) - floor) & (
            here > np.minimum(before, after) + floor
        )
        tops = np.flatnonzero(is_top) * self.time / (GRID_POINTS - 1)
        return [*self.breaks, *self.landmarks, *tops]

    def require_unchanged(self) -> None:
        """Refuses a function that no longer gives its samples, as a closure in a loop may."""
        times, values = [*grid(self.time), *self.probes], np.append(self.samples, self.probed)
        of_probes = range(GRID_POINTS, len(times), 1 + len(self.probes) // _RECHECK_STRIDE)
        for index in [*range(0, GRID_POINTS, _RECHECK_STRIDE), *of_probes, np.abs(values).argmax()]:
            t = times[index]
            if abs(self.at(t) - values[index]) > ROUNDING * self.peak:
                raise TudError(
                    f"a function of time gives another value at t = {t:g} than when the channel "
                    "was built: bind its variables, as in `lambda t, w=w: ...`"
                )


def has_value(at: Callable[[float], object], t: float) -> bool:
    try:
        with np.errstate(all="ignore"):
            at(t)
    except TudError:
        return False
    return True


def _nothing(t: float) -> complex:
    return 0.0


def amplitude(rate: Curve, name: str) -> Curve:
    """√rate(t), which multiplies the jump of this name. It refuses a negative rate when read."""
    root = functools.partial(_root_at, rate, name)
    text = rate.text and f"sqrt({rate.text})"
    # Refuses the first sample that is no rate, if there is one.
    root(grid(rate.time)[np.argmax(_is_no_rate(rate.samples, rate.peak))])
    samples = np.sqrt(np.maximum(rate.samples.real, 0)) + 0j
    curve = Curve(root, rate.time, samples, text, rate.landmarks, rate.breaks)
    curve.require_probed()
    return curve


def _is_no_rate(value: Any, peak: float) -> Any:
    return (abs(value.imag) > ROUNDING * peak) | (value.real < -ROUNDING * peak)


def _root_at(curve: Curve, name: str, t: float) -> float:
    rate = curve.at(t)
    if _is_no_rate(rate, curve.peak):
        shown = rate if rate.imag else rate.real
        raise TudError(
            f"the rate of {name} is {shown:.3g} at t = {t:g}, and must be real and not negative"
        )
    return math.sqrt(max(rate.real, 0.0))


def _product_at(first: Curve, second: Curve, t: float) -> complex:
    return first.at(t) * second.at(t)


def product(first: Curve | None, second: Curve) -> Curve:
    """The curve first(t) · second(t), where None stands for 1."""
    if first is None:
        return second
    text = first.text and second.text and f"({first.text}) * ({second.text})"
    samples, landmarks = first.samples * second.samples, first.landmarks + second.landmarks
    at = functools.partial(_product_at, first, second)
    breaks = tuple(sorted({*first.breaks, *second.breaks}))
    return Curve(at, first.time, samples, text, landmarks, breaks)


@dataclasses.dataclass(frozen=True)
class Weight:
    """The weight of one Pauli word: Σ factor · curve(t) over its parts, where None stands for 1."""

    parts: tuple[tuple[Curve | None, complex], ...]

    @property
    def is_constant(self) -> bool:
        return all(curve is None for curve, _ in self.parts)

    @functools.cached_property
    def bound(self) -> float:
        """Σ |factor| · peak, which bounds the weight's magnitude."""
        return sum(abs(factor) * (curve.peak if curve else 1) for curve, factor in self.parts)

    def at(self, t: float) -> complex:
        return sum(factor * curve.at(t) if curve else factor for curve, factor in self.parts)

    def samples(self) -> np.ndarray:
        total = np.zeros(GRID_POINTS, complex)
        for curve, factor in self.parts:
            total += factor * curve.samples if curve else factor
        return total

    def probes(self) -> list[float]:
        return [t for curve, _ in self.parts if curve for t in curve.probes]

    def cancels(self) -> bool:
        """Whether the parts sum to mere rounding at all times, as a matrix's entries can."""
        if len(self.parts) == 1:
            return False
        seen = max([np.abs(self.samples()).max(), *(abs(self.at(t)) for t in self.probes())])
        return bool(seen < _CANCELLED * self.bound)


@dataclasses.dataclass(frozen=True, eq=False)
class Driven:
    """The operator Σ curve(t) · operator over its parts, where None stands for the curve 1."""

    parts: tuple[tuple[Curve | None, Operator], ...]

    @property
    def dimension(self) -> int:
        return self.parts[0][1].dimension

    @property
    def num_qubits(self) -> int:
        return self.parts[0][1].num_qubits

    @property
    def factors(self) -> Factors:
        return common(operator.factors for _, operator in self.parts)

    @property
    def is_open(self) -> bool:
        return all(operator.is_open for _, operator in self.parts)

    @property
    def curves(self) -> list[Curve]:
        return [curve for curve, _ in self.parts if curve]

    def widened(self, width: int) -> Driven:
        return Driven(tuple((curve, operator.widened(width)) for curve, operator in self.parts))

    def matrix_at(self, t: float) -> np.ndarray:
        """The matrix at time t, without padding."""
        total = sum((curve.at(t) if curve else 1) * part.matrix for curve, part in self.parts)
        return np.asarray(total)[: self.dimension, : self.dimension]

    def weights(self) -> dict[str, Weight]:
        """The weight of each Pauli word, without the words that cancel at all times."""
        by_word: dict[str, list[tuple[Curve | None, complex]]] = {}
        for curve, operator in self.parts:
            for word, factor in operator.paulis.items():
                by_word.setdefault(word, []).append((curve, factor))
        weights = {word: Weight(tuple(parts)) for word, parts in by_word.items()}
        return {word: weight for word, weight in weights.items() if not weight.cancels()}


def as_driven(operator: Operator | Driven) -> Driven:
    return operator if isinstance(operator, Driven) else Driven(((None, operator),))


def not_hermitian(t: float) -> TudError:
    return TudError(f"the Hamiltonian must be Hermitian, and is not at t = {t:g}")
