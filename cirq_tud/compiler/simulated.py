"""A compilation's circuits as mitigation runs them, and their exact distributions."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence

import cirq
import numpy as np

from cirq_tud import limits, progress
from cirq_tud.compiler.compilation import Compilation, CompiledCircuit
from cirq_tud.estimation import mitigation
from cirq_tud.estimation.counts import Counts
from cirq_tud.estimation.estimator import Setting
from cirq_tud.simulation import exact, sampler

# Rough single-core costs: of a two-qubit gate for each number in the state, and of handling it.
_SECONDS_PER_ENTRY, _SECONDS_PER_GATE = 2e-9, 2e-5


@dataclasses.dataclass(frozen=True)
class Variant:
    """A compiled circuit at a multiple of its noise, with or without compensation."""

    source: CompiledCircuit
    noise_scale: int = 1
    compensated: bool = False
    factor: float = dataclasses.field(default=1.0, compare=False)

    @property
    def setting(self) -> Setting:
        return Setting(self.source.readout, self.source.measured, self.factor)


def variants(compilation: Compilation, parts: Sequence[str]) -> list[Variant]:
    """Those of one noise scale are adjacent, so that the simulator can share their evolution."""
    scales = mitigation.EXTRAPOLATION if "zne" in parts else {1: 1.0}
    return [
        Variant(circuit, scale, "compensation" in parts, factor)
        for scale, factor in scales.items()
        for circuit in compilation.circuits
    ]


class Simulations:
    """Remembers every distribution, so that further runs of a program only sample."""

    def __init__(self, compilation: Compilation) -> None:
        self.compilation = compilation

    def circuit(self, variant: Variant) -> cirq.Circuit:
        circuit, profile = variant.source.circuit, self.compilation.profile
        if variant.noise_scale > 1:
            circuit = mitigation.fold(circuit, profile.gate)
        return mitigation.compensate(circuit, profile) if variant.compensated else circuit

    def seconds(self, noisy: bool) -> float:
        """About how long the plain circuits take to simulate; infinite if they do not fit."""
        costs = [circuit.cost for circuit in self.compilation.experiments]
        widest = exact.MAX_DENSITY_QUBITS if noisy else limits.MAX_STATE_QUBITS
        if (
            max(cost.entangled_qubits for cost in costs) > widest
            or max(cost.two_qubit_gates for cost in costs) > limits.MAX_UNROLLED_GATES
            or max(c.readout.bits for c in self.compilation.circuits) > limits.MAX_STATE_QUBITS
        ):
            return np.inf
        levels = 4 if noisy else 2
        sweeps = sum(cost.two_qubit_gates * levels**cost.entangled_qubits for cost in costs)
        gates = sum(circuit.cost.two_qubit_gates for circuit in self.compilation.circuits)
        return sweeps * _SECONDS_PER_ENTRY + gates * _SECONDS_PER_GATE

    def distributions(self, wanted: Sequence[Variant], noisy: bool) -> list[Counts]:
        evolver = exact.Evolver()
        found = []
        for variant in progress.steps(wanted, "simulating"):
            known, key = (
                variant.source.distributions,
                (variant.noise_scale, variant.compensated, noisy),
            )
            if key not in known:
                known[key] = self._of(self.circuit(variant), noisy, evolver)
            found.append(known[key])
        return found

    @functools.cached_property
    def calibration_circuits(self) -> list[cirq.Circuit]:
        measured = (qubit for circuit in self.compilation.circuits for qubit in circuit.measured)
        return mitigation.calibration_circuits(measured)

    @functools.cached_property
    def calibration_distributions(self) -> list[Counts]:
        return [self._of(circuit, True, exact.Evolver()) for circuit in self.calibration_circuits]

    def _of(self, circuit: cirq.Circuit, noisy: bool, evolver: exact.Evolver) -> Counts:
        weights = sampler.probabilities(circuit, self.compilation.profile, noisy, evolver)
        possible = np.flatnonzero(weights > 1e-18)
        return Counts(sampler.to_bits(possible, len(weights).bit_length() - 1), weights[possible])
