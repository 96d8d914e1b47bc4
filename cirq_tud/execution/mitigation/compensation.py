"""Undoing calibrated coherent errors by adjusting one-qubit gates, at no extra gate.

In a twirled circuit only the part that twirling leaves is undone, which CZ does not have. That
helps as long as an angle has moved by less than its own size since it was calibrated. Without
twirling, the Z rotations are undone: all of ζ and γ, and two thirds of the infidelity of φ.
"""

from __future__ import annotations

import dataclasses
import functools

import cirq
import numpy as np
import scipy.linalg

from cirq_tud.circuits.synthesis.matrix_ops import IDENTITY, adjoint, kron, rotation
from cirq_tud.execution.estimation.jobs import Job, Rewrite
from cirq_tud.execution.mitigation import frames, pair_sequences, tuning
from cirq_tud.execution.mitigation.base import Conditions, Mitigation
from cirq_tud.execution.mitigation.extrapolation import REFERENCE
from cirq_tud.hardware import Profile, one_qubit_gates
from cirq_tud.hardware.calibration import PairCalibration
from cirq_tud.hardware.native_circuit import Kind, NativeCircuit
from cirq_tud.hardware.native_gates import NativeGate
from cirq_tud.simulation.networks.transfer import pauli_basis

_REFIT_ROUNDS = 3


class Compensation(Mitigation):
    name = "compensation"
    marks = "c"
    presumes_noise = True

    def is_default(self, conditions: Conditions) -> bool:
        return "twirling" in conditions.chosen and not conditions.profile.native_gate.is_cz

    def jobs(self, jobs: list[Job], conditions: Conditions) -> list[Job]:
        phases = Rewrite(functools.partial(compensate, profile=conditions.profile))
        # Before folding, which multiplies the errors that twirling flips and leaves these single.
        refit = Rewrite(functools.partial(refitted, profile=conditions.profile), stage=-1)

        def compensated(job: Job) -> Job:
            if job.circuit is None or job.role == REFERENCE:
                return job
            return job.rewritten("c", refit if job.twirl else phases)

        return list(map(compensated, jobs))


@functools.lru_cache(maxsize=64)
def refitted(circuit: NativeCircuit, profile: Profile) -> NativeCircuit:
    """The circuit with one-qubit gates that best make each sequence's unitary of the real gates."""
    events, qubits = circuit.events, circuit.qubits
    entering, leaving = np.tile(IDENTITY, (2, len(events), 2, 1, 1))
    for rows in pair_sequences.sequences_of(events):
        pairs = (profile.pair(qubits[a], qubits[b]) for a, b in events.targets[rows[:, 0]].tolist())
        real = np.array([_real_gate(pair, circuit.gate) for pair in pairs])[:, None]
        goals = pair_sequences.products(circuit.gate.unitary, events.before[rows])[:, -1]
        shifts = _shifts(goals, real, events.before[rows])
        entering[rows], leaving[rows[:, -1]] = shifts[:, :-1], shifts[:, -1]
    return frames.with_gates_around(circuit, entering, leaving)


def _shifts(goals: np.ndarray, real: np.ndarray, singles: np.ndarray) -> np.ndarray:
    """A small rotation just before each gate and one after the last, by damped Gauss-Newton."""
    angles = np.zeros((len(goals), singles.shape[1] + 1, 2, 3))
    words, paulis = pauli_basis(4)[1:], pauli_basis(2)[1:]
    local = np.array([kron(paulis, IDENTITY), kron(IDENTITY, paulis)])
    for _ in range(_REFIT_ROUNDS):
        shifts = _rotations(angles)
        partial = pair_sequences.products(real, shifts[:, :-1] @ singles)
        made = kron(shifts[:, -1, 0], shifts[:, -1, 1]) @ partial[:, -1]
        error = adjoint(goals) @ made
        error /= np.trace(error, axis1=1, axis2=2)[:, None, None]
        residual = np.einsum("wij,nji->nw", words, error).imag
        up_to = np.concatenate([adjoint(real) @ partial, made[:, None]], axis=1)[:, :, None, None]
        slopes = np.einsum("wij,n...ji->nw...", words, adjoint(up_to) @ local @ up_to).real / 4
        slopes = slopes.reshape(*residual.shape, -1)
        goal = slopes @ angles.reshape(len(goals), -1, 1) - residual[..., None]
        gram = slopes @ slopes.swapaxes(1, 2) + tuning.COMPENSATION_DAMPING * np.eye(len(words))
        angles = (slopes.swapaxes(1, 2) @ np.linalg.solve(gram, goal)).reshape(angles.shape)
    return _rotations(angles)


def _rotations(angles: np.ndarray) -> np.ndarray:
    x, y, z = np.moveaxis(angles, -1, 0)
    return rotation("X", x) @ rotation("Y", y) @ rotation("Z", z)


@functools.lru_cache(maxsize=1024)
def _real_gate(pair: PairCalibration, gate: NativeGate) -> np.ndarray:
    """The gate, followed by the part of its calibrated error that twirling leaves."""
    generator = scipy.linalg.logm(cirq.unitary(pair.coherent_error))
    return scipy.linalg.expm(gate.left_by_twirling(generator)) @ gate.unitary


def compensate(circuit: NativeCircuit, profile: Profile) -> NativeCircuit:
    """The circuit with the opposite rotation merged into each qubit's next one-qubit gate."""
    events, qubits = circuit.events, circuit.qubits

    @functools.cache
    def corrections(a: int, b: int) -> tuple[float, float]:
        first, second = _z_angles(profile.pair(qubits[a], qubits[b]))
        return (first, second) if qubits[a] < qubits[b] else (second, first)

    owed, paid = [0.0] * len(qubits), np.zeros((len(events), 2))
    has_gate = (~one_qubit_gates.is_identity(events.before)).tolist()
    for row, (kind, wires) in enumerate(
        zip(events.kinds.tolist(), events.targets.tolist(), strict=True)
    ):
        for side, wire in enumerate(wires):
            if has_gate[row][side]:
                paid[row, side], owed[wire] = owed[wire], 0.0
            if kind == Kind.GATE:
                # What is owed passes through a CZ. The other gates would move it, so it lapses.
                carried = owed[wire] if circuit.gate.is_cz else 0.0
                owed[wire] = carried + corrections(*wires)[side]
            elif kind == Kind.RESET:
                owed[wire] = 0.0
    last = np.where(one_qubit_gates.is_identity(circuit.closing), 0, owed)
    return dataclasses.replace(
        circuit,
        events=dataclasses.replace(events, before=events.before @ rotation("Z", paid)),
        closing=circuit.closing @ rotation("Z", last),
    )


@functools.lru_cache(maxsize=1024)
def _z_angles(pair: PairCalibration) -> tuple[float, float]:
    """The a of exp(i a Z) that undoes the error on each qubit."""
    phases = np.angle(np.diag(cirq.unitary(pair.coherent_error)))
    return phases @ [-1, -1, 1, 1] / 4, phases @ [-1, 1, -1, 1] / 4
