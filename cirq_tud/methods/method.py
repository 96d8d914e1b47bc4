"""`Method`: what the compiler needs to know of a way to turn a problem into circuits."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

from cirq_tud.errors import TudError
from cirq_tud.hardware import Profile
from cirq_tud.methods.options import Options
from cirq_tud.methods.plan import Plan
from cirq_tud.problem import pruning
from cirq_tud.problem.problems import Problem
from cirq_tud.problem.pruning import Pruned

# A method that has no use for one of these settings ignores it, and says so in a note.
_DISPENSABLE = (
    "epsilon",
    "spectrum",
    "scale",
    "amplify",
    "solver",
    "estimator",
    "prune",
    "approximate",
)
# Splitting an observable fits a polynomial, whatever the method.
_FOR_SPLIT_OBSERVABLES = ("epsilon", "solver")


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Method:
    """A way to turn a problem into circuits.

    Attributes:
        plan: Gives the branches, or raises a `TudError` that says why the method does not apply.
        uses: The settings that it heeds. Every method that works on Kraus operators heeds
            "epsilon" and "prune" too, since light operators are dropped before it is called.
        is_decomposition: Whether it writes each operator as two or four unitaries.
        by_queries: Whether it applies a polynomial, touching the operator only through queries.
        whole_channel: Whether one circuit holds all Kraus operators, and not one circuit each.
        is_local: Whether it works on the channel's local terms, and never on Kraus operators.
        outline: If `plan` is too slow to call just for a price, a quick one whose branches have
            `outlined_gates` in place of operations.
        step_counts: For a method that takes steps, the numbers to choose among, in rising order.
        prune: Drops the Kraus operators that this method can do without. It is given the problem
            cut down to the levels that the state populates, the original problem, and epsilon,
            which limits the error of both cuts together.
    """

    name: str
    plan: Callable[[Problem, Options, Profile], Plan]
    uses: tuple[str, ...] = ()
    is_decomposition: bool = False
    by_queries: bool = False
    whole_channel: bool = False
    is_local: bool = False
    outline: Callable[[Problem, Options, Profile], Plan] | None = None
    step_counts: Callable[[Problem, Options, Profile], list[int]] | None = None
    prune: Callable[[Pruned, Problem, float], Pruned] = pruning.without_light_operators

    def check(self, options: Options) -> None:
        """Raises a `TudError` for a degree, phases, a shift or steps that it cannot take."""
        if options.fixed_degree is not None and not self.by_queries:
            raise TudError("it has no polynomial, so it takes no degree or phases")
        if options.shift and not self.is_decomposition:
            raise TudError("it makes no unitaries of the operator, so it takes no shift")
        if options.steps is not None and not self.is_local:
            raise TudError("it applies the whole channel at once, so it takes no steps")

    def notes(self, options: Options) -> list[str]:
        """Names the settings that were given and are ignored.

        They are not refused, as `compare` and `sweep` give the same settings to every method.
        """
        used = set(self.uses)
        if not self.is_local:
            used |= {"epsilon", "prune"}
        if options.split_observables:
            used.update(_FOR_SPLIT_OBSERVABLES)
        if options.auto_epsilon:
            used.add("epsilon")
        # Switching off what the method never does asks for nothing.
        ignored = [
            name
            for name in _DISPENSABLE
            if name not in used and getattr(options, name) not in (getattr(Options, name), False)
        ]
        if not ignored:
            return []
        return [f"Settings that this method has no use for, and ignored: {', '.join(ignored)}."]
