"""Phase angles of quantum signal processing for real polynomials.

Angles are in the paper's Wx convention, U = e^{iφ_0 Z} W e^{iφ_1 Z} … W e^{iφ_n Z} with
W = exp(iX arccos x), until `to_reflection` turns them into those of a circuit.
"""

from __future__ import annotations

import contextlib
import io
from collections.abc import Callable, Iterator

import numpy as np
from numpy.polynomial import chebyshev

from cirq_tud._util import progress
from cirq_tud.errors import TudError

# Phases whose polynomial has a larger residual than this have not converged.
MAX_RESIDUAL = 1e-10
# Newton's method converges quadratically, except where |p| all but reaches 1.
_NEWTON_ITERATIONS = 60
# A residual this small is rounding, which no further step removes.
_CONVERGED = 1e-14


def find_phases(coefficients: np.ndarray, solver: str = "newton") -> np.ndarray:
    """Finds phases for which Re <0|U|0> is a given polynomial.

    Args:
        coefficients: A real Chebyshev series p, even or odd, with |p| < 1 on [−1, 1].
        solver: A name in `SOLVERS`.

    Returns:
        The phases φ_0 … φ_n in the Wx convention, where n is the degree.

    Raises:
        TudError: If the residual is above `MAX_RESIDUAL`. The solvers do not check it.
    """
    if len(coefficients) == 1:
        phases = np.arccos(np.clip(coefficients, -1, 1))
    else:
        # Both solvers put the polynomial in the imaginary part.
        try:
            with np.errstate(all="ignore"):
                phases = SOLVERS[solver](coefficients)
        except np.linalg.LinAlgError:
            phases = np.zeros(len(coefficients))  # Refused below, like any other failure.
        phases[[0, -1]] -= np.pi / 4
    error = residual(phases, coefficients)
    if not error <= MAX_RESIDUAL:
        raise TudError(
            f"the {solver} solver left a residual of {error:.1e} on a polynomial of degree "
            f"{len(coefficients) - 1}; it needs |p| < 1 on [-1, 1]. Raise epsilon or scale"
        )
    return phases


def residual(phases: np.ndarray, coefficients: np.ndarray) -> float:
    """The largest distance between Re <0|U|0> and the polynomial, over [−1, 1]."""
    x = np.cos(np.linspace(0, np.pi, 4 * len(coefficients)))
    return float(np.abs(response(phases, x).real - chebyshev.chebval(x, coefficients)).max())


def response(phases: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The complex polynomial P(x) = <0|U|0> that Wx phases realise, at each x in [−1, 1]."""
    for corner, _ in _first_rows(phases, x):
        last = corner
    return last


def to_reflection(phases: np.ndarray) -> tuple[float, np.ndarray]:
    """Turns Wx phases into those of a circuit, whose query acts as a reflection R and not as W.

    With R = [[x, √(1 − x²)], [√(1 − x²), −x]], the same polynomial is
    e^{i outer} <0|R e^{i inner_1 Z} R … R|0>. The first and last phase act on ancillas in |0>, so
    they fold into one number.

    Args:
        phases: φ_0 … φ_n in the Wx convention.

    Returns:
        The global phase `outer`, and the n − 1 angles `inner` that go between the queries.
    """
    degree = len(phases) - 1
    if degree == 0:
        return float(phases[0]), np.zeros(0)
    return float(phases[0] + phases[-1] + (degree - 1) * np.pi / 2), phases[1:-1] - np.pi / 2


def _first_rows(phases: np.ndarray, x: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The first row of the product up to and including each phase."""
    off_diagonal = 1j * np.sqrt((1 - x) * (1 + x))
    a, b = np.ones_like(off_diagonal), np.zeros_like(off_diagonal)
    for position, factor in enumerate(np.exp(1j * phases)):
        if position:
            a, b = a * x + b * off_diagonal, a * off_diagonal + b * x
        a, b = a * factor, b * factor.conjugate()
        yield a, b


def _newton(coefficients: np.ndarray) -> np.ndarray:
    """Newton's method on symmetric phases (Dong, Lin, Ni and Wang), on all nodes at once."""
    degree = len(coefficients) - 1
    free = degree // 2 + 1
    mirrored = np.minimum(np.arange(degree + 1), np.arange(degree, -1, -1))
    multiplicity = np.bincount(mirrored)
    x = np.cos((np.arange(free) + 0.5) * np.pi / (2 * free))
    wanted = chebyshev.chebval(x, coefficients)
    half = np.zeros(free)
    best, least = half, np.inf
    for _ in progress.track(range(_NEWTON_ITERATIONS), "Newton steps for the phases, at most"):
        a, b = np.array(list(_first_rows(half[mirrored], x))).swapaxes(0, 1)
        errors = a[-1].imag - wanted
        size = np.abs(errors).max()
        stalled = least < MAX_RESIDUAL / 100 and size > least / 2
        if size < least:
            best, least = half, size
        if stalled or size < _CONVERGED:
            break
        a, b, corner, edge = a[:free], b[:free], a[-1], b[-1]
        slope = ((np.abs(a) ** 2 - np.abs(b) ** 2) * corner + 2 * a * b * edge.conj()).real
        try:
            half = half - np.linalg.solve(slope.T * multiplicity, errors)
        except np.linalg.LinAlgError:
            break  # The slope vanishes where |p| reaches 1. The best so far may still do.
    return best[mirrored]


def _pyqsp(coefficients: np.ndarray) -> np.ndarray:
    try:
        from pyqsp import sym_qsp_opt  # Imports Matplotlib, which takes a while.
    except ImportError:
        raise TudError(
            "solver 'pyqsp' needs the package pyqsp: install the extra 'pyqsp'. The default "
            "solver, 'newton', finds the same phases"
        ) from None

    parity = (len(coefficients) - 1) % 2
    with contextlib.redirect_stdout(io.StringIO()):
        *_, protocol = sym_qsp_opt.newton_solver(coefficients[parity::2], parity)
    return np.array(protocol.full_phases, dtype=float)


SOLVERS: dict[str, Callable[[np.ndarray], np.ndarray]] = {"newton": _newton, "pyqsp": _pyqsp}
