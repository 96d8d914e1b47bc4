"""Fitted circuits for random channels beside BQSKit's, and for the studies beside QFlux's."""

from __future__ import annotations

import json
import os
import tempfile
import time
from pathlib import Path

import numpy as np
import scipy.stats

import cirq_tud as tud
from benchmarks.dense_studies import RUNNABLE, SHOTS
from benchmarks.shared import PROFILES, STUDIES, Rows, ask_peer, require
from cirq_tud.problem import states

_BQSKIT_SECONDS = float(os.environ.get("BQSKIT_SECONDS", "600"))
# By rising difficulty: the system's levels, and the Kraus operators.
_TARGETS = {"Rank 2": (4, 2), "Rank 4": (4, 4), "Four-qubit unitary": (16, 1), "Rank 16": (4, 16)}
# Our own places: two rows of the grid, with the ancillas first.
_COUPLERS = {
    3: [(0, 1), (1, 2)],
    4: [(0, 1), (0, 2), (1, 3), (2, 3)],
    6: [(0, 1), (0, 2), (1, 3), (2, 3), (2, 4), (3, 5), (4, 5)],
}
_EXACT = 1e-6
# QFlux leaves out Kraus operators of less weight than this.
_QFLUX_TOLERANCE = 1e-5
_ROUTED_OPERATORS = 4


def random_targets() -> Rows:
    peer = f"BQSKit, within {_BQSKIT_SECONDS:.0f} s"
    yield "Target", "Gate", "Ours", "Seconds", "Error", peer, "Seconds", "Error"
    for gate, profile in PROFILES.items():
        _ours(_isometry(4, 2, seed=0), profile)  # Loads the compiled kernels.
        finishes = True
        for name, (levels, rank) in _TARGETS.items():
            isometry = _isometry(levels, rank, seed=1)
            theirs = _bqskit(isometry, profile) if finishes else ("not tried", "", "")
            finishes = isinstance(theirs[0], int)
            yield name, gate, *_ours(isometry, profile), *theirs


def studies() -> Rows:
    theirs = "QFlux Sz.-Nagy", "QFlux SVD", "QFlux SVD-Walsh"
    yield "Study", "Ours, `auto`", "Ours, exact on all levels", *theirs
    chip = tud.load_profile("willow_pink").native
    index = {qubit: number for number, qubit in enumerate(sorted(set().union(*chip.pairs)))}
    couplers = [[index[a], index[b]] for a, b in chip.pairs]
    for name in RUNNABLE:
        problem = tud.load_problem(STUDIES / f"{name}.toml")
        kraus = [operator.matrix for operator in problem.channel.kraus]
        kraus = sorted(kraus, key=lambda matrix: -np.linalg.norm(matrix))[:_ROUTED_OPERATORS]
        kraus = [matrix for matrix in kraus if np.linalg.norm(matrix) ** 2 > _QFLUX_TOLERANCE]
        state = states.to_vector(problem.state.components[0][1], problem.num_qubits)
        with tempfile.TemporaryDirectory() as folder:
            np.savez(path := Path(folder, "study.npz"), kraus=kraus, state=state)
            counts = ask_peer("qflux", path, json.dumps(couplers))
        levels = problem.channel.dimension
        whole = [
            tud.compile(
                tud.Problem(a[:levels, :levels], state[:levels], problem.observables), "sz-nagy"
            )
            for a in kraus
        ]
        exact = max(program.resources.two_qubit_gates for program in whole)
        chosen = tud.compile(problem, shots=SHOTS).resources.two_qubit_gates
        yield name, chosen, exact, *counts.values()


def _isometry(levels: int, rank: int, seed: int) -> np.ndarray:
    return scipy.stats.unitary_group.rvs(levels * rank, random_state=seed)[:, :levels]


def _ours(isometry: np.ndarray, profile: str) -> tuple[int, str, str]:
    levels = isometry.shape[1]
    kraus, width = isometry.reshape(-1, levels, levels), levels.bit_length() - 1
    problem = tud.Problem(kraus, "+" * width, ["Z" * width, "ZX".ljust(width, "I")[::-1]])
    start = time.perf_counter()
    program = tud.compile(problem, "stinespring", profile)
    seconds = time.perf_counter() - start
    estimates = program.run(100, noiseless=True, seed=0).observables.values()
    error = max(abs(estimate.ideal - estimate.exact) for estimate in estimates)
    require(error < _EXACT, "a fitted circuit is not its channel")
    return program.resources.two_qubit_gates, f"{seconds:.1f}", f"{error:.0e}"


def _bqskit(isometry: np.ndarray, profile: str) -> tuple[int | str, str, str]:
    couplers = json.dumps(_COUPLERS[len(isometry).bit_length() - 1])
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "target.npy"), isometry)
        found = ask_peer(
            "bqskit", path, tud.load_profile(profile).gate, couplers, limit=_BQSKIT_SECONDS
        )
    return (found[0], f"{found[1]:.0f}", f"{found[2]:.0e}") if found else ("unfinished", "", "")
