"""`compare`: one report over several methods and profiles."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import Any

import tqdm

from cirq_tud.api import arguments
from cirq_tud.api.program import require_problem
from cirq_tud.compiler import assessment, method_choice
from cirq_tud.compiler.execution import DEFAULT_SHOTS, Runner
from cirq_tud.errors import TudError, positive_number, whole_number
from cirq_tud.hardware import DEFAULT_PROFILE, ProfileLike
from cirq_tud.methods.options import Options
from cirq_tud.model.problems import Problem
from cirq_tud.reports.report import Refusal, Report


def compare(
    problem: Problem,
    methods: str | Iterable[str] | None = None,
    profiles: ProfileLike | Iterable[ProfileLike] = DEFAULT_PROFILE,
    *,
    precision: float = 0.01,
    beta: float = 0.01,
    title: str = "",
    seed: int = 0,
    progress: bool = False,
    **settings: Any,
) -> Report:
    """Compiles the problem every way, and sets the costs side by side.

    Args:
        methods: All of them by default. One that does not apply is listed with its reason.
        precision: The standard error for which to give shots and processor time.
        beta: The failure probability for which to give repetitions.
        settings: Those of `compile`, such as `epsilon`.
    """
    require_problem(problem)
    options, seed = Options.checked(**settings), whole_number(seed, "seed")
    precision, beta = positive_number(precision, "precision"), positive_number(beta, "beta", 1)
    chosen = arguments.method_list("all" if methods is None else methods)
    combinations = list(itertools.product(arguments.profile_list(profiles), chosen))
    rows: dict[tuple[str, str], assessment.Assessment] = {}
    refusals = []
    for profile, method in tqdm.tqdm(combinations, "comparing", leave=False, disable=not progress):
        try:
            compilation = method_choice.compile_problem(
                problem, method, profile, options, DEFAULT_SHOTS, seed
            )
            # The method that `auto` chooses gets one column, which has the reason for the choice.
            key = profile.name, compilation.method
            if key not in rows or method == "auto":
                rows[key] = assessment.assess(compilation, Runner(compilation), precision, beta)
        except TudError as refusal:
            refusals.append(Refusal(method, profile.name, str(refusal)))
    if not rows:
        raise TudError(refusals[0].reason)
    return Report(list(rows.values()), refusals, precision, beta, title)
