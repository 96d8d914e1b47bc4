"""A job: one circuit exactly as it is to be run, and its part in the estimate."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import cirq

from cirq_tud.hardware.native_circuit import NativeCircuit
from cirq_tud.planning.score import Score


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Job:
    """Plain data, but that the gates are written out only when they are needed.

    Attributes:
        key: Its measurement key. Jobs with the same key have the same gates.
        score: How its bits count toward the observables. None if it only calibrates.
        circuit: The number of the program's circuit that it was made from, if it was.
        noise_scale: How many times that circuit's noise it has.
        role: For a job that calibrates, what the mitigation that made it needs to know of it.
        repetitions: Its shots, once they have been shared out.
        unchanged: Gives the program's own circuit, as long as the job is that.
    """

    key: str
    build: Callable[[], NativeCircuit]
    measured: tuple[cirq.GridQubit, ...]
    score: Score | None = None
    circuit: int | None = None
    noise_scale: int = 1
    role: str = ""
    repetitions: int = 0
    unchanged: Callable[[], cirq.Circuit] | None = None

    def rewritten(
        self, mark: str, rewrite: Callable[[NativeCircuit], NativeCircuit], **changes: Any
    ) -> Job:
        """The job with other gates, and with a mark on its key that tells it from this one."""
        build = functools.partial(_rewritten, self.build, rewrite)
        key = f"{self.key}_{mark}"
        return dataclasses.replace(self, key=key, build=build, unchanged=None, **changes)

    def to_cirq(self) -> cirq.Circuit:
        return self.unchanged() if self.unchanged else self.build().to_cirq(self.key)


def _rewritten(
    build: Callable[[], NativeCircuit], rewrite: Callable[[NativeCircuit], NativeCircuit]
) -> NativeCircuit:
    return rewrite(build())
