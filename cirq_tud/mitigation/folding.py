"""More noise from the same unitary: each layer G becomes G G† G, in gates that hardware runs."""

from __future__ import annotations

import dataclasses
import functools

import numpy as np

from cirq_tud.hardware import turns
from cirq_tud.hardware.native_circuit import Events, Kind, NativeCircuit
from cirq_tud.native_gates import NativeGate
from cirq_tud.synthesis import two_qubit
from cirq_tud.synthesis.steps import IDENTITY, adjoint, rotation


def fold(circuit: NativeCircuit) -> NativeCircuit:
    """Three times the gates, resets and moments."""
    events = circuit.events
    is_gate = (events.kinds == Kind.GATE)[:, None]
    # The inverse of a CZ needs no turns, so it gets them only where the original has one to match.
    turned = is_gate & (~turns.is_identity(events.before) | (not circuit.gate.is_cz))
    copies = [dataclasses.replace(events, layers=3 * events.layers)]
    for number, dressing in enumerate(_inverse_dressing(circuit.gate), start=1):
        before = np.where(turned[..., None, None], dressing, IDENTITY)
        copies.append(dataclasses.replace(events, layers=3 * events.layers + number, before=before))
    closing = np.flatnonzero(~turns.is_identity(circuit.closing))
    for number, matrices in enumerate([circuit.closing, adjoint(circuit.closing)]):
        layer = 3 * (events.layers.max(initial=-1) + 1) + number
        copies.append(Events.only_turns(layer, closing, matrices[closing]))
    return dataclasses.replace(circuit, events=Events.joined(copies))


@functools.cache
def _inverse_dressing(gate: NativeGate) -> tuple[np.ndarray, np.ndarray]:
    """The turns before and after the gate that make its inverse, none of them the identity."""
    if gate.is_cz:
        return rotation("Z", [np.pi / 4] * 2), rotation("Z", [-np.pi / 4] * 2)
    before, after = two_qubit.local_equivalence(adjoint(gate.unitary)[None], gate.unitary[None])
    return before[0], after[0]
