"""Operators that depend on the running time, as constant operators times curves."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
import itertools
import math
from collections.abc import Callable, Iterable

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
_BREAK_ROUNDING = 64 * np.finfo(float).eps


def grid(time: float) -> list[float]:
    """The times at which every curve is checked."""
    return np.linspace(0, time, GRID_POINTS).tolist()


def inside(t: float, start: float, end: float, time: float) -> float:
    """The time nearest to t that lies safely between two breaks, in an evolution of this length.

    A curve's value at a break belongs to one side only, so each side is read a little way in.
    """
    margin = min(_BREAK_ROUNDING * time, (end - start) / 2)
    return float(min(max(t, start + margin), end - margin))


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
    """

    at: Callable[[float], complex]
    time: float
    samples: np.ndarray
    text: str = ""
    landmarks: tuple[float, ...] = ()
    breaks: tuple[float, ...] = ()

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
        for moment in landmarks:
            at(moment)  # Refuses a pole that lies between the samples.
        samples = np.array([at(t) for t in grid(time)], complex)
        within = tuple(sorted({float(t) for t in breaks if 0 < t < time}))
        curve = cls(at, time, samples, text, landmarks, within)
        _ = curve.probed
        return curve

    @functools.cached_property
    def probes(self) -> tuple[float, ...]:
        """The times that are checked besides the grid: landmarks, and three between two breaks."""
        spans = itertools.pairwise([0.0, *self.breaks, self.time] if self.breaks else [])
        between = (inside(t, a, b, self.time) for a, b in spans for t in (a, (a + b) / 2, b))
        return (*self.landmarks, *between)

    @functools.cached_property
    def probed(self) -> np.ndarray:
        """Its values at the `probes`."""
        return np.array([self.at(t) for t in self.probes], complex)

    @functools.cached_property
    def peak(self) -> float:
        """The largest magnitude among the samples and probes."""
        return float(np.abs(np.append(self.samples, self.probed)).max())

    @functools.cached_property
    def content(self) -> str:
        """What a fingerprint hashes."""
        if self.text:
            return self.text
        digits = (self.samples / (self.peak or 1)).round(12) + 0j
        return f"{self.peak:.11e} {hashlib.sha256(digits.tobytes()).hexdigest()}"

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
        for index in [*range(0, GRID_POINTS, _RECHECK_STRIDE), np.abs(self.samples).argmax()]:
            t = float(np.linspace(0, self.time, GRID_POINTS)[index])
            if abs(self.at(t) - self.samples[index]) > ROUNDING * self.peak:
                raise TudError(
                    f"a function of time gives another value at t = {t:g} than when the channel "
                    "was built: bind its variables, as in `lambda t, w=w: ...`"
                )


def amplitude(rate: Curve, name: str) -> Curve:
    """√rate(t), which multiplies the jump of this name. It refuses a negative rate when read."""
    root = functools.partial(_root_at, rate, name)
    text = rate.text and f"sqrt({rate.text})"
    return Curve.sampled(root, rate.time, text, rate.landmarks, rate.breaks)


def _root_at(curve: Curve, name: str, t: float) -> float:
    rate, slack = curve.at(t), ROUNDING * curve.peak
    if abs(rate.imag) > slack or rate.real < -slack:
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
