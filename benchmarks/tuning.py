"""Refits the constants of `mitigation/tuning.py` on random problems and drifted devices.

Each constant is halved and doubled in turn, and the runs that read it are repeated. A run's score
is log s + |error| / s, with s = (2 stderr + systematic) / 3: the log score of the Laplace
distribution that has 95% of its weight within the stated error. It is least when the error is
small, and is stated neither too large nor too small.

`python -m benchmarks.tuning NAME=VALUE,NAME=VALUE ...` tries other values, one trial an argument.
"""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import itertools
import math
import sys
import types
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import scipy.stats

import cirq_tud as tud
from benchmarks.accuracy import column
from benchmarks.shared import PROFILES, Rows
from cirq_tud.execution import runs
from cirq_tud.execution.mitigation import compensation, noise_scales, tuning, twirling
from cirq_tud.execution.prediction.forecast import LONG_BUDGET, forecast
from cirq_tud.execution.simulated_source import Simulations, Simulator
from cirq_tud.hardware.engine_limits import Limits

# Problems, methods and settings. None is among those of the other benchmarks.
_KINDS = (
    ((2, 2), "stinespring", {}),
    ((2, 3), "sz-nagy", {}),
    ((2, 2), "svd", {}),
    ((2, 1), "tud-direct", {}),
    ((2, 1), "fud", {"epsilon": 0.05}),
    ((2, 1), "tud", {"epsilon": 0.1}),
    ((4, 2), "stinespring", {}),
    ((4, 4), "stinespring", {}),
    ((8, 1), "sz-nagy", {}),
)
_SHOTS = 20_000, 300_000, 4_000_000
# Besides the default, so that the errors of what is left unmitigated are scored too.
_PARTIAL = "readout,post-selection", "readout,post-selection,zne", "readout,zne,twirling"


class Outcome(NamedTuple):
    """One run: its mean score, the log of its root-mean-square error, and the log of its jobs."""

    score: float
    log_error: float
    log_jobs: float
    within: float


@dataclasses.dataclass(eq=False)
class Case:
    """A run on a drifted device. Each distinct job is simulated once, whatever the constants."""

    program: tud.Program
    shots: int
    seed: int
    mitigation: str | None = None
    known: Simulations = dataclasses.field(default_factory=Simulations)

    @functools.cached_property
    def device(self) -> tud.Profile:
        rng = np.random.default_rng(self.seed)
        return self.program.profile.drifted(self.seed, errors=rng.uniform(0.9, 1.6))

    def outcome(self, afresh: bool = False) -> Outcome:
        program = self.program
        program.cache.forecasts.clear()
        for module in compensation, noise_scales, twirling:
            for value in vars(module).values():
                getattr(value, "cache_clear", lambda: None)()
        expected = forecast(program, self.shots, self.mitigation, time_budget=LONG_BUDGET)
        jobs = expected.with_shots(self.shots)
        known = None if afresh else self.known
        source = Simulator(program, self.device, known, seed=self.seed, time_budget=math.inf)
        result = runs.estimate(program, expected.conditions, jobs, source, {}, [])
        error = np.abs(column(result, "value") - column(result, "exact"))
        stated = 2 * column(result, "stderr") + column(result, "systematic")
        return Outcome(
            score=float(np.mean(np.log(stated / 3) + 3 * error / stated)),
            log_error=math.log(np.mean(error**2)) / 2,
            log_jobs=math.log(len(jobs)),
            within=float(np.mean(error <= stated)),
        )


def _channel(levels: int, rank: int, rng: np.random.Generator) -> tud.Problem:
    """A Haar-random channel on a random state; for rank 1, one operator of norm below 1."""
    haar = functools.partial(scipy.stats.unitary_group.rvs, random_state=rng)
    process = haar(levels * rank)[:, :levels].reshape(rank, levels, levels)
    if rank == 1:
        process = process[0] * rng.uniform(0.3, 0.9, levels) @ haar(levels)
    rest = "I" * (levels.bit_length() - 2)
    return tud.Problem(process, haar(levels)[0], [f"X{rest}", f"{rest}Y", "Z" * (len(rest) + 1)])


def _chain(rng: np.random.Generator) -> tud.Problem:
    """Three spins with random couplings and fields, which decay."""
    words = "ZZI", "IZZ", "XXI", "IXX", "XII", "IXI", "IIX"
    jumps = [
        {site.format("X"): rate, site.format("Y"): 1j * rate}
        for site, rate in zip(("{}II", "I{}I", "II{}"), rng.uniform(0.1, 0.3, 3), strict=True)
    ]
    hamiltonian = dict(zip(words, rng.uniform(-0.6, 0.6, len(words)), strict=True))
    channel = tud.Channel.from_lindbladian(hamiltonian, jumps, time=1)
    return tud.Problem(channel, "".join(rng.choice([*"01+"], 3)), ["ZII", "IXI", "IZZ"])


def _programs(rng: np.random.Generator) -> Iterator[tud.Program]:
    for (size, method, settings), profile in itertools.product(_KINDS, PROFILES.values()):
        yield tud.compile(_channel(*size, rng), method, profile, **settings)
    for steps in 2, 3, 4, 6:
        yield tud.compile(_chain(rng), "trotter", steps=steps)
    for _ in range(2):
        # Too long to fold within these limits, so a reference circuit measures the decay.
        program = tud.compile(_channel(4, 4, rng), "stinespring")
        limits = Limits(circuit_us=1.4 * program.resources.duration_us)
        yield dataclasses.replace(
            program, profile=dataclasses.replace(program.profile, limits=limits)
        )


def cases(seed: int) -> list[Case]:
    rng, found = np.random.default_rng(seed), []
    for number, program in enumerate(_programs(rng)):
        found += [Case(program, shots, int(rng.integers(2**31))) for shots in _SHOTS]
        found.append(Case(program, _SHOTS[1], int(rng.integers(2**31)), _PARTIAL[number % 3]))
    return found


@contextlib.contextmanager
def _recording(read: set[str]) -> Iterator[None]:
    """Notes which constants are read."""

    class Recorder(types.ModuleType):
        def __getattribute__(self, name: str) -> Any:
            read.add(name)
            return super().__getattribute__(name)

    tuning.__class__ = Recorder
    try:
        yield
    finally:
        tuning.__class__ = types.ModuleType


def trials(changes: list[Mapping[str, float]], seeds: Sequence[int] = (0, 1)) -> Rows:
    """For each change, its mean effect on the runs that it alters, ± the standard error."""
    yield "Change", "Runs altered", "Score", "Error", "Jobs", "Within the stated error"
    baseline = []
    for case in itertools.chain.from_iterable(map(cases, seeds)):
        with _recording(read := set[str]()):
            baseline.append((case, case.outcome(), read))
    score, _, _, within = np.mean([outcome for _, outcome, _ in baseline], axis=0)
    yield "None", len(baseline), f"{score:.2f}", "", "", f"{within:.0%}"
    for change in changes:
        with mock.patch.multiple(tuning, **change):
            afresh = "COMPENSATION_DAMPING" in change  # It alters gates, and not their jobs' keys.
            pairs = [
                (old, case.outcome(afresh)) for case, old, read in baseline if read & change.keys()
            ]
        shifts = np.array([np.subtract(new, old) for old, new in pairs if new != old])
        label = ", ".join(f"`{name}` = {value:g}" for name, value in change.items())
        if len(shifts) < 2:
            yield label, len(shifts), "", "", "", ""
            continue
        mean, sigma = shifts.mean(axis=0), scipy.stats.sem(shifts, axis=0)
        yield (
            *(label, len(shifts), f"{mean[0]:+.3f} ± {sigma[0]:.3f}"),
            *(f"{mean[1]:+.0%} ± {sigma[1]:.0%}", f"{mean[2]:+.0%}", f"{mean[3]:+.0%}"),
        )


def halved_and_doubled() -> Rows:
    return trials([{n: f * getattr(tuning, n)} for n in tuning.FITTED for f in (0.5, 2)])


if __name__ == "__main__":
    warnings.simplefilter("ignore", tud.HardwareWarning)
    asked = [dict(part.split("=") for part in text.split(",")) for text in sys.argv[1:]]
    values = [{name: float(value) for name, value in change.items()} for change in asked]
    for row in trials(values):
        print(*row, sep=" | ", flush=True)
