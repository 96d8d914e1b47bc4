"""Finding a profile by name or path."""

from __future__ import annotations

import functools
import os
from pathlib import Path

from cirq_tud._util import files
from cirq_tud.errors import TudError, choose, located
from cirq_tud.hardware import profile_format
from cirq_tud.hardware.profile import Profile

DEFAULT_PROFILE = "willow_pink"
ProfileLike = Profile | files.PathLike

_MAX_BASES = 8
_PACKAGE = Path(__file__).resolve().parents[1]
# Inside the package in a wheel, and beside it in a checkout.
_FOLDER = next(
    folder / "hardware_profiles"
    for folder in (_PACKAGE, _PACKAGE.parent)
    if (folder / "hardware_profiles").is_dir()
)


def built_in_names() -> list[str]:
    """The names of the profiles that ship with the package, the default first."""
    names = (path.stem for path in _FOLDER.glob("*.toml"))
    return sorted(names, key=lambda name: (name != DEFAULT_PROFILE, name))


def load_profile(profile: ProfileLike = DEFAULT_PROFILE, *, gate: str | None = None) -> Profile:
    """A built-in profile by name, or a user's from a TOML or JSON file.

    Args:
        profile: A built-in name, the path of a file, or a `Profile`.
        gate: "cz", "syc" or "sqrt_iswap", in place of the profile's own choice.

    Returns:
        The profile.

    Raises:
        TudError: If the name is unknown, the file is not a valid profile, or the processor has no
            calibration for the gate.
    """
    loaded = profile if isinstance(profile, Profile) else _load(profile, gate, Path(), _MAX_BASES)
    return loaded if gate is None else loaded.with_gate(gate)


def _load(source: files.PathLike, gate: str | None, folder: Path, bases_left: int) -> Profile:
    if not isinstance(source, os.PathLike) and not any(mark in str(source) for mark in "./\\"):
        return _built_in(choose(source, built_in_names(), "profile"))
    if not bases_left:
        raise TudError("the profiles' bases form a loop")
    path = folder / source
    with located(path):
        load_base = functools.partial(_load, folder=path.parent, bases_left=bases_left - 1)
        return profile_format.parse(files.read_table(path), path.stem, load_base, gate)


@functools.cache
def _built_in(name: str) -> Profile:
    document = files.read_table(_FOLDER / f"{name}.toml")
    return profile_format.parse(document, name, lambda base, _: _built_in(base))
