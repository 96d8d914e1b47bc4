"""Kraus operators from Choi matrices, superoperators and Lindbladians.

All of them pass through a Choi tensor, whose indices are (output, input, output, input).
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import scipy.linalg
import scipy.optimize

from cirq_tud._util import limits
from cirq_tud.errors import TudError, choose
from cirq_tud.problem import kraus, precision
from cirq_tud.problem.precision import TYPED_TOLERANCE

CONVENTIONS = ("cirq", "qiskit", "qutip")

# An error in the trace that the shot noise of tomography does not explain.
_GROSS_TRACE_ERROR = 0.1
# The Kronecker products of more jumps are summed by one matrix product, which is far quicker.
_MANY_JUMPS = 64
_NEAREST = (
    "If it was measured, `nearest=True` in `from_choi` or `from_superoperator` (in a file, "
    "`nearest = true`) takes the nearest channel; otherwise check the entries"
)


def from_choi(choi: np.ndarray, convention: str | None) -> np.ndarray:
    """The Choi tensor of a Choi matrix.

    Cirq orders the matrix output ⊗ input; Qiskit and QuTiP, input ⊗ output.
    """
    tensor = _four_indices(choi)
    if not _is_cirqs(convention):
        tensor = tensor.transpose(1, 0, 3, 2)
    error, exchanged = _trace_error(tensor), _trace_error(tensor.transpose(1, 0, 3, 2))
    is_gross = error > max(_GROSS_TRACE_ERROR, 3 * exchanged)
    if is_gross or exchanged < TYPED_TOLERANCE < error / 2:
        raise TudError(
            f"this Choi matrix does not preserve the trace in the {convention} convention, "
            "but does with input and output exchanged: check `convention`"
        )
    if error > _GROSS_TRACE_ERROR and abs(np.trace(choi) - 1) < _GROSS_TRACE_ERROR:
        raise TudError(
            f"this Choi matrix has trace 1, so it does not preserve the trace: multiply it "
            f"by the dimension, {len(tensor)}"
        )
    return tensor


def from_superoperator(superoperator: np.ndarray, convention: str | None) -> np.ndarray:
    """The Choi tensor of a superoperator.

    Cirq stacks the rows of a density matrix; Qiskit and QuTiP, its columns.
    """
    axes = (0, 2, 1, 3) if _is_cirqs(convention) else (1, 3, 0, 2)
    return _four_indices(superoperator).transpose(axes)


def to_superoperator(tensor: np.ndarray) -> np.ndarray:
    """The superoperator of a Choi tensor, in Cirq's convention."""
    return tensor.transpose(0, 2, 1, 3).reshape(len(tensor) ** 2, -1)


def from_kraus(operators: np.ndarray) -> np.ndarray:
    """The Choi tensor of Kraus operators of shape (k, d, d)."""
    rows = operators.reshape(len(operators), -1)
    return _four_indices(rows.T @ rows.conj())


def lindbladian(hamiltonian: np.ndarray, jumps: Sequence[np.ndarray]) -> np.ndarray:
    """The superoperator of ρ → −i[H, ρ] + Σ (L ρ L† − {L†L, ρ} / 2), in Cirq's convention."""
    identity = np.eye(len(hamiltonian))
    drift = -1j * hamiltonian - sum(jump.conj().T @ jump for jump in jumps) / 2
    generator = _kron(drift, identity) + _kron(identity, drift.conj())
    if len(jumps) > _MANY_JUMPS:
        return generator + to_superoperator(from_kraus(np.array(jumps)))
    return generator + sum(_kron(jump, jump.conj()) for jump in jumps)


def _kron(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """`np.kron` of two square matrices, without the overhead that would double a drive's time."""
    return (left[:, None, :, None] * right[None, :, None, :]).reshape(len(left) * len(right), -1)


def evolved(generator: np.ndarray, time: float) -> np.ndarray:
    """The Choi tensor of exp(time · generator)."""
    return from_superoperator(scipy.linalg.expm(time * generator), "cirq")


def is_generator(tensor: np.ndarray) -> bool:
    """Whether Tr Λ(ρ) = 0 for every ρ, as it is for a Liouvillian."""
    traces = np.abs(np.einsum("aiaj->ij", tensor)).max()
    return bool(traces <= precision.SOLVER_TOLERANCE * np.abs(tensor).max())


def check_dimension(dimension: int) -> None:
    if dimension > 2**limits.MAX_SUPEROPERATOR_QUBITS:
        raise TudError(
            f"a Choi matrix or superoperator may act on {2**limits.MAX_SUPEROPERATOR_QUBITS} "
            f"levels at most, not {dimension}; give Kraus operators for a larger system"
        )


def to_kraus(
    tensor: np.ndarray,
    rounding: float = precision.DOUBLE,
    nearest: bool = False,
    defect: float = 0.0,
) -> tuple[list[np.ndarray], list[str]]:
    """The canonical Kraus operators, heaviest first, and notes on what was repaired.

    Args:
        tensor: The Choi tensor.
        rounding: The relative error of the entries. Eigenvalues within it count as 0.
        nearest: Whether a map that is no channel is replaced by the nearest that is.
        defect: How far the map is known to be from preserving the trace.
    """
    if is_generator(tensor):
        raise TudError(
            "this map does not preserve the trace but removes it, as a Liouvillian L does: give a "
            "QuTiP one to Channel.from_lindbladian(L, time=...), or give the superoperator "
            "expm(time * L)"
        )
    dimension, notes = len(tensor), []
    choi = tensor.reshape(dimension**2, -1)
    if nearest:
        given, choi = choi, _nearest_channel(choi, dimension)
        moved = np.linalg.norm(choi - given)
        notes.append(
            f"Took the nearest channel: the Choi matrix moved by {moved:.1e} in Frobenius norm, "
            f"{100 * moved / np.linalg.norm(choi):.2g}% of its own."
        )
    weights, vectors = np.linalg.eigh((choi + choi.conj().T) / 2)
    skew = np.abs(choi - choi.conj().T).max()
    _require_channel(skew, weights[0], _trace_error(_four_indices(choi)) - defect)
    kept = weights > precision.noise_floor(weights, rounding)
    if (noise := np.abs(weights[~kept]).sum() + skew) > precision.NOTEWORTHY:
        notes.append(f"The Choi matrix held noise of weight {noise:.1e}, which was removed.")
    weights, directions = weights[kept][::-1], vectors.T[kept][::-1]
    rows = kraus.aligned(np.sqrt(weights), directions, weights)
    return list(rows.reshape(-1, dimension, dimension)), notes


def _require_channel(skew: float, least: float, error: float) -> None:
    if skew > TYPED_TOLERANCE:
        fault = f"is not completely positive: its Choi matrix is {skew:.3g} away from Hermitian"
    elif least < -TYPED_TOLERANCE:
        fault = f"is not completely positive: its Choi matrix has the eigenvalue {least:.3g}"
    elif error > TYPED_TOLERANCE:
        fault = f"does not preserve the trace: it is off by {error:.3g}"
    else:
        return
    raise TudError(f"the map {fault}. {_NEAREST}")


def _nearest_channel(choi: np.ndarray, dimension: int) -> np.ndarray:
    """The Choi matrix of a channel that is nearest in Frobenius norm.

    It is P(Y), the positive part of choi + I ⊗ Y, at the Hermitian Y that minimises the dual
    function ‖P(Y)‖² / 2 − Tr Y. Its gradient, Tr_output P(Y) − I, is the error in the trace.
    """
    hermitian, identity = (choi + choi.conj().T) / 2, np.eye(dimension)

    def positive_part(entries: np.ndarray) -> np.ndarray:
        # A real matrix holds Y: the real part in its symmetric half, the imaginary in the other.
        packed = entries.reshape(identity.shape)
        shift = (packed + packed.T) / 2 + 0.5j * (packed - packed.T)
        weights, vectors = np.linalg.eigh(hermitian + np.kron(identity, shift))
        return (vectors * np.maximum(weights, 0)) @ vectors.conj().T

    def dual(entries: np.ndarray) -> tuple[float, np.ndarray]:
        part = positive_part(entries)
        error = np.einsum("aiaj->ij", _four_indices(part)) - identity
        value = np.linalg.norm(part) ** 2 / 2 - np.trace(entries.reshape(identity.shape))
        return value, (error.real + error.imag).ravel()

    options = {"gtol": 1e-10, "ftol": 0, "maxiter": 500}
    best = scipy.optimize.minimize(
        dual, np.zeros(dimension**2), jac=True, method="L-BFGS-B", options=options
    )
    part = positive_part(best.x)
    # The search stops near 1e-8, and this scaling preserves the trace to the last digit.
    scaling = np.kron(identity, kraus.inverse_root(np.einsum("aiaj->ij", _four_indices(part))))
    return scaling @ part @ scaling


def _trace_error(tensor: np.ndarray) -> float:
    return float(np.abs(np.einsum("aiaj->ij", tensor) - np.eye(len(tensor))).max())


def _is_cirqs(convention: str | None) -> bool:
    if convention is None:
        raise TudError(f"a bare matrix needs its `convention`: {', '.join(CONVENTIONS)}")
    return choose(convention, CONVENTIONS, "convention") == "cirq"


def _four_indices(matrix: np.ndarray) -> np.ndarray:
    dimension = math.isqrt(len(matrix))
    if dimension**2 != len(matrix):
        raise TudError(
            f"the matrix must be d² × d² for d levels, not {len(matrix)} × {len(matrix)}"
        )
    return matrix.reshape((dimension,) * 4)
