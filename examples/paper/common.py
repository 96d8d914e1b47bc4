"""The published phases, and reading a circuit's block."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np

import cirq_tud as tud

PUBLISHED = json.loads(Path(__file__).with_name("published_phases.json").read_text())
SCALE = 1.61
COLOURS = {"published": "#E69F00", "ours": "#0072B2"}


def spectrum(hermitian: bool) -> tuple[float, float]:
    return (0, 1 / SCALE) if hermitian else (0.1, 0.9)


def phase_sets(hermitian: bool) -> dict[str, Any]:
    """The paper's phases, and ours for an error of 0.01 on the same interval."""
    sample = tud.BlockEncoding.from_matrix([[0, 0.5], [0.5 if hermitian else 0.4, 0]])
    return {
        "published": PUBLISHED["even_30" if hermitian else "odd_51"],
        "ours": tud.decompose(sample, epsilon=1e-2, spectrum=spectrum(hermitian), scale=1).phases,
    }


def block(term: Any) -> np.ndarray:
    size = 2 ** len(term.system)
    return term.circuit.unitary(qubit_order=term.ancillas + term.system)[:size, :size]
