"""Compiles non-unitary operators, channels and Lindbladians to Google's processors.

It implements the two- and four-unitary decompositions of Suri et al., "Two-Unitary Decomposition
Algorithm and Open Quantum System Simulation", Quantum 7, 1002 (2023), and the dilations that the
paper compares them with. The names in `__all__` are the whole public interface.
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from cirq_tud._version import __version__ as __version__
from cirq_tud.errors import HardwareWarning, RunInterrupted, TudError

if TYPE_CHECKING:
    from cirq_tud.api.comparison import compare
    from cirq_tud.api.decompose import decompose
    from cirq_tud.api.program import Program, compile, load_program
    from cirq_tud.api.sweeps import sweep
    from cirq_tud.circuits.gates import ProjectorPhaseGate
    from cirq_tud.compiler.lowering import lower, lower_to_profile
    from cirq_tud.hardware import Profile, load_profile
    from cirq_tud.methods.encodings import BlockEncoding
    from cirq_tud.problem.channels import Channel
    from cirq_tud.problem.file_formats.problem_file import load_problem
    from cirq_tud.problem.problems import Problem
    from cirq_tud.simulation import NoisySampler, final_density_matrix

__all__ = [
    "BlockEncoding",
    "Channel",
    "HardwareWarning",
    "NoisySampler",
    "Problem",
    "Profile",
    "Program",
    "ProjectorPhaseGate",
    "RunInterrupted",
    "TudError",
    "compare",
    "compile",
    "decompose",
    "final_density_matrix",
    "load_problem",
    "load_profile",
    "load_program",
    "lower",
    "lower_to_profile",
    "sweep",
]

# Cirq takes seconds to import and `cirq-tud --help` should not, so these load on first use.
_HOMES = {
    "api.comparison": ("compare",),
    "api.program": ("Program", "compile", "load_program"),
    "api.sweeps": ("sweep",),
    "methods.encodings": ("BlockEncoding",),
    "circuits.gates": ("ProjectorPhaseGate",),
    "hardware": ("Profile", "load_profile"),
    "problem.file_formats.problem_file": ("load_problem",),
    "compiler.lowering": ("lower", "lower_to_profile"),
    "api.decompose": ("decompose",),
    "problem.channels": ("Channel",),
    "problem.problems": ("Problem",),
    "simulation": ("NoisySampler", "final_density_matrix"),
}


def __getattr__(name: str) -> Any:
    if name == "gates":  # Where the gates' reprs point.
        return importlib.import_module(f"{__name__}.gates")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if "cirq" in sys.modules:
    importlib.import_module(f"{__name__}.gates")  # Teaches `cirq.read_json` our gates.
