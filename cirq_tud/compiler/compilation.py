"""A problem compiled for a processor: circuits, and how their readings add up."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
import importlib.metadata
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import cirq
import numpy as np
import sympy

from cirq_tud import progress
from cirq_tud._version import __version__
from cirq_tud.errors import contained
from cirq_tud.hardware import Profile
from cirq_tud.hardware.profile import Pair
from cirq_tud.lowering import Cost, Lowered, lower_quietly
from cirq_tud.methods import planning
from cirq_tud.methods.decomposition import DEGREE
from cirq_tud.methods.options import Options
from cirq_tud.methods.planning import Experiment
from cirq_tud.methods.readout import Readout
from cirq_tud.model.problems import Problem
from cirq_tud.model.pruning import Pruned
from cirq_tud.qsp.schedules import Schedule

DEFAULT_SHOTS = 100_000
_CURVE_POINTS = 400


@dataclasses.dataclass(frozen=True, eq=False)
class CompiledCircuit:
    """One measured circuit. It is written out only when `circuit` is asked for.

    Attributes:
        key: Its measurement key, which no other circuit or program shares.
        experiment: Circuits with the same number differ only in their last one-qubit gates.
        query_line: (a, b) if it makes a · degree + b queries.
        success, runs: As in `methods.branches.Branch`.
        distributions: What simulating it has given so far.
    """

    key: str
    label: str
    build: Callable[[str], cirq.Circuit]
    measured: tuple[cirq.GridQubit, ...]
    readout: Readout
    cost: Cost
    pair_counts: Mapping[Pair, int]
    experiment: int
    queries: int
    query_line: tuple[int, int]
    state_calls: int
    success: float | None
    runs: float
    distributions: dict[Any, Any] = dataclasses.field(default_factory=dict, init=False)

    @functools.cached_property
    def circuit(self) -> cirq.Circuit:
        return self.build(self.key)


@dataclasses.dataclass(frozen=True)
class Polynomial:
    """The polynomial of highest degree, and its unitary's error at each singular value."""

    degree: int
    scale: float
    points: Sequence[float]
    errors: Sequence[float]


@dataclasses.dataclass(frozen=True, eq=False)
class Compilation:
    """The data of a program.

    Attributes:
        bounds: By observable, the most that the noiseless value can differ from the exact one.
        problem: What was compiled, after any pruning. None for a program that was loaded from disk.
        stored_crossover: For such a program, the one figure of a report that needs the problem.
        shots: The budget that it was compiled for.
    """

    method: str
    profile: Profile
    circuits: Sequence[CompiledCircuit]
    exact: Mapping[str, float | None]
    bounds: Mapping[str, float]
    notes: Sequence[str]
    options: Mapping[str, Any]
    seed: int
    versions: Mapping[str, str]
    polynomial: Polynomial | None
    problem: Problem | None = None
    stored_crossover: float | None = None
    shots: int = DEFAULT_SHOTS

    @property
    def names(self) -> list[str]:
        return list(self.exact)

    @property
    def experiments(self) -> list[CompiledCircuit]:
        """One circuit for each experiment."""
        firsts: dict[int, CompiledCircuit] = {}
        for circuit in self.circuits:
            firsts.setdefault(circuit.experiment, circuit)
        return list(firsts.values())

    @property
    def largest(self) -> CompiledCircuit:
        return max(self.circuits, key=lambda c: (c.cost.two_qubit_gates, c.cost.depth))

    @property
    def warnings(self) -> list[str]:
        troubled = [circuit for circuit in self.circuits if circuit.cost.warnings]
        if not troubled:
            return []
        worst = max(troubled, key=lambda circuit: circuit.cost.depth)
        others = f" So it is with {len(troubled)} of the circuits." * (len(troubled) > 1)
        return [
            f"Circuit '{worst.label}' is correct, but {' and '.join(worst.cost.warnings)}.{others}"
        ]


def compile_with(
    problem: Problem,
    method: str,
    profile: Profile,
    options: Options,
    *,
    seed: int,
    shots: int = DEFAULT_SHOTS,
    pruned: Pruned | None = None,
) -> Compilation:
    """Plans and lowers the problem, or the pruned one that stands in for it."""
    pruned = pruned or Pruned.not_at_all(problem)
    circuits: list[CompiledCircuit] = []
    digest = hashlib.sha256()
    with contained(f"method {method!r}"):
        plan = planning.plan(pruned.problem, method, options)
        for number, experiment in enumerate(progress.steps(plan.experiments, f"lowering {method}")):
            qubits = experiment.circuit.all_qubits()
            lowered = lower_quietly(experiment.circuit, profile, qubits, seed)
            circuits += _measured(number, experiment, lowered)
            for reading in experiment.readings:
                digest.update(lowered.digest(reading.rotations))

    tag = digest.hexdigest()[:8]
    digits = max(3, len(str(len(circuits) - 1)))
    return Compilation(
        method,
        profile,
        [
            dataclasses.replace(c, key=f"c{number:0{digits}}_{tag}")
            for number, c in enumerate(circuits)
        ],
        problem.exact_values(),
        {name: bound + pruned.errors[name] for name, bound in plan.bounds.items()},
        [*problem.notes, *pruned.notes, *plan.notes, *_peephole_notes(circuits)],
        dataclasses.asdict(options),
        seed,
        _versions(),
        _polynomial(max(plan.schedules, key=lambda s: s.degree)) if plan.schedules else None,
        pruned.problem,
        shots=shots,
    )


def _measured(number: int, experiment: Experiment, lowered: Lowered) -> list[CompiledCircuit]:
    branch = experiment.branch
    formula = (
        sympy.Integer(branch.queries) if branch.query_formula is None else branch.query_formula
    )
    query_line = int(formula.diff(DEGREE)), int(formula.subs(DEGREE, 0))
    pair_counts = lowered.pair_counts()
    return [
        CompiledCircuit(
            "",
            reading.label,
            functools.partial(lowered.measured, reading.rotations),
            tuple(lowered.final_map[qubit] for qubit in reading.rotations),
            reading.readout,
            lowered.measured_cost(reading.rotations),
            pair_counts,
            number,
            branch.queries,
            query_line,
            branch.state_calls,
            branch.success,
            float(branch.runs),
        )
        for reading in experiment.readings
    ]


def _peephole_notes(circuits: Sequence[CompiledCircuit]) -> list[str]:
    """So that nobody takes a tiny problem's count for the method's cost per query."""
    capped = [circuit for circuit in circuits if circuit.cost.capped and circuit.queries > 1]
    if not capped:
        return []
    return [
        f"In {len(capped)} of the {len(circuits)} circuits, queries on three qubits or fewer were "
        "merged into one generic unitary, so those counts do not grow with the queries."
    ]


def _polynomial(schedule: Schedule) -> Polynomial:
    target = schedule.target
    x = np.linspace(target.low, target.high, _CURVE_POINTS)
    errors = np.abs(target.realized(x, schedule.polynomial(x)) - target.ideal(x))
    return Polynomial(schedule.degree, target.scale, x.round(6).tolist(), errors.tolist())


@functools.cache
def _versions() -> dict[str, str]:
    others = ("cirq-core", "cirq-google", "numpy", "scipy")
    return {"cirq-tud": __version__} | {name: importlib.metadata.version(name) for name in others}
