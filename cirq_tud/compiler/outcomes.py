"""What running or planning a program gives."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence


@dataclasses.dataclass(frozen=True)
class Estimate:
    """One observable. A number is None where it is out of reach.

    Attributes:
        exact: By linear algebra.
        ideal: From the lowered circuits, with no noise and infinite shots.
        noisy: The same under the profile's noise, unmitigated.
        value: The sampled, mitigated estimate.
        stderr: Its standard error. That is shot noise alone, and holds no bias.
        bound: The most that `ideal` can differ from `exact`.
        mitigated: What `value` tends to with infinite shots.
    """

    exact: float | None
    ideal: float | None
    noisy: float | None
    value: float | None
    stderr: float | None
    bound: float
    mitigated: float | None


@dataclasses.dataclass(frozen=True)
class ShotPlan:
    """The shots that bring every standard error down to `precision`.

    Attributes:
        seconds: Processor time: gates, readout and reset, with no loading or queueing.
        bias: The worst observable's distance from exact at infinite shots.
        simulated: Whether simulation gave these figures. If not, they are predictions from the
            calibration, and rough.
    """

    precision: float
    shots: int
    seconds: float
    bias: float
    simulated: bool

    @property
    def reachable(self) -> bool:
        return self.bias <= self.precision

    def __str__(self) -> str:
        source = "simulated" if self.simulated else "predicted"
        cost = (
            f"A standard error of {self.precision:g} takes {self.shots:,} shots and "
            f"{self.seconds:.3g} s of processor time"
        )
        if self.reachable:
            return f"{cost}; the {source} bias is {self.bias:.2g}."
        return (
            f"{cost}, but that precision is unreachable: the {source} bias is {self.bias:.2g}, and "
            "no number of shots removes it."
        )


@dataclasses.dataclass(frozen=True)
class Outcome:
    """A run's estimates. `source` is where the shots came from, or "prediction" if nowhere."""

    observables: Mapping[str, Estimate]
    shots: int
    seed: int | None
    source: str
    mitigation: Sequence[str]
    notes: Sequence[str]
    plan: ShotPlan | None = None
