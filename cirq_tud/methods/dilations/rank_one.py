"""The dilation of an operator of rank one, σ |u><v|: measure v, and prepare u.

1. Prepare the input state on a register of its own, and undo the preparation of v there.
2. The shot counts if that register reads 0, which has probability |<v|ψ>|².
3. Prepare u on the system.

No gate joins the two registers, so the cost is that of two state preparations. A channel that has
forgotten its input, as any does near its steady state, has only operators of this kind.
"""

from __future__ import annotations

import dataclasses

import cirq
import numpy as np

from cirq_tud.circuits.gates import Origin, StatePreparationGate
from cirq_tud.circuits.synthesis.matrix_ops import IDENTITY
from cirq_tud.methods.dense_process import DenseProcess
from cirq_tud.methods.encodings.block_encoding import ancilla_qubits
from cirq_tud.methods.plan import Branch, Measurement

# A block of norm 1 is nearly of rank one if its other singular values have less than this norm.
_NEAR = 0.5


def residual(process: DenseProcess) -> float | None:
    """A block's Frobenius distance from rank one; None if it is far, or is no dilated block."""
    if not process.is_heralded or len(process.ancillas) != 1:
        return None
    distance = float(np.linalg.norm(np.linalg.svd(process.kraus[0], compute_uv=False)[1:]))
    return distance if distance < _NEAR else None


def with_operator(branch: Branch, u: np.ndarray, v: np.ndarray) -> Branch:
    """The branch with |u><v| in place of its dense block.

    Args:
        branch: One with measurements, whose block has one ancilla.
        u, v: Unit vectors on the block's system qubits.
    """
    process = branch.dense
    assert process is not None
    system, register = process.system, ancilla_qubits(len(process.system))
    exchanged: dict[cirq.Qid, cirq.Qid] = dict(
        zip((*system, *register), (*register, *system), strict=True)
    )
    gates = Origin.ORACLE.mark(
        [StatePreparationGate(v, inverted=True).on(*register), StatePreparationGate(u).on(*system)]
    )
    operations = process.replaced(branch.operations, gates)
    start = next(n for n, op in enumerate(operations) if op is gates[0])
    operations[:start] = [op.transform_qubits(exchanged) for op in operations[:start]]
    return dataclasses.replace(
        branch,
        operations=operations,
        heralds=register,
        measurements=tuple(_with_heralds(m, register[1:]) for m in branch.measurements),
    )


def _with_heralds(measurement: Measurement, qubits: tuple[cirq.Qid, ...]) -> Measurement:
    score = measurement.score
    bits = score.bits + len(qubits)
    return Measurement(
        measurement.label,
        {**measurement.rotations, **dict.fromkeys(qubits, IDENTITY)},
        dataclasses.replace(score, bits=bits, heralds=(*score.heralds, *range(score.bits, bits))),
    )
