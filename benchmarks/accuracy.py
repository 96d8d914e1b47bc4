"""How near estimates come on devices that have drifted, and how true their stated errors are."""

from __future__ import annotations

import functools
import itertools
import json
import time
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import cirq
import numpy as np

import cirq_tud as tud
from benchmarks.many_body_models import FOLDER
from benchmarks.shared import Rows, require

SHOTS = 4_000_000
SEEDS = (1, 2, 3)
METHODS = ("auto", "tud-direct", "tud", "fud")
PROFILES = ("willow_pink", "weber", "rainbow")
CHAINS = ("landau_zener", "ising_3", "exclusion_5", "ising_6", "ramp_6", "xxz_8")

_EXPECTED = json.loads((FOLDER / "expected.json").read_text())
_PARTS = ("readout", "post-selection", "zne", "twirling", "resets", "compensation")
_ABLATED = (
    ("auto", "weber"),
    ("tud-direct", "willow_pink"),
    ("tud-direct", "weber"),
    ("tud", "willow_pink"),
)
COLUMNS = (
    "Worst error, unmitigated",
    "Worst error, default",
    "Within 2 `stderr` + `systematic`",
    "Median `stderr`",
    "Median `systematic`",
    "Median bias",
)


class Case(NamedTuple):
    """A program on the device that this seed drifts, with the exact value of each observable."""

    program: tud.Program
    seed: int
    exact: tuple[float, ...]

    @property
    def device(self) -> tud.Profile:
        return self.program.profile.drifted(self.seed)

    def by_sampler(self, mitigation: str | None = None) -> tud.Result:
        sampler = tud.NoisySampler(self.device, seed=self.seed)
        return self.program.run(SHOTS, sampler=sampler, mitigation=mitigation)

    def by_device(self, mitigation: Iterable[str] | None = None, shots: int = SHOTS) -> tud.Result:
        """Quicker, and gives the value at infinite shots too."""
        result = self.program.run(shots, device=self.device, seed=self.seed, mitigation=mitigation)
        require(result.shots == shots, f"only {result.shots:,} shots were simulated")
        return result

    def errors(self, result: tud.Result, field: str = "value") -> np.ndarray:
        return np.abs(column(result, field) - self.exact)


class _Measured(NamedTuple):
    """Each has an entry for every estimate."""

    unmitigated: np.ndarray
    error: np.ndarray
    stderr: np.ndarray
    systematic: np.ndarray
    bias: np.ndarray


def column(result: tud.Result, field: str) -> np.ndarray:
    return np.array([getattr(estimate, field) for estimate in result.observables.values()])


def root_mean_square(errors: Sequence[np.ndarray]) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))


def damping_problem(seed: int) -> tud.Problem:
    p, gamma = np.random.default_rng(seed).uniform(0.05, 0.95, 2)
    state = cirq.testing.random_superposition(2, random_state=seed)
    return tud.Problem(cirq.generalized_amplitude_damp(p, gamma), state, ["X", "Y", "Z"])


@functools.cache
def damping_case(method: str, profile: str, seed: int, shots: int = SHOTS) -> Case:
    settings = {"epsilon": "auto"} if method in ("tud", "fud") else {}
    program = tud.compile(damping_problem(seed), method, profile, shots=shots, **settings)
    # On a singular Kraus operator `tud` is `fud`, and the same circuits need only one run.
    if method == "fud":
        twin = damping_case("tud", profile, seed)
        if shots == SHOTS and twin.program.circuits == program.circuits:
            return twin
    return Case(program, seed, tuple(program.exact[name] for name in program.names))


def damping_cases(method: str, profile: str) -> list[Case]:
    return [damping_case(method, profile, seed) for seed in SEEDS]


def model_cases(model: str, method: str = "auto") -> list[Case]:
    program = tud.compile(tud.load_problem(FOLDER / f"{model}.toml"), method, shots=SHOTS)
    exact = tuple(_EXPECTED[model][name] for name in program.names)
    return [Case(program, seed, exact) for seed in SEEDS]


@functools.cache
def default_run(case: Case) -> tud.Result:
    """Sections that quote it give the same figure."""
    return case.by_sampler()


def damping() -> Rows:
    yield "Method", "Profile", "Two-qubit gates", *COLUMNS
    everything = []
    for method, profile in itertools.product(METHODS, PROFILES):
        cases = damping_cases(method, profile)
        measured = list(map(measure, cases))
        everything += measured
        gates = [case.program.resources.two_qubit_gates for case in cases]
        yield f"`{method}`", profile, span(gates), *cells(measured)
    # A run that serves both `tud` and `fud` counts once.
    yield "All", "", "", *cells({id(each): each for each in everything}.values())


def many_body(models: Sequence[str]) -> Rows:
    yield "Model", "Method", "CZ", "Jobs", "Seconds of each run", *COLUMNS
    everything = []
    for model in models:
        cases, measured, times = model_cases(model), [], []
        for case in cases:
            # Every run pays for its own forecast, as a user's first does.
            vars(case.program).pop("cache", None)
            start = time.perf_counter()
            result = limit = case.by_device()
            if _is_averaged(limit):
                vars(case.program).pop("cache", None)
                start = time.perf_counter()
                result = case.by_sampler()
            times.append(f"{time.perf_counter() - start:.0f}")
            measured.append(_measured(case, case.errors(limit, "noisy"), result, limit))
        everything += measured
        gates, jobs = case.program.resources.two_qubit_gates, len(result.counts)
        yield model, f"`{result.method}`", gates, jobs, ", ".join(times), *cells(measured)
    if len(models) > 1:
        yield "All", "", "", "", "", *cells(everything)


def ablation() -> Rows:
    """The root mean square of the error, and in brackets of the bias, with one part left out."""
    yield "Problem", "Profile", "Default", *(f"No {part}" for part in _PARTS)
    rows = [
        (f"damping, `{method}`", damping_cases(method, profile)) for method, profile in _ABLATED
    ]
    for name, cases in [*rows, ("ising_3, `trotter`", model_cases("ising_3", "trotter"))]:
        defaults = [case.by_device() for case in cases]
        errors = [_error_and_bias(cases, defaults)]
        for part in _PARTS:
            results = [
                case.by_device([other for other in default.mitigation if other != part])
                if part in default.mitigation
                else default
                for case, default in zip(cases, defaults, strict=True)
            ]
            is_used = any(part in default.mitigation for default in defaults)
            errors.append(_error_and_bias(cases, results) if is_used else "-")
        yield name, cases[0].program.profile.name, *errors


def cost() -> Rows:
    """What the default costs the short circuits of `auto`. Each cell is unmitigated → default."""
    yield "Profile", "Shots", "Jobs", "`stderr`", "Bias", "Error"
    for profile, shots in itertools.product(PROFILES[:2], (10_000, 100_000, SHOTS)):
        cases, sides = [damping_case("auto", profile, seed, shots) for seed in SEEDS], []
        for mitigation in ("none", None):
            runs = [(case, case.by_device(mitigation, shots)) for case in cases]
            sizes = (
                [column(result, "stderr") for _, result in runs],
                [case.errors(result, "mitigated") for case, result in runs],
                [case.errors(result) for case, result in runs],
            )
            jobs = max(len(result.counts) for _, result in runs)
            sides.append([f"{jobs:,}", *(f"{root_mean_square(size):.4f}" for size in sizes)])
        yield profile, shots, *map(" → ".join, zip(*sides, strict=True))


@functools.cache
def measure(case: Case) -> _Measured:
    unmitigated = case.errors(case.by_sampler("none"))
    return _measured(case, unmitigated, default_run(case), case.by_device())


def _measured(
    case: Case, unmitigated: np.ndarray, result: tud.Result, limit: tud.Result
) -> _Measured:
    stated = column(result, "stderr"), column(result, "systematic")
    return _Measured(unmitigated, case.errors(result), *stated, case.errors(limit, "mitigated"))


def cells(measured: Iterable[_Measured]) -> list[str]:
    pooled = _Measured(*map(np.concatenate, zip(*measured, strict=True)))
    within = pooled.error <= 2 * pooled.stderr + pooled.systematic
    return [
        f"{pooled.unmitigated.max():.3f}",
        f"{pooled.error.max():.4f}",
        f"{within.sum()} of {within.size}",
        *(f"{np.median(each):.4f}" for each in (pooled.stderr, pooled.systematic, pooled.bias)),
    ]


def _error_and_bias(cases: Sequence[Case], results: Sequence[tud.Result]) -> str:
    require(not any(map(_is_averaged, results)), "the twirled copies were not simulated")
    error, bias = (
        root_mean_square([c.errors(r, field) for c, r in zip(cases, results, strict=True)])
        for field in ("value", "mitigated")
    )
    return f"{error:.4f} ({bias:.4f})"


def _is_averaged(result: tud.Result) -> bool:
    """Whether the twirls' exact average stood in for the copies, which hides their scatter."""
    return any("their average was" in note for note in result.notes)


def span(counts: Sequence[int]) -> str:
    return " to ".join(map(str, sorted({min(counts), max(counts)})))
