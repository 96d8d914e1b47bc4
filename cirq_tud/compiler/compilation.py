"""Compiling by one method: plan, measure, lower."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
import importlib.metadata
import itertools
from collections.abc import Mapping, Sequence

import cirq
import numpy as np
import sympy

from cirq_tud._util import progress
from cirq_tud._util.threads import single_threaded
from cirq_tud._version import __version__
from cirq_tud.circuits.gates import Origin
from cirq_tud.compiler import denominators, measurements, operator_forms
from cirq_tud.compiler.bare_program import BareProgram, CompiledCircuit, Polynomial
from cirq_tud.compiler.cost import Cost
from cirq_tud.compiler.dilation_fitting import DilationFitter, Noise
from cirq_tud.compiler.lowering import Lowered, lower_quietly, workload
from cirq_tud.compiler.lowering.dense_gates import GateFitter
from cirq_tud.compiler.lowering.expansion import Queries
from cirq_tud.compiler.lowering.peephole_search import PeepholeSettings
from cirq_tud.errors import contained, located
from cirq_tud.hardware import Profile
from cirq_tud.methods.decompositions.unitary_pairs import DEGREE
from cirq_tud.methods.method import Method
from cirq_tud.methods.options import Options
from cirq_tud.methods.plan import Branch, Measurement, Plan
from cirq_tud.methods.qsp.sequences import PhaseSequence
from cirq_tud.methods.trotter.reference import Reference, reference
from cirq_tud.problem import pruning
from cirq_tud.problem.forms.bare_channel import BareChannel
from cirq_tud.problem.forms.kraus_set import KrausSet
from cirq_tud.problem.forms.tensor_product import TensorProduct
from cirq_tud.problem.problems import Problem
from cirq_tud.problem.pruning import Pruned

_SOLVED_NOTE = (
    "The evolution was solved classically, and the circuits apply its Kraus operators. So they "
    "test the processor, and compute nothing that was not known."
)
_CURVE_POINTS = 400
# The peephole search's time budget for a branch and for a program, as `Search` counts it.
_PEEPHOLE_BRANCH_SECONDS, _PEEPHOLE_PROGRAM_SECONDS = 0.5, 1.2


@single_threaded()
def compile_with(
    problem: Problem,
    method: Method,
    profile: Profile,
    options: Options,
    *,
    seed: int,
    pruned: Pruned | None = None,
    noise: Noise | None = None,
) -> BareProgram:
    """The problem's program.

    Args:
        problem: What to compile.
        method: The method's entry in the table.
        profile: The processor.
        options: The settings. A method that takes steps takes one if they give no number.
        seed: For lowering.
        pruned: What `prune` makes of the problem, if that is known already.
        noise: If given, fits stop where a further gate adds more of this error than it removes.

    Raises:
        TudError: If the method does not apply, or fails.
    """
    with contained(f"method {method.name!r}"):
        pruned = pruned or prune(problem, method, options)
        compiled = functools.partial(_compiled, problem, method, profile, options, seed, noise)
        program = operator_forms.shortest(pruned, method, options, compiled, _most_and_all_gates)
    return dataclasses.replace(program, pruned=pruned)


def _most_and_all_gates(program: BareProgram) -> tuple[int, int]:
    """With merge=False the state's preparation is left out, so that it decides nothing."""
    costs = [circuit.cost for circuit in program.compiled]
    counts = [
        cost.two_qubit_gates - (0 if program.options.merge else cost.by_origin[Origin.STATE])
        for cost in costs
    ]
    return max(counts), sum(counts)


def _compiled(
    problem: Problem,
    method: Method,
    profile: Profile,
    options: Options,
    seed: int,
    noise: Noise | None,
    pruned: Pruned,
) -> BareProgram:
    circuits: list[CompiledCircuit] = []
    digest = hashlib.sha256()
    with contained(f"method {method.name!r}"):
        plan = make_plan(pruned.problem, method, options, profile)
        lower = functools.partial(
            _lowered, plan, method, profile, options, seed, GateFitter(profile.native_gate)
        )
        dilations = DilationFitter(plan, pruned.problem, profile.native_gate, lower, noise)
        for number, planned in enumerate(progress.track(plan.branches, f"lowering {method.name}")):
            branch, lowered = dilations.shortest(planned)
            circuits += _measured(number, branch, lowered, is_refitted=branch is not planned)
            for measurement in branch.measurements:
                digest.update(lowered.digest(measurement.rotations))

    digits, tag = max(3, len(str(len(circuits) - 1))), digest.hexdigest()[:8]
    keyed = [dataclasses.replace(c, key=f"c{n:0{digits}}_{tag}") for n, c in enumerate(circuits)]
    bounds = {name: bound + dilations.errors[name] for name, bound in plan.bounds.items()}
    program = program_of(pruned, method, profile, options, plan, keyed, bounds)
    notes = [
        *problem.notes,
        *(() if method.is_local else _kraus_notes(problem)),
        *program.notes,
        *dilations.notes,
        *(_merging_notes(circuits) if options.merge else _unmerged_notes(pruned, circuits)),
    ]
    find_exact = functools.partial(_exact, problem, method)
    return dataclasses.replace(program, notes=notes, seed=seed, find_exact=find_exact)


def program_of(
    pruned: Pruned,
    method: Method,
    profile: Profile,
    options: Options,
    plan: Plan,
    circuits: Sequence[CompiledCircuit],
    column_bounds: Mapping[str, float],
) -> BareProgram:
    """The program that holds these circuits of a plan. It does not know the exact values yet.

    Args:
        column_bounds: By column of the scores, the most that its noiseless mean is off.
    """
    highest = max(plan.sequences, key=lambda sequence: sequence.degree, default=None)
    bounds, normalization, normalized = denominators.bounded(pruned, column_bounds)
    defects = pruned.problem.defect_bounds
    return BareProgram(
        method=method.name,
        profile=profile,
        compiled=circuits,
        find_exact=functools.partial(Reference, dict.fromkeys(bounds)),
        steps=plan.steps,
        step_errors=plan.step_errors,
        bounds={name: bound + defects.get(name, 0.0) for name, bound in bounds.items()},
        defect_bounds=defects,
        ranges=pruned.problem.ranges,
        normalization=normalization,
        notes=[*pruned.notes, *method.notes(options), *normalized, *plan.notes],
        options=options,
        seed=0,
        versions=_versions(),
        polynomial=_polynomial(highest) if highest else None,
        problem=pruned.problem,
    )


def prune(
    problem: Problem, method: Method, options: Options, levels: Pruned | None = None
) -> Pruned:
    """The problem without what the options let this method leave out.

    Args:
        levels: The problem without its far levels, if that is known already.
    """
    is_pruned = options.prune and not method.is_local
    if is_pruned:
        levels = levels or pruning.without_far_levels(problem, options.epsilon)
    else:
        levels = Pruned.not_at_all(problem)
    one_by_one = "approximate" in method.uses and not method.whole_channel
    if options.approximate and one_by_one and not options.refers_to_block:
        levels = pruning.with_principal_operators(levels)
    return method.prune(levels, problem, options.epsilon) if is_pruned else levels


def make_plan(problem: Problem, method: Method, options: Options, profile: Profile) -> Plan:
    """The method's branches, each with its measurements."""
    with located(f"method {method.name!r}"):
        method.check(options)
        plan = method.plan(problem, options, profile)
        if not method.is_local:
            plan.error += problem.channel.dropped_weight
    if not options.merge:
        # A dilation's fit would replace its query.
        plan.branches = [
            dataclasses.replace(b, dense=None) if b.queries else b for b in plan.branches
        ]
    plan = measurements.attach(plan, problem, options)
    with located(f"method {method.name!r}"):
        workload.require_lowerable([branch.operations for branch in plan.branches])
    return plan


def _lowered(
    plan: Plan,
    method: Method,
    profile: Profile,
    options: Options,
    seed: int,
    fitter: GateFitter,
    branch: Branch,
) -> Lowered:
    is_apart = not (options.merge or method.is_local)
    preparation = list(itertools.takewhile(_prepares, branch.operations)) if is_apart else []
    logical = dataclasses.replace(
        branch, operations=branch.operations[len(preparation) :]
    ).circuit()
    qubits = logical.all_qubits().union(*(operation.qubits for operation in preparation))
    return lower_quietly(
        logical,
        profile,
        [qubit for qubit in qubits if not (is_apart and _is_system(qubit))],
        seed,
        placement=branch.placement,
        peepholes=_peephole_settings(branch, plan, method, profile),
        fitter=None if branch.dense else fitter,  # That is fitted as a whole.
        queries=Queries(options.merge, outside_loops=branch.queries > 0),
        preparation=preparation,
    )


def _is_system(qubit: cirq.Qid) -> bool:
    return isinstance(qubit, cirq.LineQubit)


def _prepares(operation: cirq.Operation | cirq.Moment) -> bool:
    """Whether an operation at a branch's start is the state's, or only names a measured qubit."""
    if isinstance(operation, cirq.Moment):
        return False
    if origin := Origin.of(operation):
        return origin is Origin.STATE
    is_single = len(operation.qubits) == 1
    return is_single and (_is_system(operation.qubits[0]) or operation.gate == cirq.I)


def _peephole_settings(
    branch: Branch, plan: Plan, method: Method, profile: Profile
) -> PeepholeSettings | None:
    """For sequences of queries, which are built from CZs, where a CZ takes two native gates."""
    if not method.by_queries or branch.queries <= 1 or profile.native_gate.is_cz:
        return None
    sharing = sum(other.queries > 1 for other in plan.branches)
    return PeepholeSettings(
        ancillas=branch.heralds + branch.checks + branch.signs,
        checks=branch.checks,
        seconds=min(_PEEPHOLE_BRANCH_SECONDS, _PEEPHOLE_PROGRAM_SECONDS / sharing),
    )


def _kraus_notes(problem: Problem) -> list[str]:
    """What a method on Kraus operators takes from classical linear algebra."""
    solved = [_SOLVED_NOTE] if _is_solved(problem.channel) else []
    return [*solved, *problem.channel.kraus_notes]


def _is_solved(channel: BareChannel) -> bool:
    """Whether the Kraus operators are the result of an evolution, and not just those given."""
    form = channel.form
    if isinstance(form, TensorProduct):
        return any(map(_is_solved, form.parts))
    return not isinstance(form, KrausSet)


def _exact(problem: Problem, method: Method) -> Reference:
    return reference(problem) if method.is_local else Reference(problem.exact_values())


def _measured(
    number: int, branch: Branch, lowered: Lowered, is_refitted: bool
) -> list[CompiledCircuit]:
    def cost_of(measurement: Measurement) -> Cost:
        cost = lowered.measured_cost(measurement.rotations)
        return dataclasses.replace(cost, capped=True) if is_refitted and branch.queries else cost

    formula = branch.query_formula or sympy.Integer(branch.queries)
    query_line = int(formula.diff(DEGREE)), int(formula.subs(DEGREE, 0))
    pair_counts = lowered.pair_counts()
    return [
        CompiledCircuit(
            key="",
            label=measurement.label,
            build=functools.partial(lowered.measured, measurement.rotations),
            measured=tuple(lowered.final_map[qubit] for qubit in measurement.rotations),
            score=measurement.score,
            cost=cost_of(measurement),
            pair_counts=pair_counts,
            branch=number,
            queries=branch.queries,
            query_line=query_line,
            state_calls=branch.state_calls,
            success=branch.success,
            runs=float(branch.runs),
            spins=branch.spins,
            decay_exponent=branch.decay_exponent,
        )
        for measurement in branch.measurements
    ]


def _merging_notes(circuits: Sequence[CompiledCircuit]) -> list[str]:
    """Notes on merged queries, so that nobody takes such a count for the cost of a query."""
    capped = [circuit for circuit in circuits if circuit.queries and circuit.cost.capped]
    costs = [circuit.cost for circuit in circuits if circuit.queries > 1]
    savings = [c.saved_by_peephole for c in costs if c.saved_by_peephole and not c.capped]
    notes = []
    if capped:
        what = "the query was refitted as a whole, so those counts"
        if any(circuit.queries > 1 for circuit in capped):
            what = "whole queries were merged, so those counts do not grow with the queries and"
        notes.append(
            f"In {len(capped)} of the {len(circuits)} circuits, {what} are not a cost per query. "
            "merge=False (--no-merge) keeps every query."
        )
    if savings:
        notes.append(
            f"In {len(savings)} of the {len(circuits)} circuits, refitting stretches on three "
            f"qubits saved up to {max(savings)} two-qubit gates, so those counts are not a cost "
            "per query."
        )
    return notes


def _unmerged_notes(pruned: Pruned, circuits: Sequence[CompiledCircuit]) -> list[str]:
    """Notes on what merge=False promises, and this program cannot keep."""
    notes = []
    if not any(circuit.queries for circuit in circuits):
        notes.append("These circuits make no queries, so merge=False has none to keep apart.")
    if pruned.notes:
        notes.append("What is pruned depends on the state, and so may the counts.")
    return notes


def _polynomial(sequence: PhaseSequence) -> Polynomial:
    target = sequence.target
    x = np.linspace(target.low, target.high, _CURVE_POINTS)
    errors = np.abs(target.realized(x, sequence.polynomial(x)) - target.ideal(x))
    return Polynomial(
        sequence.degree,
        target.scale,
        x.round(6).tolist(),
        errors.tolist(),
        sequence.typical_error_share,
    )


@functools.cache
def _versions() -> dict[str, str]:
    others = ("cirq-core", "cirq-google", "numpy", "scipy")
    return {"cirq-tud": __version__} | {name: importlib.metadata.version(name) for name in others}
