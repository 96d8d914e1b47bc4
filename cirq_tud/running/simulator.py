"""The built-in simulator as a source of counts: distributions, sampled any number of times."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cirq_tud import limits, progress
from cirq_tud.compiling.program import BareProgram, CompiledCircuit
from cirq_tud.estimation.counts import Counts
from cirq_tud.estimation.jobs import Job
from cirq_tud.simulation import exact, noise, sampler, trajectories
from cirq_tud.simulation.bits import MAX_LISTED_BITS, to_bits
from cirq_tud.simulation.wide import WideEvolver

# Rough single-core costs: of a two-qubit gate for each number in the state, and of handling it.
_SECONDS_PER_ENTRY, _SECONDS_PER_GATE = 2e-9, 2e-5
_SECONDS_PER_CHAIN_GATE = 2e-3
_SHOTS_FOR_VARIANCES = 4000
_TRAJECTORY_SECONDS = 60


class Simulator:
    """Simulates a program's jobs under its profile's noise, or with none."""

    def __init__(self, program: BareProgram, *, noisy: bool, seed: int = 0) -> None:
        self.noisy = noisy
        self._program, self._seed = program, seed
        self._known = program.remembered.setdefault(("distributions", noisy), {})
        self._truncations = program.remembered.setdefault(("truncations", noisy), [])

    @property
    def name(self) -> str:
        if not self.noisy:
            return "noiseless simulation"
        return "tensor network" if self._truncations else "density matrix"

    @property
    def truncation_error(self) -> float | None:
        """The largest of any job so far; None if every one was simulated exactly."""
        return max(self._truncations, default=None)

    def counts(self, jobs: Sequence[Job]) -> list[Counts]:
        rng = np.random.default_rng(self._seed)
        both = zip(self.distributions(jobs), jobs, strict=True)
        return [distribution.sample(job.repetitions, rng) for distribution, job in both]

    def distributions(self, jobs: Sequence[Job]) -> list[Counts]:
        """What each job gives at infinite shots.

        Raises:
            NotConvergedError: If there are many spins, and they are too entangled.
        """
        missing = [job for job in jobs if job.key not in self._known]
        evolvers = exact.Evolver(), WideEvolver()
        for job in progress.steps(missing, "simulating"):
            self._known[job.key] = self._distribution(job, *evolvers)
        return [self._known[job.key] for job in jobs]

    def seconds(self) -> float:
        """About how long the plain circuits take to simulate; infinite if they do not fit."""
        circuits = self._program.compiled
        if circuits[0].spins:
            return sum(_seconds_of_steps(first) for first, *_ in self._program.branches)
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

    def _distribution(self, job: Job, evolver: exact.Evolver, wide: WideEvolver) -> Counts:
        profile = self._program.profile if self.noisy else None
        if profile is not None and profile.noise_model is not None:
            maps, measured = sampler.measured_maps(job.to_cirq(), profile)
        else:
            circuit = job.build()
            maps, measured = noise.circuit_maps(circuit, profile), list(circuit.measured)
        errors = sampler.readout_errors(job.measured, profile)
        source = None if job.circuit is None else self._program.compiled[job.circuit]
        if source is None or not source.spins or len(maps.qubits) <= sampler.MAX_UNFOLDED_QUBITS:
            weights = sampler.distribution(maps, measured, errors, evolver)
        else:
            siblings = [c for c in self._program.compiled if c.branch == source.branch]
            read = {qubit for sibling in siblings for qubit in sibling.measured}
            kept = [wire for wire, qubit in enumerate(maps.qubits) if qubit in read]
            longest = max(len(parity) for sibling in siblings for parity in _parities(sibling))
            bits = wide.bits(maps, measured, errors, kept=kept, longest=longest)
            if not bits.is_exact:
                self._truncations.append(bits.checked_truncation(_parities(source)))
            if len(bits) > MAX_LISTED_BITS:
                rows, counts = bits.sample(_SHOTS_FOR_VARIANCES, np.random.default_rng(0))
                return Counts(rows, counts / counts.sum(), whole=bits)
            weights = np.maximum(bits.probabilities(), 0)
        possible = np.flatnonzero(weights > 1e-18)
        return Counts(to_bits(possible, len(measured)), weights[possible])


def _parities(circuit: CompiledCircuit) -> list[tuple[int, ...]]:
    return [bits for terms in circuit.score.parities.values() for _, bits in terms] or [()]


def _seconds_of_steps(circuit: CompiledCircuit) -> float:
    """Ancillas fold away and a coupling's gates merge, so the spins meet a quarter of the gates."""
    gates = circuit.cost.two_qubit_gates
    if circuit.spins > exact.MAX_DENSITY_QUBITS:
        return gates * _SECONDS_PER_CHAIN_GATE
    return gates * (4**circuit.spins * _SECONDS_PER_ENTRY / 4 + 2 * _SECONDS_PER_GATE)


def affordable_trajectories(program: BareProgram, noise_scale: int = 1) -> int:
    """The shots that qsim can simulate one by one in about a minute."""
    qubits = max(circuit.cost.qubits for circuit in program.compiled)
    gates = noise_scale * max(circuit.cost.two_qubit_gates for circuit in program.compiled)
    too_large = qubits > trajectories.MAX_QUBITS or gates > limits.MAX_UNROLLED_GATES
    if too_large or not trajectories.is_available():
        return 0
    return int(_TRAJECTORY_SECONDS / trajectories.seconds_per_shot(qubits, gates))
