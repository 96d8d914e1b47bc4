"""Generalized amplitude damping by four unitaries, over γ."""

from __future__ import annotations

import itertools
from typing import Any

import cirq
import numpy as np
from common import COLOURS, SCALE, block, phase_sets
from matplotlib.figure import Figure

import cirq_tud as tud

P = 0.982
SETTINGS = {name: {"phases": phases, "scale": SCALE} for name, phases in phase_sets(True).items()}
DASHES = {"published": "--", "ours": "-"}
STATES = {"1": "|1⟩", "+": "|+x⟩", "r": "|+y⟩"}
VECTORS = {"1": np.array([0, 1]), "+": np.array([1, 1]) / 2**0.5, "r": np.array([1, 1j]) / 2**0.5}
PAULIS = {name: cirq.unitary(getattr(cirq, name)) for name in "XYZ"}
_FLOOR = 1e-17


def kraus(gamma: float) -> list[np.ndarray]:
    return list(cirq.kraus(cirq.generalized_amplitude_damp(P, gamma)))


def unitaries(
    operator: np.ndarray, settings: dict[str, Any], amplify: bool = True
) -> list[tuple[Any, np.ndarray]]:
    """Each term and the exact unitary that it stands for. A Hermitian part of zero has none."""
    encoding = tud.BlockEncoding.from_matrix(operator)
    pairs = []
    for number, term in enumerate(
        tud.decompose(encoding, "fud", amplify=amplify, **settings).terms
    ):
        turned = operator / (term.coefficient / abs(term.coefficient))
        values, basis = np.linalg.eigh((turned + turned.conj().T) / 2 / SCALE)
        pairs.append(
            (term, basis * np.exp(1j * (-1) ** number * np.arccos(values)) @ basis.conj().T)
        )
    return pairs


def error_and_queries(points: int) -> Figure:
    gammas = np.linspace(0.01, 0.99, points)
    result = Figure(figsize=(11, 6.5))
    axes = result.subplots(2, 3, sharex=True).T.ravel()[[0, 1, 2, 4, 3, 5]]
    for k, calls in enumerate(axes[2:]):
        for name, settings in SETTINGS.items():
            found = [unitaries(kraus(gamma)[k], settings) for gamma in gammas]
            for part in range(len(found[0]) // 2):
                errors = [np.linalg.norm(block(f[2 * part][0]) - f[2 * part][1], 2) for f in found]
                label = f"$A_{k}$" if name == "ours" else None
                axes[part].semilogy(gammas, errors, DASHES[name], color=f"C{k}", label=label)
            queries = [f[0][0].queries for f in found]
            calls.semilogy(gammas, queries, color=COLOURS[name], label=f"queries, {name}")
        encodings = [tud.BlockEncoding.from_matrix(kraus(gamma)[k]) for gamma in gammas]
        chances = np.array([np.linalg.norm(block(e) @ VECTORS["+"]) ** 2 for e in encodings])
        calls.axhline(1, color="black", ls=":", label="preparations, unitaries")
        calls.semilogy(gammas, 1 / chances, color="#009E73", label="either, block encoding")
        calls.set(title=f"({'cdef'[k]}) expected calls for $A_{k}$ on |+x⟩", ylim=(0.5, 2e4))
    for part, ax in enumerate(axes[:2]):
        ax.set(title=f"({'ab'[part]}) error of the unitary of $H_{part + 1}$", ylim=(1e-6, 0.1))
        ax.legend(
            frameon=False,
            ncols=4,
            title="ours solid, published dashed",
            loc="upper center",
            columnspacing=0.8,
            handlelength=1.2,
        )
    axes[2].legend(frameon=False, loc="upper left")
    result.supxlabel("γ")
    return result


def _estimates(
    state: str, gammas: np.ndarray, settings: dict[str, Any], amplify: bool
) -> list[Any]:
    """From the circuits as lowered to native gates, with no noise."""
    problems = (tud.Problem(kraus(gamma), state, list(PAULIS)) for gamma in gammas)
    programs = (tud.compile(p, "fud", amplify=amplify, **settings) for p in problems)
    return [program.run(noiseless=True, mitigation="none") for program in programs]


def _plot_errors(ax: Any, state: str, gammas: np.ndarray, amplify: bool) -> list[Any]:
    for name, settings in SETTINGS.items():
        results = _estimates(state, gammas, settings, amplify)
        for number, pauli in enumerate(PAULIS):
            errors = [max(abs(r[pauli].ideal - r[pauli].exact), _FLOOR) for r in results]
            ax.plot(gammas, errors, DASHES[name], color=f"C{number}", label=f"{pauli}, {name}")
    return results


def expectation_values(points: int) -> Figure:
    gammas = np.linspace(0, 1, points)
    result = Figure(figsize=(10, 8))
    for state, (values, errors) in zip(STATES, result.subplots(3, 2, sharex=True), strict=True):
        results = _plot_errors(errors, state, gammas, amplify=True)
        for number, pauli in enumerate(PAULIS):
            values.plot(gammas, [r[pauli].exact for r in results], color=f"C{number}", lw=1)
            values.plot(gammas, [r[pauli].ideal for r in results], ".", color=f"C{number}")
        values.set(title=f"from {STATES[state]}: exact (lines) and ours (dots)", ylim=(-1.1, 1.1))
        errors.set(title="error, with amplification")
    result.legend(
        *errors.get_legend_handles_labels(), loc="outside upper center", ncols=6, frameon=False
    )
    result.supxlabel("γ")
    return result


def _mean_term_error(
    state: str, pauli: str, found: list[list[tuple[np.ndarray, np.ndarray]]]
) -> float:
    """Over the terms <U_j† O U_k> of all Kraus operators."""
    vector, observable = VECTORS[state], PAULIS[pauli]
    errors = [
        abs(
            np.vdot(a @ vector, observable @ b @ vector)
            - np.vdot(u @ vector, observable @ v @ vector)
        )
        for pairs in found
        for (a, u), (b, v) in itertools.combinations_with_replacement(pairs, 2)
    ]
    return float(np.mean(errors))


def cancellation(points: int) -> Figure:
    gammas = np.linspace(0, 1, points)
    blocks = {
        name: [
            [
                [(2 * block(term), exact) for term, exact in unitaries(a, settings, amplify=False)]
                for a in kraus(gamma)
            ]
            for gamma in gammas
        ]
        for name, settings in SETTINGS.items()
    }
    result = Figure(figsize=(10, 8))
    for state, (terms, total) in zip(STATES, result.subplots(3, 2, sharex=True), strict=True):
        for name, (number, pauli) in itertools.product(SETTINGS, enumerate(PAULIS)):
            errors = [_mean_term_error(state, pauli, found) for found in blocks[name]]
            terms.plot(gammas, errors, DASHES[name], color=f"C{number}")
        _plot_errors(total, state, gammas, amplify=False)
        terms.set(title=f"from {STATES[state]}: mean error of one term")
        total.set(title="error of their sum, without amplification", yscale="log")
    result.legend(
        *total.get_legend_handles_labels(), loc="outside upper center", ncols=6, frameon=False
    )
    result.supxlabel("γ")
    return result
