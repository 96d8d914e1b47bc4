"""The predicted error of a report, which never falls as gates are added.

A forecast's error can fall: by luck if it is simulated, and wherever a longer circuit gets other
mitigation. So this one is made in three steps.

1. Stretch the program's circuits to the nearby points of a fixed grid in −log F.
2. Forecast each with depolarising noise: at noise scale s, the noiseless outcomes with probability
   F^s, and otherwise random bits. If there is no quick noiseless simulation, take the cheap form.
3. Keep the running maximum of those errors, and interpolate.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Sequence

import cirq
import numpy as np

from cirq_tud.compiler.bare_program import BareProgram, CompiledCircuit
from cirq_tud.execution import systematic
from cirq_tud.execution.estimation.counts import Counts
from cirq_tud.execution.estimation.jobs import Job
from cirq_tud.execution.job_design import conditions_of, plain_jobs
from cirq_tud.execution.mitigation.extrapolation import REFERENCE
from cirq_tud.execution.prediction import forecast, run_error
from cirq_tud.execution.prediction.forecast import Executable
from cirq_tud.simulation.bits import to_bits

# A change of mitigation lowers the error until the circuit is about twice as long.
_GRID_RATIO, _POINTS_BEHIND = 2**0.5, 2
_MAX_BITS = 10


def predicted_error(program: Executable) -> float:
    """The worst observable's root-mean-square error in a default run of the budgeted shots."""
    shots, ideal = program.options.shots, _noiseless(program)
    rate = np.mean([-math.log(max(c.effective_fidelity, 1e-300)) for c in program.compiled])
    position = math.log(max(float(rate), 1e-12), _GRID_RATIO)
    squares = []
    for point in range(math.floor(position) - _POINTS_BEHIND, math.floor(position) + 2):
        stretched = _stretched(program, _GRID_RATIO ** (point - position))
        outcomes = functools.partial(_depolarized, stretched, ideal) if ideal else None
        expected = forecast.of_conditions(conditions_of(stretched, shots, None), outcomes)
        squares.append(run_error.mean_squares(expected, shots)[0])
    below, above = np.max(squares[:-1], axis=0), np.max(squares[1:], axis=0)
    noise = below + (position % 1) * (above - below)
    if (method := run_error.method_error(program)) is None:
        method = expected.biases[systematic.METHOD]
    return float(run_error.with_shots_limited(program, np.sqrt(noise + method**2)).max())


def _noiseless(program: Executable) -> list[Counts]:
    """Each circuit's outcomes without noise; none if they are slow to find, or too many to list."""
    is_narrow = max(circuit.score.bits for circuit in program.compiled) <= _MAX_BITS
    if not is_narrow or run_error.ideal_values(program) is None:
        return []
    return forecast.simulator_of(program, None).distributions(plain_jobs(program))


def _depolarized(
    program: BareProgram, ideal: Sequence[Counts], jobs: Sequence[Job]
) -> list[Counts]:
    """The jobs' outcomes in step 2, with the profile's readout errors."""

    @functools.cache
    def outcomes(
        number: int | None, scale: float, role: str, read: tuple[cirq.GridQubit, ...]
    ) -> Counts:
        chances = np.zeros((2,) * len(read))
        if number is None or role == REFERENCE:
            chances[(int(role == "ones"),) * len(read)] = 1
        else:
            np.add.at(chances, tuple(ideal[number].outcomes.T), ideal[number].frequencies)
        kept = 1 if number is None else program.compiled[number].effective_fidelity ** scale
        chances = kept * chances + (1 - kept) / chances.size
        for qubit in read:
            up, down = program.profile.qubit(qubit).readout
            chances = np.tensordot(chances, [[1 - up, up], [down, 1 - down]], (0, 0))
        return Counts(to_bits(np.arange(chances.size), len(read)), chances.ravel())

    return [outcomes(job.circuit, job.noise_scale, job.role, job.measured) for job in jobs]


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
