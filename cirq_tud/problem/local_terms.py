"""Any channel as stages of local terms, at a cost that is linear in its size."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Iterator, Mapping
from typing import TypeVar

import numpy as np

from cirq_tud.errors import TudError
from cirq_tud.problem import drives, kraus, precision
from cirq_tud.problem.forms.bare_channel import BareChannel
from cirq_tud.problem.forms.composition import Composition
from cirq_tud.problem.forms.kraus_set import KrausSet
from cirq_tud.problem.forms.lindbladian import Lindbladian
from cirq_tud.problem.forms.noisy_circuit import NoisyCircuit
from cirq_tud.problem.forms.tensor_product import TensorProduct
from cirq_tud.problem.local_circuits import MAX_LOCAL_SITES, LocalChannel, LocalCircuit
from cirq_tud.problem.operators import Operator

__all__ = ["LocalChannel", "LocalCircuit", "LocalLindbladian", "Stage", "Term", "stages"]

# One step of so many words passes the limit on two-qubit gates.
_MAX_WORDS = 50_000


@dataclasses.dataclass(frozen=True, eq=False)
class Term:
    """One Pauli word of a Hamiltonian, or one jump with the square root of its rate.

    Attributes:
        sites: Its support, increasing.
        paulis: Words over those sites, and their weights. For a driven term, the weights at the
            sampled time at which it is strongest.
        is_jump: False for a term of the Hamiltonian, whose weight is real.
        drive: The weights as functions of time; None if they are constant.
    """

    sites: tuple[int, ...]
    paulis: Mapping[str, complex]
    is_jump: bool
    drive: Mapping[str, drives.Weight] | None = None

    @property
    def is_constant(self) -> bool:
        return self.drive is None

    def at(self, t: float) -> Mapping[str, complex]:
        """The weights at the running time, with the same words as `paulis`.

        Raises:
            TudError: If a rate is negative there, or the Hamiltonian is not Hermitian.
        """
        if self.drive is None:
            return self.paulis
        if self.is_jump:
            return {word: weight.at(t) for word, weight in self.drive.items()}
        ((word, weight),) = self.drive.items()
        value = weight.at(t)
        if abs(value.imag) > precision.NOTEWORTHY * max(weight.bound, abs(value)):
            raise drives.not_hermitian(t)
        return {word: value.real}

    @property
    def curves(self) -> list[drives.Curve]:
        return [curve for each in (self.drive or {}).values() for curve, _ in each.parts if curve]


@dataclasses.dataclass(frozen=True, eq=False)
class LocalLindbladian:
    """Evolution under the sum of the terms, while t runs from 0 to `time`."""

    num_sites: int
    terms: tuple[Term, ...]
    time: float


Stage = LocalLindbladian | LocalCircuit
_Local = TypeVar("_Local", Term, LocalChannel)


def stages(channel: BareChannel) -> list[Stage]:
    """The channel as stages that apply one after another.

    Args:
        channel: A channel in any form.

    Returns:
        One or more stages, each on all the channel's qubits. A stage may be empty.

    Raises:
        TudError: If the channel has no local form. The message names the cause.
    """
    if channel.dimension != 2**channel.num_qubits:
        raise TudError(
            f"local steps need qubits, and this channel has {channel.dimension} levels, which is "
            "no power of two"
        )
    form = channel.form
    if isinstance(form, Composition):
        return [stage for part in form.parts for stage in stages(part)]
    if isinstance(form, TensorProduct):
        return _side_by_side(form, channel.num_qubits)
    if isinstance(form, Lindbladian):
        return [LocalLindbladian(channel.num_qubits, tuple(_terms(form)), form.time)]
    if isinstance(form, NoisyCircuit):
        return list(form.circuits)
    assert isinstance(form, KrausSet)
    return [LocalCircuit(channel.num_qubits, _on_support(form))]


def _terms(form: Lindbladian) -> Iterator[Term]:
    """The terms of the Hamiltonian, one for each Pauli word, and then the jumps."""
    if form.liouvillians:
        raise TudError(
            "a Liouvillian that is given whole has no local terms: give its Hamiltonian and jumps"
        )
    form.require_unchanged()
    for operator in form.operators:
        if (count := max(len(p.paulis) for _, p in drives.as_driven(operator).parts)) > _MAX_WORDS:
            raise TudError(
                f"a matrix that is a sum of {count:,} Pauli words is too dense for local steps, "
                f"which take {_MAX_WORDS:,} at most"
            )
    if form.hamiltonian is not None:
        for word, weight in drives.as_driven(form.hamiltonian).weights().items():
            yield from _term({word: weight}, form.time, is_jump=False)
    for jump in form.jumps:
        yield from _term(drives.as_driven(jump).weights(), form.time, is_jump=True)


def _term(weights: Mapping[str, drives.Weight], time: float, *, is_jump: bool) -> Iterator[Term]:
    """The term on its support; none for a multiple of the identity, which does nothing."""
    sites = tuple(sorted({at.start() for word in weights for at in re.finditer("[XYZ]", word)}))
    if not sites:
        return
    short = {"".join(word[site] for site in sites): weight for word, weight in weights.items()}
    if all(weight.is_constant for weight in short.values()):
        values = {word: weight.at(0) for word, weight in short.items()}
        yield Term(sites, values if is_jump else {w: c.real for w, c in values.items()}, is_jump)
        return
    strength = np.sum([np.abs(weight.samples()) ** 2 for weight in short.values()], axis=0)
    times = [time * int(strength.argmax()) / (drives.GRID_POINTS - 1)]
    times += {t for weight in short.values() for t in weight.probes()}
    term = Term(sites, {}, is_jump, short)
    strongest = max(map(term.at, times), key=lambda at: sum(abs(c) ** 2 for c in at.values()))
    yield dataclasses.replace(term, paulis=strongest)


def _on_support(form: KrausSet) -> tuple[LocalChannel, ...]:
    """The Kraus set as one channel on the sites that it touches; none for the identity."""
    if form.defect:
        raise TudError(
            "local steps need channels that preserve the trace, and a first_order part does not: "
            "give its Hamiltonian and jumps"
        )
    operators = [operator for operator in form.operators if isinstance(operator, Operator)]
    if len(operators) < len(form.operators):
        raise TudError("block encodings have no local terms: give matrices or Pauli sums")
    sites = tuple(sorted(set().union(*(operator.support() for operator in operators))))
    if len(sites) > MAX_LOCAL_SITES:
        raise TudError(
            f"these Kraus operators act on {len(sites)} qubits, and a local step on "
            f"{MAX_LOCAL_SITES} at most: give the channel as a circuit, a tensor product or a "
            "Lindbladian"
        )
    matrices = np.array([operator.restricted(sites or (0,)).matrix for operator in operators])
    total = np.einsum("kji,kjl->il", matrices.conj(), matrices)
    if np.abs(total - np.eye(len(total))).max() > precision.TYPED_TOLERANCE:
        raise TudError("local steps need a channel, and this operator does not preserve the trace")
    return (LocalChannel(sites, kraus.independent(matrices)),) if sites else ()


def _side_by_side(form: TensorProduct, width: int) -> list[Stage]:
    """The stages of a tensor product, with those of different parts run together.

    A part's stage joins the earliest group of the same kind and length that comes after the group
    of that part's previous stage.
    """
    groups: list[list[tuple[int, Stage]]] = []
    offset = 0
    for part in form.parts:
        place = 0
        for stage in stages(part):
            while place < len(groups) and _length(groups[place][0][1]) != _length(stage):
                place += 1
            if place == len(groups):
                groups.append([])
            groups[place].append((offset, stage))
            place += 1
        offset += part.num_qubits
    return [_merged(group, width) for group in groups]


def _length(stage: Stage) -> tuple[type, float]:
    return type(stage), stage.time if isinstance(stage, LocalLindbladian) else stage.repetitions


def _merged(group: list[tuple[int, Stage]], width: int) -> Stage:
    """One stage on `width` sites, from stages that each come with their first site."""
    terms: list[Term] = []
    operations: list[LocalChannel] = []
    for offset, stage in group:
        if isinstance(stage, LocalLindbladian):
            terms += [_shifted(term, offset) for term in stage.terms]
        else:
            operations += [_shifted(operation, offset) for operation in stage.operations]
    first = group[0][1]
    if isinstance(first, LocalLindbladian):
        return LocalLindbladian(width, tuple(terms), first.time)
    return LocalCircuit(width, tuple(operations), first.repetitions)


def _shifted(local: _Local, offset: int) -> _Local:
    return dataclasses.replace(local, sites=tuple(site + offset for site in local.sites))
