"""Some sites of a local model as a model of their own, which is solved exactly and in steps."""

from __future__ import annotations

import collections
import dataclasses
import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from cirq_tud.methods.trotter import pauli_states, product_formula, solver
from cirq_tud.methods.trotter.pieces import Piece
from cirq_tud.methods.trotter.product_formula import Groups
from cirq_tud.problem.drives import Weight
from cirq_tud.problem.local_terms import LocalChannel, LocalCircuit, LocalLindbladian, Stage, Term
from cirq_tud.problem.master_equation import IntegrationError

Member = Piece | LocalChannel


@dataclasses.dataclass(eq=False)
class Subsystem:
    """Stages and their groups on sites that are renumbered from 0, and their initial state."""

    stages: list[Stage]
    groups: list[Groups]
    start: np.ndarray
    _exact: np.ndarray | None = None
    _failure: tuple[float, str] = (0.0, "")
    _stepped: tuple[int, np.ndarray] | None = None

    def exact(self, budget: float = solver.BUDGET) -> np.ndarray:
        """The final state. It is kept, and so is a failure.

        Raises:
            IntegrationError: If solving would pass the budget.
        """
        if self._exact is None:
            if budget <= self._failure[0]:
                raise IntegrationError(self._failure[1])
            try:
                if all(map(product_formula.is_exact, self.groups)):
                    self._exact = self.stepped(1, budget)
                else:
                    self._exact = solver.evolved(self.stages, self.start, budget)
            except IntegrationError as error:
                self._failure = budget, str(error)
                raise
        return self._exact

    def stepped(self, steps: int, budget: float = solver.BUDGET) -> np.ndarray:
        """The state after so many steps of the product formula. It raises as `exact` does."""
        count = product_formula.count_channels(self.stages, steps, self.groups)
        solver.require_affordable(count, self.start, budget)
        if self._stepped is None or self._stepped[0] != steps:
            layers = product_formula.all_layers(self.stages, steps, self.groups)
            channels = [channel for layer in layers for channel in layer]
            self._stepped = steps, solver.after_channels(channels, self.start)
        return self._stepped[1]


class Subsystems:
    """Cuts subsystems out of a model. Those that are alike, as along a uniform chain, are one."""

    def __init__(self, stages: Sequence[Stage], groups: Sequence[Groups]) -> None:
        self.stages, self.groups = stages, groups
        self._touching: dict[int, dict[tuple[int, int, int], Member]]
        self._touching = collections.defaultdict(dict)
        for number, (stage, own) in enumerate(zip(stages, groups, strict=True)):
            parts: Sequence[Sequence[Member]] = own
            if isinstance(stage, LocalCircuit):
                parts = [stage.operations]
            for group, members in enumerate(parts):
                for place, member in enumerate(members):
                    for site in member.sites:
                        self._touching[site][number, group, place] = member
        self._by_content: dict[object, Subsystem] = {}

    def touching(self, site: int) -> Iterable[Member]:
        """The pieces and channels that act on the site, in the order of the product formula."""
        return self._touching[site].values()

    def cut_out(
        self,
        sites: Sequence[int],
        start: np.ndarray,
        *,
        edges: bool = False,
    ) -> Subsystem | None:
        """The subsystem of the terms that lie wholly on these sites; None if it is too large.

        Args:
            sites: In increasing order.
            start: The amplitudes of their initial state.
            edges: Whether the terms across the edge stay in, without their letters outside.
        """
        entries = {key: member for site in sites for key, member in self._touching[site].items()}
        inside = [
            (number, group, _renumbered(member, sites))
            for (number, group, _), member in sorted(entries.items())
            if set(member.sites) <= set(sites) or (edges and isinstance(member, Piece))
        ]
        if any(_is_noisy(member) for *_, member in inside) or start.shape[1] >= len(start):
            if len(sites) > solver.MAX_MIXED_SITES:
                return None
            start = pauli_states.reduced(start, range(len(sites)))
        elif start.size > 4**solver.MAX_MIXED_SITES:
            return None
        members = tuple((n, g, _content(m)) for n, g, m in inside)
        content = start.shape, start.tobytes(), members
        if content not in self._by_content:
            self._by_content[content] = self._assembled(inside, len(sites), start)
        return self._by_content[content]

    def _assembled(
        self, inside: Sequence[tuple[int, int, Member]], width: int, start: np.ndarray
    ) -> Subsystem:
        groups: list[Groups] = [[[] for _ in own] for own in self.groups]
        operations: dict[int, list[LocalChannel]] = collections.defaultdict(list)
        for number, group, member in inside:
            if isinstance(member, Piece):
                groups[number][group].append(member)
            else:
                operations[number].append(member)
        stages: list[Stage] = []
        for number, stage in enumerate(self.stages):
            if isinstance(stage, LocalCircuit):
                stages.append(LocalCircuit(width, tuple(operations[number]), stage.repetitions))
            else:
                terms = tuple(t for own in groups[number] for piece in own for t in piece.terms)
                stages.append(LocalLindbladian(width, terms, stage.time))
        return Subsystem(stages, groups, start)


def _content(member: Member) -> object:
    if isinstance(member, LocalChannel):
        return member.sites, member.kraus.tobytes()
    return member.sites, member.is_jump, *map(_weights, member.terms)


def _weights(term: Term) -> object:
    if term.drive is None:
        return tuple(term.paulis.items())
    # Only a formula shows that two curves are equal between their samples too.
    return tuple(
        (word, *((curve and (curve.text or curve), factor) for curve, factor in weight.parts))
        for word, weight in term.drive.items()
    )


def _is_noisy(member: Member) -> bool:
    return member.is_jump if isinstance(member, Piece) else len(member.kraus) > 1


def _renumbered(member: Member, sites: Sequence[int]) -> Member:
    own = tuple(sites.index(site) for site in member.sites if site in sites)
    if isinstance(member, LocalChannel):
        return LocalChannel(own, member.kraus)
    inside = [site in sites for site in member.sites]
    return Piece(own, tuple(_restricted(term, own, inside) for term in member.terms))


def _restricted(term: Term, sites: tuple[int, ...], inside: list[bool]) -> Term:
    """The term on these sites, with only its letters inside. Words that become alike add up."""
    paulis: dict[str, complex] = {}
    drive: dict[str, Weight] = {}
    for word, weight in term.paulis.items():
        short = "".join(itertools.compress(word, inside))
        paulis[short] = paulis.get(short, 0) + weight
        if term.drive is not None:
            drive[short] = Weight(drive.get(short, Weight(())).parts + term.drive[word].parts)
    return Term(sites, paulis, term.is_jump, drive or None)
