"""Operators that depend on the running time, as constant operators times curves."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
import math
from collections.abc import Callable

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


def grid(time: float) -> list[float]:
    """The times at which every curve is checked."""
    return np.linspace(0, time, GRID_POINTS).tolist()


@dataclasses.dataclass(frozen=True, eq=False)
class Curve:
    """A number as a function of the running time.

    Attributes:
        at: The function. It raises a TudError where it has no valid value.
        time: How long the evolution lasts.
        samples: Its values on the grid.
        text: Its formula and parameters, if it has one.
        landmarks: Times at which the formula may have a pulse too narrow for the grid.
    """

    at: Callable[[float], complex]
    time: float
    samples: np.ndarray
    text: str = ""
    landmarks: tuple[float, ...] = ()

    @classmethod
    def sampled(
        cls,
        at: Callable[[float], complex],
        time: float,
        text: str = "",
        landmarks: tuple[float, ...] = (),
    ) -> Curve:
        """The curve of the function `at`, which is sampled and so checked at once."""
        for moment in landmarks:
            at(moment)  # Refuses a pole that lies between the samples.
        return cls(at, time, np.array([at(t) for t in grid(time)], complex), text, landmarks)

    @functools.cached_property
    def peak(self) -> float:
        """The largest magnitude among the samples and landmarks."""
        return max([float(np.abs(self.samples).max()), *(abs(self.at(t)) for t in self.landmarks)])

    @functools.cached_property
    def content(self) -> str:
        """What a fingerprint hashes."""
        if self.text:
            return self.text
        digits = (self.samples / (self.peak or 1)).round(12) + 0j
        return f"{self.peak:.11e} {hashlib.sha256(digits.tobytes()).hexdigest()}"

    def features(self) -> list[float]:
        """The times that an integrator must not step over: landmarks, and the sharpest bends."""
        bends = np.pad(np.abs(np.diff(self.samples, 2)), 2)
        floor = ROUNDING * self.peak
        here, before, after = bends[1:-1], bends[:-2], bends[2:]
        is_top = (here >= np.maximum(before, after) - floor) & (
            here > np.minimum(before, after) + floor
        )
        return [*self.landmarks, *(np.flatnonzero(is_top) * self.time / (GRID_POINTS - 1))]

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
    return Curve.sampled(root, rate.time, rate.text and f"sqrt({rate.text})", rate.landmarks)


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
    return Curve(
        functools.partial(_product_at, first, second), first.time, samples, text, landmarks
    )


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

    def landmarks(self) -> list[float]:
        return [t for curve, _ in self.parts if curve for t in curve.landmarks]

    def cancels(self) -> bool:
        """Whether the parts sum to mere rounding at all times, as a matrix's entries can."""
        if len(self.parts) == 1:
            return False
        seen = max([np.abs(self.samples()).max(), *(abs(self.at(t)) for t in self.landmarks())])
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
