"""The table of mitigations. A mitigation is one file here, and one entry in `MITIGATIONS`.

Each subclasses `base.Mitigation`, which rewrites a run's jobs and amends its estimator. `tuning`
has the constants of them all.
"""

from __future__ import annotations

from collections.abc import Iterable

from cirq_tud.errors import choose
from cirq_tud.execution.mitigation import (
    compensation,
    echoes,
    extrapolation,
    post_selection,
    readout,
    resets,
    twirling,
)
from cirq_tud.execution.mitigation.base import Conditions, Mitigation

__all__ = ["MITIGATIONS", "Conditions", "Mitigation", "parse"]

MITIGATIONS: dict[str, Mitigation] = {
    mitigation.name: mitigation
    for mitigation in (
        readout.ReadoutCorrection(),
        post_selection.PostSelection(),
        extrapolation.Extrapolation(),
        twirling.Twirling(),
        resets.ResetCorrection(),
        echoes.Echoes(),
        compensation.Compensation(),
    )
}


def parse(names: str | Iterable[str]) -> tuple[str, ...]:
    """The mitigations that a user named, in the table's order.

    Args:
        names: The names, or one text of them with commas. "all" and "none" count as names.
    """
    if isinstance(names, bool):
        names = "all" if names else "none"
    listed = names.split(",") if isinstance(names, str) else names
    chosen = {choose(name, (*MITIGATIONS, "all", "none"), "mitigation") for name in listed}
    return tuple(name for name in MITIGATIONS if name in chosen or "all" in chosen)
