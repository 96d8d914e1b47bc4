"""A program's data: native circuits, and how their bits add up to values."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping, Sequence

import cirq
import numpy as np
import sympy

from cirq_tud.compiler.cost import Cost
from cirq_tud.compiler.denominators import Normalization
from cirq_tud.hardware import Profile
from cirq_tud.hardware.calibration import Pair
from cirq_tud.hardware.native_circuit import NativeCircuit
from cirq_tud.methods.options import Options
from cirq_tud.methods.score import Score
from cirq_tud.methods.trotter.reference import Reference
from cirq_tud.problem.problems import Problem
from cirq_tud.problem.pruning import Pruned


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class CompiledCircuit:
    """One measured circuit. It is written out only when it is needed.

    Attributes:
        key: Its measurement key, which comes from the gates of the whole program.
        branch: Circuits with the same number differ only in their last one-qubit gates.
        query_line: (a, b) if it makes a · degree + b queries.
        success, runs, spins, decay_exponent: As in `methods.plan.Branch`.
        read_stored: For a program from disk, gives the circuit exactly as it was saved.
    """

    key: str
    label: str
    build: Callable[[], NativeCircuit]
    measured: tuple[cirq.GridQubit, ...]
    score: Score
    cost: Cost
    pair_counts: Mapping[Pair, float]
    branch: int
    success: float | None
    queries: int = 0
    query_line: tuple[int, int] = (0, 0)
    state_calls: int = 1
    runs: float = 1.0
    spins: int = 0
    decay_exponent: float | None = None
    read_stored: Callable[[], cirq.Circuit] | None = None

    @property
    def effective_fidelity(self) -> float:
        """About the share of its noiseless score that gate errors and decay leave."""
        fidelity = self.cost.fidelity
        return (
            fidelity
            if self.decay_exponent is None
            else max(fidelity, math.exp(-self.decay_exponent))
        )

    @functools.cached_property
    def native(self) -> NativeCircuit:
        return self.build() if self.read_stored else self.build().as_stored()

    @functools.cached_property
    def circuit(self) -> cirq.Circuit:
        return self.read_stored() if self.read_stored else self.build().to_cirq(self.key)


@dataclasses.dataclass(frozen=True)
class Polynomial:
    """The polynomial of highest degree, and its unitary's error at each singular value.

    Attributes:
        typical_error_share: The share of its worst error that the operator typically has.
    """

    degree: int
    scale: float
    points: Sequence[float]
    errors: Sequence[float]
    typical_error_share: float = 0.4


@dataclasses.dataclass(frozen=True)
class UnmergedCount:
    """The two-qubit gates of a program's largest circuit with merge=False.

    Attributes:
        formula: What `degree=d` gives, if there is a polynomial.
        least_degree: The formula holds for this degree, and on in steps of 2.
        degree: That circuit's own degree, if the formula gives its count there. It need not: a
            degree that is given applies to every operator, and may change their algorithms.
    """

    two_qubit_gates: int
    formula: sympy.Expr | None = None
    least_degree: int | None = None
    degree: int | None = None


@dataclasses.dataclass(frozen=True)
class Resources:
    """Counts of the circuit with most two-qubit gates, or where noted the most over all circuits.

    Attributes:
        qubits, queries, state_preparations, depth, duration_us: The most that any circuit takes.
        queries_formula: The queries in terms of the polynomial's degree d.
        predicted_fidelity: The least of any circuit, from the calibration alone.
        capped: Whether merging capped that circuit's count; see `Cost`.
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
    steps: int | None
    resets: int


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BareProgram:
    """A `Program` without its methods, which need the packages that build on this one.

    Attributes:
        method: The method that was used; never "auto".
        bounds: By observable, the most that the noiseless value can differ from the exact one.
        notes: What was chosen, repaired or dropped, and why.
        find_exact: Gives the exact values. For many spins that takes longer than compiling.
        steps, step_errors: As in `methods.plan.Plan`.
        ranges: As `Problem.ranges`. Programs that were stored without them have none.
        defect_bounds: The part of `bounds` that is a first-order channel's defect. The exact
            values share that error, so no choice of circuits or shots depends on it.
        normalization: None unless the values are divided by <A†A>.
        problem: What was compiled, after any pruning. None for a program from disk.
        pruned: That problem with its operators in the form that was given, to compile it again.
        stored_crossover, stored_unmerged: For a program from disk, the figures of a report that
            need the problem.
    """

    method: str
    profile: Profile
    compiled: Sequence[CompiledCircuit]
    find_exact: Callable[[], Reference]
    bounds: dict[str, float]
    notes: list[str]
    options: Options
    seed: int
    versions: Mapping[str, str]
    polynomial: Polynomial | None
    steps: int | None = None
    step_errors: Mapping[str, float] = dataclasses.field(default_factory=dict)
    ranges: Mapping[str, Sequence[float]] = dataclasses.field(default_factory=dict)
    defect_bounds: Mapping[str, float] = dataclasses.field(default_factory=dict)
    normalization: Normalization | None = None
    problem: Problem | None = None
    pruned: Pruned | None = None
    stored_crossover: float | None = None
    stored_unmerged: UnmergedCount | None = None

    @property
    def names(self) -> list[str]:
        """The names of the scores' columns: the observables, and then any denominators."""
        return list(self.column_bounds)

    @property
    def column_bounds(self) -> Mapping[str, float]:
        return self.normalization.bounds if self.normalization else self.method_bounds

    @property
    def method_bounds(self) -> Mapping[str, float]:
        """`bounds` without `defect_bounds`: what the method itself may add to each value."""
        return {n: bound - self.defect_bounds.get(n, 0.0) for n, bound in self.bounds.items()}

    @property
    def denominator(self) -> float:
        """What a column is divided by to give a value: the exact <A†A> if it has one, or else 1."""
        return (self.normalization and self.normalization.denominator) or 1.0

    @functools.cached_property
    def limits(self) -> np.ndarray:
        """The least value of each observable in row 0, and the greatest in row 1."""
        if self.ranges:
            return np.array([self.ranges[name] for name in self.bounds]).T
        # Every branch measures all of an observable, and their weights sum to 1 or more.
        sizes = [
            sum(abs(w) for c in self.compiled for w, _ in c.score.parities.get(name, ()))
            for name in self.bounds
        ]
        return np.outer([-1, 1], sizes) / self.denominator

    @functools.cached_property
    def reference(self) -> Reference:
        return self.find_exact()

    @property
    def exact(self) -> Mapping[str, float | None]:
        return self.reference.values

    @functools.cached_property
    def branches(self) -> list[list[CompiledCircuit]]:
        """The circuits of each branch."""
        grouped: dict[int, list[CompiledCircuit]] = {}
        for circuit in self.compiled:
            grouped.setdefault(circuit.branch, []).append(circuit)
        return list(grouped.values())

    @property
    def largest(self) -> CompiledCircuit:
        return max(self.compiled, key=lambda c: (c.cost.two_qubit_gates, c.cost.depth))

    @property
    def warnings(self) -> list[str]:
        """Why the processor would refuse the circuits, or drown them in noise."""
        troubled = [circuit for circuit in self.compiled if circuit.cost.warnings]
        if not troubled:
            return []
        worst = max(troubled, key=lambda circuit: circuit.cost.depth)
        warning = f"Circuit '{worst.label}' is correct, but {' and '.join(worst.cost.warnings)}."
        if len(troubled) > 1:
            warning += f" So it is with {len(troubled)} of the circuits."
        return [warning]

    @functools.cached_property
    def resources(self) -> Resources:
        circuits, largest = self.compiled, self.largest
        costs = [circuit.cost for circuit in circuits]
        slope, offset = max(circuits, key=lambda circuit: circuit.queries).query_line
        return Resources(
            qubits=max(cost.qubits for cost in costs),
            circuits=len(circuits),
            degree=self.polynomial.degree if self.polynomial else None,
            queries=max(circuit.queries for circuit in circuits),
            queries_formula=slope * sympy.Symbol("d") + offset,
            state_preparations=max(circuit.state_calls for circuit in circuits),
            two_qubit_gates=largest.cost.two_qubit_gates,
            one_qubit_gates=largest.cost.one_qubit_gates,
            measured_qubits=largest.score.bits,
            two_qubit_gates_by_origin=dict(largest.cost.by_origin),
            two_qubit_gates_in_all_circuits=sum(cost.two_qubit_gates for cost in costs),
            depth=max(cost.depth for cost in costs),
            duration_us=max(cost.duration_ns for cost in costs) / 1000,
            predicted_fidelity=min(cost.fidelity for cost in costs),
            engine_accepts=not any(cost.refusals for cost in costs),
            capped=largest.cost.capped,
            steps=self.steps,
            resets=largest.cost.resets,
        )
