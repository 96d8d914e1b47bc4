"""Leaving out the channels that cannot change any observable."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from cirq_tud.methods.trotter.pauli_words import Word
from cirq_tud.methods.trotter.product_formula import Layer
from cirq_tud.problem.local_terms import LocalChannel


def within_cone(layers: Sequence[Layer], words: Iterable[Word]) -> tuple[list[Layer], set[int]]:
    """The channels in the words' backward light cone, and the sites that it reaches.

    Going backwards, a site is outside the cone, or is seen through Z alone, or is seen wholly. A
    diagonal channel commutes with Z, so it matters only if one of its sites is seen wholly.
    """
    letters = [pair for word in words for pair in word]
    seen = {site for site, _ in letters}
    wholly = {site for site, letter in letters if letter != "Z"}
    kept: list[Layer] = []
    for layer in reversed(layers):
        kept.append([])
        for channel in reversed(layer):
            if _is_diagonal(channel):
                if wholly.isdisjoint(channel.sites):
                    continue
            elif seen.isdisjoint(channel.sites):
                continue
            else:
                wholly.update(channel.sites)
            seen.update(channel.sites)
            kept[-1].append(channel)
    return [layer[::-1] for layer in reversed(kept) if layer], seen


def _is_diagonal(channel: LocalChannel) -> bool:
    return bool(np.abs(channel.kraus * (1 - np.eye(channel.kraus.shape[1]))).max() < 1e-13)
