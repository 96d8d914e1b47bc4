"""What a mitigation is: one object that makes jobs, and combines their counts."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping, Sequence, Set

import numpy as np

from cirq_tud.compiler.bare_program import BareProgram, CompiledCircuit
from cirq_tud.execution.estimation.estimator import Estimator, norms
from cirq_tud.execution.estimation.jobs import Job
from cirq_tud.hardware import Profile


@dataclasses.dataclass(frozen=True, eq=False)
class Conditions:
    """What a mitigation may know of a run. Who will supply the counts is not among it.

    Attributes:
        shots: About how many the run has.
        chosen: The names of the mitigations in use.
        asked: Whether the user named them. If not, each acts only where it pays.
        recorded: For a run that has taken place, by branch the marks in its jobs' keys. Mitigations
            then make those jobs again, whatever they would choose today.
        pooled: For a forecast that will not be run: whether one job stands for all twirled copies
            of a circuit. They have the same average, and thousands of them are slow to list.
    """

    program: BareProgram
    shots: float
    chosen: tuple[str, ...]
    asked: bool
    recorded: Mapping[int, Set[str]] | None = None
    pooled: bool = False

    @property
    def profile(self) -> Profile:
        return self.program.profile

    @property
    def circuits(self) -> Sequence[CompiledCircuit]:
        return self.program.compiled

    @functools.cached_property
    def norms(self) -> np.ndarray:
        """By circuit and observable, the largest score that a shot can have."""
        return np.array([norms(c.score, tuple(self.program.names)) for c in self.circuits])

    @functools.cached_property
    def branches(self) -> dict[int, list[int]]:
        """By branch, the numbers of its circuits."""
        numbers: dict[int, list[int]] = {}
        for number, circuit in enumerate(self.circuits):
            numbers.setdefault(circuit.branch, []).append(number)
        return numbers

    @functools.cached_property
    def shares(self) -> dict[int, float]:
        """By branch, the largest share that it has in any observable."""
        parts = self.norms / np.maximum(self.norms.sum(axis=0), 1e-300)
        return {b: float(parts[numbers].sum(axis=0).max()) for b, numbers in self.branches.items()}

    @functools.cached_property
    def shot_noise(self) -> float:
        """About an unmitigated value's standard error over its norm: √(bases / shots)."""
        bases = sum(self.shares[b] * len(numbers) for b, numbers in self.branches.items())
        return float(np.sqrt(max(bases, 1) / self.shots))

    def branch_of(self, job: Job) -> int | None:
        """The number of the job's branch; None for a calibration."""
        return None if job.circuit is None else self.circuits[job.circuit].branch

    def longest(self, branch: int) -> CompiledCircuit:
        return max((self.circuits[n] for n in self.branches[branch]), key=lambda c: c.cost.depth)


class Mitigation:
    """One mitigation. Subclasses override what they need, and are called in the table's order.

    Attributes:
        name: What users call it.
        marks: A regular expression for the marks that it puts in jobs' keys. It is empty if the
            results of the program's plain circuits are enough for it.
        presumes_noise: Whether it would do harm in a noiseless run, and is left out of one.
    """

    name: str
    marks = ""
    presumes_noise = False

    def is_default(self, conditions: Conditions) -> bool:
        """Whether to use it unasked. `conditions.chosen` holds the table's earlier defaults."""
        return True

    def jobs(self, jobs: list[Job], conditions: Conditions) -> list[Job]:
        """The jobs to run in place of these."""
        return jobs

    def combine(self, estimator: Estimator, conditions: Conditions) -> Estimator:
        """The estimator with this mitigation's weights, corrections and estimate of its bias."""
        return estimator
