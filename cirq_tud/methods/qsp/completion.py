"""Tools for completing a polynomial p to a unit vector, from the roots of 1 − |p|².

Polynomials in x = cos θ are handled as their values at the angles of `circle`, or as Laurent
polynomials in z = exp(iθ).
"""

from __future__ import annotations

import numpy as np
from numpy.polynomial import chebyshev

from cirq_tud._util import canonical

# Random choices of roots to try, since some lose more digits than others.
CHOICES = 24
# All the roots are needed, and they grow slow and inexact with the degree.
MAX_DEGREE = 1_001
# Rounding leaves a double root about half of its digits, so only these may decide the order.
_ROOT_DIGITS = 7


def deficit_roots(coefficients: np.ndarray) -> np.ndarray:
    """The roots of 1 − |p(x)|² in the variable y = 2x² − 1, from the Chebyshev series of p."""
    squared = chebyshev.chebmul(coefficients, coefficients.conj()).real[::2]
    return chebyshev.chebroots(chebyshev.chebsub([1.0], squared))


def without_one(roots: np.ndarray) -> np.ndarray:
    """The roots but for y = 1, which is the factor sin² θ where |p(1)| = 1."""
    return np.delete(roots, np.abs(roots - 1).argmin())


def ordered(roots: np.ndarray) -> np.ndarray:
    """By real part, and by imaginary part where the real parts differ by rounding only."""
    return roots[np.lexsort((roots.imag, roots.real.round(_ROOT_DIGITS)))]


def product(factors: np.ndarray) -> np.ndarray:
    """The product down each column, up to a positive constant that keeps it in range."""
    logarithm = np.log(factors + 0j).sum(axis=0)
    return np.exp(logarithm - logarithm.real.max())


def complement(p: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """The positive multiple q of `shape` for which |p|² + |q|² has the mean 1."""
    missing = max(0.0, np.sum(1 - np.abs(p) ** 2))
    return shape * np.sqrt(missing / np.sum(np.abs(shape) ** 2))


def circle(degree: int) -> np.ndarray:
    """Enough angles θ to tell every Laurent polynomial of twice this degree."""
    return np.linspace(0, 2 * np.pi, 4 * degree + 5, endpoint=False)


def laurent(values: np.ndarray, degree: int) -> np.ndarray:
    """Coefficients of z^−degree … z^degree, from values on `circle`."""
    return np.fft.fft(values, norm="forward")[..., np.arange(-degree, degree + 1)]


def angle(values: np.ndarray) -> np.ndarray:
    """`canonical.angle` of numbers that may be tiny and still have a meaningful direction."""
    return canonical.angle(np.exp(1j * np.angle(values)))
