"""`epsilon="auto"`: the accuracy and the scale whose run will be nearest to the truth.

A finer polynomial is longer and gathers more noise. A larger scale shortens it, but multiplies that
noise. Each distinct outcome of a grid of the two is priced, and the most promising are lowered and
get the error that a default run would have.
"""

from __future__ import annotations

import dataclasses
import math

from cirq_tud._util import progress
from cirq_tud.auto import pricing
from cirq_tud.auto.pricing import Price
from cirq_tud.compiler import compilation
from cirq_tud.compiler.bare_program import BareProgram
from cirq_tud.errors import TudError
from cirq_tud.execution.prediction.forecast import Executable
from cirq_tud.execution.prediction.run_error import forecast_error
from cirq_tud.hardware import Profile
from cirq_tud.methods.method import Method
from cirq_tud.methods.options import Options
from cirq_tud.problem.problems import Problem

_EPSILONS = 0.15, 0.1, 0.06, 0.04, 0.025, 0.015, 0.008, 0.004, 0.002, 1e-3, 3e-4, 1e-4, 1e-5, 1e-6
_LEAST_SCALES = 1.0, 1.25, 1.6, 2.0
# A finer polynomial is not priced once the last has come out this many times the best so far.
_PAST_THE_BEST = 3.0
_MOST_LOWERED = 4


def for_shots(options: Options) -> Options:
    """The options with ε = 3 / √shots, for a method in which ε only limits what is left out."""
    epsilon = float(f"{min(max(3 / math.sqrt(options.shots), 1e-6), 0.03):.1g}")
    return dataclasses.replace(options, epsilon=epsilon)


def compile_best(
    problem: Problem, method: Method, profile: Profile, options: Options, seed: int
) -> Executable:
    """The program of a method with a polynomial, at the best ε and scale.

    The arguments are those of `compilation.compile_with`.

    Raises:
        TudError: If the method does not apply at any accuracy.
    """
    tried: list[tuple[float, Executable]] = []
    left, work = _priced(problem, method, profile, options), 0.0
    # By a sketch's gates, the factor by which it overstated the noise, as lowering saves gates.
    overstated: dict[float, float] = {}

    def corrected(price: Price) -> float:
        nearest = min(overstated, key=lambda gates: abs(gates - price.gates), default=None)
        factor = 1 if nearest is None else overstated[nearest]
        return float(f"{math.hypot(price.error.noise / factor, price.error.method):.6g}")

    for _ in progress.track(range(min(_MOST_LOWERED, len(left))), "trying accuracies"):
        left.remove(price := min(left, key=corrected))
        if tried and work + price.work > pricing.MAX_WORK:
            break
        program = Executable.of(
            compilation.compile_with(problem, method, profile, price.options, seed=seed)
        )
        error = forecast_error(program)
        tried.append((float(f"{error.total:.3g}"), program))
        overstated[price.gates] = max(price.error.noise, 1e-12) / max(error.noise, 1e-12)
        work += price.work
    least, best = min(tried, key=lambda entry: entry[0])
    best.notes.insert(0, _reason(best, least))
    return best


def _priced(problem: Problem, method: Method, profile: Profile, options: Options) -> list[Price]:
    """The prices of the settings that give distinct circuits, with the most promising first."""
    found: dict[tuple[float, float], Price] = {}
    refusals = []
    most = max(high - low for low, high in problem.ranges.values())
    for least_scale in _LEAST_SCALES if options.scale is None else (1.0,):
        least = math.inf
        for epsilon in [e for e in _EPSILONS if e > 0.1 / math.sqrt(options.shots)]:
            trial = dataclasses.replace(options, epsilon=epsilon, least_scale=least_scale)
            try:
                price = pricing.price(
                    compilation.prune(problem, method, trial), method, profile, trial
                )
            except TudError as refusal:
                refusals.append(refusal)
                break
            found[float(f"{price.error.total:.6g}"), price.gates] = price
            least = min(least, price.error.total)
            if price.error.total > _PAST_THE_BEST * least or price.error.noise >= most:
                break
    if not found:
        raise refusals[0]
    return [found[key] for key in sorted(found)]


def _reason(program: BareProgram, error: float) -> str:
    chosen = f"epsilon = {program.options.epsilon:g}"
    if program.polynomial:
        chosen += f", degree {program.polynomial.degree} and scale {program.polynomial.scale:.3g}"
    return (
        f"Chose {chosen}, for a predicted error of {error:.2g} at {program.options.shots:,} shots."
    )
