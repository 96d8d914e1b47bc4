"""Running a compilation: choosing where shots come from, spreading them, and estimating."""

from __future__ import annotations

import dataclasses
import enum
import functools
import secrets
from collections.abc import Iterable, Sequence

import cirq
import numpy as np

from cirq_tud import limits
from cirq_tud.compiler import prediction, sampling, simulated
from cirq_tud.compiler.compilation import Compilation
from cirq_tud.compiler.outcomes import Estimate, Outcome, ShotPlan
from cirq_tud.errors import TudError, brief, positive_number, whole_number
from cirq_tud.estimation import allocation, mitigation
from cirq_tud.estimation.counts import Counts
from cirq_tud.estimation.estimator import Estimator, ReadoutErrors
from cirq_tud.simulation import NoisySampler, trajectories

DEFAULT_SHOTS = 100_000
Mitigation = str | Iterable[str] | None

# How long a simulation may take, in estimated seconds: one that is asked for, and a mere aside.
_PATIENCE, _ASIDE = 600, 15
_TRAJECTORY_SECONDS = 60
_LEAST_TRAJECTORIES = 20
# Extrapolation needs a signal at three times the noise, and noise worth four times the shots.
_EXTRAPOLATED_FIDELITIES = 0.6, 0.98


class Source(enum.StrEnum):
    NOISELESS = "noiseless simulation"
    DENSITY_MATRIX = "density matrix"
    TRAJECTORIES = "trajectories"
    SAMPLER = "sampler"
    RESULTS = "loaded results"
    PREDICTION = "prediction"


@dataclasses.dataclass(frozen=True, eq=False)
class _Design:
    """What to run. Readout calibrations, if any are measured, come after the variants.

    Attributes:
        expected: The distributions of all those circuits, if they could be simulated.
        limit: The values at infinite shots, likewise.
    """

    parts: tuple[str, ...]
    variants: list[simulated.Variant]
    calibrations: list[cirq.Circuit]
    estimator: Estimator
    expected: list[Counts] | None
    limit: np.ndarray | None
    variances: np.ndarray
    reaches: np.ndarray

    @functools.cached_property
    def shares(self) -> np.ndarray:
        return allocation.shares(self.variances, self.reaches)


class Runner:
    """Runs one compilation, and remembers what it simulated."""

    def __init__(self, compilation: Compilation) -> None:
        self._compilation = compilation
        self._simulations = simulated.Simulations(compilation)
        self._designs: dict[tuple[tuple[str, ...], Source], _Design] = {}

    def run(
        self,
        shots: int | None,
        precision: float | None,
        seed: int | None,
        sampler: cirq.Sampler | None,
        noiseless: bool,
        parts: Mitigation,
    ) -> Outcome:
        if shots is not None and precision is not None:
            raise TudError("give shots or precision, not both")
        if sampler is not None and (noiseless or not hasattr(sampler, "run_batch")):
            raise TudError(f"sampler must be a cirq.Sampler, without noiseless; got {brief(sampler)}")
        seed = secrets.randbits(32) if seed is None else whole_number(seed, "seed")
        shots = whole_number(DEFAULT_SHOTS if shots is None else shots, "shots", 1, limits.MAX_SHOTS)
        source = Source.SAMPLER if sampler is not None else self._simulator(noiseless, _PATIENCE)
        design = self._design(parts, source)
        plan = None if precision is None else self._plan(design, precision)
        shots, notes = (shots, []) if plan is None else (plan.shots, [str(plan)])
        if source is Source.TRAJECTORIES and shots > (affordable := self._affordable_trajectories(design.variants)):
            notes.append(
                f"Too wide for a density matrix, so each shot is a trajectory: {affordable:,} of the "
                f"{shots:,} shots were simulated, and the error bars are theirs."
            )
            shots = affordable
        if source is Source.PREDICTION:
            fidelity = min(circuit.cost.fidelity for circuit in self._compilation.circuits)
            notes.append(
                f"Too large to simulate. Prediction from the calibration: the worst circuit's "
                f"fidelity is {fidelity:.2g}. Pass a sampler to run it."
            )
            return Outcome(self._estimates(source, None, None), 0, seed, source.value, (), notes, plan)

        allotted = allocation.allocate(design.shares, shots)
        if source is Source.TRAJECTORIES:
            sampler = NoisySampler(self._compilation.profile, seed=seed)
        if sampler is not None:
            circuits = [*map(self._simulations.circuit, design.variants), *design.calibrations]
            counts = sampling.run_on(sampler, circuits, allotted.tolist())
        else:
            rng = np.random.default_rng(seed)
            counts = [c.sample(n, rng) for c, n in zip(design.expected or (), allotted, strict=True)]
        estimator, own = design.estimator, len(design.variants)
        if design.calibrations:
            errors = mitigation.measured_readout_errors(design.calibrations, counts[own:])
            estimator = dataclasses.replace(estimator, readout_errors=errors)
        limit = None if source is Source.SAMPLER else design.limit
        estimates = self._estimates(source, estimator.estimate(counts[:own]), limit)
        return Outcome(estimates, shots, seed, source.value, design.parts, notes, plan)

    def combine(self, results: Iterable[cirq.Result], parts: Mitigation) -> Outcome:
        chosen = mitigation.parse("post-selection" if parts is None else parts)
        if {"zne", "compensation"} & set(chosen):
            raise TudError("zne and compensation need circuits of their own: use run(sampler=...)")
        counts = sampling.match_results(self._compilation, results)
        estimator = self._estimator(chosen, self._calibrated_errors() if "readout" in chosen else None)
        estimates = self._estimates(Source.RESULTS, estimator.estimate(counts), None)
        return Outcome(estimates, sum(c.shots for c in counts), None, Source.RESULTS.value, chosen, [])

    def plan(self, precision: float, noiseless: bool, parts: Mitigation, quick: bool = False) -> ShotPlan:
        source = self._simulator(noiseless, _ASIDE if quick else _PATIENCE)
        return self._plan(self._design(parts, source), precision)

    def _simulator(self, noiseless: bool, patience: float) -> Source:
        if self._simulations.seconds(noisy=not noiseless) <= patience:
            return Source.NOISELESS if noiseless else Source.DENSITY_MATRIX
        plain = simulated.variants(self._compilation, ())
        enough = _LEAST_TRAJECTORIES * len(plain)
        if not noiseless and self._affordable_trajectories(plain) >= enough:
            return Source.TRAJECTORIES
        return Source.PREDICTION

    def _affordable_trajectories(self, variants: Sequence[simulated.Variant]) -> int:
        qubits = max(variant.source.cost.qubits for variant in variants)
        gates = max(variant.noise_scale * variant.source.cost.two_qubit_gates for variant in variants)
        if qubits > trajectories.MAX_QUBITS or gates > limits.MAX_UNROLLED_GATES:
            return 0
        return int(_TRAJECTORY_SECONDS / trajectories.seconds_per_shot(qubits, gates))

    def _default_parts(self, source: Source) -> tuple[str, ...]:
        if source is Source.NOISELESS:
            return ()
        parts = ["readout", "post-selection"]
        if source is Source.SAMPLER or self._compilation.profile.noise_model is not None:
            return tuple(parts)  # Noise that the calibration need not describe.
        least, most = _EXTRAPOLATED_FIDELITIES
        fidelity = min(circuit.cost.fidelity for circuit in self._compilation.circuits)
        extrapolates = source is Source.DENSITY_MATRIX and least < fidelity < most
        return (*parts, *["zne"] * extrapolates, "compensation")

    def _design(self, parts: Mitigation, source: Source) -> _Design:
        chosen = self._default_parts(source) if parts is None else mitigation.parse(parts)
        if source is Source.NOISELESS:
            chosen = tuple(part for part in chosen if part not in ("readout", "compensation"))
        if (chosen, source) not in self._designs:
            self._designs[chosen, source] = self._new_design(chosen, source)
        return self._designs[chosen, source]

    def _new_design(self, parts: tuple[str, ...], source: Source) -> _Design:
        simulations, variants = self._simulations, simulated.variants(self._compilation, parts)
        unknown_readout = source is Source.SAMPLER or self._compilation.profile.noise_model is not None
        calibrations = simulations.calibration_circuits if "readout" in parts and unknown_readout else []
        errors = self._calibrated_errors() if "readout" in parts else None
        estimator = self._estimator(parts, errors)
        reaches = np.vstack([estimator.reaches, np.zeros((len(calibrations), len(estimator.names)))])
        affordable = source is Source.SAMPLER and simulations.seconds(noisy=True) <= _ASIDE
        if source not in (Source.NOISELESS, Source.DENSITY_MATRIX) and not affordable:
            variances = prediction.shot_variances([v.source for v in variants], estimator.names)
            factors = np.array([[v.factor**2 / self._kept(v, parts)] for v in variants])
            # A wild guess for the calibrations' shots: their errors enter the error bar as they are.
            guess = np.tile(0.02 * reaches.sum(axis=0) ** 2, (len(calibrations), 1))
            variances = np.vstack([variances * factors, guess])
            return _Design(parts, variants, calibrations, estimator, None, None, variances, reaches)

        expected = simulations.distributions(variants, noisy=source is not Source.NOISELESS)
        if calibrations:
            errors = mitigation.measured_readout_errors(calibrations, simulations.calibration_distributions, exact=True)
            estimator = dataclasses.replace(estimator, readout_errors=errors)
        means, variances = estimator.moments(expected)
        if calibrations:
            variances = np.vstack([variances, _calibration_variances(estimator, expected, means, calibrations)])
            expected = expected + simulations.calibration_distributions
        return _Design(parts, variants, calibrations, estimator, expected, means.sum(axis=0), variances, reaches)

    @staticmethod
    def _kept(variant: simulated.Variant, parts: Sequence[str]) -> float:
        """The predicted share of shots that post-selection keeps."""
        checks = len(variant.source.readout.checks) * ("post-selection" in parts)
        return max(variant.source.cost.fidelity**variant.noise_scale, 0.5**checks)

    def _estimator(self, parts: Sequence[str], errors: ReadoutErrors | None) -> Estimator:
        settings = [variant.setting for variant in simulated.variants(self._compilation, parts)]
        return Estimator(self._compilation.names, settings, errors, "post-selection" in parts)

    def _calibrated_errors(self) -> ReadoutErrors:
        measured = {qubit for circuit in self._compilation.circuits for qubit in circuit.measured}
        return mitigation.calibrated_readout_errors(self._compilation.profile, measured)

    def _plan(self, design: _Design, precision: float) -> ShotPlan:
        compilation, precision = self._compilation, positive_number(precision, "precision")
        shots = allocation.shots_for(design.variances, design.reaches, precision)
        lengths = [v.noise_scale * v.source.cost.duration_ns for v in design.variants]
        overhead = compilation.profile.measurement_ns + compilation.profile.reset_ns
        nanoseconds = allocation.allocate(design.shares, shots) @ (np.pad(lengths, (0, len(design.calibrations))) + overhead)
        bounds = np.array([compilation.bounds[name] for name in compilation.names])
        if design.limit is None:
            bias = bounds + prediction.noise_bias(compilation.circuits, compilation.names)
        elif None in compilation.exact.values():
            bias = bounds + np.abs(design.limit - self._unmitigated(noisy=False))
        else:
            bias = np.abs(design.limit - np.array(list(compilation.exact.values())))
        return ShotPlan(precision, shots, nanoseconds / 1e9, float(bias.max()), design.limit is not None)

    def _unmitigated(self, noisy: bool) -> np.ndarray:
        limit = self._design((), Source.DENSITY_MATRIX if noisy else Source.NOISELESS).limit
        assert limit is not None
        return limit

    def _estimates(
        self, source: Source, sampled: tuple[np.ndarray, np.ndarray] | None, limit: np.ndarray | None
    ) -> dict[str, Estimate]:
        patience = _ASIDE if source in (Source.SAMPLER, Source.RESULTS) else _PATIENCE
        ideal, noisy = (
            self._unmitigated(noisy) if wanted and self._simulations.seconds(noisy) <= patience else None
            for noisy, wanted in ((False, True), (True, source is not Source.NOISELESS))
        )
        value, stderr = sampled or (None, None)

        def at(column: np.ndarray | None, index: int) -> float | None:
            return None if column is None else float(column[index])

        return {
            name: Estimate(
                self._compilation.exact[name],
                *(at(column, index) for column in (ideal, noisy, value, stderr)),
                self._compilation.bounds[name],  # type: ignore[call-arg, arg-type]
                at(limit, index),
            )
            for index, name in enumerate(self._compilation.names)
        }


def _calibration_variances(
    estimator: Estimator, expected: Sequence[Counts], means: np.ndarray, circuits: Sequence[cirq.Circuit]
) -> np.ndarray:
    """What one shot of each calibration circuit adds to each observable's variance."""
    assert estimator.readout_errors is not None
    slopes, rates = estimator.readout_slopes(expected, means), estimator.readout_errors.rates
    return np.array(
        [
            sum(rates[q][n % 2] * (1 - rates[q][n % 2]) * slopes[q][n % 2] ** 2 for q in circuit.all_qubits())
            for n, circuit in enumerate(circuits)
        ]
    )
