"""Processors: topology, native gates, durations and calibration.

`load_profile` gives a `Profile`, which describes one processor. Other packages also use:

    chip.chip_of                    its errors as arrays, to choose physical qubits
    native_gates.NATIVE_GATES       CZ, SYC and √iSWAP, with their closed-form synthesis
    native_circuit.NativeCircuit    a circuit of native gates, as arrays
    footprint, engine_limits        a circuit's size, and what Google's Quantum Engine accepts
    typical_errors                  one typical gate error, for rough estimates
"""

from cirq_tud.hardware.catalog import DEFAULT_PROFILE, ProfileLike, built_in_names, load_profile
from cirq_tud.hardware.profile import Profile

__all__ = ["DEFAULT_PROFILE", "Profile", "ProfileLike", "built_in_names", "load_profile"]
