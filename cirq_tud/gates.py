"""The name by which reprs refer to our gates. They are defined in `circuits.gates`."""

from cirq_tud.circuits.gates import *  # noqa: F403
