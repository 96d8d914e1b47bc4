"""The gates of block encodings: PREPARE, SELECT, multiplexed rotations and dense unitaries."""

from __future__ import annotations

import abc
import functools
from collections.abc import Sequence
from typing import Self

import cirq
import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from cirq_tud.circuits.gates.structured_gate import SynthesizedGate, frozen_array, index_bits
from cirq_tud.circuits.synthesis import (
    matrix_ops,
    multiplexers,
    pauli_select,
    state_preparation,
    unitaries,
)
from cirq_tud.circuits.synthesis.matrix_ops import MatrixOp
from cirq_tud.problem import paulis

# A gate keeps its matrix, which takes 1 MB at this width. Wider ones are left to decompose.
_MAX_CACHED_QUBITS = 8


class _MirroredGate(SynthesizedGate):
    """A gate whose inverse runs the same ops backwards, so that the two cancel gate by gate."""

    inverted: bool
    _symbols: tuple[str, ...]

    @abc.abstractmethod
    def _forward_ops(self, wires: Sequence[int], spare: Sequence[int]) -> list[MatrixOp]: ...

    def _forward_unitary(self) -> np.ndarray:
        wires = range(len(self._symbols))
        return matrix_ops.to_matrix(self._forward_ops(wires, ()), wires)

    def ops(self, wires: Sequence[int], spare: Sequence[int] = ()) -> list[MatrixOp]:
        forward = _cached_ops(self.inverse() if self.inverted else self, tuple(wires), tuple(spare))
        return matrix_ops.inverse(forward) if self.inverted else list(forward)

    def inverse(self) -> Self:
        return self._inverse

    @functools.cached_property
    def _inverse(self) -> Self:
        return self._replace(inverted=not self.inverted)

    def _num_qubits_(self) -> int:
        return len(self._symbols)

    @functools.cached_property
    def _matrix(self) -> np.ndarray:
        forward = self._forward_unitary()
        return forward.conj().T if self.inverted else forward

    def _unitary_(self) -> np.ndarray:
        small = len(self._symbols) <= _MAX_CACHED_QUBITS
        return self._matrix.copy() if small else NotImplemented

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> cirq.CircuitDiagramInfo:
        return cirq.CircuitDiagramInfo(self._symbols, exponent=-1 if self.inverted else 1)


@functools.lru_cache(maxsize=64)
def _cached_ops(
    gate: _MirroredGate, wires: tuple[int, ...], spare: tuple[int, ...]
) -> list[MatrixOp]:
    """The gate's ops. They are cached, as a circuit holds one gate and its inverse many times."""
    return gate._forward_ops(wires, spare)


class StatePreparationGate(_MirroredGate):
    """A unitary that takes |0…0> to the amplitudes, completed for few gates.

    Given several rows of amplitudes, it prepares row j when the leading qubits hold j.
    """

    _arguments = "amplitudes", "inverted"

    def __init__(self, amplitudes: ArrayLike, inverted: bool = False) -> None:
        self.amplitudes = frozen_array(np.atleast_2d(amplitudes), complex)
        self.inverted = inverted
        if not np.allclose(np.linalg.norm(self.amplitudes, axis=1), 1):
            raise ValueError("the amplitudes must have norm 1")
        self._num_selectors = index_bits(len(self.amplitudes), "rows")
        width = index_bits(self.amplitudes.shape[1], "amplitudes")
        self._symbols = ("sel",) * self._num_selectors + ("Prep",) * width

    def _forward_ops(self, wires: Sequence[int], spare: Sequence[int]) -> list[MatrixOp]:
        split = self._num_selectors
        return state_preparation.prepare_selected(self.amplitudes, wires[:split], wires[split:])


class PauliSelectGate(_MirroredGate):
    """Σ_j e^{i phases[j]} |j><j| ⊗ words[j], with the index qubits first."""

    _arguments = "words", "phases", "inverted"

    def __init__(self, words: Sequence[str], phases: ArrayLike, inverted: bool = False) -> None:
        self.words = tuple(words)
        self.phases = frozen_array(phases, float)
        self.inverted = inverted
        self._symbols = ("sel",) * index_bits(len(words), "words") + ("Pauli",) * len(words[0])

    def with_control(self) -> PauliSelectGate:
        idle = ("I" * len(self.words[0]),) * len(self.words)
        return self._replace(words=idle + self.words, phases=np.pad(self.phases, (len(idle), 0)))

    def _forward_ops(self, wires: Sequence[int], spare: Sequence[int]) -> list[MatrixOp]:
        return pauli_select.cheapest_select(self.words, self.phases, wires, spare)

    def _forward_unitary(self) -> np.ndarray:
        terms = zip(self.words, np.exp(1j * self.phases), strict=True)
        return scipy.linalg.block_diag(*(paulis.to_matrix({w: c}, len(w)) for w, c in terms))


class MultiplexedRotationGate(_MirroredGate):
    """exp(i angles[j] P) on the last qubit when the others hold j, for P = X, Y or Z."""

    _arguments = "axis", "angles", "inverted"

    def __init__(self, axis: str, angles: ArrayLike, inverted: bool = False) -> None:
        self.axis = axis
        self.angles = frozen_array(angles, float)
        self.inverted = inverted
        self._symbols = ("sel",) * index_bits(len(self.angles), "angles") + (f"R{axis.lower()}",)

    def with_control(self) -> MultiplexedRotationGate:
        return self._replace(angles=np.pad(self.angles, (len(self.angles), 0)))

    def _forward_ops(self, wires: Sequence[int], spare: Sequence[int]) -> list[MatrixOp]:
        # Backwards it is the same gate, and opens with a CZ that a target in |0> makes free.
        rotation = multiplexers.multiplexed_rotation(self.axis, self.angles, wires[:-1], wires[-1])
        return rotation[::-1]

    def _forward_unitary(self) -> np.ndarray:
        return scipy.linalg.block_diag(*matrix_ops.rotation(self.axis, self.angles))


class UnitaryGate(_MirroredGate):
    """A dense unitary. Unlike a `cirq.MatrixGate`, it decomposes at any width."""

    _arguments = "matrix", "inverted"

    def __init__(self, matrix: ArrayLike, inverted: bool = False) -> None:
        self.matrix = frozen_array(matrix, complex)
        self.inverted = inverted
        self._symbols = ("U",) * index_bits(len(self.matrix), "rows")

    def _forward_ops(self, wires: Sequence[int], spare: Sequence[int]) -> list[MatrixOp]:
        return unitaries.unitary(self.matrix, wires)

    def _forward_unitary(self) -> np.ndarray:
        return self.matrix

    def _unitary_(self) -> np.ndarray:
        return self._matrix.copy()


class IsometryGate(_MirroredGate):
    """A unitary that acts as the tall matrix when its leading qubits start in |0>."""

    _arguments = "matrix", "inverted"

    def __init__(self, matrix: ArrayLike, inverted: bool = False) -> None:
        self.matrix = frozen_array(matrix, complex)
        self.inverted = inverted
        inputs = index_bits(self.matrix.shape[1], "columns")
        self._num_zeroed = index_bits(len(self.matrix), "rows") - inputs
        self._symbols = ("0",) * self._num_zeroed + ("V",) * inputs

    def _forward_ops(self, wires: Sequence[int], spare: Sequence[int]) -> list[MatrixOp]:
        split = self._num_zeroed
        return unitaries.isometry(self.matrix, wires[:split], wires[split:])


class MultiplexerGate(_MirroredGate):
    """The unitary matrices[j] on the last qubits when the leading ones hold j."""

    _arguments = "matrices", "inverted"

    def __init__(self, matrices: ArrayLike, inverted: bool = False) -> None:
        self.matrices = frozen_array(matrices, complex)
        self.inverted = inverted
        self._num_selectors = index_bits(len(self.matrices), "matrices")
        targets = index_bits(self.matrices.shape[1], "rows")
        self._symbols = ("sel",) * self._num_selectors + ("U",) * targets

    def _forward_ops(self, wires: Sequence[int], spare: Sequence[int]) -> list[MatrixOp]:
        split = self._num_selectors
        return unitaries.multiplexer(self.matrices, wires[:split], wires[split:])
