"""Running a compilation: choosing where shots come from, spreading them, and estimating."""

from __future__ import annotations

import enum
import secrets
from collections.abc import Iterable, Mapping, Sequence

import cirq
import numpy as np

from cirq_tud import limits
from cirq_tud.compiler import design as designs
from cirq_tud.compiler import prediction, sampling
from cirq_tud.compiler.compilation import DEFAULT_SHOTS, Compilation
from cirq_tud.compiler.design import Design
from cirq_tud.compiler.outcomes import Estimate, Outcome, ShotPlan
from cirq_tud.compiler.simulated import Simulations, Variant, variants
from cirq_tud.errors import TudError, brief, positive_number, whole_number
from cirq_tud.estimation import allocation, mitigation
from cirq_tud.estimation.counts import Counts
from cirq_tud.simulation import NoisySampler, trajectories

Mitigation = str | Iterable[str] | None

# How long a simulation may take, in estimated seconds: one that is asked for, and a mere aside.
_PATIENCE, _ASIDE = 600, 15
_TRAJECTORY_SECONDS = 60
_LEAST_TRAJECTORIES = 20


class Source(enum.StrEnum):
    NOISELESS = "noiseless simulation"
    DENSITY_MATRIX = "density matrix"
    TRAJECTORIES = "trajectories"
    SAMPLER = "sampler"
    RESULTS = "loaded results"
    PREDICTION = "prediction"


def shot_budget(shots: int | None, precision: float | None) -> int:
    if shots is not None and precision is not None:
        raise TudError("give shots or precision, not both")
    return whole_number(DEFAULT_SHOTS if shots is None else shots, "shots", 1, limits.MAX_SHOTS)


class Runner:
    """Runs one compilation, and remembers what it simulated."""

    def __init__(self, compilation: Compilation) -> None:
        self._compilation = compilation
        self._simulations = Simulations(compilation)
        self._designs: dict[tuple[tuple[str, ...], Source], Design] = {}

    def run(
        self,
        shots: int | None,
        precision: float | None,
        seed: int | None,
        sampler: cirq.Sampler | None,
        noiseless: bool,
        parts: Mitigation,
    ) -> Outcome:
        shots = shot_budget(shots, precision)
        if sampler is not None and (noiseless or not hasattr(sampler, "run_batch")):
            raise TudError(
                f"sampler must be a cirq.Sampler, without noiseless; got {brief(sampler)}"
            )
        seed = secrets.randbits(32) if seed is None else whole_number(seed, "seed")
        source = Source.SAMPLER if sampler is not None else self._simulator(noiseless, _PATIENCE)
        design = self._design(parts, source)
        plan = None if precision is None else self._plan(design, precision)
        shots, notes = (shots, []) if plan is None else (plan.shots, [str(plan)])
        if source is not Source.NOISELESS and prediction.is_dead(self._compilation):
            notes.append(
                "These circuits are too long for this processor: their predicted fidelity is "
                f"{prediction.typical_fidelity(self._compilation):.1g}, so they give noise."
            )
        if source is Source.PREDICTION:
            notes.append(
                "Too large to simulate. Prediction from the calibration: the worst circuit's "
                f"fidelity is {self._least_fidelity():.2g}. Pass a sampler to run it."
            )
            return Outcome(self._estimates(source), 0, seed, source.value, (), notes, plan)
        if source is Source.TRAJECTORIES:
            sampler = NoisySampler(self._compilation.profile, seed=seed)
            asked, shots = shots, min(shots, self._affordable_trajectories(design.variants))
            if shots < asked:
                notes.append(
                    f"Too large for a density matrix, so each shot is a trajectory: {shots:,} of "
                    f"the {asked:,} shots were simulated, and the error bars are theirs."
                )
        counts = self._counts(design, shots, seed, sampler)
        sampled, notes = design.estimate(counts), notes + design.notes(counts)
        estimates = self._estimates(source, *sampled, design.limit if sampler is None else None)
        notes += _bias_notes(estimates) if plan is None or plan.reachable else []
        return Outcome(estimates, shots, seed, source.value, design.parts, notes, plan)

    def combine(self, results: Iterable[cirq.Result], parts: Mitigation) -> Outcome:
        design = self._design("post-selection" if parts is None else parts, Source.RESULTS)
        if {"zne", "compensation"} & set(design.parts):
            raise TudError("zne and compensation need circuits of their own: use run(sampler=...)")
        counts = sampling.match_results(self._compilation, results)
        estimates = self._estimates(Source.RESULTS, *design.estimate(counts))
        shots, notes = (
            sum(own.shots for own in counts),
            design.notes(counts) + _bias_notes(estimates),
        )
        return Outcome(estimates, shots, None, Source.RESULTS.value, design.parts, notes)

    def plan(
        self, precision: float, noiseless: bool, parts: Mitigation, quick: bool = False
    ) -> ShotPlan:
        source = self._simulator(noiseless, _ASIDE if quick else _PATIENCE)
        return self._plan(self._design(parts, source), precision)

    def predicted_error(self) -> float:
        """The worst observable's root-mean-square error in a default run of the budgeted shots."""
        source = self._simulator(noiseless=False, patience=_PATIENCE)
        parts = self._parts(None, source)
        quick = self._simulations.seconds(noisy=True) <= _ASIDE
        design = self._design(parts, source if quick else Source.PREDICTION)
        shots = np.maximum(design.shares * self._compilation.shots, 1)
        variances = (design.variances / shots[:, None]).sum(axis=0)
        return float(np.hypot(self._bias(design), np.sqrt(variances)).max())

    def _counts(
        self, design: Design, shots: int, seed: int, sampler: cirq.Sampler | None
    ) -> list[Counts]:
        allotted = allocation.allocate(design.shares, shots).tolist()
        if sampler is not None:
            circuits = [*map(self._simulations.circuit, design.variants), *design.calibrations]
            return sampling.run_on(sampler, circuits, allotted)
        rng = np.random.default_rng(seed)
        return [c.sample(n, rng) for c, n in zip(design.expected or (), allotted, strict=True)]

    def _simulator(self, noiseless: bool, patience: float) -> Source:
        if self._simulations.seconds(noisy=not noiseless) <= patience:
            return Source.NOISELESS if noiseless else Source.DENSITY_MATRIX
        plain = variants(self._compilation, ())
        if not noiseless and self._affordable_trajectories(plain) >= _LEAST_TRAJECTORIES * len(
            plain
        ):
            return Source.TRAJECTORIES
        return Source.PREDICTION

    @staticmethod
    def _affordable_trajectories(chosen: Sequence[Variant]) -> int:
        qubits = max(variant.source.cost.qubits for variant in chosen)
        gates = max(v.noise_scale * v.source.cost.two_qubit_gates for v in chosen)
        too_large = qubits > trajectories.MAX_QUBITS or gates > limits.MAX_UNROLLED_GATES
        if too_large or not trajectories.is_available():
            return 0
        return int(_TRAJECTORY_SECONDS / trajectories.seconds_per_shot(qubits, gates))

    def _least_fidelity(self) -> float:
        return min(circuit.cost.fidelity for circuit in self._compilation.circuits)

    def _has_other_noise(self, source: Source) -> bool:
        """Whether the noise may be other than the calibration says."""
        custom = self._compilation.profile.noise_model is not None
        return source is Source.SAMPLER or (custom and source is not Source.RESULTS)

    def _parts(self, asked: Mitigation, source: Source) -> tuple[str, ...]:
        if source is Source.NOISELESS:
            parts = () if asked is None else mitigation.parse(asked)
            return tuple(part for part in parts if part not in ("readout", "compensation"))
        if asked is not None:
            return mitigation.parse(asked)
        if self._has_other_noise(source):
            return "readout", "post-selection"
        exact = source in (Source.DENSITY_MATRIX, Source.PREDICTION)
        if exact and prediction.extrapolates(prediction.typical_fidelity(self._compilation)):
            return "readout", "post-selection", "zne", "compensation"
        return "readout", "post-selection", "compensation"

    def _design(self, asked: Mitigation, source: Source) -> Design:
        parts = self._parts(asked, source)
        if (parts, source) not in self._designs:
            design = designs.predicted(self._simulations, parts, self._has_other_noise(source))
            guides = source is Source.SAMPLER and self._simulations.seconds(noisy=True) <= _ASIDE
            if guides or source in (Source.NOISELESS, Source.DENSITY_MATRIX):
                design = designs.simulated(
                    design, self._simulations, source is not Source.NOISELESS
                )
            self._designs[parts, source] = design
        return self._designs[parts, source]

    def _plan(self, design: Design, precision: float) -> ShotPlan:
        compilation, precision = self._compilation, positive_number(precision, "precision")
        shots = allocation.shots_for(design.shares, design.variances, design.reaches, precision)
        gates_ns = [
            variant.noise_scale * variant.source.cost.duration_ns for variant in design.variants
        ]
        shot_ns = np.pad(gates_ns, (0, len(design.calibrations)))
        shot_ns += compilation.profile.measurement_ns + compilation.profile.reset_ns
        seconds = float(allocation.allocate(design.shares, shots) @ shot_ns / 1e9)
        bias = float(self._bias(design).max())
        return ShotPlan(precision, shots, seconds, bias, design.limit is not None)

    def _bias(self, design: Design) -> np.ndarray:
        """By observable, the distance from exact at infinite shots."""
        compilation = self._compilation
        bounds = np.array([compilation.bounds[name] for name in compilation.names])
        if design.limit is None:
            return bounds + prediction.noise_bias(compilation, design.parts)
        if None in compilation.exact.values():
            return bounds + np.abs(design.limit - self._design((), Source.NOISELESS).limit)
        return np.abs(design.limit - np.array(list(compilation.exact.values())))

    def _estimates(
        self,
        source: Source,
        values: np.ndarray | None = None,
        errors: np.ndarray | None = None,
        limit: np.ndarray | None = None,
    ) -> dict[str, Estimate]:
        patience = _ASIDE if source in (Source.SAMPLER, Source.RESULTS) else _PATIENCE
        ideal = noisy = None
        if self._simulations.seconds(noisy=False) <= patience:
            ideal = self._design((), Source.NOISELESS).limit
        if source is not Source.NOISELESS and self._simulations.seconds(noisy=True) <= patience:
            noisy = self._design((), Source.DENSITY_MATRIX).limit
        columns = {
            "ideal": ideal,
            "noisy": noisy,
            "value": values,
            "stderr": errors,
            "mitigated": limit,
        }
        return {
            name: Estimate(
                exact=self._compilation.exact[name],
                bound=self._compilation.bounds[name],
                **{
                    key: None if column is None else float(column[index])
                    for key, column in columns.items()
                },
            )
            for index, name in enumerate(self._compilation.names)
        }


def _bias_notes(estimates: Mapping[str, Estimate]) -> list[str]:
    """Says so where a reader who trusted the error bar would be misled."""
    biases = {}
    for name, estimate in estimates.items():
        if estimate.exact is None or estimate.value is None or estimate.stderr is None:
            continue
        # Without the value at infinite shots, only a miss too large for chance shows a bias.
        centre, sigmas = (
            (estimate.value, 4) if estimate.mitigated is None else (estimate.mitigated, 1)
        )
        if abs(centre - estimate.exact) > sigmas * estimate.stderr + 1e-6 * abs(estimate.exact):
            biases[name] = abs(centre - estimate.exact)
    if not biases:
        return []
    return [
        f"Biased beyond the error bar, by up to {max(biases.values()):.2g}: {', '.join(biases)}. "
        "More shots will not remove that."
    ]
