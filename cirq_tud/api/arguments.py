"""Arguments that take one value or several."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Iterable

from cirq_tud.compiler import method_choice
from cirq_tud.errors import TudError, choose
from cirq_tud.hardware import Profile, ProfileLike, load_profile


def method_list(methods: str | Iterable[str]) -> list[str]:
    names = [methods] if isinstance(methods, str) else list(methods)
    if not names:
        raise TudError("give at least one method")
    return list(dict.fromkeys(choose(name, method_choice.METHODS, "method") for name in names))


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
