"""`auto`: the method whose result will be nearest to the truth.

1. The candidates are the one-query methods, on the problem as it is and on the pruned one.
2. Each is priced: its error is predicted from a sketch, without lowering. Local steps come first,
   and on many qubits they may be taken at once (`local_first`).
3. The most promising are lowered in turn, until the rest are priced far behind.
4. Each of those gets the error that a default run would have: simulated if that is quick, and
   otherwise predicted from the calibration. The least wins, and a dead circuit only if all are.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Iterator

from cirq_tud._util import limits, progress
from cirq_tud._util.threads import single_threaded
from cirq_tud.auto import epsilon_choice, local_first, pricing, step_choice
from cirq_tud.compiler import compilation
from cirq_tud.errors import TudError, choose, contained
from cirq_tud.execution.prediction.forecast import SHORT_BUDGET, Executable
from cirq_tud.execution.prediction.run_error import forecast_error, is_dead
from cirq_tud.hardware import Profile
from cirq_tud.methods.method import Method
from cirq_tud.methods.options import Options
from cirq_tud.methods.table import METHODS
from cirq_tud.methods.trotter.reference import Reference
from cirq_tud.problem import pruning
from cirq_tud.problem.forms.kraus_set import KrausSet
from cirq_tud.problem.problems import Problem
from cirq_tud.problem.pruning import Pruned

NAMES = ("auto", *METHODS)

# A candidate is lowered unless its price is this many times the lowest.
_FAR_BEHIND = 3.0
# The time budget for simulating a candidate that has no rival.
_NEGLIGIBLE_SECONDS = 0.1
# A candidate must be this much better to displace one that is plainer, or that leaves less out.
_MARGIN = 0.97
# On more qubits, one qubit or ancilla fewer always saves more than epsilon.
_MAX_UNPRUNED_QUBITS = 4


@dataclasses.dataclass(eq=False)
class _Candidate:
    method: Method
    pruned: Pruned
    price: pricing.Price
    program: Executable | None = None
    error: float = math.inf


@single_threaded()
def compile_problem(
    problem: Problem,
    method: str,
    profile: Profile,
    options: Options,
    seed: int,
    exact: Reference | None = None,
) -> Executable:
    """The program by the method of this name, or for "auto" by the best.

    Args:
        problem, profile, options, seed: As for `compilation.compile_with`.
        method: One of `NAMES`.
        exact: The problem's reference values, if they are known, for a method of local steps.
    """
    program = _compiled(problem, method, profile, options, seed, exact)
    is_local = METHODS[program.method].is_local
    program.compile_for = functools.partial(_recompiled, program, problem, method, options, seed)
    program.is_tuned_to_noise = bool(
        program.method != method
        or (is_local and options.steps is None)
        or options.auto_epsilon
        or options.approximate
    )
    return program


def _recompiled(
    first: Executable, problem: Problem, method: str, options: Options, seed: int, profile: Profile
) -> Executable:
    """The same request for another profile, without solving the problem again."""
    exact = first.reference if METHODS[first.method].is_local else None
    return _compiled(problem, method, profile, options, seed, exact)


def _compiled(
    problem: Problem,
    method: str,
    profile: Profile,
    options: Options,
    seed: int,
    exact: Reference | None,
) -> Executable:
    name = choose(method, NAMES, "method")
    if options.auto_epsilon:
        if name != "auto" and METHODS[name].by_queries and options.fixed_degree is None:
            return epsilon_choice.compile_best(problem, METHODS[name], profile, options, seed)
        options = epsilon_choice.for_shots(options)
    approximates = _approximates(options) if name == "auto" else options.approximate
    noise = pricing.noise_of(profile, options) if approximates else None

    def compiled(method: Method, pruned: Pruned | None, steps: int | None) -> Executable:
        stepped = dataclasses.replace(options, steps=steps)
        program = compilation.compile_with(
            problem, method, profile, stepped, seed=seed, pruned=pruned, noise=noise
        )
        if steps != options.steps and any(program.step_errors.values()):
            program.notes.insert(0, f"Chose {steps} step(s), for the least total error.")
        find_exact = (lambda: exact) if exact and method.is_local else program.find_exact
        return Executable.of(dataclasses.replace(program, options=options, find_exact=find_exact))

    if name != "auto":
        steps = step_choice.best_steps(Pruned.not_at_all(problem), METHODS[name], profile, options)
        return compiled(METHODS[name], None, steps)

    refusals: dict[str, TudError] = {}
    candidates = sorted(_priced(problem, profile, options, refusals), key=_rank)
    work, lowest = 0.0, None
    near = [
        c
        for c in candidates
        if c.price.error.total <= _FAR_BEHIND * candidates[0].price.error.total
    ]
    # With nothing to choose between, a long simulation would only delay the program.
    budget = SHORT_BUDGET if len(near) > 1 else _NEGLIGIBLE_SECONDS
    for candidate in progress.track(list(candidates), "trying methods"):
        price, name = candidate.price, candidate.method.name
        if lowest is not None and (
            price.error.total > _FAR_BEHIND * lowest or work + price.work > pricing.MAX_WORK
        ):
            continue
        try:
            with contained(f"method {name!r}"):
                program = compiled(candidate.method, candidate.pruned, price.options.steps)
                candidate.program, candidate.error = program, forecast_error(program, budget).total
        except TudError as refusal:
            refusals[name] = refusal
            candidates.remove(candidate)
            continue
        work, lowest = work + price.work, price.error.total if lowest is None else lowest

    best = _winner(candidates)
    if best is None or best.program is None:
        # Only a lack of qubits is a reason of `lcu`'s own, and that one stops every method.
        has_terms = not isinstance(problem.channel.form, KrausSet)
        is_wide = has_terms and problem.num_qubits > limits.MAX_SUPEROPERATOR_QUBITS
        raise refusals.get("trotter" if is_wide else "lcu") or next(iter(refusals.values()))
    failures = [f"{refusal}." for refusal in refusals.values() if refusal.__cause__]
    best.program.notes[:0] = [_reason(best, candidates, options, bool(refusals)), *failures]
    return best.program


def _approximates(options: Options) -> bool:
    """Whether `auto` may stop fits early: as asked, and otherwise unless prune is False."""
    return options.prune is not False if options.approximate is None else options.approximate


def fitted_to(method: str, options: Options) -> Options:
    """The options for one of several methods side by side, without `steps` if it takes none."""
    takes_steps = method == "auto" or METHODS[method].is_local
    return options if takes_steps else dataclasses.replace(options, steps=None)


def _priced(
    problem: Problem, profile: Profile, options: Options, refusals: dict[str, TudError]
) -> Iterator[_Candidate]:
    """The candidates that apply. The reasons of those that do not go in `refusals`."""
    methods = [m for m in METHODS.values() if m.by_queries == (options.fixed_degree is not None)]
    if options.steps is not None:
        methods = [method for method in METHODS.values() if method.is_local]
    # Among equals the first wins, so plain dilations come before decompositions.
    methods.sort(key=lambda method: (not method.is_local, method.is_decomposition))
    # Those settings speak of the operator as it was given.
    may_prune = options.prune is None and not (options.refers_to_block or options.shift)
    pruning_options = dataclasses.replace(
        options, prune=options.prune or may_prune, approximate=_approximates(options)
    )
    far_levels = functools.cache(lambda: pruning.without_far_levels(problem, options.epsilon))
    for method in progress.track(methods, "pricing"):
        try:
            with contained(f"method {method.name!r}"):
                levels = far_levels() if pruning_options.prune and not method.is_local else None
                pruned = compilation.prune(problem, method, pruning_options, levels)
            variants = [pruned]
            if may_prune and _may_be_worse(pruned, problem, method):
                variants.append(Pruned.not_at_all(problem))
            for variant in variants:
                price = step_choice.best_price(variant, method, profile, pruning_options)
                yield _Candidate(method, variant, price)
            if method.is_local and len(methods) > 1:
                with contained(f"method {method.name!r}"):
                    if local_first.settles(problem, price.error.total, pruning_options):
                        return
        except TudError as refusal:
            refusals[method.name] = refusal


def _may_be_worse(pruned: Pruned, problem: Problem, method: Method) -> bool:
    """Whether the whole problem deserves a price of its own beside the pruned one.

    Leaving out operators only removes circuits, but other levels or ancillas make other circuits.
    """
    reshaped = pruned.problem.num_qubits < problem.num_qubits or method.whole_channel
    return bool(pruned.notes) and reshaped and problem.num_qubits <= _MAX_UNPRUNED_QUBITS


def _rank(candidate: _Candidate) -> tuple[float, float, bool]:
    """By the priced error to six digits, so that rounding errors do not order equals.

    Errors are equal also where they are as large as can be, and then the fewest gates come first.
    """
    price = candidate.price
    return float(f"{price.error.total:.6g}"), price.gates, candidate.method.is_local


def _winner(candidates: list[_Candidate]) -> _Candidate | None:
    lowered = [c for c in candidates if c.program is not None]
    alive = [c for c in lowered if c.program and not is_dead(c.program)]
    best = None
    for candidate in alive or lowered:
        if best is None or candidate.error < _MARGIN * best.error:
            best = candidate
    return best


def _reason(
    best: _Candidate, candidates: list[_Candidate], options: Options, any_refused: bool
) -> str:
    verdicts = {}
    for other in sorted(candidates, key=lambda c: (-c.error, -c.price.error.total)):
        if other.program is None:
            verdicts[other.method.name] = f"not lowered (about {other.price.rounded_gates:,} gates)"
        elif is_dead(other.program):
            verdicts[other.method.name] = "only noise"
        else:
            verdicts[other.method.name] = f"{other.error:.2g}"
    others = ", ".join(
        f"{m} {verdicts[m]}" for m in METHODS if m in verdicts and m != best.method.name
    )
    why = f"auto chose {best.method.name}: its predicted error is {best.error:.2g}"
    why += f" at {options.shots:,} shots"
    if others:
        why += f". The others: {others}."
    else:
        is_alone = any_refused or options.steps is not None
        why += "; no other method applies." if is_alone else f"; {local_first.REASON}."
    if options.fixed_degree is None and others:
        why += " The QSVT methods repeat the query that sz-nagy or lcu makes once."
    return why
