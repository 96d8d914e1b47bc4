"""What Google's Quantum Engine accepts. A device's own validation checks none of it."""

from __future__ import annotations

from cirq_google.engine import engine_validator

MAX_MOMENTS = engine_validator.MAX_MOMENTS
MAX_REPETITIONS = engine_validator.MAX_TOTAL_REPETITIONS
# An upper bound: a PhasedXZ gate that no other repeats takes this much of the serialised program.
_BYTES_PER_GATE = 48


def refusals(moments: int, gates: int) -> list[str]:
    """Why the Engine would refuse a circuit of this size; empty if it would take it."""
    if moments > MAX_MOMENTS:
        return [f"its {moments:,} moments are past the Quantum Engine's limit of {MAX_MOMENTS:,}"]
    if gates * _BYTES_PER_GATE > engine_validator.MAX_MESSAGE_SIZE:
        return [f"its {gates:,} gates may be past the Quantum Engine's limit of 10 MB a program"]
    return []
