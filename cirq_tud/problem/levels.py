"""The levels of a small model: its subsystems in order, and what their levels are called."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
import scipy.sparse

from cirq_tud.errors import TudError, brief
from cirq_tud.problem.factors import Factors


@dataclasses.dataclass(frozen=True)
class Subsystem:
    """A mode, an atom or a set of sites.

    Attributes:
        name: Empty if it is the whole model, and was given none.
        labels: The names of its levels from level 0 up, or else their numbers.
    """

    name: str
    labels: tuple[str, ...]

    @property
    def size(self) -> int:
        return len(self.labels)

    @property
    def has_names(self) -> bool:
        return self.labels[0] != "0"

    def level(self, label: str) -> int:
        """The number of a level that is given by its name or its number."""
        numbers = [str(number) for number in range(self.size)]
        for known in (self.labels, numbers):
            if label in known:
                return known.index(label)
        names = f", or {', '.join(self.labels)}" if self.has_names else ""
        advice = ". Give a superposition as a vector" if "|" in label else ""
        raise TudError(
            f"{self.name or 'the model'} has no level {brief(label)}: "
            f"its levels are 0 to {self.size - 1}{names}{advice}"
        )


@dataclasses.dataclass(frozen=True)
class Levels:
    """A model's subsystems. The first is the leftmost tensor factor, and the most significant."""

    subsystems: tuple[Subsystem, ...]

    @property
    def factors(self) -> Factors:
        return tuple(subsystem.size for subsystem in self.subsystems)

    @property
    def dimension(self) -> int:
        return math.prod(self.factors)

    @property
    def names(self) -> list[str]:
        return [subsystem.name for subsystem in self.subsystems if subsystem.name]

    def named(self, name: str) -> Subsystem:
        if name not in self.names:
            known = f"they are {', '.join(self.names)}" if self.names else "levels names none"
            raise TudError(f"there is no subsystem {brief(name)}: {known}")
        return self.subsystems[self.names.index(name)]

    def index(self, labels: Sequence[str]) -> int:
        """The index in the whole space of the state with these levels, one for each subsystem."""
        if len(labels) != len(self.subsystems):
            wanted = f"a level for each of {', '.join(self.names)}, in that order and with commas"
            raise TudError(
                f"{brief(','.join(labels))} must be "
                f"{wanted if len(self.subsystems) > 1 else 'one level'}"
            )
        own = [each.level(label) for each, label in zip(self.subsystems, labels, strict=True)]
        return int(np.ravel_multi_index(own, self.factors))

    def embedded(self, matrix: np.ndarray, subsystem: Subsystem) -> scipy.sparse.csr_array:
        """One subsystem's operator, with the identity on the others."""
        place = self.subsystems.index(subsystem)
        before, after = math.prod(self.factors[:place]), math.prod(self.factors[place + 1 :])
        left = scipy.sparse.kron(scipy.sparse.identity(before), matrix)
        return scipy.sparse.csr_array(scipy.sparse.kron(left, scipy.sparse.identity(after)))
