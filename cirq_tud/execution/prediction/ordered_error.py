"""The predicted error of a report, which never falls as gates are added.

A forecast's error can fall: by luck if it is simulated, and wherever a longer circuit gets other
mitigation. So this one is made in three steps.

1. Stretch the program's circuits to the nearby points of a fixed grid in −log F.
2. Forecast each under depolarising noise.
3. Keep the running maximum of those errors, and interpolate.
"""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from cirq_tud.compiler.bare_program import CompiledCircuit
from cirq_tud.execution import systematic
from cirq_tud.execution.prediction import depolarized, run_error
from cirq_tud.execution.prediction.forecast import Executable

# A change of mitigation lowers the error until the circuit is about twice as long.
_GRID_RATIO, _POINTS_BEHIND = 2**0.5, 2


def predicted_error(program: Executable) -> float:
    """The worst observable's root-mean-square error in a default run of the budgeted shots."""
    shots = program.options.shots
    rate = np.mean([-math.log(max(c.effective_fidelity, 1e-300)) for c in program.compiled])
    position = math.log(max(float(rate), 1e-12), _GRID_RATIO)
    squares = []
    for point in range(math.floor(position) - _POINTS_BEHIND, math.floor(position) + 2):
        stretched = _stretched(program, _GRID_RATIO ** (point - position))
        expected = depolarized.forecast_of(program, stretched)
        squares.append(run_error.mean_squares(expected, shots)[0])
    below, above = np.max(squares[:-1], axis=0), np.max(squares[1:], axis=0)
    noise = below + (position % 1) * (above - below)
    if (method := run_error.method_error(program)) is None:
        method = expected.biases[systematic.METHOD]
    return float(run_error.with_shots_limited(program, np.sqrt(noise + method**2)).max())


def _stretched(program: Executable, factor: float) -> Executable:
    """A sketch of the program with every circuit this many times as long."""

    def longer(circuit: CompiledCircuit) -> CompiledCircuit:
        cost, exponent = circuit.cost, circuit.decay_exponent
        return dataclasses.replace(
            circuit,
            cost=dataclasses.replace(
                cost,
                two_qubit_gates=math.ceil(factor * cost.two_qubit_gates),
                depth=math.ceil(factor * cost.depth),
                duration_ns=factor * cost.duration_ns,
                fidelity=cost.fidelity**factor,
                refusals=(),  # Mitigation ignores the processor's limits for a refused circuit.
            ),
            pair_counts={pair: factor * count for pair, count in circuit.pair_counts.items()},
            decay_exponent=exponent and factor * exponent,
        )

    circuits = list(map(longer, program.compiled))
    return dataclasses.replace(program, compiled=circuits, find_exact=lambda: program.reference)
