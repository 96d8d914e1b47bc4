"""All that the package knows of a method."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

from cirq_tud.errors import TudError
from cirq_tud.hardware import Profile
from cirq_tud.model import pruning
from cirq_tud.model.problems import Problem
from cirq_tud.model.pruning import Pruned
from cirq_tud.planning.options import Options
from cirq_tud.planning.plan import Plan
from cirq_tud.planning.splitting import Splitter


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Method:
    """A way to turn a problem into circuits.

    Attributes:
        plan: Gives the branches, or raises a `TudError` that says why the method does not apply.
        splitter: If the method writes each operator as two or four unitaries, how. `decompose`
            offers those that do.
        whole_channel: Whether one circuit holds all Kraus operators, and not one circuit each.
        is_local: Whether it works on the channel's local terms, and never on Kraus operators.
        price: If its plan is too dear to make just for a price, gives roughly the two-qubit gates
            and the error of a run.
        prune: From the problem without its far levels, the problem itself and epsilon: what is left
            once this method has dropped the operators that it may.
    """

    name: str
    plan: Callable[[Problem, Options, Profile], Plan]
    splitter: Splitter | None = None
    whole_channel: bool = False
    is_local: bool = False
    price: Callable[[Problem, Options, Profile], tuple[float, float]] | None = None
    prune: Callable[[Pruned, Problem, float], Pruned] = pruning.without_light_operators

    @property
    def by_queries(self) -> bool:
        """Whether it applies a polynomial, and so touches the operator only through queries."""
        return self.splitter is not None and self.splitter.by_queries

    def check(self, options: Options) -> None:
        """Refuses settings that the method would have to ignore."""
        if options.fixed_degree is not None and not self.by_queries:
            raise TudError("it has no polynomial, so it takes no degree or phases")
        if options.shift and self.splitter is None:
            raise TudError("it makes no unitaries of the operator, so it takes no shift")
        if options.steps is not None and not self.is_local:
            raise TudError("it applies the whole channel at once, so it takes no steps")
