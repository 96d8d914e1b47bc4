"""The figures by which compilations are compared."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Mapping

import sympy

from cirq_tud.compiler.compilation import Compilation, compile_with
from cirq_tud.compiler.execution import Runner
from cirq_tud.errors import TudError
from cirq_tud.hardware import Profile
from cirq_tud.methods import decomposition, splitting
from cirq_tud.methods.options import Options
from cirq_tud.model.operators import Operator
from cirq_tud.model.problems import Problem


@dataclasses.dataclass(frozen=True)
class Size:
    """Counts of the circuit with most two-qubit gates, or where noted the most over all circuits.

    Attributes:
        qubits, queries, state_preparations, depth, duration_us: The most that any circuit takes.
        queries_formula: The queries in terms of the polynomial's degree d.
        predicted_fidelity: The least of any circuit, from the calibration alone.
        capped: Whether the peephole capped that circuit's count; see `lowering.Cost`.
    """

    qubits: int
    circuits: int
    degree: int | None
    queries: int
    queries_formula: sympy.Expr
    state_preparations: int
    two_qubit_gates: int
    one_qubit_gates: int
    measured_qubits: int
    two_qubit_gates_by_origin: Mapping[str, int]
    two_qubit_gates_in_all_circuits: int
    depth: int
    duration_us: float
    predicted_fidelity: float
    engine_accepts: bool
    capped: bool


@dataclasses.dataclass(frozen=True)
class Assessment(Size):
    """One method on one profile.

    Attributes:
        success_probability: The least, over operators, that a noiseless run applies it.
        repetitions: The runs after which that operator has failed with probability at most beta.
        bound: The worst observable's error with no noise, at most.
        bias: Its distance from exact after mitigation, at infinite shots.
        unmitigated_bias: The same with no mitigation.
        predicted_error: What `auto` compares: the worst observable's error in a default run.
        crossover: For a decomposition, the two-qubit gates of state preparation above which it
            applies every operator once in fewer gates than a dilation does. Infinite if never.
    """

    method: str
    profile: str
    gate: str
    success_probability: float | None
    repetitions: int | None
    bound: float
    bias: float
    unmitigated_bias: float
    bias_is_simulated: bool
    predicted_error: float
    shots: int
    processor_seconds: float
    reachable: bool
    crossover: float | None
    notes: tuple[str, ...]
    compilation: Compilation = dataclasses.field(repr=False, compare=False)


def size_of(compilation: Compilation) -> Size:
    circuits, largest = compilation.circuits, compilation.largest
    costs = [circuit.cost for circuit in circuits]
    slope, offset = max(circuits, key=lambda circuit: circuit.queries).query_line
    return Size(
        qubits=max(cost.qubits for cost in costs),
        circuits=len(circuits),
        degree=compilation.polynomial.degree if compilation.polynomial else None,
        queries=max(circuit.queries for circuit in circuits),
        queries_formula=slope * sympy.Symbol("d") + offset,
        state_preparations=max(circuit.state_calls for circuit in circuits),
        two_qubit_gates=largest.cost.two_qubit_gates,
        one_qubit_gates=largest.cost.one_qubit_gates,
        measured_qubits=largest.readout.bits,
        two_qubit_gates_by_origin=dict(largest.cost.by_origin),
        two_qubit_gates_in_all_circuits=sum(cost.two_qubit_gates for cost in costs),
        depth=max(cost.depth for cost in costs),
        duration_us=max(cost.duration_ns for cost in costs) / 1000,
        predicted_fidelity=min(cost.fidelity for cost in costs),
        engine_accepts=not any(cost.refusals for cost in costs),
        capped=largest.cost.capped,
    )


def assess(compilation: Compilation, runner: Runner, precision: float, beta: float) -> Assessment:
    plan = runner.plan(precision, noiseless=False, parts=None, quick=True)
    chances = [circuit.success for circuit in compilation.circuits]
    # An operator that annihilates the state has nothing to apply.
    known = [chance for chance in chances if chance is not None and chance > 1e-12]
    success = None if None in chances else min(known, default=0.0)
    return Assessment(
        **vars(size_of(compilation)),
        method=compilation.method,
        profile=compilation.profile.name,
        gate=compilation.profile.gate,
        success_probability=success,
        repetitions=None if success is None else decomposition.repetitions(success, beta),
        bound=max(compilation.bounds.values()),
        bias=plan.bias,
        unmitigated_bias=runner.plan(precision, noiseless=False, parts=(), quick=True).bias,
        bias_is_simulated=plan.simulated,
        predicted_error=runner.predicted_error(),
        shots=plan.shots,
        processor_seconds=plan.seconds,
        reachable=plan.reachable,
        crossover=crossover(compilation),
        notes=(*compilation.notes, *compilation.warnings),
        compilation=compilation,
    )


def crossover(compilation: Compilation) -> float | None:
    """Against the post-selected method that queries the same encodings once."""
    problem = compilation.problem
    if problem is None or compilation.method not in splitting.RECIPES:
        return compilation.stored_crossover
    dense = all(isinstance(a, Operator) and not a.is_pauli_sum for a in problem.channel.kraus)
    method = "lcu" if compilation.method in splitting.BY_QUERIES and not dense else "sz-nagy"
    ours, theirs = (
        _cost_of_applying(compilation),
        _dilation_cost(problem, method, compilation.profile),
    )
    if ours is None or theirs is None:
        return None
    saved_preparations, extra_gates = theirs[0] - ours[0], ours[1] - theirs[1]
    if saved_preparations > 1e-9:
        return max(0.0, extra_gates / saved_preparations)
    return math.inf


@functools.lru_cache(maxsize=8)
def _dilation_cost(problem: Problem, method: str, profile: Profile) -> tuple[float, float] | None:
    try:
        dilation = compile_with(problem, method, profile, Options(), seed=0)
    except TudError:
        return None
    return _cost_of_applying(dilation)


def _cost_of_applying(compilation: Compilation) -> tuple[float, float] | None:
    """The expected state preparations and other two-qubit gates to apply each operator once."""
    preparations = gates = 0.0
    for circuit in compilation.experiments:
        if circuit.success is None:
            return None
        tries = circuit.runs / circuit.success if circuit.success > 1e-12 else 0
        preparations += tries * circuit.state_calls
        gates += tries * (
            circuit.cost.two_qubit_gates - circuit.cost.by_origin["state preparation"]
        )
    return preparations, gates
