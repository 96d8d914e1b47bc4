"""What a precision takes, as users see it: the shots, and a processor that is good enough."""

from __future__ import annotations

import dataclasses
import math
from typing import Any, Protocol


@dataclasses.dataclass(frozen=True)
class NoiseScale:
    """The largest factor on a profile's noise at which a precision is reached.

    Attributes:
        scale: That factor. It is infinite if every factor reaches it, and None if none does.
        simulated: Whether it comes from simulation, and not from a rough prediction.
        keeps_choices: Whether it holds for these circuits only, although compiling for another
            processor might choose another method, ε or fit.
        obstacle: If `scale` is None or 0, why, as a clause.
    """

    scale: float | None
    simulated: bool = True
    keeps_choices: bool = False
    obstacle: str = ""

    @property
    def is_rough(self) -> bool:
        """Whether compiling and planning again at that scale might give another verdict."""
        return self.keeps_choices or not self.simulated

    def to_dict(self) -> dict[str, Any]:
        """The fields of JSON and CSV, which have no number for infinity."""
        return {
            "noise_scale_needed": "any" if self.scale == math.inf else self.scale,
            "noise_scale_is_rough": self.is_rough,
        }

    def sentence(self, precision: float) -> str:
        """How much better the processor must be, or how much worse it may be."""
        goal, scale = f"±{precision:g}", self.scale
        if scale is None:
            text = f"No noise_scale reaches {goal}: {self.obstacle}"
        elif scale == math.inf:
            text = f"{goal} is reached at any noise_scale"
        elif scale == 0:
            text = f"Only noise_scale = 0 reaches {goal}: {self.obstacle}"
        elif scale < 1:
            text = (
                f"To reach {goal} the processor must be {_times(1 / scale)} times better "
                f"(noise_scale = {scale:g})"
            )
        elif scale == 1:
            text = f"{goal} is reached with no room for more noise (noise_scale = 1)"
        else:
            text = (
                f"{goal} is still reached on a processor with {_times(scale)} times the noise "
                f"(noise_scale = {scale:g}), with more shots"
            )
        if not self.simulated:
            text += ", by a rough prediction"
        if self.keeps_choices:
            text += "; that is for these circuits, and compiling again may choose others"
        return text + "."


class Search(Protocol):
    """Finds a `NoiseScale` when it is first asked, since that takes several forecasts."""

    @property
    def found(self) -> NoiseScale: ...

    def curve(self) -> list[tuple[float, float]]:
        """Pairs of a scale and the error there, by rising scale."""


@dataclasses.dataclass(frozen=True)
class Finished:
    """A search that has ended, and no longer holds its program. A search is pickled as one."""

    found: NoiseScale
    points: list[tuple[float, float]]

    def curve(self) -> list[tuple[float, float]]:
        return self.points


@dataclasses.dataclass(frozen=True)
class ShotPlan:
    """The shots that bring every standard error down to `precision`.

    Attributes:
        precision: The standard error that was asked for.
        shots: The total over all jobs.
        seconds: Processor time, with the loading of each job and without any queue.
        bias: The worst observable's distance from exact at infinite shots.
        simulated: Whether simulation gave these figures. If not, they are predictions from the
            calibration, and rough.
        systematic: The largest systematic error that the run is expected to report. Unlike `bias`,
            it allows for a device that has drifted.
    """

    precision: float
    shots: int
    seconds: float
    bias: float
    simulated: bool
    systematic: float = 0.0
    # Not a field, so that a plan compares, prints and converts to a dictionary as plain numbers.
    search: dataclasses.InitVar[Search | None] = None

    def __post_init__(self, search: Search | None) -> None:
        object.__setattr__(self, "search", search)

    @property
    def reachable(self) -> bool:
        """Whether neither the bias nor the systematic error is larger than the precision."""
        return max(self.bias, self.systematic) <= self.precision

    @property
    def noise_scale(self) -> NoiseScale | None:
        """`noise_scale_needed` with its caveats; None in a plan for a run without noise."""
        search: Search | None = vars(self)["search"]
        return search.found if search else None

    @property
    def noise_scale_needed(self) -> float | None:
        """The largest factor on the profile's noise at which the precision would be reached.

        It is infinite if every factor reaches it, and None if none does or the plan has no noise.
        """
        return self.noise_scale.scale if self.noise_scale else None

    def errors_by_noise_scale(self) -> list[tuple[float, float]]:
        """Pairs of a scale and the larger of bias and systematic error there, for a plot."""
        search: Search | None = vars(self)["search"]
        return search.curve() if search else []

    @property
    def summary(self) -> str:
        """The shots, the time and the errors that are left, in one sentence."""
        source = "simulated" if self.simulated else "predicted"
        cost = (
            f"A standard error of {self.precision:g} takes {self.shots:,} shots and "
            f"{self.seconds:.3g} s of processor time"
        )
        left = (
            f"the {source} bias is {self.bias:.2g} and the systematic error {self.systematic:.2g}"
        )
        if self.reachable:
            return f"{cost}; {left}."
        return (
            f"{cost}, but that precision is unreachable: {left}, and no number of shots removes it."
        )

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain data."""
        scale = self.noise_scale or NoiseScale(None)
        return dataclasses.asdict(self) | {"reachable": self.reachable} | scale.to_dict()

    def __str__(self) -> str:
        if self.noise_scale is None:
            return self.summary
        return f"{self.summary} {self.noise_scale.sentence(self.precision)}"


def _times(factor: float) -> str:
    return f"{factor:.3g}" if factor < 100 else f"{float(f'{factor:.3g}'):,.0f}"
