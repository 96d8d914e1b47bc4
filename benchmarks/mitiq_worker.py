"""Mitiq's folding and fits, as a process that answers one line of JSON with another.

Mitiq pins an older Cirq, so this runs in an environment of its own and imports nothing of ours.
A circuit is a list of moments, and a gate is its wires and its angles: those of a `PhasedXZGate`
on one wire, or of an `FSimGate` on two.
"""

import functools
import json
import sys
import warnings

import cirq
import mitiq
from mitiq.zne import inference, scaling

FOLDINGS = {
    "global": lambda circuit, scale, seed: scaling.fold_global(circuit, scale),
    "random": functools.partial(scaling.fold_gates_at_random, squash_moments=False),
}
FITS = {
    "Linear": inference.LinearFactory.extrapolate,
    "Richardson": inference.RichardsonFactory.extrapolate,
    "Exponential": inference.ExpFactory.extrapolate,
    # Noise takes a Pauli observable to 0.
    "Exponential to 0": functools.partial(inference.ExpFactory.extrapolate, asymptote=0.0),
}


def fold(moments: list, folding: str, scale: float, seed: int) -> list:
    circuit = cirq.Circuit(cirq.Moment(_operation(*gate) for gate in moment) for moment in moments)
    folded = FOLDINGS[folding](circuit, scale, seed=seed)
    return [[_listed(operation) for operation in moment] for moment in folded]


def extrapolate(fit: str, scales: list, values: list) -> float | None:
    """None if the fit does not converge."""
    try:
        return float(FITS[fit](scales, values))
    except inference.ExtrapolationError:
        return None


def version() -> str:
    return mitiq.__version__


def _operation(wires: list, angles: list) -> cirq.Operation:
    if len(wires) == 2:
        return cirq.FSimGate(*angles).on(*map(cirq.LineQubit, wires))
    x, z, axis = angles
    gate = cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=axis)
    return gate.on(cirq.LineQubit(*wires))


def _listed(operation: cirq.Operation) -> list:
    gate, wires = operation.gate, [qubit.x for qubit in operation.qubits]
    if len(wires) == 2:
        return [wires, [gate.theta, gate.phi]]
    return [wires, [gate.x_exponent, gate.z_exponent, gate.axis_phase_exponent]]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    calls = {call.__name__: call for call in (fold, extrapolate, version)}
    for line in sys.stdin:
        name, *arguments = json.loads(line)
        print(json.dumps(calls[name](*arguments)), flush=True)
