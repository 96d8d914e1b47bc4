"""A channel's data, and the interface of the forms that it can be held in.

Forms and `BareChannel` refer to each other, since a product's parts are channels. `Channel` adds
the constructors, which read users' input and so need every form.
"""

from __future__ import annotations

import abc
import dataclasses
import functools
from typing import Any, NamedTuple, Self

import numpy as np

from cirq_tud._util import limits, progress
from cirq_tud._util.threads import single_threaded
from cirq_tud.errors import TudError, whole_number
from cirq_tud.problem import completeness, fingerprints, registers, trace_defect, widening
from cirq_tud.problem.factors import Factors, common
from cirq_tud.problem.kraus import require_room
from cirq_tud.problem.levels import Levels
from cirq_tud.problem.operators import Encoded, Operator, levels, qubits_for


class KrausOperators(NamedTuple):
    """The Kraus operators that were computed from a form.

    Attributes:
        operators: The A of ρ → Σ A ρ A†, all of one dimension.
        dropped_weight: Σ ‖A‖² over the numerically null operators that were dropped.
        notes: What was repaired or dropped to get them.
        defect: A bound on ‖Σ A†A − I‖ if they preserve the trace only to first order, or else 0.
    """

    operators: tuple[Operator | Encoded, ...]
    dropped_weight: float = 0.0
    notes: tuple[str, ...] = ()
    defect: float = 0.0

    def matrices(self) -> np.ndarray:
        """The operators, of shape (k, d, d). Block encodings without a defect are repaired."""
        operators = completeness.explicit(self.operators)
        if operators[0].is_small:
            require_room(len(operators), levels(self.operators[0]))
        if not self.defect and any(isinstance(operator, Encoded) for operator in self.operators):
            operators = completeness.explicit(completeness.trace_preserving(list(operators))[0])
        return np.array(list(map(completeness.unpadded, operators)))


class ChannelForm(abc.ABC):
    """The terms by which a channel was stated.

    Attributes:
        parts: The channels that a composition or tensor product is made of. Other forms have none.
    """

    parts: tuple[BareChannel, ...] = ()

    @property
    @abc.abstractmethod
    def dimension(self) -> int:
        """The number of levels."""

    @abc.abstractmethod
    def to_kraus(self) -> KrausOperators:
        """Computes the Kraus operators, or raises `OutOfReachError` if they pass a limit."""

    def trace_defect(self) -> float:
        """A bound on ‖Σ A†A − I‖, from the terms alone. By default, from the parts' defects."""
        return trace_defect.of_product(part.trace_defect for part in self.parts)

    def content(self) -> Any:
        """What a fingerprint hashes, from the terms alone. By default, the parts' content."""
        # A padded matrix does not tell its levels, and in a product they move the other parts'.
        return fingerprints.digest(self, [(part.dimension, part.content) for part in self.parts])

    def widened(self, width: int) -> ChannelForm:
        """The form with the identity on further qubits. Only open channels are widened."""
        raise NotImplementedError


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class BareChannel:
    """The attributes of a `Channel`, which describes them, and what is computed from them."""

    form: ChannelForm
    notes: tuple[str, ...] = ()
    register: registers.Register | None = None
    factors: Factors = ()
    is_open: bool = False
    levels: Levels | None = None

    @classmethod
    def of(cls, channel: BareChannel, **changes: Any) -> Self:
        """Internal: an unchecked copy of `channel` as this class, with some attributes changed."""
        copy = cls.__new__(cls)
        for field in dataclasses.fields(channel):
            vars(copy)[field.name] = changes.get(field.name, getattr(channel, field.name))
        return copy

    @property
    def num_qubits(self) -> int:
        """The number of qubits that hold the system."""
        return qubits_for(self.dimension)

    @functools.cached_property
    def dimension(self) -> int:
        """The number of levels."""
        return self.form.dimension

    @property
    def kraus(self) -> tuple[Operator | Encoded, ...]:
        """The Kraus operators A.

        Raises:
            TudError: If they are too many or too large to compute.
        """
        return self.computed_kraus.operators

    @property
    def dropped_weight(self) -> float:
        """Σ ‖A‖² over the numerically null operators that `kraus` lacks. Raises like `kraus`."""
        return self.computed_kraus.dropped_weight

    @property
    def kraus_notes(self) -> tuple[str, ...]:
        """What computing `kraus` repaired or dropped, beyond `notes`. Raises like `kraus`."""
        return self.computed_kraus.notes

    @functools.cached_property
    def trace_defect(self) -> float:
        """A bound on ‖Σ A†A − I‖ if the channel or a part of it is `first_order`, or else 0."""
        return self.form.trace_defect()

    @functools.cached_property
    @progress.task("Kraus operators")
    @single_threaded()
    def computed_kraus(self) -> KrausOperators:
        """Internal: `kraus`, `dropped_weight` and `kraus_notes`, computed once."""
        return self.form.to_kraus()

    @functools.cached_property
    def content(self) -> Any:
        """Internal: what a fingerprint hashes."""
        return self.form.content()

    @functools.cached_property
    def depth(self) -> int:
        """Internal: how deeply compositions and tensor products nest in the channel."""
        return max((1 + part.depth for part in self.form.parts), default=0)

    def on_sites(self, sites: int | None) -> Self:
        """Internal: the channel on exactly this many qubits, if a number is given.

        Args:
            sites: The number of qubits.

        Returns:
            The channel, with the identity on the qubits that it does not name.

        Raises:
            TudError: If it names a site past them, or has a fixed size that differs.
        """
        if sites is None:
            return self
        width = whole_number(sites, "sites", 1, limits.MAX_QUBITS)
        if not self.is_open and width != self.num_qubits:
            raise TudError(f"acts on {self.num_qubits} qubit(s), but there are {width} sites")
        return self.of(self.widened(width), is_open=False) if self.is_open else self

    def on_levels(self, levels: Levels | None) -> Self:
        """Internal: the channel with these subsystems, if any are given.

        Args:
            levels: The subsystems.

        Returns:
            The channel, which hands them on to a problem's state and observables.

        Raises:
            TudError: If it has another size, or was stated on other subsystems.
        """
        if levels is None or levels == self.levels:
            return self
        if self.levels is not None:
            raise TudError("was stated on other levels, or on these in another order")
        sized = self.on_sites(qubits_for(levels.dimension)) if self.is_open else self
        if sized.dimension != levels.dimension:
            raise TudError(f"has dimension {sized.dimension}, but levels gives {levels.dimension}")
        return self.of(sized, levels=levels, factors=common([sized.factors, levels.factors]))

    def widened(self, width: int) -> Self:
        """Internal: an open channel on `width` qubits. Any other channel is returned as it is."""
        if not self.is_open or width == self.num_qubits:
            return self
        widening.require_within(self.num_qubits, width)
        register = registers.extended(self.register, width)
        return self.of(BareChannel(self.form.widened(width), self.notes, register, is_open=True))
