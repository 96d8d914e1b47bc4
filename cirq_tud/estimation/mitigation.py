"""The circuits that mitigation runs, made from lowered ones and from calibration data alone."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence

import cirq
import numpy as np

from cirq_tud.errors import TudError, choose
from cirq_tud.estimation.counts import Counts
from cirq_tud.estimation.estimator import ReadoutErrors
from cirq_tud.hardware import NATIVE_GATES, Profile
from cirq_tud.synthesis import two_qubit
from cirq_tud.synthesis.steps import IDENTITY, adjoint

PARTS = ("readout", "post-selection", "zne", "compensation")

EXTRAPOLATION = {1: 1.5, 3: -0.5}
"""Richardson's weights for the values at each multiple of the noise."""

_CALIBRATED_TOGETHER = 10


def parse(parts: str | Iterable[str]) -> tuple[str, ...]:
    """From names, or from one text of them with commas, or "all" or "none"."""
    if isinstance(parts, bool):
        parts = "all" if parts else "none"
    names = parts.split(",") if isinstance(parts, str) else parts
    chosen = {choose(name, (*PARTS, "all", "none"), "mitigation") for name in names}
    return tuple(part for part in PARTS if part in chosen or "all" in chosen)


def fold(circuit: cirq.AbstractCircuit, gate: str) -> cirq.Circuit:
    """The same unitary with three times the gates, moments and so noise.

    Each two-qubit moment G becomes G G† G. The one-qubit gates before it are followed by two more
    on the same qubits, which are identities or what turns the native gate into its inverse.
    """
    dressing = _inverse_dressing(gate)

    @functools.cache
    def turn(which: int, position: int, qubit: cirq.Qid) -> cirq.Operation:
        matrix = IDENTITY if position < 0 or dressing is None else dressing[which][0, position]
        return cirq.PhasedXZGate.from_matrix(matrix).on(qubit)

    def padding(which: int, singles: Iterable[cirq.Qid], pairs: cirq.Moment) -> list[cirq.Moment]:
        positions = dict.fromkeys(singles, -1)
        if dressing is not None:
            positions |= {q: k for op in pairs for k, q in enumerate(op.qubits)}
        operations = [turn(which, position, qubit) for qubit, position in positions.items()]
        return [cirq.Moment.from_ops(*operations)] if operations else []

    moments: list[cirq.Moment] = []
    waiting: list[cirq.Qid] = []
    for moment in circuit[:-1]:
        moments.append(moment)
        if len(moment.operations[0].qubits) == 1:
            waiting = [op.qubits[0] for op in moment.operations]
            continue
        moments += [*padding(0, waiting, moment), moment, *padding(1, waiting, moment), moment]
        waiting = []
    return cirq.Circuit.from_moments(*moments, *2 * padding(0, waiting, cirq.Moment()), circuit[-1])


def compensate(circuit: cirq.AbstractCircuit, profile: Profile) -> cirq.Circuit:
    """Undoes the part of each calibrated coherent error that is Z rotations, at no extra gate.

    That is all of ζ and γ, and two thirds of the infidelity that φ causes. The rotations are
    merged into each qubit's next one-qubit gate.
    """

    @functools.cache
    def corrections(a: cirq.Qid, b: cirq.Qid) -> tuple[float, float]:
        phases = np.angle(np.diag(cirq.unitary(profile.pair(a, b).coherent_error)))
        return phases @ [1, 1, -1, -1] / (2 * np.pi), phases @ [1, -1, 1, -1] / (2 * np.pi)

    @functools.cache
    def after_z(operation: cirq.Operation, half_turns: float) -> cirq.Operation:
        gate = operation.gate
        assert isinstance(gate, cirq.PhasedXZGate)
        return cirq.PhasedXZGate(
            x_exponent=gate.x_exponent,
            z_exponent=gate.z_exponent + half_turns,
            axis_phase_exponent=gate.axis_phase_exponent - half_turns,
        ).on(*operation.qubits)

    owed: dict[cirq.Qid, float] = {}
    moments = []
    for moment in circuit[:-1]:
        if len(moment.operations[0].qubits) == 1:
            turned = (after_z(op, owed.pop(op.qubits[0], 0.0)) for op in moment.operations)
            moments.append(cirq.Moment.from_ops(*turned))
            continue
        moments.append(moment)
        for operation in moment.operations:
            for qubit, angle in zip(operation.qubits, corrections(*operation.qubits), strict=True):
                # What is owed passes through a CZ. The other gates would move it, so it lapses.
                owed[qubit] = angle + owed.get(qubit, 0.0) * (profile.gate == "cz")
    return cirq.Circuit.from_moments(*moments, circuit[-1])


def calibration_circuits(qubits: Iterable[cirq.Qid]) -> list[cirq.Circuit]:
    """Circuits that read the qubits as 0s and then as 1s, a few at a time."""
    ordered = sorted(set(qubits))
    flip = cirq.PhasedXZGate(x_exponent=1, z_exponent=0, axis_phase_exponent=0)
    circuits = []
    for start in range(0, len(ordered), _CALIBRATED_TOGETHER):
        group = ordered[start : start + _CALIBRATED_TOGETHER]
        readout = cirq.Moment(cirq.measure(*group, key="calibration"))
        circuits += [cirq.Circuit(readout), cirq.Circuit(flip.on_each(group), readout)]
    return circuits


def measured_readout_errors(
    circuits: Sequence[cirq.AbstractCircuit], counts: Sequence[Counts], exact: bool = False
) -> ReadoutErrors:
    """From the counts of `calibration_circuits`, or if `exact` from their distributions."""
    rates: dict[cirq.Qid, np.ndarray] = {}
    variances: dict[cirq.Qid, np.ndarray] = {}
    for circuit, zeros, ones in zip(circuits[::2], counts[::2], counts[1::2], strict=True):
        seen = np.stack(
            [zeros.frequencies @ zeros.outcomes, 1 - ones.frequencies @ ones.outcomes], axis=1
        )
        for qubit, rate in zip(circuit[-1].operations[0].qubits, seen, strict=True):
            if rate.sum() > 0.9:
                raise TudError(f"{qubit} reads no better than a coin: mark it dead in the profile")
            rates[qubit] = rate
            if not exact:
                variances[qubit] = np.maximum(rate * (1 - rate), 0) / [zeros.shots, ones.shots]
    return ReadoutErrors(rates, variances)


def calibrated_readout_errors(profile: Profile, qubits: Iterable[cirq.Qid]) -> ReadoutErrors:
    return ReadoutErrors({qubit: np.array(profile.qubit(qubit).readout) for qubit in qubits})


@functools.cache
def _inverse_dressing(gate: str) -> tuple[np.ndarray, np.ndarray] | None:
    """The one-qubit gates before and after the native gate that make its inverse, if any."""
    unitary = cirq.unitary(NATIVE_GATES[gate])[None].astype(complex)
    return None if gate == "cz" else two_qubit.local_equivalence(adjoint(unitary), unitary)
