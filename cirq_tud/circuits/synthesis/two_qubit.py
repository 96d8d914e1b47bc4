"""The geometry of two-qubit unitaries, for whole arrays of them at once.

Every such unitary is exp(i(x XX + y YY + z ZZ)) between one-qubit gates, for one point of the Weyl
chamber π/4 ≥ x ≥ y ≥ |z|. Cirq's KAK decomposition gives the same, one matrix at a time.
"""

from __future__ import annotations

import itertools

import numpy as np

from cirq_tud.circuits.synthesis.matrix_ops import TOLERANCE, Y, Z, adjoint, kron

_MAGIC = np.array([[1, 0, 0, 1j], [0, 1j, 1, 0], [0, 1j, -1, 0], [1, 0, 0, -1j]]) / np.sqrt(2)
# The eigenvalues of XX, YY and ZZ on each column of the magic basis.
_SIGNS = np.array([[1, -1, 1], [1, 1, -1], [-1, -1, -1], [-1, 1, 1]])
_ORDERS = np.array(list(itertools.permutations(range(4))))
_YY, _ZZ = kron(Y, Y), kron(Z, Z)
# The corners and edges of the chamber that matter to any native gate lie on multiples of this.
_LANDMARK = np.pi / 48
# Eigenvalues this near to each other leave their eigenvectors free.
_DEGENERATE = 1e-9
# Of the free choices we take the one nearest to this: no gate, disturbed so that nothing ties.
_PREFERRED = np.eye(4) + 0.03 * np.sin(np.arange(1, 17) ** 2).reshape(4, 4)


def interaction(coordinates: np.ndarray) -> np.ndarray:
    """exp(i(x XX + y YY + z ZZ)) for each row (x, y, z)."""
    return (_MAGIC * np.exp(1j * coordinates @ _SIGNS.T)[..., None, :]) @ adjoint(_MAGIC)


def weyl_coordinates(unitaries: np.ndarray) -> np.ndarray:
    """The point (x, y, z) of the Weyl chamber for each 4 × 4 unitary."""
    special = _in_magic_basis(unitaries)
    phases = np.angle(np.linalg.eigvals(special.swapaxes(-1, -2) @ special)) / 2
    phases[..., 3] = -phases[..., :3].sum(axis=-1)
    return canonical(phases @ _SIGNS / 4)


def canonical(coordinates: np.ndarray) -> np.ndarray:
    """The point of the Weyl chamber that is locally equivalent to each row."""
    landmarks = np.round(coordinates / _LANDMARK)
    near = np.abs(coordinates - landmarks * _LANDMARK) < TOLERANCE
    # In these units a landmark is a whole number, and wraps the same way whatever the rounding.
    wrapped = (np.where(near, landmarks, coordinates / _LANDMARK) + 12) % 24 - 12
    ordered = -np.sort(-np.abs(wrapped), axis=-1)
    for axis in (1, 2):
        repeats = ordered[..., axis - 1] - ordered[..., axis] < TOLERANCE
        ordered[..., axis] = np.where(repeats, ordered[..., axis - 1], ordered[..., axis])
    # On the wall x = π/4, both signs of z are the same point.
    negative = ((wrapped < 0).sum(axis=-1) % 2 == 1) & (ordered[..., 0] < 12)
    ordered[..., 2] *= np.where(negative, -1, 1)
    return ordered * _LANDMARK + 0.0


def local_equivalence(targets: np.ndarray, models: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One-qubit gates with target ∝ after · model · before, for equivalent (N, 4, 4) arrays.

    The eigenvalues are matched directly, so neither degenerate ones nor the chamber's walls are
    special cases. Where several answers exist, `before` is the one nearest to no gate at all.

    Returns:
        `before` and `after`, each of shape (N, 2, 2, 2).
    """
    target, model = _in_magic_basis(targets), _in_magic_basis(models)
    target_values, target_basis = _real_eigenbasis(target)
    model_values, model_basis = _real_eigenbasis(model)
    # A special unitary is one only up to a factor i, which negates these eigenvalues.
    signed = np.stack([target_values, -target_values])
    errors = np.abs(signed[:, :, None] - model_values[:, _ORDERS]).max(axis=-1)
    least = errors.min(axis=-1)
    signs, rows = np.nonzero(least < least.min(axis=0) + _DEGENERATE)
    orders = _ORDERS[errors[signs, rows].argmin(axis=-1)]
    matched = np.take_along_axis(model_basis[rows], orders[:, None, :], axis=-1)
    options = _nearest_rotation(matched, target_basis[rows], target_values[rows])
    before = np.empty(target.shape)
    ranked = np.argsort((options * _PREFERRED).sum(axis=(1, 2)))
    before[rows[ranked]] = options[ranked]  # Of two for one row, the better is written last.
    after = target @ adjoint(model @ before)
    return factor(_MAGIC @ before @ adjoint(_MAGIC)), factor(_MAGIC @ after @ adjoint(_MAGIC))


def factor(products: np.ndarray) -> np.ndarray:
    """The two SU(2) factors, on axis −3, of matrices that are tensor products up to phase."""
    outer = products.reshape(-1, 2, 2, 2, 2).swapaxes(2, 3).reshape(-1, 4, 4)
    row, column = np.divmod(np.abs(outer).reshape(-1, 16).argmax(axis=1), 4)
    index = np.arange(len(outer))
    parts = np.stack([outer[index, :, column], outer[index, row]], axis=1)
    parts /= np.sqrt(parts[..., 0] * parts[..., 3] - parts[..., 1] * parts[..., 2])[..., None]
    # Averaging with the adjugate makes them unitary to the last digit.
    parts += parts[..., ::-1].conj() * [1, -1, -1, 1]
    parts /= np.linalg.norm(parts[..., :2], axis=-1, keepdims=True)
    return parts.reshape(*products.shape[:-2], 2, 2, 2)


def is_local(unitaries: np.ndarray) -> bool:
    """Whether every one of the matrices is a tensor product."""
    outer = unitaries.reshape(-1, 2, 2, 2, 2).swapaxes(2, 3).reshape(-1, 4, 4)
    return bool(np.abs(outer @ adjoint(outer) @ outer - 4 * outer).max() < TOLERANCE)


def split_diagonal(unitary: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """V and d with unitary = V · diag(d), where V takes two CZ and d is a ZZ rotation.

    Shende, Markov and Bullock, quant-ph/0308033. A unitary that takes two already is left alone.
    """
    special = unitary / np.linalg.det(unitary + 0j) ** 0.25
    mirrored = _YY @ special.T @ _YY
    plain, weighted = np.trace(special @ mirrored), np.trace(special @ _ZZ @ mirrored)
    angle = 0.0
    if abs(plain.imag) >= TOLERANCE:
        # Modulo π/2, since the root above is free by a factor i.
        slope = weighted.real / plain.imag
        angle = (np.arctan(slope) - np.pi / 2) / 2
    diagonal = np.exp(1j * angle * np.diag(_ZZ))
    return unitary * diagonal, diagonal.conj()


def _nearest_rotation(onto: np.ndarray, basis: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The rotation nearest to `_PREFERRED` that takes the eigenspaces of `basis` to `onto`."""
    free = np.abs(values[:, :, None] - values[:, None, :]) < _DEGENERATE
    left, _, right = np.linalg.svd(free * (onto.swapaxes(1, 2) @ _PREFERRED @ basis))
    left, right = onto @ left, right @ basis.swapaxes(1, 2)
    left[..., -1] *= np.sign(np.linalg.det(left @ right))[:, None]
    return left @ right


def _in_magic_basis(unitaries: np.ndarray) -> np.ndarray:
    rotated = adjoint(_MAGIC) @ unitaries @ _MAGIC
    return rotated / (np.linalg.det(rotated) ** 0.25)[..., None, None]


def _real_eigenbasis(special: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvalues and real eigenvectors of uᵀu, whose real and imaginary parts commute."""
    symmetric = special.swapaxes(-1, -2) @ special
    values, basis = np.zeros(special.shape[:-1], complex), np.zeros(special.shape)
    least = np.full(len(special), np.inf)
    # A mix of the two parts fails only if it merges two eigenvalues, as six angles at most can.
    for angle in 0.31 + np.arange(8) * 0.39:
        pending = np.flatnonzero(least > 1e-13)
        if not pending.size:
            break
        vectors = np.linalg.eigh((symmetric[pending] * np.exp(1j * angle)).real)[1]
        diagonalized = vectors.swapaxes(-1, -2) @ symmetric[pending] @ vectors
        error = np.abs(diagonalized * (1 - np.eye(4))).max(axis=(1, 2))
        better = error < least[pending]
        chosen = pending[better]
        least[chosen], basis[chosen] = error[better], vectors[better]
        values[chosen] = np.diagonal(diagonalized[better], axis1=1, axis2=2)
    return values, basis
