"""`compare`: one report over several methods and profiles."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Iterable
from typing import Any

from cirq_tud._util import limits
from cirq_tud._util import progress as bar
from cirq_tud._util.threads import single_threaded
from cirq_tud.api import arguments
from cirq_tud.auto import method_choice, pricing, step_choice
from cirq_tud.compiler import compilation
from cirq_tud.errors import TudError, contained, positive_number, whole_number
from cirq_tud.hardware import DEFAULT_PROFILE, Profile, ProfileLike
from cirq_tud.methods.options import Options
from cirq_tud.methods.table import METHODS
from cirq_tud.problem.forms.lindbladian import Lindbladian
from cirq_tud.problem.problems import Problem
from cirq_tud.studies.reports.counter import FaultTolerantCounter
from cirq_tud.studies.reports.fault_tolerant_rows import Assumptions
from cirq_tud.studies.reports.report import Refusal, Report
from cirq_tud.studies.reports.rows import Row, row_of

# The two-qubit gates that a report lowers on one profile when no method is named: some minutes.
_MAX_WORK = 100_000
# On more spins than this, the Kraus operators of a Lindbladian only give circuits that drown in
# noise. So if local steps apply, the other methods get no more than some seconds. Each of
# their operators on four qubits is also fitted, which takes as long as lowering some hundred gates.
_MAX_SPINS_IN_FULL, _MAX_WORK_BESIDE_STEPS = 3, 10_000
_FITTED_GATES, _FITTED_WORK_FACTOR = 100, 4


@single_threaded()
def compare(
    problem: Problem,
    methods: str | Iterable[str] | None = None,
    profiles: ProfileLike | Iterable[ProfileLike] = DEFAULT_PROFILE,
    *,
    precision: float = 0.01,
    beta: float = 0.01,
    title: str = "",
    seed: int = 0,
    progress: bool | None = None,
    merge: bool = True,
    fault_tolerant: bool = False,
    error: float | None = None,
    machine: str | None = None,
    **settings: Any,
) -> Report:
    """Compiles the problem every way, and sets the costs side by side.

    Args:
        problem: What to compile.
        methods: One name or several. A method that does not apply is listed with its reason. Left
            out, all are compared; a problem too large for that is pruned, and the slowest methods
            get only an estimate of their gates.
        profiles: One processor or several.
        precision: The standard error for which to give shots and processor time.
        beta: The failure probability for which to give the attempts, a row's `repetitions`.
        title: The heading of the HTML page.
        seed: For the random searches in lowering.
        progress: Whether to draw a bar. Left out, a long comparison does on a terminal or in a
            notebook.
        merge: Whether lowering may merge or refit a stretch that spans a whole query.
        fault_tolerant: Whether to count T gates, Toffolis, rotations and logical qubits too. A
            method gets those even if the processor is too small for it, or it is too long to lower.
        error: What rounding and the synthesis of rotations may add to a fault-tolerant circuit.
            Left out, 0.001.
        machine: The model for physical qubits and time, which need the extra "qdk":
            "surface-1e-3", the default, or "surface-1e-4".
        settings: Those of `compile`, such as `epsilon`. If that is "auto", each row has its own,
            and its notes state it.

    Returns:
        The report, with a row for each method and profile that applies.

    Raises:
        TudError: If a setting is not valid, or no method applies.
    """
    arguments.require_problem(problem)
    options, seed = arguments.options_from(settings | {"merge": merge}), whole_number(seed, "seed")
    precision, beta = positive_number(precision, "precision"), positive_number(beta, "beta", 1)
    assumptions = Assumptions.checked(fault_tolerant, error, machine)
    chosen = arguments.method_list("all" if methods is None else methods)
    rows: dict[tuple[str, str], Row] = {}
    refusals: list[Refusal] = []
    counter = assumptions and FaultTolerantCounter(assumptions)
    with bar.task("comparing", progress):
        columns = []
        for profile in arguments.profile_list(profiles):
            own, skipped = options, dict[str, str]()
            if methods is None:
                own, skipped = _within_budget(problem, chosen, profile, options)
            if counter:
                skipped |= _too_long_to_run(problem, chosen, profile, own)
            # Local steps prune nothing, and their notes should not blame the user for asking.
            columns += [
                (profile, method, options if _is_local(method) else own, skipped.get(method))
                for method in chosen
            ]
        for profile, method, own, reason in bar.track(columns, "methods"):
            own = method_choice.fitted_to(method, own)
            try:
                if reason:
                    raise TudError(reason)
                with contained(f"method {method!r}"):
                    program = method_choice.compile_problem(problem, method, profile, own, seed)
                    # The method that `auto` chooses gets one column, with the reason for it.
                    key = profile.name, program.method
                    if key not in rows or method == "auto":
                        rows[key] = row_of(program, precision, beta)
            except TudError as refusal:
                refusals.append(Refusal(method, profile.name, str(refusal)))
                if counter and method != "auto":
                    counter.add_unlowered(problem, METHODS[method], own, profile.name)
        report = Report(list(rows.values()), refusals, precision, beta, title)
        if counter:
            report = counter.added_to(report)
    if not (report.rows or report.fault_tolerant):
        raise TudError(refusals[0].reason)
    return report


def _is_local(method: str) -> bool:
    return method != "auto" and METHODS[method].is_local


def _within_budget(
    problem: Problem, methods: list[str], profile: Profile, options: Options
) -> tuple[Options, dict[str, str]]:
    """The options that keep a report on every method quick, and why each skipped method is."""
    prices = _prices(problem, methods, profile, options)
    too_much = "sz-nagy" not in prices or sum(price.work for price in prices.values()) > _MAX_WORK
    if too_much and options.prune is None and problem.num_qubits <= limits.MAX_DENSE_QUBITS:
        options = dataclasses.replace(options, prune=True)
        prices = _prices(problem, methods, profile, options)
    has_steps = any(METHODS[method].is_local for method in prices)
    is_lindbladian = isinstance(problem.channel.form, Lindbladian)
    only_steps_matter = has_steps and is_lindbladian and problem.num_qubits > _MAX_SPINS_IN_FULL
    most = _MAX_WORK_BESIDE_STEPS if only_steps_matter else _MAX_WORK
    work, skipped = 0.0, {}
    for method, price in sorted(prices.items(), key=lambda item: item[1].work):
        is_fitted = only_steps_matter and price.gates > _FITTED_GATES
        if work and work + price.work * (_FITTED_WORK_FACTOR if is_fitted else 1) > most:
            skipped[method] = (
                f"method {method!r} was only estimated, at {price.rounded_gates:,} two-qubit "
                "gates a circuit, as lowering would take minutes; name it to have its counts"
            )
        work += price.work
    return options, skipped


def _too_long_to_run(
    problem: Problem, methods: list[str], profile: Profile, options: Options
) -> dict[str, str]:
    """The methods whose lowering would only delay their fault-tolerant counts, and why."""
    if options.auto_epsilon:
        return {}
    # Only a polynomial makes so long a circuit of a short plan, and `auto` takes none unasked.
    by_queries = [name for name in methods if name != "auto" and METHODS[name].by_queries]
    return {
        method: f"method {method!r} was only estimated, at {price.rounded_gates:,} two-qubit gates "
        "a circuit; name it without asking for fault-tolerant counts to have it lowered"
        for method, price in _prices(problem, by_queries, profile, options).items()
        if price.gates > limits.MAX_UNROLLED_GATES
    }


def _prices(
    problem: Problem, methods: list[str], profile: Profile, options: Options
) -> dict[str, pricing.Price]:
    """The estimated cost of each method that applies. Compiling the others says why they fail."""
    prices = {}
    for method in bar.track(methods, "pricing"):
        with contextlib.suppress(TudError), contained("pricing"):
            pruned = compilation.prune(problem, METHODS[method], options)
            prices[method] = step_choice.best_price(
                pruned, METHODS[method], profile, method_choice.fitted_to(method, options)
            )
    return prices
