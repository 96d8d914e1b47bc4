"""Other circuits for A† Φ A: part of a query, a projector phase, and that part undone.

`loops` routes A's own gates. The product leaves more freedom than A does, and is used here twice.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from cirq_tud.circuits.gates import Origin
from cirq_tud.circuits.synthesis import fitting, matrix_ops, multiplexers, strategies
from cirq_tud.circuits.synthesis.matrix_ops import MatrixOp
from cirq_tud.circuits.synthesis.search import Search
from cirq_tud.compiler.lowering import fusion, pauli_network, pauli_rotations, trial_angles
from cirq_tud.compiler.lowering.expansion import Family
from cirq_tud.compiler.lowering.fusion import FusedGate
from cirq_tud.hardware.chip import Region
from cirq_tud.hardware.native_gates import NativeGate

# Past these, a network is seldom shorter than the routed gates, and takes longer to find.
_MAX_NETWORK_GATES, _MAX_NETWORK_PHASE_WIRES = 48, 5
_MAX_FITTED_ANCILLAS = 5
# The time budget for one state, as `Search` counts it.
_FITTING_SECONDS = 0.1


def allows_network(family: Family, region: Region, gate: NativeGate) -> bool:
    """Whether to try `as_network`. A CZ takes two of any other native gate, so there it loses."""
    return (
        gate.is_cz
        and not family.gates[0].turns_an_ancilla
        and len(region.qubits) <= pauli_rotations.MAX_QUBITS
        and len(family.selectors) + len(family.ancillas) <= _MAX_NETWORK_PHASE_WIRES
        and len(fusion.pairs(family.core)) <= _MAX_NETWORK_GATES
    )


def allows_refitting(family: Family) -> bool:
    """Whether to try `with_fitted_state`."""
    return 1 < len(family.ancillas) <= _MAX_FITTED_ANCILLAS and not family.gates[0].turns_an_ancilla


def as_network(
    outer: Sequence[FusedGate], family: Family, layout: np.ndarray, region: Region, below: int
) -> list[FusedGate] | None:
    """A† Φ A on the region's qubits, if `pauli_network` finds it in fewer than `below` CZ.

    Args:
        outer: A, on wires.
        family: The loops whose phase Φ is.
        layout: Each wire's qubit before and after.
        region: The qubits.
        below: The count to beat.
    """
    qubits = layout[[*family.selectors, *family.ancillas]].tolist()
    parities, phases = _phase_rotations(family)
    rotations = pauli_rotations.Rotations.of(
        [fused.moved(tuple(layout[list(fused.wires)].tolist())) for fused in outer],
        [[q for bit, q in enumerate(qubits[::-1]) if parity >> bit & 1] for parity in parities],
    )
    moves = pauli_network.find(rotations, region.coupled, below) if parities else None
    if moves is None:
        return None
    inward, code, outward = (
        list(fusion.from_ops(ops, Origin.PHASES))
        for ops in pauli_network.circuit(rotations, moves, region.coupled, phases)
    )
    for fused in fusion.pairs(inward + code + outward):
        fused.own_cost = 1
    # A network's gates serve A and Φ at once. Each is charged what it takes without routing.
    of_outer = sum(fused.own_cost for fused in outer)
    of_phase = matrix_ops.count_pairs(family.phases.options[0]) - len(fusion.pairs(code))
    for way in (inward, outward[::-1]):
        for fused in fusion.pairs(way)[of_outer + max(of_phase, 0) // 2 :]:
            fused.origin, fused.own_cost = Origin.ROUTING, 0
        _stand_in(fusion.pairs(way)[:of_outer], outer)
    if not fusion.pairs(inward) and fusion.pairs(outer):
        return None  # Nothing would be left of the query.
    trip = inward + code + outward
    if family.gates[0].turns is not None:
        # The query does not touch the selector, so its turns may run outside A.
        first, *_, last = matrix_ops.on_wires(family.phases.options[0], layout.tolist())
        trip = [FusedGate(*first), *trip, FusedGate(*last)]
    return trip


def with_fitted_state(
    outer: Sequence[FusedGate], ancillas: Sequence[int], gate: NativeGate
) -> Iterator[list[FusedGate]]:
    """Circuits that give the same A† Φ A as A = `outer` does, in fewer native gates.

    If A ends in a unitary W of the ancillas alone, as an LCU does in PREPARE†, then W† Φ W depends
    only on the state W†|0…0>. So W† is replaced by a fitted preparation of that state. W takes in
    any diagonal gate on the ancillas that commutes with what follows it, as SELECT's phases do.
    """
    rest, last = [], []
    # The wires of the gates left behind, and those among them whose Z these gates change.
    touched: set[int] = set()
    blocked: set[int] = set()
    for fused in reversed(outer):
        changed = {w for w, keeps in zip(fused.wires, fused.keeps_z, strict=True) if not keeps}
        if set(fused.wires) <= set(ancillas) - blocked and changed.isdisjoint(touched):
            last.append(fused)
        else:
            rest.append(fused)
            touched.update(fused.wires)
            blocked |= changed
    count = sum(fused.own_cost for fused in last)
    if count < 2:
        return
    state = fusion.to_matrix(fusion.inverse(last[::-1]), ancillas)[:, 0]
    # A fit on three wires lies on a line, and any of them may be the middle one.
    for shift in range(3 if len(ancillas) == 3 else 1):
        order = np.roll(np.arange(len(ancillas)), shift).tolist()
        column = state.reshape((2,) * len(order)).transpose(order).reshape(-1, 1)
        goal = fitting.MatrixGoal(np.ascontiguousarray(column), len(order))
        fit = Search(gate.unitary, _FITTING_SECONDS).find(goal, strategies.State(count))
        if fit is None:
            return
        ops = matrix_ops.on_wires(matrix_ops.inverse(fit.ops()), [ancillas[k] for k in order])
        fitted = list(fusion.from_ops(ops, Origin.ORACLE))
        _stand_in(fusion.pairs(fitted), last)
        yield rest[::-1] + fitted


def _stand_in(new: Sequence[FusedGate], old: Sequence[FusedGate]) -> None:
    """Marks two-qubit gates as those of the query whose gates they replace."""
    for fused, replaced in zip(new, itertools.cycle(fusion.pairs(old))):
        fused.origin, fused.query = Origin.ORACLE, replaced.query
    if any(fused.is_pinned for fused in old):
        fusion.pin_middle(new)


def _phase_rotations(family: Family) -> tuple[list[int], list[np.ndarray]]:
    """Φ up to phase, as parities of the selectors and ancillas, and a Z rotation for each."""
    reflection = np.where(np.arange(2 ** len(family.ancillas)), -1, 1)
    parities: list[int] = []

    def construct(angles: np.ndarray) -> trial_angles.Options:
        table = multiplexers.walsh((angles[:, :, None] * reflection).reshape(len(angles), -1))
        parities.extend(parity for parity in multiplexers.support(table) if parity)
        return [[MatrixOp((0,), matrix_ops.rotation("Z", table[:, p])) for p in parities]]

    angles = np.concatenate([gate.angles for gate in family.gates])
    (ops,) = construct(angles) if family.merge else trial_angles.with_trials(angles, construct)
    return parities, [op.matrix for op in ops]
