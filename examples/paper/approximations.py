"""The odd and the even approximation of √(1 − x²), and the unitaries that they give."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from common import COLOURS, block, phase_sets, spectrum
from matplotlib.figure import Figure

import cirq_tud as tud

_VALUES_IN_A_CIRCUIT = 16


def response(x: np.ndarray, phases: Sequence[float], amplify: bool) -> np.ndarray:
    """What the first unitary's circuit makes of each value, from diagonal operators."""
    found = []
    for values in x.reshape(-1, _VALUES_IN_A_CIRCUIT):
        encoding = tud.BlockEncoding.from_matrix(np.diag(values))
        term = tud.decompose(encoding, phases=phases, scale=1, amplify=amplify).terms[0]
        found.append(np.diag(block(term)))
    return np.concatenate(found)


def figure(hermitian: bool, points: int) -> Figure:
    x = np.linspace(0.002, 0.998, points * _VALUES_IN_A_CIRCUIT)
    root = np.sqrt(1 - x**2)
    result = Figure(figsize=(10, 6.5))
    (function, relative), (error, success) = axes = result.subplots(2, 2, sharex=True)
    function.plot(x, root, "k--", lw=1, label="√(1 − x²)", zorder=3)
    for name, phases in phase_sets(hermitian).items():
        polynomial = 2 * response(x, phases, amplify=False).imag
        unitary = response(x, phases, amplify=True)
        function.plot(x, polynomial, color=COLOURS[name], label=f"{name}, degree {len(phases) - 1}")
        relative.semilogy(x, 100 * np.abs(polynomial / root - 1), color=COLOURS[name])
        error.semilogy(x, np.abs(unitary - x - 1j * root), color=COLOURS[name])
        success.semilogy(x, 1 - np.abs(unitary) ** 2, color=COLOURS[name])
    for ax in axes.flat:
        ax.axvspan(*spectrum(hermitian), color="#eeeeee", zorder=0)
    function.set(title="(a) the polynomial; the promised interval is shaded")
    function.legend(frameon=False, loc="lower center" if not hermitian else "lower left")
    relative.set(title="(b) its relative error (%)", ylim=(1e-3, 1e3))
    variable = "eigenvalue" if hermitian else "singular value"
    error.axhline(1e-2, color="black", ls=":", lw=1)
    error.set(title="(c) error of the amplified unitary", xlabel=variable, ylim=(1e-6, 2))
    success.set(title="(d) its failure probability", xlabel=variable, ylim=(1e-8, 2))
    return result
