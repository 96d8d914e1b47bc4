"""A job: one circuit exactly as it is to be run, and its part in the estimate."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import cirq

from cirq_tud.errors import TudError
from cirq_tud.hardware import Profile
from cirq_tud.hardware.footprint import footprint
from cirq_tud.hardware.native_circuit import NativeCircuit
from cirq_tud.methods.score import Score


class Rewrite(NamedTuple):
    """One change to a circuit's gates.

    Attributes:
        adds_noise: Whether it is there only to bring about `noise_scale` or `reset_flips`.
        stage: Rewrites run by their stage, and within one in the order in which they were added.
    """

    apply: Callable[[NativeCircuit], NativeCircuit]
    adds_noise: bool = False
    stage: int = 0


class Twirl(NamedTuple):
    """Which twirled copy a job is. The sets of one family are independent draws.

    Attributes:
        family: Shared by the jobs whose twirls are the same, set by set.
        pooled: How many copies the job stands for; see `Conditions.pooled`.
    """

    family: str
    set: int
    member: int
    pooled: int = 1


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Job:
    """One circuit and its shots. Its gates are written out only when they are needed.

    Attributes:
        key: Its measurement key. Jobs with the same key have the same gates.
        source, rewrites: The function that gives its starting circuit, and the changes to that.
        marks: One for each change, as they are appended to the starting circuit's key.
        score: How its bits count. None if only their frequencies of 1 do.
        circuit: The number of the program's circuit that it was made from, if it was.
        noise_scale: How many times that circuit's noise it has.
        reset_flips: The probability with which it flips a qubit on purpose after each reset.
        role: For a job that calibrates, what the mitigation that made it needs to know of it.
        least_share: The least share of the shots, for a job whose variance is not foreseen.
        repetitions: Its shots, once they have been shared out.
        unchanged: Gives the program's own Cirq circuit, if the job has no changes.
    """

    key: str
    source: Callable[[], NativeCircuit]
    measured: tuple[cirq.GridQubit, ...]
    rewrites: tuple[Rewrite, ...] = ()
    marks: tuple[str, ...] = ()
    score: Score | None = None
    circuit: int | None = None
    noise_scale: float = 1
    reset_flips: float = 0.0
    twirl: Twirl | None = None
    role: str = ""
    least_share: float = 0.0
    repetitions: int = 0
    unchanged: Callable[[], cirq.Circuit] | None = None

    def replace(self, **changes: Any) -> Job:
        """As `dataclasses.replace`, and several times quicker. A run does it to every job."""
        job = object.__new__(Job)
        vars(job).update(vars(self), **changes)
        return job

    def rewritten(self, mark: str, *rewrites: Rewrite, **changes: Any) -> Job:
        """The job with other gates, and with a mark on its key that tells it from this one."""
        return self.replace(
            key=f"{self.key}_{mark}",
            marks=(*self.marks, mark),
            rewrites=tuple(sorted([*self.rewrites, *rewrites], key=lambda r: r.stage)),
            unchanged=None,
            **changes,
        )

    def build(self) -> NativeCircuit:
        return self._built(self.rewrites)

    def build_without_added_noise(self) -> NativeCircuit:
        return self._built(rewrite for rewrite in self.rewrites if not rewrite.adds_noise)

    def build_within_limits(self, profile: Profile) -> NativeCircuit:
        """`build`, but it raises a `TudError` if the processor would refuse the circuit."""
        circuit = self.build()
        if reasons := footprint(circuit, profile).refusals(profile.limits):
            raise TudError(
                f"job {self.key}, at noise scale {self.noise_scale:g}, would be refused: "
                f"{reasons[0]}. Nothing was sent"
            )
        return circuit

    def to_cirq(self, checked_for: Profile | None = None) -> cirq.Circuit:
        """The measured circuit, held to the limits of a profile if one is given."""
        built = self.build_within_limits(checked_for) if checked_for else None
        return self.unchanged() if self.unchanged else (built or self.build()).to_cirq(self.key)

    def _built(self, rewrites: Iterable[Rewrite]) -> NativeCircuit:
        circuit = self.source()
        for rewrite in rewrites:
            circuit = rewrite.apply(circuit)
        return circuit
