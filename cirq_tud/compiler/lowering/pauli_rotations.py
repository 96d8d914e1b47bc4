"""A conjugated diagonal gate, A† Φ A, as Pauli rotations exp(i angle P).

The Clifford gates of A are moved toward Φ, where they cancel against those of A†. So does any
rotation that commutes with all that lies between it and its inverse.

A Pauli string is an integer: bit q says that it has X or Y on qubit q, and bit `MAX_QUBITS` + q
that it has Z or Y. On one qubit its *letter* is 0, 1, 2 or 3 for I, X, Z or Y, and on two qubits
four times the first letter plus the second.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from cirq_tud.circuits.synthesis import multiplexers, two_qubit
from cirq_tud.circuits.synthesis.matrix_ops import PAULI, TO_Z_BASIS, TOLERANCE, adjoint
from cirq_tud.compiler.lowering.fusion import FusedGate

MAX_QUBITS = 12
LETTERS = "IXZY"

_ONE_QUBIT = np.array([PAULI[letter] for letter in LETTERS])
_MATRICES = {1: _ONE_QUBIT, 2: np.array([np.kron(a, b) for a in _ONE_QUBIT for b in _ONE_QUBIT])}
_X, _Z, _Y = 1, 2, 3

# A Clifford gate's matrix, or a rotation's letter and angle; with the qubits of either.
_Factor = tuple[tuple[int, ...], np.ndarray | tuple[int, float]]


@dataclasses.dataclass
class Rotations:
    """The rotations of A in order, and then those of Φ.

    Attributes:
        strings, signs: Each rotation is about sign · string.
        angles: Those of A's rotations.
    """

    strings: np.ndarray
    signs: np.ndarray
    angles: list[float]

    @classmethod
    def of(cls, outer: Sequence[FusedGate], parities: Sequence[Sequence[int]]) -> Rotations:
        """Those of A = `outer`, and of a Φ that rotates about Z ⊗ … ⊗ Z on each set of qubits."""
        strings = [sum(1 << MAX_QUBITS + qubit for qubit in parity) for parity in parities]
        rotations = cls(np.array(strings, np.int64), np.ones(len(strings), int), [])
        for fused in reversed(outer):
            for qubits, factor in reversed(list(_factors(fused.wires, fused.matrix))):
                if isinstance(factor, tuple):
                    rotations._prepend(qubits, *factor)
                else:
                    rotations.conjugate(qubits, adjoint(factor))
        return rotations

    def conjugate(self, qubits: Sequence[int], clifford: np.ndarray) -> None:
        """Replaces each string P by C P C†."""
        images, signs = clifford_table(clifford)
        own = letters(self.strings, qubits)
        self.strings = self.strings ^ string(own ^ images[own], qubits)
        self.signs = self.signs * signs[own]

    def _prepend(self, qubits: Sequence[int], letter: int, angle: float) -> None:
        if _is_clifford(angle):
            matrices = _MATRICES[len(qubits)]
            self.conjugate(
                qubits, np.cos(angle) * matrices[0] - 1j * np.sin(angle) * matrices[letter]
            )
            return
        new = string(np.array(letter), qubits)
        blocking = np.flatnonzero(anticommute(self.strings, new))
        if not blocking.size:
            return
        same = np.flatnonzero(self.strings[: min(blocking[0], len(self.angles))] == new)
        if same.size:
            angle += self.signs[same[0]] * self.angles.pop(same[0])
            self.strings = np.delete(self.strings, same[0])
            self.signs = np.delete(self.signs, same[0])
            self._prepend(qubits, letter, angle)
            return
        self.strings, self.signs = np.append(new, self.strings), np.append(1, self.signs)
        self.angles.insert(0, angle)


def support(strings: np.ndarray) -> np.ndarray:
    """The qubits on which each string is not I, as a set of bits."""
    return (strings | strings >> MAX_QUBITS) & (1 << MAX_QUBITS) - 1


def letters(strings: np.ndarray, qubits: Sequence[int | np.ndarray]) -> np.ndarray:
    """Each string's letter on one or two qubits."""
    own = [strings >> qubit & 1 | (strings >> MAX_QUBITS + qubit & 1) << 1 for qubit in qubits]
    return own[0] if len(own) == 1 else 4 * own[0] + own[1]


def string(letter: np.ndarray, qubits: Sequence[int | np.ndarray]) -> np.ndarray:
    """The string with this letter on one or two qubits, and I on all others."""
    last = (letter & 1 | (letter >> 1 & 1) << MAX_QUBITS) << qubits[-1]
    return last if len(qubits) == 1 else last | string(letter >> 2, qubits[:1])


def anticommute(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.bitwise_count(first & second >> MAX_QUBITS ^ second & first >> MAX_QUBITS) % 2 == 1


def clifford_table(clifford: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each letter P, the letter and the sign of C P C†."""
    matrices = _MATRICES[len(clifford) // 2]
    images = (clifford @ matrices @ adjoint(clifford)).reshape(len(matrices), -1)
    overlaps = (images @ matrices.reshape(len(matrices), -1).conj().T).real
    return np.abs(overlaps).argmax(axis=1), np.sign(overlaps.sum(axis=1)).astype(int)


def _is_clifford(angle: float) -> bool:
    return bool(abs(np.sin(4 * angle)) < TOLERANCE)


def _factors(qubits: tuple[int, ...], matrix: np.ndarray) -> Iterator[_Factor]:
    """The gate up to phase, in the order in which its factors run."""
    if len(qubits) == 1:
        # Euler angles about the axis for which most of them are Clifford gates.
        bases = [TO_Z_BASIS[axis] for axis in "ZXY"]
        options = [(basis, _euler_angles(basis @ matrix @ adjoint(basis))) for basis in bases]
        basis, angles = max(options, key=lambda option: sum(map(_is_clifford, option[1])))
        yield qubits, basis
        yield from ((qubits, rotation) for rotation in zip((_Z, _Y, _Z), angles, strict=True))
        yield qubits, adjoint(basis)
    elif np.abs(matrix - np.diag(np.diag(matrix))).max() < TOLERANCE:
        angles = multiplexers.walsh(np.angle(np.diag(matrix)))[1:]
        yield from ((qubits, pair) for pair in zip((_Z, 4 * _Z, 5 * _Z), angles, strict=True))
    else:
        point = two_qubit.weyl_coordinates(matrix[None])
        before, after = two_qubit.local_equivalence(matrix[None], two_qubit.interaction(point))
        for qubit, gate in zip(qubits, before[0], strict=True):
            yield from _factors((qubit,), gate)
        yield from ((qubits, pair) for pair in zip((5 * _X, 5 * _Y, 5 * _Z), point[0], strict=True))
        for qubit, gate in zip(qubits, after[0], strict=True):
            yield from _factors((qubit,), gate)


def _euler_angles(matrix: np.ndarray) -> np.ndarray:
    """(a, b, c) with matrix ∝ exp(i c Z) exp(i b Y) exp(i a Z). If a is free, it is 0."""
    top = matrix[0] / np.sqrt(np.linalg.det(matrix) + 0j)
    total, difference = np.angle(np.where(np.abs(top) < TOLERANCE, top[::-1], top))
    tilt = np.arctan2(abs(top[1]), abs(top[0]))
    return np.array([(total - difference) / 2, tilt, (total + difference) / 2])
