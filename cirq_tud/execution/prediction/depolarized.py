"""A forecast between the cheap and the simulated one, which knows the problem but has no luck.

At noise scale s, a circuit of fidelity F gives its noiseless outcomes with probability F^s, and
otherwise random bits. The profile's readout errors follow.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence

import cirq
import numpy as np

from cirq_tud.compiler.bare_program import BareProgram
from cirq_tud.execution.estimation.counts import Counts
from cirq_tud.execution.estimation.jobs import Job
from cirq_tud.execution.job_design import conditions_of, plain_jobs
from cirq_tud.execution.mitigation.extrapolation import REFERENCE
from cirq_tud.execution.prediction import forecast
from cirq_tud.execution.prediction.forecast import SHORT_BUDGET, Executable, Forecast
from cirq_tud.simulation.bits import to_bits

_MAX_BITS = 10


def forecast_of(program: Executable, stretched: BareProgram | None = None) -> Forecast:
    """That of a default run; the cheap form if the outcomes are slow to find or too many to list.

    Args:
        program: What would run, with the shots that it was compiled for.
        stretched: A sketch of it whose circuits have other lengths, to take the fidelities from.
    """
    shots, sized, outcomes = program.options.shots, stretched or program, None
    is_narrow = max(circuit.score.bits for circuit in program.compiled) <= _MAX_BITS
    noiseless = forecast.forecast(program, shots, (), noiseless=True, time_budget=SHORT_BUDGET)
    if is_narrow and noiseless.limit is not None:
        ideal = forecast.simulator_of(program, None).distributions(plain_jobs(program))
        outcomes = functools.partial(_outcomes, sized, ideal)
    return forecast.of_conditions(conditions_of(sized, shots, None), outcomes)


def _outcomes(program: BareProgram, ideal: Sequence[Counts], jobs: Sequence[Job]) -> list[Counts]:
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
