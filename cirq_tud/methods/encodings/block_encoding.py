"""`BlockEncoding`: a unitary circuit whose top left corner is an operator over alpha."""

from __future__ import annotations

import dataclasses
import enum
import functools
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any

import cirq
import numpy as np

from cirq_tud._util import limits, progress
from cirq_tud._util.threads import single_threaded
from cirq_tud.circuits.gates import Origin, on_qubits
from cirq_tud.errors import TudError, brief, positive_number, real_number, whole_number
from cirq_tud.methods.encodings import lcu_encoding, sz_nagy_encoding
from cirq_tud.problem import registers, widening
from cirq_tud.problem.operations import require_unitary
from cirq_tud.problem.operators import Operator
from cirq_tud.problem.precision import SOLVER_TOLERANCE
from cirq_tud.problem.reading import conversions, foreign

# A norm that passes alpha by less than this share of it is rounding, and needs no repair.
_ROUNDING = 1e-9
# Entries of a simulated block that are smaller than this are zeros, up to rounding.
_NULL_ENTRY = 1e-14


class Form(enum.Enum):
    """What an encoding was made from, which decides how others are derived from it."""

    PAULIS = "LCU"
    MATRIX = "Sz.-Nagy"
    CIRCUIT = "circuit"


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class BlockEncoding:
    """A circuit U with ‖A − alpha · <0|_ancillas U |0>_ancillas‖ ≤ error: the paper's Definition 1.

    Build one with `from_paulis`, `from_matrix` or `from_circuit`. Of its attributes, `alpha`,
    `error`, `system`, `ancillas`, `circuit` and `notes` are public.
    """

    alpha: float
    error: float
    system: tuple[cirq.Qid, ...]
    ancillas: tuple[cirq.Qid, ...]
    query: tuple[cirq.Operation, ...]
    """The operations of U, on line qubits that number the ancillas and then the system."""
    source: Form
    find_operator: Callable[[], Operator | None]
    declared_hermitian: bool = False
    calls: int = 1
    """How many queries to the user's encoding one query to this encoding makes."""
    notes: tuple[str, ...] = ()
    """What was repaired in the input, such as a norm slightly above alpha."""
    may_use_eigenvalues: bool = True
    """If false, `tud` and `tud-direct` work on singular values even if the block is Hermitian."""

    @classmethod
    @progress.task("encoding")
    @single_threaded()
    def from_paulis(
        cls, terms: Any, *, error: float = 0.0, sites: int | None = None
    ) -> BlockEncoding:
        """The LCU encoding of a Pauli sum, with alpha the sum of its weights' magnitudes.

        Args:
            terms: A mapping from words such as "XZ" or "X0 Z3" to complex weights, or any other
                operator.
            error: How far the operator that is meant may be from this one.
            sites: The number of qubits. Words by site number otherwise end at the highest.

        Returns:
            The encoding, whose system is the qubits that the terms name, if they do.

        Raises:
            TudError: If the terms are not an operator.
        """
        terms = foreign.native(terms)
        if sites is None:
            encoding = encode_paulis(conversions.to_operator(terms), real_number(error, "error", 0))
            return _on_own_qubits(encoding, terms)
        width = whole_number(sites, "sites", 1, limits.MAX_QUBITS)
        register = registers.common([terms])
        (operator,) = widening.fitted([conversions.to_operator(terms, None, register)], width)
        if operator.num_qubits != width:
            raise TudError(f"acts on {operator.num_qubits} qubit(s), but there are {width} sites")
        encoding = encode_paulis(operator, real_number(error, "error", 0))
        return encoding if registers.is_line(register) else _on_own_qubits(encoding, terms)

    @classmethod
    @progress.task("encoding")
    @single_threaded()
    def from_matrix(cls, matrix: Any, *, alpha: float = 1.0, error: float = 0.0) -> BlockEncoding:
        """The Sz.-Nagy encoding of matrix / alpha, padded with zeros to a power of two.

        Args:
            matrix: An operator in any form. If its norm passes alpha by a relative 1e-5 or less,
                it is scaled down, and `notes` says so.
            alpha: A bound on its norm.
            error: How far the operator that is meant may be from this one.

        Returns:
            The encoding, whose system is the qubits that the operator names, if it does.

        Raises:
            TudError: If the norm is above alpha.
        """
        matrix = foreign.native(matrix)
        operator, alpha = conversions.to_operator(matrix), positive_number(alpha, "alpha")
        encoding = encode_matrix(operator, alpha, real_number(error, "error", 0))
        return _on_own_qubits(encoding, matrix)

    @classmethod
    @progress.task("encoding")
    def from_circuit(
        cls,
        circuit: cirq.AbstractCircuit,
        *,
        system: Iterable[cirq.Qid],
        ancillas: Iterable[cirq.Qid] = (),
        alpha: float = 1.0,
        error: float = 0.0,
        hermitian: bool = False,
    ) -> BlockEncoding:
        """A unitary circuit as a black box. Its global phase is part of the operator.

        Args:
            circuit: The unitary U.
            system: The qubits that the operator acts on, most significant first.
            ancillas: The qubits that start in |0> and select the block.
            alpha: The factor from the block to the operator.
            error: How far the operator that is meant may be from alpha times the block.
            hermitian: A promise that the block is Hermitian, for a circuit too large to tell.

        Returns:
            The encoding, on the qubits given.

        Raises:
            TudError: If the circuit is not unitary, acts on qubits that are not listed, or is
                seen to break the promise.
        """
        if not isinstance(circuit, cirq.AbstractCircuit):
            raise TudError(f"expected a cirq.Circuit, not {brief(circuit)}")
        system, ancillas = _qubits(system), _qubits(ancillas)
        qubits = ancillas + system
        if not system or len(set(qubits)) < len(qubits):
            raise TudError("system needs at least one qubit, and no qubit may be listed twice")
        if strays := sorted(circuit.all_qubits() - set(qubits)):
            raise TudError(f"the circuit acts on {brief(strays)}: list them in system or ancillas")
        require_unitary(progress.track(list(circuit.all_operations()), "checking gates"))
        numbered = dict(zip(qubits, cirq.LineQubit.range(len(qubits)), strict=True))
        query = tuple(
            op.with_qubits(*(numbered[q] for q in op.qubits)) for op in circuit.all_operations()
        )
        alpha, error = positive_number(alpha, "alpha"), real_number(error, "error", 0)
        find = functools.partial(_simulated_block, query, len(ancillas), len(system), alpha)
        encoding = cls(alpha, error, system, ancillas, query, Form.CIRCUIT, find, hermitian)
        if hermitian and not encoding.is_hermitian:
            raise TudError("the circuit's block is not Hermitian: leave `hermitian` out")
        return encoding

    @property
    def num_qubits(self) -> int:
        """The number of system qubits."""
        return len(self.system)

    @property
    def circuit(self) -> cirq.Circuit:
        """U, on the ancillas and the system."""
        qubits = self.ancillas + self.system
        return cirq.Circuit(cirq.I.on_each(qubits), self.operations(qubits))

    @property
    def is_hermitian(self) -> bool:
        """Whether the block is Hermitian: as computed, or else as promised."""
        operator = self.to_operator()
        return self.declared_hermitian if operator is None else operator.is_hermitian

    @property
    def commutes_with_y(self) -> bool:
        """Whether U = I ⊗ A + iY ⊗ S, as our Sz.-Nagy dilation is, with Y on the one ancilla."""
        return self.source is Form.MATRIX and len(self.ancillas) == 1

    def operations(self, qubits: Sequence[cirq.Qid]) -> list[cirq.Operation]:
        """One query.

        Args:
            qubits: The ancillas, and then the system.

        Returns:
            The operations of U on them, marked as the oracle's.
        """
        return Origin.ORACLE.mark(on_qubits(self.query, qubits))

    def to_operator(self) -> Operator | None:
        """The operator that is encoded.

        Returns:
            alpha times the block, or None if the circuit is too large to simulate.
        """
        return self._operator

    @functools.cached_property
    def _operator(self) -> Operator | None:
        return self.find_operator()

    def __repr__(self) -> str:
        return (
            f"<BlockEncoding ({self.source.value}): {self.num_qubits} qubit(s), "
            f"{len(self.ancillas)} ancilla(s), alpha={self.alpha:.6g}>"
        )


@single_threaded()
def encode_paulis(operator: Operator, error: float = 0.0) -> BlockEncoding:
    """The LCU encoding of an operator's Pauli sum.

    Args:
        operator: What to encode.
        error: How far the operator that is meant may be from this one.

    Returns:
        The encoding, on line qubits, with alpha the sum of the weights' magnitudes.
    """
    alpha = float(sum(map(abs, operator.paulis.values())))
    return assemble(*lcu_encoding.query([operator]), Form.PAULIS, operator, alpha, error)


@single_threaded()
def encode_matrix(operator: Operator, alpha: float = 1.0, error: float = 0.0) -> BlockEncoding:
    """The Sz.-Nagy encoding of operator / alpha.

    Args:
        operator: What to encode. If its norm passes alpha by a solver's error, it is scaled down.
        alpha: A positive bound on its norm.
        error: How far the operator that is meant may be from this one.

    Returns:
        The encoding, on line qubits, with one ancilla.

    Raises:
        TudError: If the norm is above alpha, or the operator is too large to have a matrix.
    """
    excess = operator.singular_values[0] / alpha - 1
    if excess > SOLVER_TOLERANCE:
        raise TudError(
            f"the matrix is not a contraction: its norm is {operator.norm:.10g}, above alpha = "
            f"{alpha:g}. Divide it by its norm, or pass an alpha at least that large"
        )
    notes = []
    if excess > _ROUNDING:
        operator = operator.times(1 / (1 + excess))
        notes.append(f"The matrix's norm passed alpha by {excess:.1e} of it; scaled down.")
    query = sz_nagy_encoding.query([operator.times(1 / alpha)])
    encoding = assemble(*query, Form.MATRIX, operator, float(alpha), error)
    return dataclasses.replace(encoding, notes=tuple(notes))


def ancilla_qubits(count: int) -> tuple[cirq.Qid, ...]:
    """The qubits a0, a1, …, which every plan uses for an encoding's ancillas."""
    return tuple(cirq.NamedQubit.range(count, prefix="a"))


def unused_like(qubit: cirq.Qid, taken: Collection[cirq.Qid]) -> cirq.Qid:
    """The qubit itself or, if it is taken, a named qubit with primes added to its name."""
    while qubit in taken:
        qubit = cirq.NamedQubit(f"{qubit}'")
    return qubit


def assemble(
    query: Iterable[cirq.Operation],
    num_ancillas: int,
    source: Form,
    operator: Operator,
    alpha: float,
    error: float,
) -> BlockEncoding:
    """The encoding of a known operator by this query, on line qubits and `ancilla_qubits`."""
    system = tuple(cirq.LineQubit.range(operator.num_qubits))
    ancillas, find = ancilla_qubits(num_ancillas), functools.partial(given, operator)
    return BlockEncoding(alpha, error, system, ancillas, tuple(query), source, find)


def given(operator: Operator | None) -> Operator | None:
    """Returns its argument. Unlike a lambda, a partial of this can be sent to a worker process."""
    return operator


def _on_own_qubits(encoding: BlockEncoding, value: Any) -> BlockEncoding:
    if system := registers.named_qubits(value):
        ancillas = tuple(unused_like(qubit, system) for qubit in encoding.ancillas)
        return dataclasses.replace(encoding, system=tuple(system), ancillas=ancillas)
    return encoding


def _qubits(values: Any) -> tuple[cirq.Qid, ...]:
    qubits = tuple(values) if isinstance(values, Iterable) else (values,)
    if not all(isinstance(qubit, cirq.Qid) for qubit in qubits):
        raise TudError(f"system and ancillas must list Cirq qubits, not {brief(values)}")
    return qubits


def _simulated_block(
    query: Sequence[cirq.Operation], ancillas: int, width: int, alpha: float
) -> Operator | None:
    if width > limits.MAX_DENSE_QUBITS or ancillas + 2 * width > limits.MAX_STATE_QUBITS:
        return None
    qubits = cirq.LineQubit.range(ancillas + width)
    columns = np.eye(2 ** len(qubits), 2**width, dtype=complex).reshape(*[2] * len(qubits), -1)
    args = cirq.ApplyUnitaryArgs(columns, np.empty_like(columns), range(len(qubits)))
    result = cirq.apply_unitaries(progress.track(query, "simulating an encoding"), qubits, args)
    block = np.asarray(result).reshape((-1, 2**width))[: 2**width]
    return Operator(alpha * block * (np.abs(block) > _NULL_ENTRY))
