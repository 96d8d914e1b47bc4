"""Discarding the shots in which an ancilla that should have read 0 did not."""

from __future__ import annotations

import dataclasses

from cirq_tud.execution.estimation.estimator import Estimator
from cirq_tud.execution.mitigation.base import Conditions, Mitigation


class PostSelection(Mitigation):
    name = "post-selection"

    def combine(self, estimator: Estimator, conditions: Conditions) -> Estimator:
        return dataclasses.replace(estimator, post_select=True)
