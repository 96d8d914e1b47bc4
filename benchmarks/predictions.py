"""`auto` against each named method, and predictions and warnings against drifted runs."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.stats

import cirq_tud as tud
from benchmarks.dense_studies import RUNNABLE, SHOTS
from benchmarks.shared import STUDIES, Rows
from cirq_tud.execution.prediction import ordered_error, run_error
from cirq_tud.methods.table import METHODS

# Wider circuits take many minutes to simulate.
_MAX_QUBITS = 8
# Smaller errors are counted as this one, so that a lucky run does not make a prediction look wrong.
_LEAST_ERROR = 0.003
_LOST = 0.1


class Outcome(NamedTuple):
    """The worst observable's predicted error, and that of a run; None if it was not simulated."""

    predicted: float
    error: float | None


def random_channels(count: int = 30, seed: int = 0) -> Iterator[tud.Problem]:
    """Haar-random channels of 1 to 3 qubits and rank 2 to 8, on random states."""
    rng = np.random.default_rng(seed)
    for number in range(count):
        width, rank = 1 + number % 3, int(rng.choice([2, 3, 4, 8]))
        size = 2**width
        columns = scipy.stats.unitary_group.rvs(size * rank, random_state=rng)[:, :size]
        state = scipy.stats.unitary_group.rvs(size, random_state=rng)[0]
        words = {"".join(rng.choice(list("XYZ"), width)), "Z" + "I" * (width - 1)}
        yield tud.Problem(columns.reshape(rank, size, size), state, sorted(words))


def auto() -> Rows:
    """Each named method runs on the pruned studies, as it could not finish on most otherwise."""
    yield (
        *("Problems", "Method", "Applies", "Simulated", "Median error", "Worst error"),
        *("Most that `auto` is behind", "Predicted within a factor of 3", "Most underpredicted"),
    )
    groups = {
        "6 studies": [tud.load_problem(STUDIES / f"{name}.toml") for name in RUNNABLE],
        "30 random channels": list(random_channels()),
    }
    for label, problems in groups.items():
        outcome = functools.partial(_outcome, prune=True if "studies" in label else None)
        chosen = [outcome(problem, "auto", seed) for seed, problem in enumerate(problems)]
        for method in "auto", *METHODS:
            own = chosen
            if method != "auto":
                own = [outcome(problem, method, seed) for seed, problem in enumerate(problems)]
            if any(own):
                yield label, f"`{method}`", sum(map(bool, own)), *_summary(own, chosen)


def _outcome(problem: tud.Problem, method: str, seed: int, prune: bool | None) -> Outcome | None:
    try:
        program = tud.compile(
            problem, method, prune=None if method == "auto" else prune, shots=SHOTS
        )
    except tud.TudError:
        return None
    if method != "auto" and (run_error.is_dead(program) or program.resources.qubits > _MAX_QUBITS):
        return Outcome(np.nan, None)
    result = program.run(SHOTS, seed=seed, device=program.profile.drifted(seed))
    return Outcome(ordered_error.predicted_error(program), _worst_error(result))


def _summary(own: list[Outcome | None], chosen: list[Outcome | None]) -> list[object]:
    rows = [
        (mine.predicted, mine.error, best.error)
        for mine, best in zip(own, chosen, strict=True)
        if mine and best and mine.error is not None
    ]
    if not rows:
        return [0, *"–––––"]
    predicted, errors, of_auto = np.transpose(rows)
    ratios = np.maximum(errors, _LEAST_ERROR) / np.maximum(predicted, _LEAST_ERROR)
    figures = np.median(errors), errors.max(), max((of_auto - errors).max(), 0)
    near = np.sum((ratios > 1 / 3) & (ratios < 3))
    return [
        len(rows),
        *(f"{x:.4f}" for x in figures),
        f"{near} of {len(rows)}",
        f"{ratios.max():.1f}×",
    ]


def _worst_error(result: tud.Result) -> float:
    estimates = result.observables.values()
    return max(np.inf if e.value is None else abs(e.value - e.exact) for e in estimates)


def warned(seed: int = 1) -> Rows:
    """Default runs of circuits from sound to dead, by what their warning said."""
    yield "Warning", "Runs", f"Off by over {_LOST}", f"Off, or with a stated error, over {_LOST}"
    found: dict[str, list[tuple[bool, bool]]] = {"Noise": [], "The method": [], "None": []}
    for number, program in enumerate(_marginal_programs(seed)):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result = program.run(seed=number, device=program.profile.drifted(number))
        said = " ".join(str(warning.message) for warning in caught)
        kind = "Noise" if "give noise" in said else "The method" if "loses" in said else "None"
        stated = max(2 * e.stderr + e.systematic for e in result.observables.values())
        error = _worst_error(result)
        found[kind].append((error > _LOST, max(error, stated) > _LOST))
    for kind, runs in found.items():
        yield kind, len(runs), sum(off for off, _ in runs), sum(either for _, either in runs)


def _marginal_programs(seed: int) -> Iterator[tud.Program]:
    rng = np.random.default_rng(seed)
    for problem in random_channels(30, seed):
        methods = ["tud", "fud", "tud-direct"] if problem.num_qubits == 1 else ["lcu", "svd"]
        if problem.num_qubits == 3 or len(problem.channel.kraus) <= 4:
            profile = str(rng.choice(["willow_pink", "weber", "rainbow_sqrt_iswap"]))
            method = "svd" if problem.num_qubits == 3 else str(rng.choice(methods))
            yield tud.compile(problem, method, profile, epsilon=float(rng.choice([0.01, 0.1])))
    for _ in range(40):
        spins, steps = int(rng.integers(3, 5)), round(10 ** rng.uniform(0, 2))
        terms = {f"{p}{k} {p}{k + 1}": rng.normal(0, 0.5) for k in range(spins - 1) for p in "XZ"}
        terms |= {f"X{k}": rng.normal(0, 0.5) for k in range(spins)}
        jumps = [{"operator": f"lower{k}", "rate": 0.15} for k in range(spins)]
        channel = tud.Channel.from_lindbladian(terms, jumps, time=rng.uniform(1, 3))
        problem = tud.Problem(channel, "".join(rng.choice(list("01+r"), spins)), ["Z0", "X1"])
        yield tud.compile(problem, "trotter", steps=steps)
