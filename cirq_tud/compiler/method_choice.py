"""`auto`: the method with the least predicted error."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence

from cirq_tud.compiler import prediction
from cirq_tud.compiler.compilation import Compilation, CompiledCircuit, compile_with
from cirq_tud.errors import TudError, choose
from cirq_tud.hardware import Profile
from cirq_tud.methods import planning, splitting
from cirq_tud.methods.options import Options
from cirq_tud.model.problems import Problem

METHODS = ("auto", *planning.METHODS)
# Usual winners first, so that the others can be given up early.
_SINGLE_QUERY = ("sz-nagy", "lcu", "stinespring", "ensemble", "svd", "fud-sz-nagy")


def compile_problem(
    problem: Problem, method: str, profile: Profile, options: Options, shots: int, seed: int
) -> Compilation:
    method = choose(method, METHODS, "method")
    if method == "auto":
        return _best(problem, profile, options, shots, seed)
    compilation = compile_with(problem, method, profile, options, seed)
    assert compilation is not None
    return compilation


def _best(
    problem: Problem, profile: Profile, options: Options, shots: int, seed: int
) -> Compilation:
    names = list(problem.observables)
    wants_polynomial = options.fixed_degree is not None
    best, least = None, math.inf
    verdicts: dict[str, str] = {}
    refusals: dict[str, str] = {}

    def is_hopeless(circuits: Sequence[CompiledCircuit]) -> bool:
        return bool(prediction.noise_bias(circuits, names).max() > least)

    for method in splitting.BY_QUERIES if wants_polynomial else _SINGLE_QUERY:
        try:
            candidate = compile_with(problem, method, profile, options, seed, is_hopeless)
        except TudError as refusal:
            refusals[method] = str(refusal)
            continue
        if candidate is None:
            verdicts[method] = "worse"
            continue
        predicted = prediction.total_error(candidate, shots)
        verdicts[method] = f"{predicted:.2g}"
        if predicted < least:
            best, least = candidate, predicted
    if best is None:
        # Only a lack of qubits is a reason of `lcu`'s own, and that one stops every method.
        raise TudError(refusals.get("lcu") or next(iter(refusals.values())))
    others = ", ".join(
        f"{name} {verdict}" for name, verdict in verdicts.items() if name != best.method
    )
    why = (
        f"auto chose {best.method}: its predicted error before mitigation is least, {least:.2g} at "
        f"{shots:,} shots"
        + (f". The others: {others}." if others else "; no other method applies.")
    )
    if not wants_polynomial:
        why += " The QSVT methods repeat the query that sz-nagy or lcu makes once."
    return dataclasses.replace(best, notes=[why, *best.notes])
