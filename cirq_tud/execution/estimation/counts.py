"""What a circuit's shots gave."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Protocol

import numpy as np


class Distribution(Protocol):
    def mean(self, factors: Mapping[int, np.ndarray]) -> float:
        """The mean of Π f_b(outcome of bit b), where `factors` gives (f_b(0), f_b(1)) by b."""

    def sample(self, shots: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Rows of bits, and how often each came."""


@dataclasses.dataclass(frozen=True, eq=False)
class Counts:
    """Distinct rows of bits and how often each came; or its probability, for infinite shots.

    Attributes:
        whole: For infinite shots of too many bits to list, their distribution. The rows are then a
            sample of it, which serves for variances.
    """

    outcomes: np.ndarray
    weights: np.ndarray
    whole: Distribution | None = None

    @classmethod
    def of(cls, bits: np.ndarray) -> Counts:
        """The counts of an array with one row of bits for each shot."""
        packed = np.ascontiguousarray(np.packbits(bits.astype(bool), axis=1))
        if packed.shape[1] <= 8:  # Whole numbers sort many times quicker than bytes.
            rows = np.pad(packed, ((0, 0), (0, 8 - packed.shape[1]))).view(np.uint64).ravel()
            distinct, weights = np.unique(rows, return_counts=True)
            return cls(np.unpackbits(distinct[:, None].view(np.uint8), 1, bits.shape[1]), weights)
        rows = packed.view(f"V{packed.shape[1]}").ravel()
        _, first, weights = np.unique(rows, return_index=True, return_counts=True)
        return cls(bits[first].astype(np.uint8), weights)

    def __add__(self, other: Counts) -> Counts:
        return Counts(
            np.vstack([self.outcomes, other.outcomes]), np.append(self.weights, other.weights)
        )

    @property
    def shots(self) -> int:
        return round(self.weights.sum())

    @property
    def frequencies(self) -> np.ndarray:
        return self.weights / self.weights.sum()

    def sample(self, shots: int, rng: np.random.Generator) -> Counts:
        if self.whole is not None:
            return Counts(*self.whole.sample(shots, rng))
        return Counts(self.outcomes, rng.multinomial(shots, self.frequencies))
