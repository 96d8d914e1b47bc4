"""The settings of `compile`, for the calls that take them as keywords of any name."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

from cirq_tud.errors import choose
from cirq_tud.methods.options import Options

# What epsilon="auto" leaves in the options. A manifest holds them, but no user gives them.
_INTERNAL = ("auto_epsilon", "least_scale")


def setting_names() -> list[str]:
    return [*(f.name for f in dataclasses.fields(Options) if f.name not in _INTERNAL), "delta"]


def options_from(settings: Mapping[str, Any]) -> Options:
    """A user's settings, checked."""
    known = setting_names()
    return Options.checked(**{choose(n, known, "setting"): v for n, v in settings.items()})
