"""The built-in simulator as a source of counts: exact distributions, sampled any number of times."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cirq_tud import limits, progress
from cirq_tud.compiling.program import BareProgram
from cirq_tud.estimation.counts import Counts
from cirq_tud.estimation.jobs import Job
from cirq_tud.simulation import exact, noise, sampler, trajectories

# Rough single-core costs: of a two-qubit gate for each number in the state, and of handling it.
_SECONDS_PER_ENTRY, _SECONDS_PER_GATE = 2e-9, 2e-5
_TRAJECTORY_SECONDS = 60


class Simulator:
    """Simulates a program's jobs under its profile's noise, or with none."""

    def __init__(self, program: BareProgram, *, noisy: bool, seed: int = 0) -> None:
        self.name = "density matrix" if noisy else "noiseless simulation"
        self.noisy = noisy
        self._program, self._seed = program, seed

    def counts(self, jobs: Sequence[Job]) -> list[Counts]:
        rng = np.random.default_rng(self._seed)
        both = zip(self.distributions(jobs), jobs, strict=True)
        return [distribution.sample(job.repetitions, rng) for distribution, job in both]

    def distributions(self, jobs: Sequence[Job]) -> list[Counts]:
        """What each job gives at infinite shots."""
        known = self._program.remembered.setdefault(("distributions", self.noisy), {})
        evolver = exact.Evolver()
        for job in progress.steps([job for job in jobs if job.key not in known], "simulating"):
            known[job.key] = self._distribution(job, evolver)
        return [known[job.key] for job in jobs]

    def seconds(self) -> float:
        """About how long the plain circuits take to simulate; infinite if they do not fit."""
        circuits = self._program.compiled
        costs = [first.cost for first, *_ in self._program.branches]
        mixed = self.noisy or any(cost.resets for cost in costs)
        widest = exact.MAX_DENSITY_QUBITS if mixed else limits.MAX_STATE_QUBITS
        if (
            max(cost.entangled_qubits for cost in costs) > widest
            or max(cost.two_qubit_gates for cost in costs) > limits.MAX_UNROLLED_GATES
            or max(circuit.score.bits for circuit in circuits) > limits.MAX_STATE_QUBITS
        ):
            return np.inf
        levels = 4 if mixed else 2
        sweeps = sum(cost.two_qubit_gates * levels**cost.entangled_qubits for cost in costs)
        gates = sum(circuit.cost.two_qubit_gates for circuit in circuits)
        return sweeps * _SECONDS_PER_ENTRY + gates * _SECONDS_PER_GATE

    def _distribution(self, job: Job, evolver: exact.Evolver) -> Counts:
        profile = self._program.profile
        if self.noisy and profile.noise_model is not None:
            maps, measured = sampler.measured_maps(job.to_cirq(), profile)
        else:
            circuit = job.build()
            maps = noise.circuit_maps(circuit, profile if self.noisy else None)
            measured = list(circuit.measured)
        errors = sampler.readout_errors(job.measured, profile if self.noisy else None)
        weights = sampler.distribution(maps, measured, errors, evolver)
        possible = np.flatnonzero(weights > 1e-18)
        return Counts(sampler.to_bits(possible, len(measured)), weights[possible])


def affordable_trajectories(program: BareProgram, noise_scale: int = 1) -> int:
    """The shots that qsim can simulate one by one in about a minute."""
    qubits = max(circuit.cost.qubits for circuit in program.compiled)
    gates = noise_scale * max(circuit.cost.two_qubit_gates for circuit in program.compiled)
    too_large = qubits > trajectories.MAX_QUBITS or gates > limits.MAX_UNROLLED_GATES
    if too_large or not trajectories.is_available():
        return 0
    return int(_TRAJECTORY_SECONDS / trajectories.seconds_per_shot(qubits, gates))
