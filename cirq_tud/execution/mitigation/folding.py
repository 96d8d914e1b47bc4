"""More noise from the same unitary: a layer G becomes G G† G, in gates that hardware runs."""

from __future__ import annotations

import dataclasses
import functools
from fractions import Fraction

import numpy as np

from cirq_tud.circuits.synthesis import two_qubit
from cirq_tud.circuits.synthesis.matrix_ops import IDENTITY, adjoint, rotation
from cirq_tud.hardware.native_circuit import Events, Kind, NativeCircuit
from cirq_tud.hardware.native_gates import NativeGate


def parts_of(scale: float) -> int:
    """How many circuits it takes to have this scale on average. An odd scale takes one."""
    return Fraction((scale - 1) / 2).denominator


@functools.lru_cache(maxsize=64)  # Each twirled copy starts from it.
def fold(circuit: NativeCircuit, scale: float = 3, part: int = 0) -> NativeCircuit:
    """The circuit with `scale` times the gates, resets and layers, on average over its parts.

    The closing one-qubit gates are not repeated: readout correction measures their error too.
    """
    events = circuit.events
    folds = _folds(int(events.layers.max(initial=-1)) + 1, scale, part)
    starts = np.cumsum(1 + 2 * folds) - (1 + 2 * folds)
    copies = [dataclasses.replace(events, layers=starts[events.layers])]
    for number in range(1, 2 * folds.max(initial=0) + 1):
        copy = events.take(np.flatnonzero(2 * folds[events.layers] >= number))
        is_gate = (copy.kinds == Kind.GATE)[:, None, None, None]
        copy.before[:] = np.where(
            is_gate, _inverse_dressing(circuit.gate)[1 - number % 2], IDENTITY
        )
        copies.append(dataclasses.replace(copy, layers=starts[copy.layers] + number))
    return dataclasses.replace(circuit, events=Events.joined(copies))


@functools.lru_cache(maxsize=64)
def there_and_back(circuit: NativeCircuit) -> NativeCircuit:
    """The first half of a circuit without resets, and then its inverse, which gives |0…0> again."""
    half = (int(circuit.events.layers.max(initial=-1)) + 2) // 2
    there = circuit.events.take(np.flatnonzero(circuit.events.layers < half))
    back = there.take(np.arange(len(there))[::-1])
    entering, leaving = _inverse_dressing(circuit.gate)
    owed = np.tile(IDENTITY, (len(circuit.qubits), 1, 1))
    for row, undone in enumerate(adjoint(back.before)):
        if back.kinds[row] == Kind.GATE:
            wires = back.targets[row]
            back.before[row], owed[wires] = entering @ owed[wires], undone @ leaving
        else:
            wire = back.targets[row, 0]
            back.before[row, 0], owed[wire] = owed[wire], undone[0]
    back.layers[:] = 2 * half - 1 - back.layers
    return dataclasses.replace(circuit, events=Events.joined([there, back]), closing=owed)


def _folds(layers: int, scale: float, part: int) -> np.ndarray:
    """How often each layer is folded.

    Of every few layers, this part takes one at random: a fixed pattern could fall in step with the
    circuit's own.
    """
    parts = parts_of(scale)
    groups = np.tile(np.arange(parts), (layers // parts + 1, 1))
    places = np.random.default_rng(layers).permuted(groups, axis=1).ravel()[:layers]
    whole, extra = divmod(round(parts * (scale - 1) / 2), parts)
    return whole + ((places + part) % parts < extra)


@functools.cache
def _inverse_dressing(gate: NativeGate) -> tuple[np.ndarray, np.ndarray]:
    """The one-qubit gates before and after the gate that make its inverse. None is the identity."""
    if gate.is_cz:
        return rotation("Z", [np.pi / 4] * 2), rotation("Z", [-np.pi / 4] * 2)
    before, after = two_qubit.local_equivalence(adjoint(gate.unitary)[None], gate.unitary[None])
    return before[0], after[0]
