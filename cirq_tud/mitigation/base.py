"""What a mitigation is: one object that makes jobs, and combines their counts."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

from cirq_tud.estimation.counts import Counts
from cirq_tud.estimation.estimator import Estimator
from cirq_tud.estimation.jobs import Job
from cirq_tud.hardware import Profile


@dataclasses.dataclass(frozen=True)
class Conditions:
    """What a mitigation may know of a run.

    Attributes:
        fidelity: That of a typical circuit, predicted from the calibration.
        calibrated: Whether the noise is known to be the calibration's.
    """

    profile: Profile
    fidelity: float
    calibrated: bool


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
        return True

    def jobs(self, jobs: list[Job], conditions: Conditions) -> list[Job]:
        """The jobs to run in place of these. Those without a score only calibrate."""
        return jobs

    def combine(
        self, estimator: Estimator, counts: Sequence[Counts] | None, conditions: Conditions
    ) -> Estimator:
        """The estimator, amended.

        Args:
            counts: One for each of `estimator.jobs`. None when the run is only being predicted.
        """
        return estimator
