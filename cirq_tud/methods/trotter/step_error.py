"""The error of the product formula, measured on small clusters of sites.

Commutator bounds are far too loose to choose a number of steps by. The error of a local word comes
from the sites near it, so the same steps are run on those alone, and compared with a solver.

Where a cluster would show too little, a variant is run as well, and the larger error counts:

- If a term on the word's sites does not fit, the terms across the cluster's edge stay in, without
  their letters outside. So the sites keep the full strength of their couplings.
- A long word is taken letter by letter. In a state such as GHZ every single letter has the value 0,
  and so no error, so each is also run from a generic state.
"""

from __future__ import annotations

import collections
import dataclasses
import functools
import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from cirq_tud.methods.trotter import pauli_states, product_formula, pulses, reference, solver
from cirq_tud.methods.trotter.pauli_words import Word
from cirq_tud.methods.trotter.pieces import Piece
from cirq_tud.methods.trotter.product_formula import Groups
from cirq_tud.problem.drives import Weight
from cirq_tud.problem.local_terms import LocalChannel, LocalCircuit, LocalLindbladian, Stage, Term
from cirq_tud.problem.master_equation import IntegrationError
from cirq_tud.problem.problems import Problem

_CLUSTER_SITES = 6
_LONGEST_WORD = 4
# A cluster's error for one word may vanish by chance where the whole model's does not. So the
# estimate is at least this share of the largest error of any word on the same sites.
_SHARE_OF_LARGEST = 0.4
# Tr(P ρ) of a one-qubit pure state that lies along no axis, for generic starting states.
_GENERIC = np.array([1, 0.48, 0.6, 0.64])


@dataclasses.dataclass(eq=False)
class _Cluster:
    """Some sites of the model, renumbered from 0, with the terms that lie wholly on them."""

    stages: list[Stage]
    groups: list[Groups]
    start: np.ndarray
    errors: dict[int, np.ndarray] = dataclasses.field(default_factory=dict)

    @functools.cached_property
    def exact(self) -> np.ndarray:
        return solver.evolved(self.stages, self.start)

    def error(self, steps: int) -> np.ndarray:
        """|stepped − exact| for every Pauli word on the cluster."""
        if steps not in self.errors:
            layers = product_formula.all_layers(self.stages, steps, self.groups)
            stepped = solver.after_channels([c for layer in layers for c in layer], self.start)
            self.errors[steps] = np.abs(stepped - self.exact)
        return self.errors[steps]


class StepError:
    """Estimates step errors. Clusters that are alike, as along a uniform chain, are run once."""

    def __init__(self, problem: Problem, stages: Sequence[Stage], groups: Sequence[Groups]) -> None:
        self._problem, self._stages, self._groups = problem, stages, groups
        self._touching: dict[int, list[tuple[int, int, int, Piece | LocalChannel]]]
        self._touching = collections.defaultdict(list)
        for number, (stage, own) in enumerate(zip(stages, groups, strict=True)):
            parts: Sequence[Sequence[Piece | LocalChannel]] = own
            if isinstance(stage, LocalCircuit):
                parts = [stage.operations]
            for group, members in enumerate(parts):
                for place, member in enumerate(members):
                    for site in member.sites:
                        self._touching[site].append((number, group, place, member))
        self._by_content: dict[object, _Cluster] = {}
        self._by_support: dict[object, tuple[_Cluster, list[int]]] = {}

    def of(self, word: Word, steps: int) -> float:
        """The estimated error of the word's value after so many steps."""
        if not word or all(map(product_formula.is_exact, self._groups)):
            return 0.0
        if self._problem.num_qubits <= _CLUSTER_SITES:
            return self._in_cluster(word, steps, share=0)
        if len(word) > _LONGEST_WORD:
            errors = (
                max(self.of((letter,), steps), self._in_cluster((letter,), steps, generic=True))
                for letter in word
            )
            return min(2.0, sum(errors))
        sites = set(self._cluster(tuple(dict(word)), False, False)[1])
        error = self._in_cluster(word, steps)
        if any(not sites.issuperset(m.sites) for site, _ in word for *_, m in self._touching[site]):
            for generic in (False, True):
                error = max(error, self._in_cluster(word, steps, edges=True, generic=generic))
        return error

    def _in_cluster(
        self,
        word: Word,
        steps: int,
        *,
        edges: bool = False,
        generic: bool = False,
        share: float = _SHARE_OF_LARGEST,
    ) -> float:
        cluster, sites = self._cluster(tuple(dict(word)), edges, generic)
        try:
            errors = cluster.error(steps)
        except IntegrationError:
            return 2.0
        own = reference.value_of(tuple((sites.index(s), letter) for s, letter in word), errors)
        nearby = errors[tuple(slice(None) if site in dict(word) else 0 for site in sites)]
        return max(own, share * float(nearby.max()))

    def _cluster(
        self, support: tuple[int, ...], edges: bool, generic: bool
    ) -> tuple[_Cluster, list[int]]:
        key = support, edges, generic
        if key not in self._by_support:
            sites = self._nearest(support)
            self._by_support[key] = self._cut_out(sites, edges, generic), sites
        return self._by_support[key]

    def _nearest(self, support: Iterable[int]) -> list[int]:
        """These sites and those that terms join to them, nearest first, as many as fit."""
        sites = list(support)
        for site in sites:
            for *_, member in self._touching[site]:
                new = [other for other in member.sites if other not in sites]
                if len(sites) + len(new) <= _CLUSTER_SITES:
                    sites += new
        return sorted(sites)

    def _cut_out(self, sites: list[int], edges: bool, generic: bool) -> _Cluster:
        """The cluster on these sites.

        With `edges` it keeps the terms that cross its edge, and with `generic` it starts from a
        generic state.
        """
        entries = {entry[:3]: entry[3] for site in sites for entry in self._touching[site]}
        inside = [
            (number, group, _renumbered(member, sites))
            for (number, group, _), member in sorted(entries.items())
            if set(member.sites) <= set(sites) or (edges and isinstance(member, Piece))
        ]
        start = None if generic else pauli_states.on_sites(self._problem, sites)
        if start is None:
            start = functools.reduce(np.multiply.outer, [_GENERIC] * len(sites))
        content = start.tobytes(), tuple((n, g, self._content(n, m)) for n, g, m in inside)
        if content not in self._by_content:
            stages: list[Stage] = []
            groups: list[Groups] = [[[] for _ in own] for own in self._groups]
            for number, stage in enumerate(self._stages):
                members = [(group, member) for n, group, member in inside if n == number]
                if isinstance(stage, LocalCircuit):
                    operations = tuple(m for _, m in members if isinstance(m, LocalChannel))
                    stages.append(LocalCircuit(len(sites), operations, stage.repetitions))
                    continue
                for group, member in members:
                    assert isinstance(member, Piece)
                    groups[number][group].append(member)
                terms = tuple(t for own in groups[number] for piece in own for t in piece.terms)
                stages.append(LocalLindbladian(len(sites), terms, stage.time))
            self._by_content[content] = _Cluster(stages, groups, start)
        return self._by_content[content]

    def _content(self, number: int, member: Piece | LocalChannel) -> object:
        stage = self._stages[number]
        if isinstance(member, LocalChannel):
            return member.sites, member.kraus.tobytes()
        assert isinstance(stage, LocalLindbladian)
        is_constant = all(term.is_constant for term in member.terms)
        times = [] if is_constant else np.linspace(0, stage.time, 12).tolist()
        cuts = tuple(map(pulses.breaks, member.terms))
        return member.sites, member.is_jump, cuts, member.weights(), *map(member.weights, times)


def _renumbered(member: Piece | LocalChannel, sites: list[int]) -> Piece | LocalChannel:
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
