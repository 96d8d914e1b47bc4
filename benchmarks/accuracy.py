"""Estimates for generalized amplitude damping: how near they come, and how true their errors."""

from __future__ import annotations

import itertools

import cirq
import numpy as np

import cirq_tud as tud
from benchmarks.shared import Rows
from cirq_tud.hardware import built_in_names

METHODS = (
    "auto",
    "stinespring",
    "sz-nagy",
    "lcu",
    "svd",
    "fud-sz-nagy",
    "tud-direct",
    "tud",
    "fud",
)
_PARTS = ("readout", "post-selection", "compensation", "zne")


def problems() -> list[tud.Problem]:
    """The paper's example, the corners of p and γ, and random points; 36 in all."""
    rng = np.random.default_rng(0)
    points = [(0.982, 0.3), *itertools.product((0, 0.5, 1), (0, 0.02, 1)), *rng.random((26, 2))]
    return [
        tud.Problem(
            cirq.generalized_amplitude_damp(p, gamma),
            cirq.testing.random_superposition(2, random_state=n) if n % 2 else "+1r0-l"[n // 2 % 6],
            ["X", "Y", "Z"],
        )
        for n, (p, gamma) in enumerate(points)
    ]


def damping() -> Rows:
    """The worst and the mean of |value − exact|, at a million shots and the default mitigation."""
    yield "Method", *built_in_names()
    for method in METHODS:
        cells = []
        for profile in built_in_names():
            results = (
                tud.compile(p, method, profile).run(10**6, seed=n) for n, p in enumerate(problems())
            )
            errors = [
                abs(e.value - e.exact) for result in results for e in result.observables.values()
            ]
            cells.append(f"{max(errors):.3f} ({np.mean(errors):.3f})")
        yield f"`{method}`", *cells


def mitigation() -> Rows:
    """The mean bias at infinite shots as parts are added, and the mean error bar at a million."""
    yield "Method", "Profile", "none", *(f"+ {part}" for part in _PARTS)
    for method, profile in itertools.product(
        ("auto", "tud-direct", "tud"), ("willow_pink", "rainbow")
    ):
        programs, cells = [tud.compile(problem, method, profile) for problem in problems()], []
        for count in range(len(_PARTS) + 1):
            results = [
                program.run(10**6, seed=0, mitigation=_PARTS[:count]) for program in programs
            ]
            estimates = [e for result in results for e in result.observables.values()]
            bias = np.mean([abs(e.mitigated - e.exact) for e in estimates])
            cells.append(f"{bias:.4f} (± {np.mean([e.stderr for e in estimates]):.4f})")
        yield f"`{method}`", profile, *cells


def coverage() -> Rows:
    """On the paper's example, over 2,000 seeds and three observables."""
    yield "Method", "Profile", "95% intervals that cover", "Scatter / asked precision 0.01"
    for method, profile in itertools.product(
        ("auto", "tud-direct", "tud"), ("willow_pink", "weber")
    ):
        program = tud.compile(problems()[0], method, profile)
        shots = program.plan(0.01).shots
        runs = [list(program.run(shots, seed=seed).observables.values()) for seed in range(2000)]
        covered = np.mean(
            [abs(e.value - e.mitigated) <= 1.96 * e.stderr for run in runs for e in run]
        )
        scatter = np.std([[e.value for e in run] for run in runs], axis=0).max()
        yield f"`{method}`", profile, f"{covered:.1%}", f"{scatter / 0.01:.2f}"
