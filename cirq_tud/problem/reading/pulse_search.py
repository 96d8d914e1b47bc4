"""Finding the jumps and narrow pulses of a function that is known only by its values.

1. The function is read at the times that it states. Where the samples on the grid do not predict
   its value, that time is a break.
2. Each interval over which it changes faster than over the neighbouring ones is halved, down to a
   jump or a steep edge. Those are breaks too.
3. Two opposite edges within one cell of the grid are a narrow pulse, and where there is one there
   may be more. So the search is repeated on a grid that is fine enough for it. If that would take
   too long, it is repeated only wherever the pulse recurs with a period that the function states.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import scipy.interpolate

from cirq_tud.errors import TudError
from cirq_tud.problem import drives
from cirq_tud.problem.reading.stated_times import StatedTimes

_CELLS = drives.GRID_POINTS - 1
# Relative to the peak, a smaller change is left to the integrator's own control of its error.
_FLOOR = 1e-6
# A spline through the samples misses a kink by a tenth or more of their second difference, and a
# wave of six or more samples to a period by less than this share.
_SMOOTH_MISS = 0.01
# A jump is located to this share of the duration, well within `drives.BREAK_ROUNDING`.
_RESOLUTION = drives.BREAK_ROUNDING / 4
# Irrational, so that no bump between two knots has its node there.
_BETWEEN = (3 - math.sqrt(5)) / 2


class Found(NamedTuple):
    """The breaks of a function, and a note if it may have pulses that were missed."""

    breaks: tuple[float, ...] = ()
    notes: tuple[str, ...] = ()


class _Edge(NamedTuple):
    start: float
    end: float
    rise: complex


def _are_opposite(first: _Edge, second: _Edge) -> bool:
    return (first.rise * second.rise.conjugate()).real < 0


def search(
    at: Callable[[float], complex],
    time: float,
    samples: np.ndarray,
    stated: StatedTimes,
    calls: int,
) -> Found:
    """The breaks of the function `at` from 0 to `time`, given its samples on the grid.

    Steps 2 and 3 each call it at most `calls` times.
    """
    if not time:
        return Found()
    with np.errstate(all="ignore"):
        return _Search(at, time, samples, calls).run(stated)


class _Search:
    def __init__(
        self, at: Callable[[float], complex], time: float, samples: np.ndarray, calls: int
    ) -> None:
        self._at, self._time, self._samples, self._calls = at, time, samples, calls
        self._known = dict(zip(drives.grid(time), samples.tolist(), strict=True))
        self._halvings_left = calls
        self._peak = float(np.abs(samples).max())
        self._steep = drives.steep_slopes(samples, time)
        self._spline = scipy.interpolate.CubicSpline(np.arange(_CELLS + 1), samples)

    def run(self, stated: StatedTimes) -> Found:
        breaks = self._unpredicted(np.union1d(stated.knots, stated.scalars))
        points = np.array(list(self._known))
        edges, note = self._edges(points), None
        if not stated.is_complete and (pulse := self._narrowest(edges)):
            width, centre = pulse
            points = np.append(points, centre)
            cells = 2 ** math.ceil(math.log2(2 * self._time / width))
            if cells <= self._calls:
                edges = self._edges(points, cells)
            else:
                edges = self._edges(np.append(points, self._recurrences(centre, stated.scalars)))
                note = (
                    f"A function of time has a pulse of width {width:.1g} at t = {centre:g}. That "
                    "is too narrow to search for, so another like it may have been missed."
                )
        if self._halvings_left <= 0:
            note = "A function of time changes so often that a narrow pulse may have been missed."
        for edge in edges:
            breaks += [(edge.start + edge.end) / 2] if self._is_jump(edge) else edge[:2]
        ordered = itertools.pairwise([0.0, *sorted(breaks)])
        apart = 2 * _RESOLUTION * self._time
        distinct = tuple(t for last, t in ordered if last + apart < t < self._time - apart)
        return Found(distinct, (note,) if note else ())

    def _value(self, t: float) -> complex:
        """The value, or NaN at a point such as the centre of sin(x) / x, which nothing needs."""
        if t not in self._known:
            try:
                self._known[t] = self._at(t)
            except TudError:
                self._known[t] = math.nan
            self._peak = max(self._peak, abs(self._known[t]))
        return self._known[t]

    def _values(self, times: np.ndarray) -> np.ndarray:
        return np.array([self._value(t) for t in np.clip(times, 0, self._time).tolist()], complex)

    def _cell(self, times: np.ndarray, cells: int = _CELLS) -> np.ndarray:
        return np.minimum((times / self._time * cells).astype(int), cells - 1)

    def _misses(self, times: np.ndarray) -> np.ndarray:
        """For each time, whether the samples fail to predict the value there."""
        miss = np.abs(self._values(times) - self._spline(times / self._time * _CELLS))
        bends, cell = np.pad(np.abs(np.diff(self._samples, 2)), 1), self._cell(times)
        return miss > _FLOOR * self._peak + _SMOOTH_MISS * np.maximum(bends[cell], bends[cell + 1])

    def _unpredicted(self, times: np.ndarray) -> list[float]:
        """The times beside which, or on the way to whose neighbour, the samples fail."""
        aside, ends = _RESOLUTION * self._time / 2, np.array([0, *times, self._time])
        between = self._misses(ends[:-1] + _BETWEEN * np.diff(ends))
        beside = self._misses(times - aside) | self._misses(times + aside)
        return times[beside | between[:-1] | between[1:]].tolist()

    def _edges(self, points: np.ndarray, cells: int = _CELLS) -> list[_Edge]:
        """The steep edges in order, between these times and those of an even grid."""
        even = np.linspace(0, self._time, cells + 1)
        slopes = np.pad(np.abs(np.diff(self._values(even))), 1, "reflect") * cells / self._time
        times = np.union1d(even, np.clip(points, 0, self._time))
        values = self._values(times)
        times, values = times[~np.isnan(values)], values[~np.isnan(values)]
        calm = np.fmin(slopes[:-2], slopes[2:])[self._cell((times[:-1] + times[1:]) / 2, cells)]
        floor = _FLOOR * self._peak
        is_abrupt = np.abs(np.diff(values)) > 2 * calm * np.diff(times) + floor
        waiting = [(float(times[k]), float(times[k + 1])) for k in np.flatnonzero(is_abrupt)]
        edges = []
        while waiting:
            start, end = waiting.pop()
            edge = self._steepest(start, end, floor)
            steep = self._steep[self._cell(np.array((start + end) / 2))] * (edge.end - edge.start)
            if abs(edge.rise) > steep + floor:
                edges.append(edge)
                waiting += [(a, b) for a, b in ((start, edge.start), (edge.end, end)) if a < b]
        return sorted(edges)

    def _is_jump(self, edge: _Edge) -> bool:
        return edge.end - edge.start <= _RESOLUTION * self._time

    def _steepest(self, start: float, end: float, floor: float) -> _Edge:
        """The interval, halved for as long as one half holds most of the change."""
        rise = self._value(end) - self._value(start)
        height = max(abs(rise), 2 * floor)
        while end - start > _RESOLUTION * self._time and self._halvings_left > 0:
            self._halvings_left -= 1
            middle = (start + end) / 2
            first = self._value(middle) - self._value(start)
            second = self._value(end) - self._value(middle)
            if not max(abs(first), abs(second)) > height / 2:
                break
            is_first = abs(first) >= abs(second)
            start, end, rise = (start, middle, first) if is_first else (middle, end, second)
            height = max(height, abs(rise))
        return _Edge(start, end, rise)

    def _narrowest(self, edges: Iterable[_Edge]) -> tuple[float, float] | None:
        """The width and centre of the narrowest pulse, if it is narrower than a cell."""
        flanks: list[_Edge] = []  # Of nearby edges in one direction, only the highest.
        for edge in edges:
            is_near = flanks and edge.start - flanks[-1].end < self._time / _CELLS
            if is_near and not _are_opposite(flanks[-1], edge):
                flanks[-1] = max(flanks[-1], edge, key=lambda each: abs(each.rise))
            else:
                flanks.append(edge)
        pulses = [
            (down.end - up.start, (up.end + down.start) / 2)
            for up, down in itertools.pairwise(flanks)
            if _are_opposite(up, down)
            and drives.BREAK_ROUNDING < (down.end - up.start) / self._time < 1 / _CELLS
        ]
        return min(pulses, default=None)

    def _recurrences(self, centre: float, periods: np.ndarray) -> np.ndarray:
        """The times centre + k · period, for each period that leads to another pulse."""
        periods = periods[periods > self._time / _CELLS]
        later = np.where(centre + periods < self._time, centre + periods, abs(centre - periods))
        found = [np.arange(centre % p, self._time, p) for p in periods[self._misses(later)]]
        return np.concatenate([np.zeros(0), *found])[: self._calls]
