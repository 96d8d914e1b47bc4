"""Twirled copies of a circuit: the same unitary, with the coherent errors reversed at random.

A *frame* is a pair of Paulis that a two-qubit gate maps to one-qubit gates. It is applied around
the gate and merged into the neighbouring one-qubit gates, so it costs no two-qubit gate.

Copies come in *sets* of four, across which each gate meets every sign of its errors equally often.
Those errors then cancel to first order within a set, where four random copies would only halve
them. Sets are independent, so their scatter measures what is left.

No frame of SYC flips the sign of its ZZ error. But most of what that error does to a sequence of
gates on one pair is a rotation of each qubit, which a symmetry of the whole sequence does flip. Its
sets have eight copies: four as they are, and four with each sequence between two such symmetries.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from cirq_tud.circuits.synthesis import two_qubit
from cirq_tud.circuits.synthesis.matrix_ops import IDENTITY, X, Y, Z, adjoint, kron, rotation
from cirq_tud.execution.mitigation import pair_sequences
from cirq_tud.hardware import Profile
from cirq_tud.hardware.native_circuit import Events, Kind, NativeCircuit
from cirq_tud.hardware.native_gates import NativeGate

# The first pair that a gate allows makes its sets. They flip the signs of the errors ZI and IZ; the
# first two also those of XX and YY; and the first that of ZZ, which no frame of an iSWAP can flip.
_GENERATORS = ("XI", "IY"), ("XX", "ZI"), ("XX", "ZZ"), ("II", "II")
_BALANCED = 4
_LETTERS = "IXZY"  # In this order, the product of two is the XOR of their positions.


def flips_sequences(gate: NativeGate) -> bool:
    """Whether the gate's frames flip every error but ZZ, so that flipping sequences pays."""
    return "ZI" in gate.frames and "XI" not in gate.frames


def set_size(gate: NativeGate) -> int:
    return _BALANCED * (2 if flips_sequences(gate) else 1)


def is_flipped(member: int) -> bool:
    """Whether this member of a set needs `with_sequences_flipped` besides `twirled`."""
    return member >= _BALANCED


def twirled(circuit: NativeCircuit, seed: Sequence[int], member: int) -> NativeCircuit:
    """The circuit in the frames of one member of this seed's set."""
    half, member = divmod(member, _BALANCED)
    events, frames = circuit.events, circuit.gate.frames
    gates = np.flatnonzero(events.kinds == Kind.GATE)
    rng = np.random.default_rng([*seed, half])
    start = rng.choice(sorted(map(_code, frames)), len(gates))
    order = rng.permuted(np.tile(_balanced_set(circuit.gate), (len(gates), 1)), axis=1)
    entering, leaving = np.tile(IDENTITY, (2, len(events), 2, 1, 1))
    entering[gates], leaving[gates] = _frame_table(circuit.gate)[:, start ^ order[:, member]]
    if circuit.gate.keeps_excitations:
        # So that no one-qubit gate is the identity by chance: folding must add them in proportion.
        shared = rotation("Z", rng.uniform(0, np.pi, (len(gates), 1)))
        entering[gates], leaving[gates] = shared @ entering[gates], leaving[gates] @ adjoint(shared)
    return with_gates_around(circuit, entering, leaving)


def with_gates_around(
    circuit: NativeCircuit, entering: np.ndarray, leaving: np.ndarray
) -> NativeCircuit:
    """The circuit with these one-qubit gates before and after each event, merged into its own."""
    events = circuit.events
    rows, sides, previous, last = _neighbours(events, len(circuit.qubits))
    owed = np.concatenate([leaving[rows, sides], [IDENTITY]])
    before = events.before.copy()
    before[rows, sides] = entering[rows, sides] @ before[rows, sides] @ owed[previous]
    is_reset = events.kinds == Kind.RESET
    before[is_reset] = events.before[is_reset]
    return dataclasses.replace(
        circuit,
        events=dataclasses.replace(events, before=before),
        closing=circuit.closing @ owed[last],
    )


@functools.lru_cache(maxsize=64)
def with_sequences_flipped(circuit: NativeCircuit) -> NativeCircuit:
    """The circuit with each sequence conjugated by the symmetry that best reverses its ZZ errors.

    In the right axes that is exp(i(x XX + y YY + z ZZ)), which XX, YY and ZZ all leave as it is.
    """
    events = circuit.events
    entering, leaving = np.tile(IDENTITY, (2, len(events), 2, 1, 1))
    paulis = np.array([X, Y, Z])
    for rows in pair_sequences.sequences_of(events):
        if rows.shape[1] == 1:
            continue
        singles = events.before[rows]
        singles[:, 0] = IDENTITY
        partial = pair_sequences.products(circuit.gate.unitary, singles)
        models = two_qubit.interaction(two_qubit.weyl_coordinates(partial[:, -1]))
        before, after = two_qubit.local_equivalence(partial[:, -1], models)
        partial = partial @ adjoint(kron(before[:, 0], before[:, 1]))[:, None]
        error = (adjoint(partial) @ kron(Z, Z) @ partial).sum(axis=1)[:, None]
        left = np.linalg.norm(
            error + kron(paulis, paulis) @ error @ kron(paulis, paulis), axis=(2, 3)
        )
        chosen = paulis[left.round(6).argmin(axis=1), None]
        entering[rows[:, 0]] = adjoint(before) @ chosen @ before
        leaving[rows[:, -1]] = after @ chosen @ adjoint(after)
    return with_gates_around(circuit, entering, leaving)


def layer_starts(events: Events, profile: Profile) -> np.ndarray:
    """In nanoseconds, when each layer begins, and last when the closing gates do.

    Every layer is taken to have a moment of one-qubit gates, as twirling may give it.
    """
    kinds = [events.kinds == Kind.GATE, events.kinds == Kind.RESET]
    lasts = np.select(kinds, [profile.native.duration_ns, profile.reset_ns], events.wait_ns)
    durations = np.zeros(events.layers.max(initial=-1) + 1)
    np.maximum.at(durations, events.layers, lasts)
    return np.concatenate([[0], np.cumsum(durations + profile.one_qubit_ns)])


def _neighbours(events: Events, count: int) -> tuple[np.ndarray, ...]:
    """The slots (row, side) by qubit and time; each one's predecessor; and each qubit's last.

    Where there is none, the index is −1.
    """
    rows, sides = np.nonzero((events.kinds == Kind.GATE)[:, None] | [True, False])
    order = np.argsort(events.targets[rows, sides], kind="stable")
    rows, sides = rows[order], sides[order]
    wires, slots = events.targets[rows, sides], np.arange(len(rows))
    last = np.full(count, -1)
    np.maximum.at(last, wires, slots)
    return rows, sides, np.where(np.diff(wires, prepend=-1) == 0, slots - 1, -1), last


def _code(word: str) -> int:
    return 4 * _LETTERS.index(word[0]) + _LETTERS.index(word[1])


@functools.cache
def _balanced_set(gate: NativeGate) -> list[int]:
    first, second = next(map(_code, pair) for pair in _GENERATORS if set(pair) <= set(gate.frames))
    return [0, first, second, first ^ second]


@functools.cache
def _frame_table(gate: NativeGate) -> np.ndarray:
    """The one-qubit gates before and after the gate, by a frame's code and by side."""
    table = np.zeros((2, 16, 2, 2, 2), complex)
    for word, singles in gate.frames.items():
        table[:, _code(word)] = singles
    return table
