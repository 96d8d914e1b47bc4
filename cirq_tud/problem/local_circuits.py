"""Channels on a few sites each, in sequence."""

from __future__ import annotations

import dataclasses

import numpy as np

MAX_LOCAL_SITES = 3


@dataclasses.dataclass(frozen=True, eq=False)
class LocalChannel:
    """The map ρ → Σ A ρ A† on a few sites.

    Attributes:
        sites: In any order. The first is the most significant bit of the matrices.
        kraus: The A, of shape (k, 2^s, 2^s) and linearly independent. A unitary has k = 1.
    """

    sites: tuple[int, ...]
    kraus: np.ndarray


@dataclasses.dataclass(frozen=True, eq=False)
class LocalCircuit:
    """Local channels, the first applied first, and all of them `repetitions` times over.

    It may have no operations, and `repetitions` is at least 1.
    """

    num_sites: int
    operations: tuple[LocalChannel, ...]
    repetitions: int = 1
