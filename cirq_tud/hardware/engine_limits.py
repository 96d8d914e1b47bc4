"""What Google's Quantum Engine accepts, and how long it takes. A device checks none of it."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable

from cirq_google.engine import engine_validator

from cirq_tud.errors import positive_number, whole_number

MAX_MOMENTS = engine_validator.MAX_MOMENTS
MAX_REPETITIONS = engine_validator.MAX_TOTAL_REPETITIONS
# An upper bound: a PhasedXZ gate that no other repeats takes this much of the serialised program.
_BYTES_PER_GATE = 48
_LATENCY_SECONDS = 1.5


@dataclasses.dataclass(frozen=True)
class Limits:
    """The limits that depend on the processor and on a reservation. `math.inf` lifts one.

    Attributes:
        circuit_us: The longest circuit, up to its measurement.
        job_shots: The most repetitions in one call to the sampler.
        job_seconds: The most processor time in one call to the sampler.
    """

    circuit_us: float = 40.0
    job_shots: float = 1_500_000
    job_seconds: float = 300.0

    def __post_init__(self) -> None:
        for name in ("circuit_us", "job_seconds"):
            if getattr(self, name) != math.inf:
                object.__setattr__(self, name, positive_number(getattr(self, name), name))
        if self.job_shots != math.inf:
            object.__setattr__(self, "job_shots", whole_number(self.job_shots, "job_shots", 1))


def refusals(moments: int, gates: int, duration_ns: float, limits: Limits) -> list[str]:
    """Why the Engine would refuse a circuit of this size; empty if it would take it."""
    if moments > MAX_MOMENTS:
        return [f"its {moments:,} moments are past the Quantum Engine's limit of {MAX_MOMENTS:,}"]
    if gates * _BYTES_PER_GATE > engine_validator.MAX_MESSAGE_SIZE:
        return [f"its {gates:,} gates may be past the Quantum Engine's limit of 10 MB a program"]
    if duration_ns > 1000 * limits.circuit_us:
        return [
            f"its {duration_ns / 1000:.5g} µs are past the Quantum Engine's limit of "
            f"{limits.circuit_us:g} µs (circuit_us in the profile's [limits])"
        ]
    return []


def call_seconds(qubits: int, moments: int, repetitions: int) -> float:
    """The time of one call with one circuit, without any queue.

    This is the model of `cirq_google.engine.runtime_estimator`, which Google fitted on Sycamore.
    Its public functions want the circuit written out.
    """
    loading = qubits * moments / 1000 + qubits / 12
    return _LATENCY_SECONDS + loading + repetitions * _shot_seconds(qubits, moments)


def shots_per_call(qubits: int, moments: int, limits: Limits) -> int:
    """The most repetitions that one call may ask for. 0 if loading alone takes too long."""
    remaining = limits.job_seconds - call_seconds(qubits, moments, 0)
    in_time = max(remaining, 0.0) / _shot_seconds(qubits, moments)
    # The Engine's own ceiling holds within a reservation too.
    return int(min(in_time, limits.job_shots, MAX_REPETITIONS))


def processor_seconds(sizes: Iterable[tuple[int, int, int]], limits: Limits) -> float:
    """The time of a run in which each job is a call, or as many calls as the limits demand.

    Args:
        sizes: For each job its qubits, its moments and its repetitions.
        limits: The profile's limits.
    """
    total = 0.0
    for qubits, moments, repetitions in sizes:
        # A job that no call can hold is refused elsewhere, and is timed here by its shots alone.
        most = shots_per_call(qubits, moments, limits) or min(limits.job_shots, MAX_REPETITIONS)
        total += math.ceil(repetitions / most) * call_seconds(qubits, moments, 0)
        total += repetitions * _shot_seconds(qubits, moments)
    return total


def _shot_seconds(qubits: int, moments: int) -> float:
    return (0.9 + qubits / 38) * (0.9 + moments / 5000) / 24_000
