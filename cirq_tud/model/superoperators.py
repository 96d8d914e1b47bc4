"""Kraus operators from Choi matrices, superoperators and Lindbladians."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import scipy.linalg

from cirq_tud import limits
from cirq_tud.errors import TudError, choose

CONVENTIONS = ("cirq", "qiskit", "qutip")

TYPED_TOLERANCE = 1e-3
"""How far from valid a set of numbers may be and still count as typed to four digits."""

# Beyond this, rounding in the matrix exponential would pass 1e-7.
_MAX_GENERATOR_NORM = 1e9


def choi_to_kraus(choi: np.ndarray, convention: str) -> list[np.ndarray]:
    """Cirq orders a Choi matrix output ⊗ input; Qiskit and QuTiP, input ⊗ output."""
    tensor = _four_indices(choi)
    if choose(convention, CONVENTIONS, "convention") != "cirq":
        tensor = tensor.transpose(1, 0, 3, 2)
    identity = np.eye(len(tensor))
    if not np.allclose(np.einsum("aiaj->ij", tensor), identity, atol=TYPED_TOLERANCE):
        if np.allclose(np.einsum("iaja->ij", tensor), identity, atol=TYPED_TOLERANCE):
            raise TudError(
                f"this Choi matrix does not preserve the trace in the {convention} convention, "
                "but does with input and output exchanged: check `convention`"
            )
        if abs(np.trace(choi) - 1) < TYPED_TOLERANCE:
            raise TudError(
                f"this Choi matrix has trace 1, so it does not preserve the trace: multiply it "
                f"by the dimension, {len(tensor)}"
            )
    return _to_kraus(tensor)


def superoperator_to_kraus(superoperator: np.ndarray, convention: str) -> list[np.ndarray]:
    """Cirq stacks the rows of a density matrix; Qiskit and QuTiP, its columns."""
    by_rows = choose(convention, CONVENTIONS, "convention") == "cirq"
    return _to_kraus(
        _four_indices(superoperator).transpose((0, 2, 1, 3) if by_rows else (1, 3, 0, 2))
    )


def lindbladian_to_kraus(
    hamiltonian: np.ndarray, jumps: Sequence[np.ndarray], time: float
) -> list[np.ndarray]:
    """The channel of dρ/dt = −i[H, ρ] + Σ (L ρ L† − {L†L, ρ} / 2) over the time."""
    check_dimension(len(hamiltonian))
    identity = np.eye(len(hamiltonian))
    drift = -1j * hamiltonian - sum(jump.conj().T @ jump for jump in jumps) / 2
    generator = np.kron(drift, identity) + np.kron(identity, drift.conj())
    generator = time * (generator + sum(np.kron(jump, jump.conj()) for jump in jumps))
    if not np.linalg.norm(generator, 1) <= _MAX_GENERATOR_NORM:
        raise TudError(
            f"rates times time pass {_MAX_GENERATOR_NORM:g}, where the evolution is lost to "
            "rounding: check the units"
        )
    return superoperator_to_kraus(scipy.linalg.expm(generator), "cirq")


def check_dimension(dimension: int) -> None:
    if dimension > 2**limits.MAX_SUPEROPERATOR_QUBITS:
        raise TudError(
            f"a Lindbladian or Choi matrix may act on {2**limits.MAX_SUPEROPERATOR_QUBITS} levels "
            f"at most, not {dimension}; give Kraus operators for a larger system"
        )


def _four_indices(matrix: np.ndarray) -> np.ndarray:
    dimension = math.isqrt(len(matrix))
    if dimension**2 != len(matrix):
        raise TudError(
            f"the matrix must be d² × d² for d levels, not {len(matrix)} × {len(matrix)}"
        )
    return matrix.reshape((dimension,) * 4)


def _to_kraus(tensor: np.ndarray) -> list[np.ndarray]:
    """From a Choi tensor with indices (output, input, output, input), largest first."""
    dimension = len(tensor)
    choi = tensor.reshape(dimension**2, -1)
    weights, vectors = np.linalg.eigh((choi + choi.conj().T) / 2)
    if np.abs(choi - choi.conj().T).max() > TYPED_TOLERANCE or weights[0] < -TYPED_TOLERANCE:
        raise TudError(
            "the map is not completely positive (its Choi matrix is not Hermitian, or has the "
            f"eigenvalue {weights[0]:.3g}): check the entries and `convention`"
        )
    columns = vectors * np.sqrt(np.maximum(weights, 0))
    return list(columns.T[::-1].reshape(-1, dimension, dimension))
