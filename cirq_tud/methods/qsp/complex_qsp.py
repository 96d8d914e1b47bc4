"""Angles for the complex polynomials of `tud-direct`, by completion and layer stripping.

Both constructions complete p to a unitary matrix of Laurent polynomials in z = exp(i arccos x),
from the roots of 1 − |p|², and peel off one query at a time.

Each root offers two completions. A regular pattern of choices makes the peeling lose a digit every
few layers, while an irregular one keeps it stable, so the choices come from a seeded generator.
"""

from __future__ import annotations

import numpy as np
from numpy.polynomial import chebyshev

from cirq_tud._util import canonical
from cirq_tud.methods.qsp import completion

_Z = np.diag([1.0, -1.0])


def odd_phases(coefficients: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Finds phases for which <0|U|0> is a given complex polynomial, and not only its real part.

    Args:
        coefficients: The Chebyshev series of an odd P, with |P| ≤ 1 on [−1, 1], |P(1)| = 1 and
            |P| ≥ 1 beyond.
        rng: Chooses among the completions.

    Returns:
        The phases φ_0 … φ_n in the Wx convention, where n is the degree.
    """
    degree = len(coefficients) - 1
    angle = completion.circle(degree)
    x, sine = np.cos(angle), np.sin(angle)
    roots = completion.without_one(completion.deficit_roots(coefficients))
    roots = _one_of_each_conjugate_pair(roots, rng)
    p = chebyshev.chebval(x, coefficients)
    q = completion.complement(p, sine * completion.product(2 * x**2 - 1 - roots[:, None]))
    left, right = completion.laurent(p, degree)[::2], completion.laurent(1j * q, degree)[::2]
    phases = []
    for _ in range(degree):
        phase = completion.angle(left[-1] * right[-1].conj() - left[0] * right[0].conj()) / 2
        left, right = left * np.exp(-1j * phase), right * np.exp(1j * phase)
        plus, minus = (left + right)[1:] / 2, (left - right)[:-1] / 2
        left, right = plus + minus, plus - minus
        phases.append(phase)
    return np.array([completion.angle(left[0]), *reversed(phases)])


def signal_rotations(
    coefficients: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, complex]:
    """Generalized QSP for p = (real odd) + i (real even), in degree + 1 queries.

    With a signal qubit in |+>, the sequence is: a controlled query; then, between alternating
    queries, one SU(2) gate on the signal if the ancillas are |0> and another if not; a controlled
    query. The two controlled queries give the signal's two branches opposite parities, as in
    Berry, Motlagh, Pantaleoni and Wiebe's doubling of generalized QSP. Neither they nor the others
    need a self-inverse encoding.

    Args:
        coefficients: The Chebyshev series of p, with |p| ≤ 1 on [−1, 1].
        rng: Chooses among the completions.

    Returns:
        Gates of shape (degree, 2, 2, 2), by position and then by "ancillas are not |0>"; and the
        phase that makes <+|sequence|+> equal to p.
    """
    degree = len(coefficients) - 1
    angle = completion.circle(degree)
    z = np.exp(1j * angle)
    p = chebyshev.chebval(z.real, coefficients)
    y = completion.ordered(completion.deficit_roots(coefficients).astype(complex))
    outer = y + np.sqrt(y - 1) * np.sqrt(y + 1)
    roots = (_square_root(1 / outer) * rng.choice([-1, 1], len(outer)))[:, None]
    # Each factor has an even real part and an odd imaginary part, and so has their product.
    h = completion.complement(
        p, completion.product(roots.conj() * z - roots / z + 1 - np.abs(roots) ** 2)
    )
    if degree % 2:
        a, b, c, d, phase = p.imag, h.real, -p.real, h.imag, 1j
    else:
        a, b, c, d, phase = p.real, h.imag, p.imag, h.real, 1 + 0j
    d = min(d, -d, key=lambda part: abs(completion.laurent(1j * c + part, degree)[0]))
    entries = np.array([[a + 1j * b, (1j * c + d) / z], [(1j * c - d) * z, a - 1j * b]])
    layers = _strip(np.moveaxis(completion.laurent(entries, degree - 1)[..., ::2], -1, 0))
    elsewhere = -_Z @ layers @ _Z
    elsewhere[-1] *= -1
    return np.stack([layers, elsewhere], axis=1), phase


def signal_response(rotations: np.ndarray, x: np.ndarray) -> np.ndarray:
    """<+|sequence|+> at eigenvalues x, by running the sequence of `signal_rotations`."""
    sine = np.sqrt((1 - x) * (1 + x))
    inside = np.array([np.ones_like(x), x]) + 0j
    outside = np.array([np.zeros_like(x), sine]) + 0j
    for position, (if_inside, if_outside) in enumerate(rotations):
        if position:
            inside, outside = x * inside + sine * outside, sine * inside - x * outside
        inside, outside = if_inside @ inside, if_outside @ outside
    return (inside[0] + x * inside[1] + sine * outside[1]) / 2


def _strip(matrix: np.ndarray) -> np.ndarray:
    """V_0 … V_n in SU(2) with matrix(z) = V_n D … D V_0 and D = diag(1/z, z)."""
    layers = []
    while len(matrix) > 1:
        top, bottom = matrix[-1], matrix[0]
        _, layer = canonical.eigh(top @ top.conj().T - bottom @ bottom.conj().T)
        layer = layer / _square_root(np.linalg.det(layer))
        matrix = layer.conj().T @ matrix
        matrix = np.stack([matrix[:-1, 0], matrix[1:, 1]], axis=1)
        layers.append(layer)
    if not np.isfinite(matrix).all():
        raise np.linalg.LinAlgError("the layers are not finite")
    return np.array([canonical.nearest_isometry(matrix[0]), *reversed(layers)])


def _square_root(values: np.ndarray) -> np.ndarray:
    """The root whose sign stays the same when rounding crosses the negative axis."""
    return np.sqrt(np.abs(values)) * np.exp(0.5j * completion.angle(values))


def _one_of_each_conjugate_pair(roots: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    # Real roots are double roots that rounding has split.
    real = np.sort(roots[roots.imag == 0].real)
    paired = real[: len(real) // 2 * 2].reshape(-1, 2).mean(axis=1)
    upper = completion.ordered(roots[roots.imag > 0])
    return np.concatenate([np.where(rng.random(len(upper)) < 0.5, upper, upper.conj()), paired])
