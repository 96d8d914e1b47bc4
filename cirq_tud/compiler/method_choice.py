"""`auto`: the method whose result will be nearest to the truth.

1. The candidates are the one-query methods, on the problem as it is and on the pruned one.
2. Each is priced, without lowering.
3. The most promising are lowered in turn, until the rest are priced far behind.
4. Each of those gets the error that a default run would have: simulated if that is quick, and
   otherwise predicted from the calibration. The least wins, and a dead circuit only if all are.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator

from cirq_tud import progress
from cirq_tud.compiler import prediction, pricing
from cirq_tud.compiler.compilation import Compilation, compile_with
from cirq_tud.compiler.execution import Runner
from cirq_tud.errors import TudError, choose, contained
from cirq_tud.hardware import Profile
from cirq_tud.methods import planning, splitting
from cirq_tud.methods.options import Options
from cirq_tud.model import pruning
from cirq_tud.model.problems import Problem
from cirq_tud.model.pruning import Pruned
from cirq_tud.threads import single_threaded

METHODS = ("auto", *planning.METHODS)
# Among equals the first wins, so the plainest come first.
_SINGLE_QUERY = ("sz-nagy", "lcu", "stinespring", "ensemble", "svd", "fud-sz-nagy")
# A candidate is lowered unless its price is this many times the lowest.
_FAR_BEHIND = 3.0
# After the first candidate, lowering stops at this many gates in all: some seconds' worth.
_MAX_WORK = 8_000
# A candidate must be this much better to displace one that is plainer, or that leaves less out.
_MARGIN = 0.97
# On more qubits, one qubit or ancilla fewer always saves more than epsilon.
_MAX_UNPRUNED_QUBITS = 4


@dataclasses.dataclass(eq=False)
class _Candidate:
    method: str
    pruned: Pruned
    price: pricing.Price
    compilation: Compilation | None = None
    error: float = float("inf")


@single_threaded()
def compile_problem(
    problem: Problem, method: str, profile: Profile, options: Options, shots: int, seed: int
) -> Compilation:
    method = choose(method, METHODS, "method")
    if method == "auto":
        return _best(problem, profile, options, shots, seed)
    pruned = pruned_for(problem, method, options) if options.prune else None
    return compile_with(problem, method, profile, options, seed=seed, shots=shots, pruned=pruned)


def pruned_for(
    problem: Problem, method: str, options: Options, levels: Pruned | None = None
) -> Pruned:
    """The problem without what this method may leave out, given the levels to keep if known."""
    with contained("pruning"):
        levels = levels or pruning.without_far_levels(problem, options.epsilon)
        if method == "stinespring":
            return pruning.with_fewer_ancillas(levels, problem, options.epsilon)
        return pruning.without_light_operators(levels, problem, options.epsilon)


def _best(
    problem: Problem, profile: Profile, options: Options, shots: int, seed: int
) -> Compilation:
    candidates, refusals = [], {}
    for method, pruned in progress.steps(list(_variants(problem, options)), "pricing"):
        try:
            price = pricing.price(pruned, method, profile, options, shots)
            candidates.append(_Candidate(method, pruned, price))
        except TudError as refusal:
            refusals[method] = refusal

    work, lowest = 0.0, None
    for candidate in progress.steps(sorted(candidates, key=_rank), "trying methods"):
        price = candidate.price
        if lowest is not None and (
            price.error > _FAR_BEHIND * lowest or work + price.work > _MAX_WORK
        ):
            continue
        try:
            with contained(f"method {candidate.method!r}"):
                compilation = compile_with(
                    problem,
                    candidate.method,
                    profile,
                    options,
                    seed=seed,
                    shots=shots,
                    pruned=candidate.pruned,
                )
                candidate.error = Runner(compilation).predicted_error()
        except TudError as refusal:
            refusals[candidate.method] = refusal
            candidates.remove(candidate)
            continue
        candidate.compilation = compilation
        work, lowest = work + price.work, price.error if lowest is None else lowest

    best = _winner(candidates)
    if best is None or best.compilation is None:
        # Only a lack of qubits is a reason of `lcu`'s own, and that one stops every method.
        raise refusals.get("lcu") or next(iter(refusals.values()))
    failures = [str(refusal) + "." for refusal in refusals.values() if refusal.__cause__]
    notes = [_reason(best, candidates, options, shots), *failures, *best.compilation.notes]
    return dataclasses.replace(best.compilation, notes=notes)


def _variants(problem: Problem, options: Options) -> Iterator[tuple[str, Pruned]]:
    methods = _SINGLE_QUERY if options.fixed_degree is None else splitting.BY_QUERIES
    # Those settings speak of the operator as it was given.
    prunes = options.prune or (
        options.prune is None and not (options.refers_to_block or options.shift)
    )
    pruned = {}
    if prunes:
        with contained("pruning"):
            levels = pruning.without_far_levels(problem, options.epsilon)
        pruned = {method: pruned_for(problem, method, options, levels) for method in methods}
    whole = Pruned.not_at_all(problem)
    for method in methods:
        smaller = pruned.get(method, whole)
        # Leaving out operators only removes circuits, but other levels make other circuits.
        if not smaller.notes or (not options.prune and _may_be_better(problem, smaller, method)):
            yield method, whole
        if smaller.notes:
            yield method, smaller


def _may_be_better(problem: Problem, smaller: Pruned, method: str) -> bool:
    """Whether the whole problem deserves a price of its own beside the pruned one."""
    changed = smaller.problem.num_qubits < problem.num_qubits or method == "stinespring"
    return changed and problem.num_qubits <= _MAX_UNPRUNED_QUBITS


def _rank(candidate: _Candidate) -> float:
    """Rounded, so that rounding does not order equals."""
    return float(f"{candidate.price.error:.6g}")


def _winner(candidates: list[_Candidate]) -> _Candidate | None:
    lowered = [c for c in candidates if c.compilation is not None]
    alive = [c for c in lowered if c.compilation and not prediction.is_dead(c.compilation)]
    best = None
    for candidate in alive or lowered:
        if best is None or candidate.error < _MARGIN * best.error:
            best = candidate
    return best


def _reason(best: _Candidate, candidates: list[_Candidate], options: Options, shots: int) -> str:
    verdicts = {}
    for other in sorted(candidates, key=lambda c: (-c.error, -c.price.error)):
        if other.compilation is None:
            verdicts[other.method] = f"not lowered (about {other.price.rounded_gates:,} gates)"
        elif prediction.is_dead(other.compilation):
            verdicts[other.method] = "only noise"
        else:
            verdicts[other.method] = f"{other.error:.2g}"
    others = ", ".join(f"{m} {verdicts[m]}" for m in METHODS if m in verdicts and m != best.method)
    why = f"auto chose {best.method}: its predicted error is {best.error:.2g} at {shots:,} shots"
    why += f". The others: {others}." if others else "; no other method applies."
    if options.fixed_degree is None:
        why += " The QSVT methods repeat the query that sz-nagy or lcu makes once."
    return why
