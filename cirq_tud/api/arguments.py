"""Arguments that several calls share, checked and converted once."""

from __future__ import annotations

import dataclasses
import itertools
import os
from collections.abc import Iterable

from cirq_tud._util import limits
from cirq_tud.auto import method_choice
from cirq_tud.errors import TudError, choose, whole_number
from cirq_tud.hardware import Profile, ProfileLike, load_profile
from cirq_tud.methods.options import DEFAULT_SHOTS
from cirq_tud.methods.table import METHODS


def method_list(methods: str | Iterable[str]) -> list[str]:
    names = [methods] if isinstance(methods, str) else list(methods)
    if not names:
        raise TudError("give at least one method")
    chosen = [choose(name, (*method_choice.NAMES, "all"), "method") for name in names]
    expanded = (METHODS if name == "all" else [name] for name in chosen)
    return list(dict.fromkeys(itertools.chain(*expanded)))


def profile_list(profiles: ProfileLike | Iterable[ProfileLike]) -> list[Profile]:
    """Loaded, and renamed where two would share a name in a table."""
    given = [profiles] if isinstance(profiles, str | os.PathLike | Profile) else list(profiles)
    if not given:
        raise TudError("give at least one profile")
    named: dict[str, Profile] = {}
    for profile in dict.fromkeys(map(load_profile, dict.fromkeys(given))):
        if profile.name in named:
            profile = dataclasses.replace(profile, name=f"{profile.name} ({len(named) + 1})")
        named[profile.name] = profile
    return list(named.values())


def shot_budget(shots: int | None, precision: float | None) -> int:
    if shots is not None and precision is not None:
        raise TudError("give shots or precision, not both")
    return whole_number(DEFAULT_SHOTS if shots is None else shots, "shots", 1, limits.MAX_SHOTS)
