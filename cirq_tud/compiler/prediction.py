"""Errors predicted from the calibration alone, with no simulation."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from cirq_tud.compiler.compilation import Compilation, CompiledCircuit


def noise_bias(circuits: Sequence[CompiledCircuit], names: Iterable[str]) -> np.ndarray:
    """By observable, the unmitigated bias if any error wiped out a shot's whole score."""
    return np.array(
        [sum(c.readout.reach(name) * (1 - c.cost.fidelity) for c in circuits) for name in names]
    )


def shot_variances(circuits: Sequence[CompiledCircuit], names: Sequence[str]) -> np.ndarray:
    """By circuit and observable, a shot's mean square score."""
    return np.array(
        [[c.readout.reach(name) ** 2 * _scoring_share(c) for name in names] for c in circuits]
    )


def error(circuits: Sequence[CompiledCircuit], names: Sequence[str], shots: int) -> np.ndarray:
    """By observable, noise bias and shot noise together."""
    spread = np.sqrt(shot_variances(circuits, names)).sum(axis=0)
    return np.hypot(noise_bias(circuits, names), spread * np.sqrt(_bases(circuits, names) / shots))


def total_error(compilation: Compilation, shots: int) -> float:
    """The worst observable's predicted error, the method's own bound included."""
    bounds = np.array([compilation.bounds[name] for name in compilation.names])
    return float((bounds + error(compilation.circuits, compilation.names, shots)).max())


def _scoring_share(circuit: CompiledCircuit) -> float:
    if circuit.success is None or circuit.readout.checks or not circuit.readout.heralds:
        return 1.0
    # An error can make the heralds pass.
    return min(1.0, circuit.success + 1 - circuit.cost.fidelity)


def _bases(circuits: Sequence[CompiledCircuit], names: Sequence[str]) -> np.ndarray:
    """By observable, one over the share of the shots that go to circuits which measure it."""
    own = np.array([sum(name in c.readout.parities for c in circuits) for name in names])
    return len(circuits) / np.maximum(own, 1)
