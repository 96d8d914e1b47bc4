"""A report's row: the figures by which programs are compared."""

from __future__ import annotations

import dataclasses
import functools
import math

import sympy

from cirq_tud._util import limits
from cirq_tud.compiler import compilation
from cirq_tud.compiler.bare_program import BareProgram, Resources
from cirq_tud.compiler.unmerged import unmerged_count
from cirq_tud.errors import TudError
from cirq_tud.execution.job_design import Names
from cirq_tud.execution.precision_plan import NoiseScale, ShotPlan
from cirq_tud.execution.prediction import ordered_error, shot_plans
from cirq_tud.execution.prediction.forecast import Executable
from cirq_tud.hardware import Profile
from cirq_tud.methods.decompositions import unitary_pairs
from cirq_tud.methods.options import Options
from cirq_tud.methods.table import METHODS
from cirq_tud.problem.operators import Operator
from cirq_tud.problem.problems import Problem
from cirq_tud.studies.reports.fault_tolerant_rows import FaultTolerantRow


@dataclasses.dataclass(frozen=True)
class Row(Resources):
    """One method on one profile.

    Attributes:
        success_probability: The least probability, over operators, that a noiseless run applies
            the operator.
        repetitions: The attempts after which that operator has failed with probability ≤ beta.
        bound: An upper bound on the worst observable's error without noise.
        bias: The worst observable's distance from exact after mitigation, at infinite shots.
        unmitigated_bias: That distance with no mitigation.
        bias_is_simulated: Whether the biases come from simulation, and not from a rough prediction.
        systematic: The largest systematic error that a run of these shots is expected to report.
            Unlike `bias`, it allows for a device that has drifted.
        shots: The shots that bring every standard error down to the report's precision.
        reachable: Whether neither `bias` nor `systematic` is larger than that precision.
        processor_seconds: For all jobs of the mitigated run, with the loading of each.
        predicted_error: The worst observable's error in a default run, from the calibration.
        crossover: For a decomposition, the two-qubit gates of state preparation above which it
            applies every operator once in fewer gates than a dilation does. Infinite if never.
        plan: The shot plan that `bias`, `shots` and the noise scale are from.
        fault_tolerant: The method's fault-tolerant counts, if the report was asked for them.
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
    systematic: float
    program: BareProgram = dataclasses.field(repr=False, compare=False)
    plan: ShotPlan = dataclasses.field(repr=False, compare=False)
    fault_tolerant: FaultTolerantRow | None = dataclasses.field(
        default=None, repr=False, compare=False
    )

    @property
    def noise_scale_needed(self) -> float | None:
        """The largest factor on the profile's noise at which the row would reach its precision.

        It is infinite if every factor reaches it, and None if none does.
        """
        return self.noise_scale.scale

    @property
    def noise_scale(self) -> NoiseScale:
        """`noise_scale_needed` with its caveats. It is searched for when it is first asked for."""
        return self.plan.noise_scale or NoiseScale(None)

    @property
    def unmerged_two_qubit_gates(self) -> int | None:
        """`two_qubit_gates` with merge=False; None for a method without queries to merge."""
        counted = unmerged_count(self.program)
        return counted.two_qubit_gates if counted else None

    @property
    def unmerged_formula(self) -> sympy.Expr | None:
        """That count in terms of the degree d, for d = `unmerged_least_degree` + 0, 2, 4, …."""
        counted = unmerged_count(self.program)
        if counted is None or counted.formula is None:
            return None
        # A plain symbol, as in `queries_formula`, so that `subs("d", 101)` finds it.
        return counted.formula.subs(unitary_pairs.DEGREE, sympy.Symbol("d"))

    @property
    def unmerged_degree(self) -> int | None:
        """The d at which the formula gives the count. `degree` may be another operator's."""
        counted = unmerged_count(self.program)
        return counted.degree if counted else None

    @property
    def unmerged_least_degree(self) -> int | None:
        """The least degree for which `unmerged_formula` holds."""
        counted = unmerged_count(self.program)
        return counted.least_degree if counted else None

    @property
    def bias_mark(self) -> str:
        """A star to follow a bias in a table or a plot, if the bias is only predicted."""
        return "" if self.bias_is_simulated else "*"


def row_of(program: Executable, precision: float, beta: float) -> Row:
    """A program's row in a report.

    Args:
        program: The program to describe.
        precision: The standard error for which to give shots and processor time.
        beta: The failure probability for which to give the attempts.
    """
    plan, shortfall = _plan(program, precision, None)
    chances = [circuit.success for circuit in program.compiled]
    # An operator that annihilates the state has nothing to apply.
    known = [chance for chance in chances if chance is not None and chance > 1e-12]
    success = None if None in chances else min(known, default=0.0)
    return Row(
        **vars(program.resources),
        method=program.method,
        profile=program.profile.name,
        gate=program.profile.gate,
        success_probability=success,
        repetitions=None if success is None else unitary_pairs.attempts(success, beta),
        bound=max(program.bounds.values()),
        bias=plan.bias,
        unmitigated_bias=_plan(program, precision, ())[0].bias,
        bias_is_simulated=plan.simulated,
        predicted_error=ordered_error.predicted_error(program),
        shots=plan.shots,
        processor_seconds=plan.seconds,
        reachable=plan.reachable and not shortfall,
        crossover=crossover(program),
        notes=(*program.notes, *program.warnings, *shortfall),
        systematic=plan.systematic,
        program=program,
        plan=plan,
    )


def _plan(program: Executable, precision: float, mitigation: Names) -> tuple[ShotPlan, list[str]]:
    """The plan for the precision, or else for the most shots and a note: the counts still hold."""
    try:
        return shot_plans.plan(program, precision, mitigation=mitigation, quick=True), []
    except TudError as refusal:
        most = shot_plans.with_most_shots(program, precision, mitigation)
        return most, [f"The shots and the time are the most that can be run: {refusal}."]


def crossover(program: BareProgram) -> float | None:
    """`Row.crossover`, against the dilation that queries the same block encodings once."""
    problem = program.problem
    if problem is None or not METHODS[program.method].is_decomposition:
        return program.stored_crossover
    if problem.num_qubits > limits.MAX_STATE_QUBITS:
        return None  # It would take a second long compilation.
    dense = all(isinstance(a, Operator) and not a.is_pauli_sum for a in problem.channel.kraus)
    method = "lcu" if METHODS[program.method].by_queries and not dense else "sz-nagy"
    ours, theirs = _cost_of_applying(program), _dilation_cost(problem, method, program.profile)
    if ours is None or theirs is None:
        return None
    saved_preparations, extra_gates = theirs[0] - ours[0], ours[1] - theirs[1]
    if saved_preparations > 1e-9:
        return max(0.0, extra_gates / saved_preparations)
    return math.inf


@functools.lru_cache(maxsize=8)
def _dilation_cost(problem: Problem, method: str, profile: Profile) -> tuple[float, float] | None:
    try:
        dilation = compilation.compile_with(problem, METHODS[method], profile, Options(), seed=0)
    except TudError:
        return None
    return _cost_of_applying(dilation)


def _cost_of_applying(program: BareProgram) -> tuple[float, float] | None:
    """The expected state preparations and other two-qubit gates to apply each operator once."""
    preparations = gates = 0.0
    for circuit, *_ in program.branches:
        if circuit.success is None:
            return None
        attempts = circuit.runs / circuit.success if circuit.success > 1e-12 else 0
        preparations += attempts * circuit.state_calls
        gates += attempts * (
            circuit.cost.two_qubit_gates - circuit.cost.by_origin["state preparation"]
        )
    return preparations, gates
