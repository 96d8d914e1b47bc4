"""Polynomials and phase solvers."""

from __future__ import annotations

import multiprocessing
import time

import numpy as np
from numpy.polynomial import chebyshev

from benchmarks.shared import PUBLISHED, Rows
from cirq_tud.methods.qsp import polynomials, real_qsp, sequences
from cirq_tud.methods.qsp.targets import Construction, Target

_TIME_LIMIT = 30


def polynomial_errors() -> Rows:
    """The error of f alone for the real polynomials, and of the unitary for the complex ones."""
    yield "Target", "Published phases", "Ours"
    real, direct = Construction.UNAMPLIFIED, Construction.DIRECT
    for label, target, published, degrees in (
        ("√(1−x²), x up to 1/1.61", Target(0, 1 / 1.61, 1, True, real), "even_30", (2, 4, 8)),
        ("sign(x) √(1−x²), [0.1, 0.9]", Target(0.1, 0.9, 1, False, real), "odd_51", (37, 51, 101)),
        ("x + i √(1−x²), odd, [0.1, 0.9]", Target(0.1, 0.9, 1, False, direct), None, (41, 57)),
        ("x + i √(1−x²), odd, [0.3, 0.9]", Target(0.3, 0.9, 1, False, direct), None, (15, 17)),
        (
            "x + i √(1−x²), Hermitian, x up to 1/1.61",
            Target(0, 1 / 1.61, 1, True, direct),
            None,
            (3, 5),
        ),
    ):
        theirs = [sequences.from_phases(target, PUBLISHED[published])] if published else []
        ours = [sequences.for_degree(target, degree) for degree in degrees]
        yield (
            label,
            *(
                "; ".join(f"degree {s.degree}: {s.error:.1e}" for s in found) or "-"
                for found in (theirs, ours)
            ),
        )


def solvers() -> Rows:
    """Seconds and residual, each in a process of its own that is stopped at the time limit."""
    yield "Degree", "1 − max abs(p)", "`newton`", "nlft-qsp", "`pyqsp`"
    for low, degree, shrink in (
        (0.1, 51, 1),
        (0.03, 201, 1),
        (0.01, 1001, 0.9),
        (0.003, 1001, 1),
        (0.01, 1001, 1),
    ):
        coefficients = shrink * polynomials.fit(Target(low, 0.9), degree)
        peak = np.abs(
            chebyshev.chebval(np.cos(np.linspace(0, np.pi / 2, 200_000)), coefficients)
        ).max()
        cells = []
        for solver in ("newton", "nlft-qsp", "pyqsp"):
            with multiprocessing.get_context("fork").Pool(1) as pool:
                try:
                    cells.append(pool.apply_async(_solve, (solver, coefficients)).get(_TIME_LIMIT))
                except multiprocessing.TimeoutError:
                    cells.append(f"over {_TIME_LIMIT} s")
        yield degree, f"{1 - peak:.0e}", *cells


def _solve(solver: str, coefficients: np.ndarray) -> str:
    import resource

    import nlft_qsp
    from pyqsp import sym_qsp_opt  # noqa: F401  Imported before the clock starts.

    resource.setrlimit(resource.RLIMIT_AS, (2**33, 2**33))
    start = time.perf_counter()
    try:
        if solver == "nlft-qsp":
            angles = np.array(
                nlft_qsp.ChebyshevQSPPhaseFactors.solve(list(coefficients)).phi, float
            )
        else:
            angles = real_qsp.find_phases(coefficients, solver)
    except MemoryError:
        return "over 8 GB"
    except Exception as error:
        return f"fails ({type(error).__name__})"
    return f"{time.perf_counter() - start:.2f} s, {real_qsp.residual(angles, coefficients):.0e}"
