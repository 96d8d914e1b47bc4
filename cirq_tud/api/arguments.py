"""Arguments that several calls share, checked and converted once."""

from __future__ import annotations

import dataclasses
import itertools
import os
from collections.abc import Iterable, Mapping
from typing import Any

from cirq_tud._util import limits
from cirq_tud.auto import method_choice
from cirq_tud.errors import TudError, brief, choose, located, whole_number
from cirq_tud.hardware import Profile, ProfileLike, load_profile
from cirq_tud.methods.options import DEFAULT_SHOTS, Options
from cirq_tud.methods.table import METHODS
from cirq_tud.problem.problems import Problem

# What epsilon="auto" leaves in the options. A manifest holds them, but no user gives them.
_INTERNAL_OPTIONS = ("auto_epsilon", "least_scale")


def setting_names() -> list[str]:
    """The settings of `compile`, which `compare` and `sweep` take too."""
    names = (field.name for field in dataclasses.fields(Options))
    return [*(name for name in names if name not in _INTERNAL_OPTIONS), "delta"]


def options_from(settings: Mapping[str, Any]) -> Options:
    """A user's settings by name, checked."""
    known = setting_names()
    return Options.checked(**{choose(n, known, "setting"): v for n, v in settings.items()})


def require_problem(value: object) -> Problem:
    if not isinstance(value, Problem):
        raise TudError(f"expected a Problem, not {brief(value)}: see Problem and load_problem")
    return value


def method_list(methods: str | Iterable[str]) -> list[str]:
    """The checked names of one method or several, each once, with "all" spelled out."""
    names = [methods] if isinstance(methods, str) else list(methods)
    if not names:
        raise TudError("give at least one method")
    chosen = [choose(name, (*method_choice.NAMES, "all"), "method") for name in names]
    expanded = (METHODS if name == "all" else [name] for name in chosen)
    return list(dict.fromkeys(itertools.chain(*expanded)))


def profile_list(profiles: ProfileLike | Iterable[ProfileLike]) -> list[Profile]:
    """One profile or several, loaded, and renamed where two would share a name in a table."""
    given = [profiles] if isinstance(profiles, str | os.PathLike | Profile) else list(profiles)
    if not given:
        raise TudError("give at least one profile")
    named: dict[str, Profile] = {}
    for profile in dict.fromkeys(map(load_profile, dict.fromkeys(given))):
        if profile.name in named:
            profile = dataclasses.replace(profile, name=f"{profile.name} ({len(named) + 1})")
        named[profile.name] = profile
    return list(named.values())


def device_for(
    profile: Profile, device: ProfileLike | None, drift: int | None, noiseless: bool
) -> Profile | None:
    """The processor on which to simulate a profile's programs, or None for the profile itself.

    Args:
        profile: The processor that the programs are compiled for.
        device: Another processor to simulate in its place.
        drift: A seed with which to drift `device`, or without one `profile`.
        noiseless: Whether the run has no noise, which rules out both `device` and `drift`.
    """
    if device is None and drift is None:
        return None
    if noiseless:
        raise TudError("device and drift are for a noisy run: leave out noiseless")
    with located("device"):
        simulated = profile if device is None else load_profile(device, gate=profile.gate)
    return simulated if drift is None else simulated.drifted(whole_number(drift, "drift"))


def shot_budget(shots: int | None, precision: float | None) -> int:
    """The checked `shots`, or the default. It raises if a `precision` is given as well."""
    if shots is not None and precision is not None:
        raise TudError("give shots or precision, not both")
    return whole_number(DEFAULT_SHOTS if shots is None else shots, "shots", 1, limits.MAX_SHOTS)
