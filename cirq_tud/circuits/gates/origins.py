"""Tags that say why a gate is in a circuit, so that reports can say where the cost comes from."""

from __future__ import annotations

import enum
from collections.abc import Iterable

import cirq


class Origin(enum.StrEnum):
    """The part of an algorithm that a gate belongs to. Its value is the operation's tag."""

    ORACLE = "oracle"
    PHASES = "projector phases"
    REFLECTIONS = "reflections"
    STATE = "state preparation"
    OTHER = "other"
    ROUTING = "routing"

    def mark(self, operations: Iterable[cirq.Operation]) -> list[cirq.Operation]:
        """The operations, tagged with this origin."""
        return [operation.with_tags(self.value) for operation in operations]

    @classmethod
    def of(cls, operation: cirq.Operation) -> Origin | None:
        """The origin that the operation is tagged with, if any."""
        return next((origin for origin in cls if origin.value in operation.tags), None)
