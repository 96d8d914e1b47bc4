"""The decompositions on random one-qubit input, with and without merging their queries."""

from __future__ import annotations

import itertools

import cirq
import numpy as np

import cirq_tud as tud
from benchmarks import accuracy
from benchmarks.shared import PROFILES, Rows, require

_DEGREES = {"tud-direct": (11, 21), "tud": (11, 21), "fud": (6, 16)}
_SEEDS = range(11, 16)


def kraus_operators(seed: int) -> np.ndarray:
    """Those of a Haar-random channel of rank 2."""
    return cirq.testing.random_unitary(4, random_state=seed)[:, :2].reshape(2, 2, 2)


def gates_per_query() -> Rows:
    """A black box is the same dilation, given as a circuit whose form we cannot know."""
    yield "Method", "Input", "Gate", "Merged", "Unmerged", "Queries", "Gates a query"
    matrix = kraus_operators(_SEEDS[0])[0]
    dilation = tud.BlockEncoding.from_matrix(matrix)
    black_box = tud.BlockEncoding.from_circuit(
        dilation.circuit, system=dilation.system, ancillas=dilation.ancillas
    )
    inputs = {"matrix": matrix, "black box": black_box}
    for method, form, gate in itertools.product(_DEGREES, inputs, PROFILES):
        problem = tud.Problem(inputs[form], "+", ["Z"])
        low, high = _DEGREES[method]
        merged, first, second = (
            tud.compile(problem, method, PROFILES[gate], degree=degree, merge=merge)
            for degree, merge in [(low, True), (low, False), (high, False)]
        )
        for program in merged, first, second:
            value = program.run(1000, seed=0, noiseless=True)["Z"]
            require(abs(value.ideal - value.exact) <= value.bound, f"{method} passes its bound")
        count, queries = first.resources.two_qubit_gates, first.resources.queries
        slope = (second.resources.two_qubit_gates - count) / (high - low)
        line = f"{slope:g} d + {count - slope * low:g}".replace("+ -", "− ").removesuffix(" + 0")
        merged_count = merged.resources.two_qubit_gates
        yield f"`{method}`", form, gate, merged_count, line, queries, f"{count / queries:.1f}"


def random_channels() -> Rows:
    yield "Method", "Profile", "Queries merged", "Queries", "Two-qubit gates", *accuracy.COLUMNS
    for method, profile, merge in itertools.product(_DEGREES, accuracy.PROFILES, (True, False)):
        cases = [_case(method, profile, merge, seed) for seed in _SEEDS]
        resources = [case.program.resources for case in cases]
        yield (
            f"`{method}`",
            profile,
            "yes" if merge else "no",
            accuracy.span([each.queries for each in resources]),
            accuracy.span([each.two_qubit_gates for each in resources]),
            *accuracy.cells(map(accuracy.measure, cases)),
        )


def _case(method: str, profile: str, merge: bool, seed: int) -> accuracy.Case:
    kraus = kraus_operators(seed)
    state = cirq.testing.random_superposition(2, random_state=seed)
    problem = tud.Problem(list(kraus), state, ["X", "Y", "Z"])
    program = tud.compile(
        problem, method, profile, epsilon="auto", shots=accuracy.SHOTS, merge=merge
    )
    exact = (
        sum(np.vdot(after, cirq.unitary(pauli) @ after).real for after in kraus @ state)
        for pauli in (cirq.X, cirq.Y, cirq.Z)
    )
    return accuracy.Case(program, seed, tuple(exact))
