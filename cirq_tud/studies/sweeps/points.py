"""Sweeps: points keyed by their content, run on any executor."""

from __future__ import annotations

import concurrent.futures
import dataclasses
import hashlib
import itertools
import json
import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any

from cirq_tud._util import limits, progress
from cirq_tud.auto import method_choice
from cirq_tud.compiler.bare_program import BareProgram
from cirq_tud.errors import TudError, located
from cirq_tud.execution import runs, simulated_source
from cirq_tud.hardware import Profile, profile_format
from cirq_tud.methods.options import Options
from cirq_tud.methods.table import METHODS
from cirq_tud.methods.trotter import solved_words
from cirq_tud.methods.trotter.reference import Reference
from cirq_tud.problem.forms.kraus_set import KrausSet
from cirq_tud.problem.problems import Problem
from cirq_tud.simulation.cache_keys import noise_model_key
from cirq_tud.studies.sweeps import exact_values

RESULT_COLUMNS = (
    *("method", "profile", "observable", "exact", "ideal", "noisy", "value", "stderr", "mitigated"),
    *("bound", "shots", "seed", "chosen_method", "qubits", "two_qubit_gates", "depth"),
    *("settings", "note", "systematic", "key"),
)
Row = dict[str, Any]

# Stored tables are keyed by these. Any other option counts only when it is set, so that adding one
# leaves the keys as they are.
_ALWAYS_KEYED = (
    *("epsilon", "spectrum", "scale", "shift", "degree", "phases", "amplify", "solver"),
    *("estimator", "split_observables"),
)


@dataclasses.dataclass(frozen=True)
class SweepSettings:
    """What every point of a sweep shares."""

    options: Options
    shots: int
    precision: float | None
    noiseless: bool
    mitigation: tuple[str, ...] | None
    seed: int


@dataclasses.dataclass(frozen=True, eq=False)
class Point:
    """One problem, method and profile. The digest covers all that its results depend on.

    Attributes:
        exact: The reference values, if one evolution gave them for several points.
        device: The processor that is simulated, if it is not the profile.
    """

    values: Mapping[str, float]
    problem: Problem
    method: str
    profile: Profile
    settings: SweepSettings
    digest: str
    exact: Reference | None = None
    device: Profile | None = None

    @property
    def keys(self) -> dict[str, str]:
        """By observable, the key of its row. The letter keeps it text in a spreadsheet."""
        return {name: "k" + _digest([self.digest, name]) for name in self.problem.observables}


def systematic_column(variables: Collection[str]) -> str:
    """The name of the systematic error's column: "systematic", unless a variable has that name."""
    name = "systematic"
    while name in variables:
        name += "_error"
    return name


def columns_of(variables: Collection[str]) -> list[str]:
    """The columns of a sweep over these variables, in order."""
    error = systematic_column(variables)
    return [*variables, *(error if name == "systematic" else name for name in RESULT_COLUMNS)]


def points(
    family: Callable[..., Problem],
    vary: Mapping[str, Sequence[float]],
    methods: Sequence[str],
    processors: Sequence[tuple[Profile, Profile | None]],
    settings: SweepSettings,
) -> list[Point]:
    """A point for every combination of values, method and processor.

    All problems are built here, so that a bad value stops the sweep early.

    Args:
        family: Builds the problem from one value of each variable. It is called at no other values.
        vary: The values of each variable.
        methods: The methods' names.
        processors: Each profile to compile for, with the device to simulate if that is another.
        settings: What all points share.
    """
    count = math.prod(map(len, vary.values())) * len(methods) * len(processors)
    if not 0 < count <= limits.MAX_SWEEP_POINTS:
        raise TudError(f"a sweep needs 1 to {limits.MAX_SWEEP_POINTS:,} points, not {count:,}")
    machines = [
        [[_machine_key(p, resets) for p in pair if p is not None] for resets in (False, True)]
        for pair in processors
    ]
    found = {}
    for combination in progress.track(list(itertools.product(*vary.values())), "problems"):
        values = dict(zip(vary, combination, strict=True))
        with located(", ".join(f"{name} = {value:g}" for name, value in values.items()) or "sweep"):
            problem = family(**values)
        has_terms = not isinstance(problem.channel.form, KrausSet)
        content = [values, problem.fingerprint, _keyed(settings)]
        for method, ((profile, device), machine) in itertools.product(
            methods, zip(processors, machines, strict=True)
        ):
            digest = _digest([content, method, *machine[has_terms]])
            found[digest] = Point(values, problem, method, profile, settings, digest, device=device)
    return list(found.values())


def lines(all_points: Sequence[Point], along: str) -> list[list[Point]]:
    """The points in groups that agree in every variable but this one."""
    found: dict[tuple[float, ...], list[Point]] = {}
    for point in all_points:
        others = tuple(value for name, value in point.values.items() if name != along)
        found.setdefault(others, []).append(point)
    return list(found.values())


def with_exact_values(pending: Sequence[Point], all_points: Sequence[Point]) -> list[Point]:
    """The pending points, with reference values from one evolution for each line along time.

    That evolution takes in the finished points too, so that a resumed sweep gives the same rows.
    """
    stepped = {p.problem for p in pending if p.method == "auto" or METHODS[p.method].is_local}
    known: dict[Problem, Reference] = {}
    for along in all_points[0].values:
        for line in progress.track(lines(all_points, along), "exact values"):
            problems = list(dict.fromkeys(point.problem for point in line))
            if any(problem in stepped and problem not in known for problem in problems):
                known |= zip(problems, exact_values.shared(problems) or (), strict=False)
    return [dataclasses.replace(point, exact=known.get(point.problem)) for point in pending]


def evaluate(point: Point) -> list[Row]:
    """One row for each observable. If the method does not apply, the rows say why."""
    settings = point.settings
    shared: Row = {
        **point.values,
        "method": point.method,
        "profile": point.profile.name,
        "seed": settings.seed,
    }
    results: Mapping[str, Row]
    if point.exact is not None and point.exact.solved:
        solved_words.remember(point.problem, point.exact.solved)
    try:
        options = dataclasses.replace(
            method_choice.fitted_to(point.method, settings.options), shots=settings.shots
        )
        program = method_choice.compile_problem(
            point.problem, point.method, point.profile, options, seed=0, exact=point.exact
        )
        simulated_source.require_fit(program, point.device)
        result = runs.run(
            program,
            shots=settings.shots,
            precision=settings.precision,
            seed=int(point.digest, 16),
            device=point.device,
            noiseless=settings.noiseless,
            mitigation=settings.mitigation,
        )
    except TudError as refusal:
        shared["note"] = str(refusal)
        exact = point.problem.exact_values() if point.exact is None else point.exact.values
        results = {name: {"exact": value} for name, value in exact.items()}
    else:
        shared |= vars(program.resources)
        ignored = METHODS[program.method].notes(options)
        of_run = [note for note in result.notes if note not in program.notes]
        note = " ".join([*program.warnings, *ignored, *of_run]) or None
        shared |= {"shots": result.shots, "chosen_method": program.method, "note": note}
        shared |= {**point.values, "settings": _describe(point, program, result.mitigation)}
        results = {
            name: vars(estimate) | {systematic_column(point.values): estimate.systematic}
            for name, estimate in result.observables.items()
        }
    rows = (
        {**results[name], **shared, "observable": name, "key": key}
        for name, key in point.keys.items()
    )
    return [{column: row.get(column) for column in columns_of(point.values)} for row in rows]


def run(
    pending: Sequence[Point], executor: concurrent.futures.Executor | None
) -> Iterator[list[Row]]:
    """Each pending point's rows as they finish, on the executor or else in this process."""
    if executor is None:
        yield from map(evaluate, pending)
        return
    futures = [executor.submit(evaluate, point) for point in pending]
    try:
        for future in concurrent.futures.as_completed(futures):
            yield future.result()
    finally:
        for future in futures:
            future.cancel()


def _machine_key(profile: Profile, with_resets: bool) -> str:
    """A hash of the profile and its noise model.

    Its ability to reset counts only `with_resets`, since channels given by Kraus operators never
    use it, and stored rows are keyed without it.
    """
    described = profile_format.describe(profile)
    if not with_resets:
        del described["resets"]
    return _digest([described, noise_model_key(profile)])


def _keyed(settings: SweepSettings) -> dict[str, Any]:
    """The settings that go into a point's key."""
    content = dataclasses.asdict(settings)
    defaults = dataclasses.asdict(type(settings.options)())
    content["options"] = {
        name: value
        for name, value in content["options"].items()
        if name in _ALWAYS_KEYED or value != defaults[name]
    }
    return content


def _describe(point: Point, program: BareProgram, mitigation: Sequence[str]) -> str:
    """The `settings` column: ε, the options that are not defaults, and the mitigation."""
    options = point.settings.options
    defaults = vars(type(options)())
    changed = {name: value for name, value in vars(options).items() if value != defaults[name]}
    named = {"epsilon": options.epsilon, **changed}
    if named.pop("auto_epsilon", False):
        named |= {"epsilon": "auto", "chosen_epsilon": program.options.epsilon}
        if polynomial := program.polynomial:
            named |= {"chosen_degree": polynomial.degree, "chosen_scale": f"{polynomial.scale:.3g}"}
    if point.device is not None:
        named["device"] = point.device.name
    named["mitigation"] = "+".join(mitigation) or "none"
    return " ".join(f"{name}={value!s:.60}" for name, value in named.items())


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:24]
