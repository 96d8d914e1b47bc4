"""Cheaper gates where a wire's state is still known: isometries in place of unitaries."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from cirq_tud._util import canonical
from cirq_tud._util.canonical import completed
from cirq_tud.circuits.synthesis import state_preparation, two_qubit
from cirq_tud.circuits.synthesis.matrix_ops import (
    CONTROLLED,
    IDENTITY,
    TOLERANCE,
    MatrixOp,
    adjoint,
    commutes_with_z,
    count_pairs,
    flipped,
    kron,
)
from cirq_tud.compiler.lowering import fusion, rebasing
from cirq_tud.compiler.lowering.fusion import FusedGate
from cirq_tud.hardware.native_gates import NativeGate

_ZERO = np.array([1, 0j])


def use_known_zeros(
    circuit: Sequence[FusedGate], zeroed: Iterable[int], gate: NativeGate
) -> list[FusedGate]:
    """A circuit that acts like this one on every input whose `zeroed` wires are |0>."""
    known = dict.fromkeys(set(zeroed) & fusion.wires_of(fusion.pairs(circuit)), _ZERO)
    opening: list[FusedGate] = []
    rest = iter(circuit)
    while known and (fused := next(rest, None)):
        ops = None
        if not fused.may_be_refitted:
            known = {wire: state for wire, state in known.items() if wire not in fused.wires}
        if len(fused.wires) == 2 and not known.keys().isdisjoint(fused.wires):
            ops = _cheaper(fused, known)
            # The replacements are made of CZs, each of which may take two native gates.
            if ops and not gate.is_cz and count_pairs(ops):
                ops = None if rebasing.count_gates([fused.matrix], gate)[0] == 1 else ops
        for part in [fused] if ops is None else fusion.from_ops(ops, fused.origin):
            if len(part.wires) == 2:
                part.query = fused.query
                for wire in part.wires:
                    known.pop(wire, None)
            elif part.wires[0] in known:
                # The state goes into the next gates, so an error in its norm would feed on itself.
                state = part.matrix @ known[part.wires[0]]
                known[part.wires[0]] = state / np.linalg.norm(state)
            opening.append(part)
    return [*fusion.consolidate(opening), *rest]


def _cheaper(fused: FusedGate, known: dict[int, np.ndarray]) -> list[MatrixOp] | None:
    """Ops of fewer CZs that act like the gate on the wires' known states, if there are any."""
    wires, matrix = fused.wires, fused.matrix
    if wires[0] not in known:
        wires, matrix = wires[::-1], flipped(matrix)
    first, second = wires
    rewinds = {wire: adjoint(completed(known[wire][:, None])) for wire in wires if wire in known}
    rewind = [MatrixOp((wire,), gate) for wire, gate in rewinds.items()]
    matrix = matrix @ adjoint(kron(rewinds[first], rewinds.get(second, IDENTITY)))
    if second in known:
        return [*rewind, *state_preparation.prepare(matrix[:, 0], wires)]
    outputs = matrix[:, :2].reshape(2, 2, 2)
    own, weights, rest = canonical.svd(outputs.reshape(2, 4))
    if weights[1] < TOLERANCE:
        return [
            *rewind,
            MatrixOp((first,), own),
            MatrixOp((second,), rest[0].reshape(2, 2) * 2**0.5),
        ]
    x, y, z = np.abs(two_qubit.weyl_coordinates(matrix))
    if commutes_with_z(matrix, 1) and abs(x - np.pi / 4) + y > TOLERANCE:
        return [*rewind, *_steer(outputs[:, 0, 0], outputs[:, 1, 1], first, second)]
    if z > TOLERANCE:
        reduced, entries = two_qubit.split_diagonal(matrix)
        return [*rewind, MatrixOp((second,), np.diag(entries[:2])), MatrixOp(wires, reduced)]
    return None


def _steer(if_zero: np.ndarray, if_one: np.ndarray, target: int, control: int) -> list[MatrixOp]:
    """One CZ that takes the target from |0> to either state: a reflection about their bisector."""
    phase = np.exp(1j * canonical.angle(np.vdot(if_zero, if_one)))
    bisector = if_zero + if_one / phase
    basis = completed(bisector[:, None] / np.linalg.norm(bisector))
    return [
        MatrixOp((target,), adjoint(basis) @ completed(if_zero[:, None])),
        MatrixOp((control, target), CONTROLLED["Z"]),
        MatrixOp((target,), basis),
        MatrixOp((control,), np.diag([1, phase])),
    ]
