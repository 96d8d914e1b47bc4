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

from cirq_tud._version import __version__
from cirq_tud.hardware import Profile
from cirq_tud.hardware.profile import Pair
from cirq_tud.lowering import Cost, Lowered, lower_quietly
from cirq_tud.methods import planning
from cirq_tud.methods.decomposition import DEGREE
from cirq_tud.methods.options import Options
from cirq_tud.methods.planning import Experiment
from cirq_tud.methods.readout import Readout
from cirq_tud.model.problems import Problem
from cirq_tud.qsp.schedules import Schedule

_CURVE_POINTS = 400


@dataclasses.dataclass(frozen=True, eq=False)
class CompiledCircuit:
    """One measured circuit. It is written out only when `circuit` is asked for.

    Attributes:
        key: Its measurement key, which no other circuit or program shares.
        experiment: Circuits with the same number differ only in their last one-qubit gates.
        query_line: (a, b) if it makes a · degree + b queries.
        success, runs: As in `methods.branches.Branch`.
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
        problem: None for a program that was loaded from disk.
        stored_crossover: For such a program, the one figure of a report that needs the problem.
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
    seed: int,
    is_hopeless: Callable[[Sequence[CompiledCircuit]], bool] = lambda circuits: False,
) -> Compilation | None:
    """The compilation, or None if `is_hopeless` says so of the circuits lowered so far."""
    plan = planning.plan(problem, method, options)
    circuits: list[CompiledCircuit] = []
    for number, experiment in enumerate(plan.experiments):
        lowered = lower_quietly(experiment.circuit, profile, experiment.circuit.all_qubits(), seed)
        circuits += _measured(number, experiment, lowered)
        if is_hopeless(circuits):
            return None
    exact = problem.exact_values()
    content = (
        method,
        profile.name,
        seed,
        options,
        exact,
        [(c.readout, c.measured, c.cost) for c in circuits],
    )
    tag = hashlib.sha256(repr(content).encode()).hexdigest()[:8]
    digits = max(3, len(str(len(circuits) - 1)))
    return Compilation(
        method,
        profile,
        [
            dataclasses.replace(c, key=f"c{number:0{digits}}_{tag}")
            for number, c in enumerate(circuits)
        ],
        exact,
        plan.bounds,
        [*problem.notes, *plan.notes, *_peephole_notes(circuits)],
        dataclasses.asdict(options),
        seed,
        _versions(),
        _polynomial(max(plan.schedules, key=lambda s: s.degree)) if plan.schedules else None,
        problem,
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
    cost, queries = max(((c.cost, c.queries) for c in circuits), key=lambda pair: pair[1])
    if cost.entangled_qubits > 3 or queries < 3 or cost.two_qubit_gates > 3 * queries:
        return []
    return ["On three qubits or fewer the queries merge, so these counts do not grow with them."]


def _polynomial(schedule: Schedule) -> Polynomial:
    target = schedule.target
    x = np.linspace(target.low, target.high, _CURVE_POINTS)
    errors = np.abs(target.realized(x, schedule.polynomial(x)) - target.ideal(x))
    return Polynomial(schedule.degree, target.scale, x.round(6).tolist(), errors.tolist())


@functools.cache
def _versions() -> dict[str, str]:
    others = ("cirq-core", "cirq-google", "numpy", "scipy")
    return {"cirq-tud": __version__} | {name: importlib.metadata.version(name) for name in others}
