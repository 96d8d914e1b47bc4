"""The number of steps with the least total error: fewer leave step error, and more gather noise."""

from __future__ import annotations

import dataclasses

from cirq_tud.auto import pricing
from cirq_tud.auto.pricing import Price
from cirq_tud.errors import contained, located
from cirq_tud.execution.prediction.run_error import RunError
from cirq_tud.hardware import Profile
from cirq_tud.methods.method import Method
from cirq_tud.methods.options import Options
from cirq_tud.problem.pruning import Pruned

# More steps must bring the error down to this share of the best so far. The prediction cannot tell
# a smaller gain, and a tie goes to fewer gates.
_MARGIN = 0.85


def best_price(pruned: Pruned, method: Method, profile: Profile, options: Options) -> Price:
    """As `pricing.price`, at the best number of steps where that is left open."""
    steps = best_steps(pruned, method, profile, options)
    return pricing.price(pruned, method, profile, dataclasses.replace(options, steps=steps))


def best_steps(pruned: Pruned, method: Method, profile: Profile, options: Options) -> int | None:
    """The steps that were given, or else the best number if the method takes steps."""
    if method.step_counts is None or options.steps is not None:
        return options.steps
    with contained(f"method {method.name!r}"), located(f"method {method.name!r}"):
        method.check(options)
        counts = method.step_counts(pruned.problem, options, profile)

    def error_of(count: int) -> RunError:
        stepped = dataclasses.replace(options, steps=count)
        return pricing.price(pruned, method, profile, stepped).error

    steps, least = counts[0], error_of(counts[0]).total
    for count in counts[1:]:
        error = error_of(count)
        if error.noise > _MARGIN * least:
            break
        if error.total < _MARGIN * least:
            steps, least = count, error.total
    return steps
