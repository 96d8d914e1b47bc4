"""A method's price: its gates and its error, from the cheap forecast of a sketch."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

from cirq_tud.compiler import dilation_fitting, sketching
from cirq_tud.compiler.bare_program import BareProgram
from cirq_tud.execution.prediction.forecast import Executable
from cirq_tud.execution.prediction.run_error import RunError, forecast_error
from cirq_tud.hardware import Profile
from cirq_tud.methods.method import Method
from cirq_tud.methods.options import Options
from cirq_tud.problem.pruning import Pruned

MAX_WORK = 8_000
"""After its first candidate, a choice lowers at most this many gates: some seconds' worth."""


class Price(NamedTuple):
    """Rough figures, good for leaving out a candidate that is far behind.

    Attributes:
        options: The settings that were priced.
        gates, work: As in `sketching.Sketch`.
        error: That of a default run.
    """

    options: Options
    gates: float
    work: float
    error: RunError

    @property
    def rounded_gates(self) -> int:
        return int(float(f"{self.gates:.2g}"))


def error_of(sketch: BareProgram) -> RunError:
    """The error of a sketch's default run, by the cheap forecast."""
    return forecast_error(Executable.of(sketch), time_budget=0)


def price(pruned: Pruned, method: Method, profile: Profile, options: Options) -> Price:
    """The price with exactly these settings. The arguments are those of `sketching.sketch`."""
    program, gates, work = sketching.sketch(pruned, method, profile, options)
    return Price(options, gates, work, error_of(program))


def noise_of(profile: Profile, options: Options) -> dilation_fitting.Noise:
    """The error that noise and shots leave in a circuit of a given size, for a fit to weigh."""
    return functools.partial(_noise, profile, options.shots)


@functools.lru_cache(maxsize=4096)
def _noise(profile: Profile, shots: int, gates: int, qubits: int) -> float:
    program = sketching.of_one_circuit(gates, qubits, profile, Options(shots=shots))
    error = error_of(program)
    # A fit weighs this against its error on the worst observable, so the bias counts twice.
    return math.sqrt(4 * (error.noise**2 - error.stderr**2) + error.stderr**2)
