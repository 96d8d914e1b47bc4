"""The built-in simulator as a source of counts: distributions, sampled any number of times."""

from __future__ import annotations

import dataclasses
from collections.abc import Hashable, Sequence

import numpy as np

from cirq_tud._util import progress
from cirq_tud.compiler.bare_program import BareProgram, CompiledCircuit
from cirq_tud.errors import located
from cirq_tud.execution.estimation.counts import Counts
from cirq_tud.execution.estimation.jobs import Job
from cirq_tud.hardware import Profile
from cirq_tud.simulation import backends, noise_model, sampler
from cirq_tud.simulation.averaged import averaged_maps
from cirq_tud.simulation.bits import MAX_LISTED_BITS, Bits, to_bits

_SECONDS_PER_JOB = 1e-3  # To build a job's circuit and its maps, on one core.
# Outcomes that are too many to list are stood in for by this many shots, to estimate variances.
_SHOTS_FOR_VARIANCES = 4000
_TRAJECTORY_SECONDS = 60


@dataclasses.dataclass
class Simulations:
    """What has been simulated of one program on one device.

    Attributes:
        distributions: By job key; for an average over twirls, by what its jobs have in common.
        truncations: The error of each simulation by a tensor network.
    """

    distributions: dict[Hashable, Counts] = dataclasses.field(default_factory=dict)
    truncations: list[float] = dataclasses.field(default_factory=list)


class Simulator:
    """Simulates a program's jobs under a device's noise, or with none.

    Args:
        program: The program whose jobs will be simulated.
        device: The processor whose noise is simulated, or None for no noise.
        known: Earlier simulations on this device. New ones are added to it.
        seed: Fixes the shots that `counts` draws.
        time_budget: In estimated seconds. Twirled copies that would take longer are averaged.

    Attributes:
        notes: Sentences for the result.
    """

    def __init__(
        self,
        program: BareProgram,
        device: Profile | None,
        known: Simulations | None = None,
        *,
        seed: int = 0,
        time_budget: float = 0,
    ) -> None:
        self.notes: list[str] = []
        self._program, self._device = program, device
        self._seed, self._time_budget = seed, time_budget
        known = known or Simulations()
        self._known, self._truncations = known.distributions, known.truncations

    @property
    def name(self) -> str:
        if self._device is None:
            return "noiseless simulation"
        kind = "tensor network" if self._truncations else "density matrix"
        return kind if self._device is self._program.profile else f"{kind} of {self._device.name}"

    @property
    def truncation_error(self) -> float | None:
        """The largest truncation error of any job so far; None if all were simulated exactly."""
        return max(self._truncations, default=None)

    def counts(self, jobs: Sequence[Job]) -> list[Counts]:
        """Each job's repetitions, drawn from its distribution."""
        rng = np.random.default_rng(self._seed)
        both = zip(self.distributions(jobs), jobs, strict=True)
        return [distribution.sample(job.repetitions, rng) for distribution, job in both]

    def distributions(self, jobs: Sequence[Job]) -> list[Counts]:
        """What each job gives at infinite shots.

        Raises:
            NotConvergedError: If there are many spins, and they are too entangled.
        """
        twirled = [job for job in jobs if job.twirl]
        is_modelled = self._device is not None and self._device.noise_model is not None
        if is_modelled or self._seconds_of(twirled) <= self._time_budget:
            return self._simulated(jobs, averaged=False)
        self.notes = [
            f"The {len(twirled):,} twirled copies would be slow to simulate, so their average was, "
            "and the error bars lack their scatter. With sampler=NoisySampler(), each is run."
        ]
        return self.averages(jobs)

    def averages(self, jobs: Sequence[Job]) -> list[Counts]:
        """What each job gives at infinite shots, averaged over all twirls and ways of folding.

        Under a noise model of the user's, one twirled copy stands in for the average.
        """
        return self._simulated(jobs, averaged=True)

    def seconds(self) -> float:
        """About how long the plain circuits take to simulate; infinite if they do not fit."""
        return sum(map(self._branch_seconds, self._program.branches))

    def _seconds_of(self, jobs: Sequence[Job]) -> float:
        each = {
            circuits[0].branch: self._branch_seconds(circuits) / len(circuits)
            for circuits in self._program.branches
        }
        circuits = self._program.compiled
        return sum(
            job.noise_scale * each[circuits[job.circuit or 0].branch] + _SECONDS_PER_JOB
            for job in jobs
        )

    def _branch_seconds(self, circuits: Sequence[CompiledCircuit]) -> float:
        cost = circuits[0].cost
        return backends.seconds(
            gates=cost.two_qubit_gates,
            entangled=cost.entangled_qubits,
            bits=max(circuit.score.bits for circuit in circuits),
            mixed=self._device is not None or bool(cost.resets),
            spins=circuits[0].spins,
            circuits=len(circuits),
        )

    def _simulated(self, jobs: Sequence[Job], averaged: bool) -> list[Counts]:
        def key_of(job: Job) -> Hashable:
            if not (averaged and job.twirl):
                return job.key
            # The marks of twirls and folds have a digit. Averaging leaves the other changes.
            return job.circuit, job.noise_scale, tuple(filter(str.isalpha, job.marks))

        keys = list(map(key_of, jobs))
        missing: dict[Hashable, Job] = {}
        for key, job in zip(keys, jobs, strict=True):
            if key not in self._known:
                missing.setdefault(key, job)
        simulators = backends.Backends()
        for key, job in progress.track(list(missing.items()), "simulating"):
            maps, measured = self._maps(job, averaged and job.twirl is not None)
            self._known[key] = self._distribution(job, maps, measured, simulators)
        return [self._known[key] for key in keys]

    def _maps(self, job: Job, averaged: bool) -> tuple[noise_model.Maps, list[int]]:
        """The job's maps under the device's noise, and the wires that it measures."""
        device = self._device
        if device is not None and device.noise_model is not None:
            return sampler.measured_maps(job.to_cirq(), device)
        if device is not None and averaged:
            circuit = job.build_without_added_noise()
            maps = averaged_maps(circuit, device, job.noise_scale, job.reset_flips)
        else:
            circuit = job.build()
            maps = noise_model.circuit_maps(circuit, device)
        return maps, list(circuit.measured)

    def _distribution(
        self, job: Job, maps: noise_model.Maps, measured: list[int], simulators: backends.Backends
    ) -> Counts:
        errors = sampler.readout_errors(job.measured, self._device)
        source = None if job.circuit is None else self._program.compiled[job.circuit]
        kept, longest = [], None
        if source is not None and source.spins:
            # One evolution serves all the circuits that differ only in their measurement.
            siblings = [c for c in self._program.compiled if c.branch == source.branch]
            read = {qubit for sibling in siblings for qubit in sibling.measured}
            kept = [wire for wire, qubit in enumerate(maps.qubits) if qubit in read]
            longest = max(len(parity) for sibling in siblings for parity in _parities(sibling))
        found = simulators.distribution(maps, measured, errors, kept, longest)
        if isinstance(found, Bits):
            if not found.is_exact:
                parities = _parities(source) if source else []
                self._truncations.append(found.checked_truncation(parities))
            if len(found) > MAX_LISTED_BITS:
                rows, counts = found.sample(_SHOTS_FOR_VARIANCES, np.random.default_rng(0))
                return Counts(rows, counts / counts.sum(), whole=found)
            found = np.maximum(found.probabilities(), 0)
        possible = np.flatnonzero(found > 1e-18)
        return Counts(to_bits(possible, len(measured)), found[possible])


def require_fit(program: BareProgram, device: Profile | None) -> None:
    """Raises if there is a device, and it lacks a qubit, coupler or reset that the program uses."""
    if device is None:
        return
    with located("device"):
        for circuit in program.compiled:
            for qubit in circuit.measured:
                device.qubit(qubit)
            for pair in circuit.pair_counts:
                device.pair(*pair)
            if circuit.cost.resets:
                device.require_resets()


def _parities(circuit: CompiledCircuit) -> list[tuple[int, ...]]:
    return [bits for terms in circuit.score.parities.values() for _, bits in terms] or [()]


def affordable_trajectories(program: BareProgram, noise_scale: float = 1) -> int:
    """The shots that qsim can simulate one by one in about a minute, at this noise scale."""
    qubits = max(circuit.cost.qubits for circuit in program.compiled)
    gates = noise_scale * max(circuit.cost.two_qubit_gates for circuit in program.compiled)
    return int(_TRAJECTORY_SECONDS * backends.trajectories_per_second(qubits, round(gates)))
