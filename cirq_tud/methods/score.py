"""The linear estimator: how one circuit's bits count toward each observable."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping

Parity = tuple[float, tuple[int, ...]]
"""A weight, and the positions of the bits whose parity gives it its sign."""


@dataclasses.dataclass(frozen=True, eq=False)
class Score:
    """A shot scores Σ ±weight over an observable's parities if all heralds and checks are 0.

    An observable's value is the sum over circuits of its mean score. Positions count along the
    circuit's one measurement.

    Attributes:
        heralds: Bits whose 1 is a legitimate outcome.
        checks: Bits whose 1 betrays an error, so that the shot may be discarded.
    """

    bits: int
    heralds: tuple[int, ...]
    checks: tuple[int, ...]
    parities: Mapping[str, tuple[Parity, ...]]

    def norm(self, name: str) -> float:
        """Σ |weight| for this observable, without a constant that every shot scores.

        It bounds how far chance or an error can move the score of a shot.
        """
        is_certain = not (self.heralds or self.checks)
        return sum(abs(w) for w, bits in self.parities.get(name, ()) if bits or not is_certain)

    def times(self, factor: float) -> Score:
        """The score with every weight multiplied by this factor."""
        parities = {
            name: tuple((factor * weight, bits) for weight, bits in terms)
            for name, terms in self.parities.items()
        }
        return dataclasses.replace(self, parities=parities)
