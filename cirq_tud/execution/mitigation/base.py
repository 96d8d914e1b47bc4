"""What a mitigation is: one object that makes jobs, and combines their counts."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from cirq_tud.compiler.bare_program import BareProgram, CompiledCircuit
from cirq_tud.execution.estimation.estimator import Estimator, norms
from cirq_tud.execution.estimation.jobs import Job
from cirq_tud.hardware import Profile

LEAST_SHOTS_A_JOB = 25
"""A mitigation does without further jobs rather than leave them fewer."""


@dataclasses.dataclass(frozen=True, eq=False)
class Conditions:
    """What a mitigation may know of a run. Who will supply the counts is not among it.

    Attributes:
        shots: About how many the run has.
        chosen: The names of the mitigations in use.
        asked: Whether the user named them. If not, each acts only where it pays.
    """

    program: BareProgram
    shots: float
    chosen: tuple[str, ...]
    asked: bool

    @property
    def profile(self) -> Profile:
        return self.program.profile

    @property
    def circuits(self) -> Sequence[CompiledCircuit]:
        return self.program.compiled

    @functools.cached_property
    def norms(self) -> np.ndarray:
        """By circuit and observable, the largest score of a shot."""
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
        """About that of an unmitigated value, as a share of the most that the value can be."""
        bases = sum(self.shares[b] * len(numbers) for b, numbers in self.branches.items())
        return float(np.sqrt(0.7 * max(bases, 1) / self.shots))

    def branch_of(self, job: Job) -> int | None:
        return None if job.circuit is None else self.circuits[job.circuit].branch

    def longest(self, branch: int) -> CompiledCircuit:
        return max((self.circuits[n] for n in self.branches[branch]), key=lambda c: c.cost.depth)


class Mitigation:
    """Override what is needed. Both steps run in the order of the table.

    Attributes:
        needs_own_jobs: Whether results of the program's plain circuits are not enough for it.
        presumes_noise: Whether it would do harm in a noiseless run, and is left out of one.
    """

    name: str
    needs_own_jobs = False
    presumes_noise = False

    def is_default(self, conditions: Conditions) -> bool:
        """`conditions.chosen` holds the defaults that come earlier in the table."""
        return True

    def jobs(self, jobs: list[Job], conditions: Conditions) -> list[Job]:
        """The jobs to run in place of these."""
        return jobs

    def combine(self, estimator: Estimator, conditions: Conditions) -> Estimator:
        """The estimator, amended."""
        return estimator
