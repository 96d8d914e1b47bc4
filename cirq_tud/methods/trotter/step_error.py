"""The error of the product formula beyond the solver's reach, from small clusters of sites.

Commutator bounds are far too loose to be of use. The error of a local word comes from the sites
near it, so the same steps are run on those alone, and compared with a solver. Where a cluster would
show too little, variants are run as well, and the largest error counts:

- If a term on the word's sites does not fit, the terms across the cluster's edge stay in, without
  their letters outside. So the sites keep the full strength of their couplings.
- A long word is taken letter by letter. In a state such as GHZ every single letter has the value 0,
  and so no error, so each is also run from a generic state.
- The leading error is a sum of double commutators [a, [b, c]]. If some of those that reach the word
  do not fit, the error on the most strongly coupled sites is scaled up in proportion.
- The cluster's own state may be at rest, until a change arrives from outside. So for the bound, the
  cluster is also run from spins that point in different directions.
"""

from __future__ import annotations

import collections
import functools
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from cirq_tud.methods.trotter import pauli_states, pulses
from cirq_tud.methods.trotter.pauli_words import Word
from cirq_tud.methods.trotter.pieces import Piece
from cirq_tud.methods.trotter.subsystems import Member, Subsystem, Subsystems
from cirq_tud.problem.local_terms import LocalLindbladian
from cirq_tud.problem.problems import Problem

# A bound allows this many times the largest error of any variant.
_SAFETY = 2.0
_CLUSTER_SITES = 6
_LONGEST_WORD = 4
# A cluster's error for one word may vanish by chance where the whole model's does not. So the
# estimate is at least this share of the largest error of any word on the same sites.
_SHARE_OF_LARGEST = 0.4

_Bloch = tuple[float, float, float]
_Start = tuple[_Bloch, ...] | None
# Product states along no axis. The first is uniform, which is an eigenstate of isotropic couplings.
_GENERIC = ((0.48, 0.6, 0.64),) * _CLUSTER_SITES
_VARIED = (
    (0.48, 0.6, 0.64),
    (-0.64, 0.48, -0.6),
    (0.6, -0.64, -0.48),
    (-0.48, -0.6, 0.64),
    (0.64, 0.48, -0.6),
    (-0.6, 0.64, 0.48),
)


class Estimate(NamedTuple):
    """A word's likely error, and one that it seldom passes. Neither is above 2."""

    likely: float
    bound: float


TRIVIAL = Estimate(2.0, 2.0)
"""What holds of any word, since its values lie between −1 and 1."""


class ClusterErrors:
    """Estimates the error of a word's value after so many steps, in a model of any size.

    Its methods raise an `IntegrationError` if even a cluster is beyond the solver's budget.
    """

    def __init__(self, problem: Problem, subsystems: Subsystems) -> None:
        self._problem, self._subsystems = problem, subsystems
        self._clusters: dict[object, Subsystem] = {}

    def rough(self, word: Word, steps: int) -> float:
        """The error on the nearest sites, with the first two variants."""
        if not word:
            return 0.0
        sites = self._nearest(dict(word))
        if self._problem.num_qubits <= _CLUSTER_SITES:
            return self._error(word, steps, sites, share=0)
        if len(word) > _LONGEST_WORD:
            errors = (
                max(self.rough((letter,), steps), self._of_letter(letter, steps)) for letter in word
            )
            return min(2.0, sum(errors))
        error = self._error(word, steps, sites)
        touching = (member for site, _ in word for member in self._subsystems.touching(site))
        if any(not set(sites).issuperset(member.sites) for member in touching):
            for start in (None, _GENERIC):
                error = max(error, self._error(word, steps, sites, start, edges=True))
        return error

    def estimate(self, word: Word, steps: int) -> Estimate:
        """The error by all variants."""
        rough, support = self.rough(word, steps), list(dict(word))
        if len(word) == 1:
            sites = self._nearest(support)
            if self._shortfall(support, sites) > 1:
                sites = self._strongest(support[0])
            scale = self._shortfall(support, sites)
            own = scale * self._error(word, steps, sites)
            varied = self._varied(word, steps, sites, scale)
        elif len(word) <= _LONGEST_WORD and self._shortfall(support, self._nearest(support)) == 1:
            own, varied = rough, self._varied(word, steps, self._nearest(support))
        else:
            letters = [self.estimate((letter,), steps) for letter in word]
            own = sum(letter.likely for letter in letters)
            varied = sum(letter.bound for letter in letters) / _SAFETY
        return Estimate(min(2.0, max(rough, own)), min(2.0, _SAFETY * max(rough, own, varied)))

    def _varied(self, word: Word, steps: int, sites: Sequence[int], scale: float = 1) -> float:
        """From `_VARIED`. Once a front can cross the cluster, it may bring any site's error."""
        errors = [scale * self._error(word, steps, sites, _VARIED)]
        if max(self._rate(site) for site, _ in word) > _CLUSTER_SITES / 2:
            errors += [
                self._error(((site, "Z"),), steps, sites, _VARIED, share=1) for site in sites
            ]
        return max(errors)

    def _of_letter(self, letter: tuple[int, str], steps: int) -> float:
        return self._error((letter,), steps, self._nearest([letter[0]]), _GENERIC)

    def _error(
        self,
        word: Word,
        steps: int,
        sites: Sequence[int],
        start: _Start = None,
        *,
        edges: bool = False,
        share: float = _SHARE_OF_LARGEST,
    ) -> float:
        """The word's error on these sites, from this product state or else the problem's."""
        key = tuple(sites), start, edges
        if key not in self._clusters:
            columns = None if start else pauli_states.amplitudes(self._problem, sites)
            if columns is None:
                columns = _product_state((start or _GENERIC)[: len(sites)])
            cluster = self._subsystems.cut_out(sites, columns, edges=edges)
            assert cluster is not None
            self._clusters[key] = cluster
        cluster, support = self._clusters[key], [sites.index(site) for site, _ in word]
        exact = pauli_states.reduced(cluster.exact(), support)
        errors = np.abs(pauli_states.reduced(cluster.stepped(steps, np.inf), support) - exact)
        own = pauli_states.value_of(tuple(enumerate(letter for _, letter in word)), errors)
        return max(own, share * float(errors.max()))

    def _nearest(self, support: Iterable[int]) -> list[int]:
        """These sites and those that terms join to them, nearest first, as many as fit."""
        sites = list(support)
        for site in sites:
            for member in self._subsystems.touching(site):
                new = [other for other in member.sites if other not in sites]
                if len(sites) + len(new) <= _CLUSTER_SITES:
                    sites += new
        return sorted(sites)

    def _strongest(self, centre: int) -> list[int]:
        """The site, and those that a walk from it along the couplings is likeliest to visit."""
        sites: list[int] = []
        visits: dict[int, float] = collections.defaultdict(float, {centre: 1.0})
        while len(sites) < _CLUSTER_SITES and (outside := [s for s in visits if s not in sites]):
            # Rounded, so that a tie goes to the lower site on every machine.
            sites.append(site := max(outside, key=lambda s: (round(visits[s], 9), -s)))
            share = min(visits[site], 1.0) / (self._rate(site) or 1)
            for member in self._subsystems.touching(site):
                for other in member.sites:
                    visits[other] += share * self._strengths.get(member, 0)
        return sorted(sites)

    def _shortfall(self, support: Iterable[int], sites: Collection[int]) -> float:
        """The weight of the double commutators that reach the support, over that within `sites`.

        The weight is Σ |a| (Σ |b|)², over the terms a on the support and the terms b that meet a.
        """

        def weight(within: Collection[int] | None) -> float:
            rate = functools.cache(lambda site: self._rate(site, within))
            members = [a for site in support for a in self._members(site, within)]
            return sum(self._strengths.get(a, 0) * sum(map(rate, a.sites)) ** 2 for a in members)

        inside = weight(sites)
        return weight(None) / inside if inside else 1.0

    def _rate(self, site: int, within: Collection[int] | None = None) -> float:
        return sum(self._strengths.get(member, 0) for member in self._members(site, within))

    def _members(self, site: int, within: Collection[int] | None) -> list[Member]:
        members = self._subsystems.touching(site)
        return [m for m in members if within is None or all(s in within for s in m.sites)]

    @functools.cached_property
    def _strengths(self) -> dict[Member, float]:
        """Each piece's `pulses.integrated_strength` over its stage."""
        strengths: dict[Member, float] = {}
        for stage, groups in zip(self._subsystems.stages, self._subsystems.groups, strict=True):
            for piece in (piece for group in groups for piece in group):
                assert isinstance(stage, LocalLindbladian) and isinstance(piece, Piece)
                own = (pulses.integrated_strength(term, 0, stage.time) for term in piece.terms)
                strengths[piece] = sum(own)
        return strengths


def _product_state(directions: Sequence[_Bloch]) -> np.ndarray:
    """The amplitudes of pure spins along these unit vectors."""
    spins = [np.array([[1 + z], [x + 1j * y]]) / np.sqrt(2 + 2 * z) for x, y, z in directions]
    return functools.reduce(np.kron, spins)
