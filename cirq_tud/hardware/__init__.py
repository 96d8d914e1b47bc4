"""Processors: topology, native gates, durations and calibration."""

from cirq_tud.hardware.catalog import DEFAULT_PROFILE, ProfileLike, built_in_names, load_profile
from cirq_tud.hardware.profile import Profile

__all__ = [
    "DEFAULT_PROFILE",
    "Profile",
    "ProfileLike",
    "built_in_names",
    "load_profile",
]
