"""The settings that methods share, validated once."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable
from typing import Any

from cirq_tud._util import limits
from cirq_tud.errors import TudError, brief, choose, positive_number, real_number, whole_number
from cirq_tud.methods.qsp import real_qsp

DEFAULT_SHOTS = 100_000
ESTIMATORS = ("shared", "hadamard")


@dataclasses.dataclass(frozen=True)
class Options:
    """The settings of a compilation. `cirq_tud.decompose` and `cirq_tud.compile` describe most.

    Attributes:
        auto_epsilon: Whether epsilon was given as "auto".
        least_scale: A lower limit for `scale`. `epsilon="auto"` sets it when the user gave no
            scale.
    """

    epsilon: float = 1e-2
    spectrum: tuple[float, float] | None = None
    scale: float | None = None
    shift: float = 0.0
    degree: int | None = None
    phases: tuple[float, ...] | None = None
    amplify: bool | None = None
    solver: str = "newton"
    estimator: str = "shared"
    split_observables: bool = False
    prune: bool | None = None
    approximate: bool | None = None
    steps: int | None = None
    merge: bool = True
    shots: int = DEFAULT_SHOTS
    auto_epsilon: bool = False
    least_scale: float = 1.0

    @classmethod
    def checked(cls, delta: float | None = None, **given: Any) -> Options:
        """Options from a user's arguments.

        Args:
            delta: Stands for spectrum=(delta, 1 − delta).
            **given: Settings by name. One that is None takes its default.

        Raises:
            TudError: If a setting is unknown, is out of range, or contradicts another.
        """
        known = [field.name for field in dataclasses.fields(cls)]
        given = {choose(name, known, "setting"): value for name, value in given.items()}
        values = {name: value for name, value in given.items() if value is not None}
        if isinstance(values.get("epsilon"), str) and values["epsilon"].strip().lower() == "auto":
            values |= {"epsilon": cls.epsilon, "auto_epsilon": True}
        if delta is not None:
            if "spectrum" in values:
                raise TudError("give spectrum or delta, not both")
            values["spectrum"] = real_number(delta, "delta", 0, 0.5), 1 - delta
        if "phases" in values and "degree" in values:
            raise TudError("give phases or degree, not both: the phases fix the degree")
        if not values.get("merge", True):
            if values.get("approximate"):
                raise TudError(
                    "give approximate=True or merge=False, not both: an approximate fit replaces "
                    "the whole query"
                )
            values.setdefault("prune", False)  # What "auto" would prune depends on the state.
        checks: dict[str, Callable[[Any], Any]] = {
            "epsilon": lambda value: positive_number(value, "epsilon", 1),
            "spectrum": _spectrum,
            "scale": lambda value: real_number(value, "scale", 1, 1e6),
            "least_scale": lambda value: real_number(value, "least_scale", 1, 1e6),
            "shift": lambda value: real_number(value, "shift", -1e6, 1e6),
            "degree": lambda value: whole_number(value, "degree", 0, limits.MAX_DEGREE),
            "shots": lambda value: whole_number(value, "shots", 1, limits.MAX_SHOTS),
            "steps": lambda value: whole_number(value, "steps", 1, limits.MAX_STEPS),
            "phases": _phases,
            "solver": lambda value: choose(value, real_qsp.SOLVERS, "solver"),
            "estimator": lambda value: choose(value, ESTIMATORS, "estimator"),
        }
        return cls(**{name: checks.get(name, bool)(value) for name, value in values.items()})

    @property
    def fixed_degree(self) -> int | None:
        """The degree that `degree` or `phases` dictates, or None if epsilon decides."""
        return self.degree if self.phases is None else len(self.phases) - 1

    @property
    def refers_to_block(self) -> bool:
        """Whether `spectrum`, `scale` or `phases` is given, so that alpha must not be changed."""
        return (self.spectrum, self.scale, self.phases) != (None, None, None)


def _numbers(values: Any, name: str, low: float, high: float) -> tuple[float, ...]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise TudError(f"{name} must be a sequence of numbers, not {brief(values)}")
    return tuple(real_number(value, f"each entry of {name}", low, high) for value in values)


def _spectrum(values: Any) -> tuple[float, ...]:
    bounds = _numbers(values, "spectrum", 0, 1)
    if len(bounds) != 2 or bounds[0] > bounds[1]:
        raise TudError(f"spectrum must be (least, greatest) singular value, not {brief(values)}")
    return bounds


def _phases(values: Any) -> tuple[float, ...]:
    angles = _numbers(values, "phases", -1e6, 1e6)
    whole_number(len(angles), "the number of phases", 1, limits.MAX_DEGREE + 1)
    return angles
