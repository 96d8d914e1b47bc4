"""Operators, held as a matrix or as a Pauli sum."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any, Protocol, runtime_checkable

import cirq
import numpy as np

from cirq_tud._util import limits
from cirq_tud.errors import TudError
from cirq_tud.problem import paulis
from cirq_tud.problem.factors import Factors

# Relative to the largest entry, differences below these are rounding.
_HERMITIAN_TOLERANCE = 1e-12
_NULL_ENTRY = 1e-12
# Below this share of Tr A†A, the phase of Tr A² is rounding.
_NO_PHASE = 1e-9
# A Pauli sum on this many sites is diagonalised in milliseconds.
_MAX_DIAGONALIZED_SITES = 7
# A matrix of this size takes milliseconds to factorise, whatever its symmetry.
_QUICK_LEVELS = 128


def qubits_for(dimension: int) -> int:
    """The qubits that hold this many levels; at least one."""
    return max(1, (dimension - 1).bit_length())


class Operator:
    """A square operator. It keeps the form that it was given in, and converts on demand.

    Attributes:
        dimension: Its number of levels. `matrix` is padded with zeros to a power of two.
        factors: The levels of its subsystems, if it came with them.
        is_open: Whether it names its sites by number, so that the system may have more of them.
        given_as: For a matrix, what it is a multiple of or was repaired from: a unitary circuit on
            line qubits, or a Pauli sum.
    """

    given_as: Operator | cirq.FrozenCircuit | None = None

    def __init__(
        self,
        value: np.ndarray | paulis.PauliSum,
        num_qubits: int | None = None,
        factors: Factors = (),
        *,
        is_open: bool = False,
    ) -> None:
        self.is_open = is_open
        self.factors = factors
        self.is_pauli_sum = not isinstance(value, np.ndarray)
        if isinstance(value, np.ndarray):
            self.dimension = len(value)
            self.num_qubits = qubits_for(len(value))
            self.matrix = np.pad(value.astype(complex), (0, 2**self.num_qubits - len(value)))
        else:
            self.num_qubits = num_qubits or len(next(iter(value)))
            self.dimension = 2**self.num_qubits
            self.paulis = {word: complex(weight) for word, weight in value.items() if weight != 0}

    @property
    def is_small(self) -> bool:
        """Whether it has few enough qubits for `matrix` to be computed."""
        return self.num_qubits <= limits.MAX_DENSE_QUBITS

    @functools.cached_property
    def matrix(self) -> np.ndarray:
        if not self.is_small:
            raise TudError(
                f"this needs the matrix of a {self.num_qubits}-qubit operator, and the limit is "
                f"{limits.MAX_DENSE_QUBITS} qubits. Methods 'tud', 'fud', 'tud-direct' and 'lcu' "
                "need none"
            )
        return paulis.to_matrix(self.paulis, self.num_qubits)

    @functools.cached_property
    def paulis(self) -> dict[str, complex]:
        return paulis.expand(self.matrix)

    @functools.cached_property
    def singular_values(self) -> np.ndarray:
        matrix = self.matrix
        if len(matrix) <= _QUICK_LEVELS:
            return np.linalg.svd(matrix, compute_uv=False)
        # Real and Hermitian matrices each take a quarter of the time.
        matrix = matrix if matrix.imag.any() else matrix.real
        is_hermitian = np.array_equal(matrix, matrix.conj().T)
        return np.linalg.svd(matrix, compute_uv=False, hermitian=is_hermitian)

    @functools.cached_property
    def norm(self) -> float:
        """The operator norm, or for a large Pauli sum a bound on it."""
        if not self.is_small or (self.is_pauli_sum and len(self.paulis) == 1):
            return sum(map(abs, self.paulis.values()))
        if self.is_pauli_sum and self.paulis:
            # A sum on two of ten qubits should not take a matrix of 1,024 rows.
            sites = sorted(self.support())
            if len(sites) < self.num_qubits:
                return self.restricted(sites).norm
        return float(self.singular_values[0])

    @property
    def root_mean_square(self) -> float:
        """√(Tr A†A / d): a lower bound on the norm that needs no matrix."""
        if self.is_pauli_sum:
            return math.hypot(*map(abs, self.paulis.values()))
        return float(np.linalg.norm(self.matrix)) / math.sqrt(self.dimension)

    @property
    def is_hermitian(self) -> bool:
        entries = self._entries()
        mirrored = entries.conj().T
        size = np.abs(entries).max(initial=0)
        return bool(np.abs(entries - mirrored).max(initial=0) <= _HERMITIAN_TOLERANCE * size)

    def apply(self, vector: np.ndarray) -> np.ndarray:
        return paulis.apply_sum(self.paulis, vector) if self.is_pauli_sum else self.matrix @ vector

    def times(self, factor: complex) -> Operator:
        multiple = self._with_entries(factor * self._entries())
        multiple.given_as = self.given_as
        return multiple

    def plus_identity(self, weight: complex) -> Operator:
        if not self.is_pauli_sum:
            return Operator(self.matrix + weight * np.eye(len(self.matrix)))
        word = "I" * self.num_qubits
        return Operator({**self.paulis, word: self.paulis.get(word, 0) + weight})

    def hermitian_parts(self) -> tuple[Operator, Operator]:
        """H1 and H2 with A = H1 + i H2."""
        entries = self._entries()
        floor = _HERMITIAN_TOLERANCE * np.abs(entries).max(initial=0)
        parts = (entries + entries.conj().T) / 2, (entries - entries.conj().T) / 2j
        first, second = (self._with_entries(part * (np.abs(part) > floor)) for part in parts)
        return first, second

    def most_hermitian(self) -> Operator:
        """The multiple e^{iθ} A with the least anti-Hermitian part; A†OA is the same for it."""
        entries = self._entries()
        trace_of_square = np.sum(entries * entries.T)
        if abs(trace_of_square) <= _NO_PHASE * np.sum(np.abs(entries) ** 2):
            return self
        angle = np.angle(trace_of_square)
        return self.times(np.exp(-0.5j * angle)) if angle else self

    def padded_within_spectrum(self) -> Operator:
        """Fills the unused levels with a typical singular value in place of 0.

        No state reaches those levels. This filling keeps an invertible operator invertible, a
        Hermitian one Hermitian and a set of Kraus operators complete.
        """
        if self.dimension == 2**self.num_qubits:
            return self
        unused = np.arange(len(self.matrix)) >= self.dimension
        typical = np.linalg.norm(self.matrix) / np.sqrt(self.dimension)
        return Operator(self.matrix + typical * np.diag(unused))

    def support(self) -> set[int]:
        """The qubits on which it is not the identity."""
        if self.is_pauli_sum:
            return {q for word in self.paulis for q, letter in enumerate(word) if letter != "I"}
        floor = _NULL_ENTRY * np.abs(self.matrix).max()
        qubits = set()
        for qubit in range(self.num_qubits):
            shape = (2**qubit, 2, len(self.matrix) >> qubit + 1)
            blocks = self.matrix.reshape(shape * 2).transpose(1, 4, 0, 2, 3, 5)
            if np.abs([blocks[0, 0] - blocks[1, 1], blocks[0, 1], blocks[1, 0]]).max() > floor:
                qubits.add(qubit)
        return qubits

    def restricted(self, qubits: Sequence[int]) -> Operator:
        """The same operator on some of its qubits, in order, that include its support."""
        if self.is_pauli_sum and list(qubits) == list(range(self.num_qubits)):
            return self  # It keeps its matrix and singular values.
        if self.is_pauli_sum:
            terms = {"".join(word[q] for q in qubits): c for word, c in self.paulis.items()}
            return Operator(terms, len(qubits))
        index = tuple(slice(None) if q in qubits else 0 for q in range(self.num_qubits))
        block = self.matrix.reshape((2,) * 2 * self.num_qubits)[index * 2]
        return Operator(block.reshape(2 ** len(qubits), -1))

    def widened(self, width: int) -> Operator:
        """The same operator, with the identity on further qubits up to this many."""
        if width == self.num_qubits:
            return self
        terms = {word.ljust(width, "I"): weight for word, weight in self.paulis.items()}
        return Operator(terms, width, is_open=self.is_open)

    def _entries(self) -> np.ndarray:
        """The matrix, or the Pauli weights. For both, `.conj().T` gives those of the adjoint."""
        return np.array(list(self.paulis.values())) if self.is_pauli_sum else self.matrix

    def _with_entries(self, entries: np.ndarray) -> Operator:
        if self.is_pauli_sum:
            terms = dict(zip(self.paulis, entries, strict=True))
            return Operator(terms, self.num_qubits, is_open=self.is_open)
        return Operator(entries[: self.dimension, : self.dimension], factors=self.factors)


@runtime_checkable
class Encoded(Protocol):
    """An operator that is given through a block encoding."""

    @property
    def num_qubits(self) -> int: ...

    @property
    def alpha(self) -> float: ...

    @property
    def error(self) -> float: ...

    @property
    def system(self) -> Sequence[Any]: ...

    @property
    def query(self) -> Sequence[object]: ...

    @property
    def notes(self) -> tuple[str, ...]: ...

    def to_operator(self) -> Operator | None:
        """The operator, or None if it is too large to compute."""


def known_operator(value: Operator | Encoded) -> Operator | None:
    """The operator itself, or the one that is encoded; None if that is too large to compute."""
    return value if isinstance(value, Operator) else value.to_operator()


def levels(value: Operator | Encoded) -> int:
    """The dimension of an operator, or of the system of a block encoding."""
    return value.dimension if isinstance(value, Operator) else 2**value.num_qubits


def factors_of(value: Operator | Encoded) -> Factors:
    """The levels of the subsystems of an operator or a block encoding, if it came with them."""
    known = known_operator(value)
    return () if known is None else known.factors


def encoding_error(value: Operator | Encoded) -> float:
    """A bound on ‖A − encoded A‖ for a block encoding, and 0 for an operator."""
    return 0.0 if isinstance(value, Operator) else value.error


def eigenvalue_range(value: Operator | Encoded) -> tuple[float, float]:
    """The least and greatest eigenvalue of a Hermitian operator, or bounds on them."""
    if not isinstance(value, Operator):
        return -norm_bound(value), norm_bound(value)
    if value.is_pauli_sum:
        sites = sorted(value.support())
        if not 0 < len(sites) <= _MAX_DIAGONALIZED_SITES:
            constant = value.paulis.get("I" * value.num_qubits, 0j).real
            rest = sum(abs(c) for word, c in value.paulis.items() if word.strip("I"))
            return constant - rest, constant + rest
        value = value.restricted(sites)
    values = np.linalg.eigvalsh(value.matrix[: value.dimension, : value.dimension])
    return float(values[0]), float(values[-1])


def norm_bound(value: Operator | Encoded) -> float:
    """The operator norm, or a bound on it where there is no matrix."""
    if isinstance(value, Operator):
        return value.norm
    known = value.to_operator()
    return value.alpha if known is None else known.norm
