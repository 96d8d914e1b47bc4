"""Leaving out the channels that cannot change any observable."""

from __future__ import annotations

import functools
import itertools
import operator
from collections.abc import Iterable, Sequence

import numpy as np

from cirq_tud.methods.trotter.pauli_words import Word
from cirq_tud.methods.trotter.product_formula import Groups, Layer
from cirq_tud.problem.local_terms import LocalChannel, LocalCircuit, Stage


class LightCone:
    """The words' backward light cone, as it grows.

    Going backwards, a site is outside the cone, or is seen through Z alone, or is seen wholly. A
    diagonal channel commutes with Z, so it matters only if one of its sites is seen wholly.
    """

    def __init__(self, words: Iterable[Word]) -> None:
        letters = [pair for word in words for pair in word]
        self.seen = {site for site, _ in letters}
        self._wholly = {site for site, letter in letters if letter != "Z"}

    @property
    def size(self) -> int:
        """A number that rises whenever the cone grows."""
        return len(self.seen) + len(self._wholly)

    def passed(self, layer: Layer) -> Layer:
        """Moves back through the layer, and returns those of its channels that matter."""
        kept = []
        for channel in reversed(layer):
            if _is_diagonal(channel):
                if self._wholly.isdisjoint(channel.sites):
                    continue
            elif self.seen.isdisjoint(channel.sites):
                continue
            else:
                self._wholly.update(channel.sites)
            self.seen.update(channel.sites)
            kept.append(channel)
        return kept[::-1]


def within_cone(layers: Sequence[Layer], words: Iterable[Word]) -> tuple[list[Layer], set[int]]:
    """The channels in the words' `LightCone`, and the sites that it reaches."""
    cone = LightCone(words)
    kept = [cone.passed(layer) for layer in reversed(layers)]
    return [layer for layer in reversed(kept) if layer], cone.seen


def dependencies(
    stages: Sequence[Stage], groups: Sequence[Groups], most: int
) -> dict[tuple[int, str], frozenset[int] | None]:
    """For each letter on each site, the sites on whose terms and initial state its value depends.

    They are the cone of `within_cone` after any number of steps, so they hold for the exact
    evolution too. None stands for more than `most` sites.
    """
    # As bit masks. With all bits set, a mask that has grown too large stops changing.
    of_z = [1 << site for site in range(stages[0].num_sites)]
    of_all = list(of_z)

    def joined(masks: Iterable[int]) -> int:
        mask = functools.reduce(operator.or_, masks)
        return mask if mask.bit_count() <= most else -1

    for stage, own in zip(stages, groups, strict=True):
        members = [(piece.sites, piece.is_diagonal) for group in own for piece in group]
        passes: Iterable[int] = itertools.count()
        if isinstance(stage, LocalCircuit):
            members = [(channel.sites, _is_diagonal(channel)) for channel in stage.operations]
            passes = range(stage.repetitions)
        for _ in passes:
            before = of_z + of_all
            for sites, is_diagonal in members:
                met = joined((of_z if is_diagonal else of_all)[site] for site in sites)
                for site in sites:
                    of_all[site] = joined([of_all[site], met])
                    of_z[site] = of_z[site] if is_diagonal else met
            if of_z + of_all == before:
                break

    def sites_of(mask: int) -> frozenset[int] | None:
        return None if mask < 0 else frozenset(n for n in range(mask.bit_length()) if mask >> n & 1)

    by_letter = {"X": of_all, "Y": of_all, "Z": of_z}
    return {
        (s, p): sites_of(mask) for p, masks in by_letter.items() for s, mask in enumerate(masks)
    }


def _is_diagonal(channel: LocalChannel) -> bool:
    return bool(np.abs(channel.kraus * (1 - np.eye(channel.kraus.shape[1]))).max() < 1e-13)
