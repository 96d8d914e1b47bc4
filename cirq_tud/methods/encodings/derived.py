"""Encodings made from another: a Hermitian part, a choice of two, a shift and a larger alpha.

Pauli sums and matrices are encoded afresh. A black box is only ever queried.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence

import cirq
import numpy as np
import scipy.linalg

from cirq_tud.circuits.gates import MultiplexedRotationGate, controlled, inverted, on_qubits
from cirq_tud.errors import TudError
from cirq_tud.methods.encodings import lcu_encoding, sz_nagy_encoding
from cirq_tud.methods.encodings.block_encoding import (
    BlockEncoding,
    Form,
    ancilla_qubits,
    assemble,
    encode_matrix,
    encode_paulis,
    given,
)
from cirq_tud.problem.operators import Operator


def explicit_operator(encoding: BlockEncoding) -> Operator:
    """The operator, for methods that work on its matrix."""
    operator = encoding.to_operator()
    if operator is None:
        raise TudError(
            "this needs the operator's matrix, and its circuit is too large to simulate. "
            "Methods 'tud', 'fud', 'tud-direct' and 'lcu' need none"
        )
    return operator


def tightest_dilation(operator: Operator, error: float = 0.0) -> BlockEncoding:
    """The Sz.-Nagy encoding whose alpha is the operator's norm."""
    if not operator.matrix.any():
        return encode_paulis(Operator({}, operator.num_qubits), error=error)
    return encode_matrix(operator, alpha=operator.norm, error=error)


def like(encoding: BlockEncoding, operator: Operator, tight: bool) -> BlockEncoding:
    """Encodes another operator by the same construction, LCU or Sz.-Nagy.

    Args:
        encoding: The model, which was made from a Pauli sum or a matrix.
        operator: What to encode.
        tight: Whether a dilation's alpha is the operator's norm. If not, it is the model's.
    """
    if encoding.source is Form.PAULIS:
        return encode_paulis(operator)
    return tightest_dilation(operator) if tight else encode_matrix(operator, encoding.alpha)


def either(first: BlockEncoding, second: BlockEncoding) -> BlockEncoding:
    """Encodes |0><0| ⊗ the first block + |1><1| ⊗ the second, for two LCUs or two dilations."""
    blocks = [explicit_operator(part).times(1 / part.alpha) for part in (first, second)]
    construction = lcu_encoding if first.source is Form.PAULIS else sz_nagy_encoding
    query, ancillas = construction.query(blocks)
    return assemble(query, ancillas, first.source, _direct_sum(blocks), 1.0, 0.0)


def shifted(encoding: BlockEncoding, shift: float) -> BlockEncoding:
    """An encoding of A − shift · I."""
    known = encoding.to_operator()
    moved = None if known is None else known.plus_identity(-shift)
    if moved is not None and encoding.source is Form.PAULIS:
        return encode_paulis(moved, error=encoding.error)
    if moved is not None and encoding.source is Form.MATRIX:
        return tightest_dilation(moved, encoding.error)
    arm, query = _beside_new_ancilla(encoding)
    alpha = encoding.alpha + abs(shift)
    split = cirq.ry(2 * np.arccos(np.sqrt(abs(shift) / alpha))).on(arm)
    sign = [cirq.X(arm), cirq.Z(arm), cirq.X(arm)] if shift > 0 else []
    return _with_query(encoding, [split, *controlled(query, arm), *sign, split**-1], alpha, moved)


def scaled(encoding: BlockEncoding, scale: float) -> BlockEncoding:
    """The same operator with alpha larger by this factor."""
    if scale == 1:
        return encoding
    alpha = encoding.alpha * scale
    if encoding.source is Form.MATRIX:
        return encode_matrix(explicit_operator(encoding), alpha=alpha, error=encoding.error)
    leak, query = _beside_new_ancilla(encoding)
    damp = MultiplexedRotationGate("Y", [np.arccos(1 / scale)]).on(leak)
    # In the middle, the rotation lets the query's outer layers go without a control.
    query.insert(len(query) // 2, damp)
    return _with_query(encoding, query, alpha, encoding.to_operator())


def hermitian_part(
    encoding: BlockEncoding, angles: Sequence[float], operator: Operator | None
) -> BlockEncoding:
    """Encodes (e^{iθ} A + e^{−iθ} A†) / 2, by an LCU of one query and one inverse query.

    Args:
        encoding: Of A.
        angles: One θ, or two, between which an added first system qubit chooses.
        operator: The operator that results, if it is known.
    """
    extra = len(angles) - 1
    arm, query = _beside_new_ancilla(encoding, extra)
    selector = [arm + 1] if extra else []
    operations = [
        cirq.H(arm),
        MultiplexedRotationGate("Z", angles).on(*selector, arm),
        *controlled(query, arm, value=0),
        *controlled(inverted(query), arm),
        cirq.H(arm),
    ]
    return dataclasses.replace(
        _with_query(encoding, operations, encoding.alpha, operator),
        system=tuple(cirq.LineQubit.range(extra + encoding.num_qubits)),
        declared_hermitian=True,
        calls=2 * encoding.calls,
    )


def _beside_new_ancilla(
    encoding: BlockEncoding, extra: int = 0
) -> tuple[cirq.LineQubit, list[cirq.Operation]]:
    """A new last ancilla, and the query with its system moved up past it and `extra` qubits."""
    count = len(encoding.ancillas)
    system = cirq.LineQubit.range(count + 1 + extra, count + 1 + extra + encoding.num_qubits)
    return cirq.LineQubit(count), on_qubits(encoding.query, cirq.LineQubit.range(count) + system)


def _with_query(
    encoding: BlockEncoding, query: list[cirq.Operation], alpha: float, operator: Operator | None
) -> BlockEncoding:
    return dataclasses.replace(
        encoding,
        alpha=alpha,
        ancillas=ancilla_qubits(len(encoding.ancillas) + 1),
        query=tuple(query),
        source=Form.CIRCUIT,
        find_operator=functools.partial(given, operator),
    )


def _direct_sum(blocks: Sequence[Operator]) -> Operator:
    """|0><0| ⊗ first + |1><1| ⊗ second."""
    first, second = blocks
    if not first.is_pauli_sum:
        return Operator(scipy.linalg.block_diag(first.matrix, second.matrix))
    return Operator(
        {
            letter + word: (first.paulis.get(word, 0) + sign * second.paulis.get(word, 0)) / 2
            for letter, sign in (("I", 1), ("Z", -1))
            for word in {**first.paulis, **second.paulis}
        }
    )
