"""The second-order product formula.

The pieces fall into groups, within each of which all commute. With groups A, B, …, Z a step is
A/2 B/2 … Z … B/2 A/2, and the halves of A that meet between two steps are merged. So A and Z cost
their gates once a step, and the others twice: the two most expensive groups go there.
"""

from __future__ import annotations

import collections
from collections.abc import Iterator, Sequence

from cirq_tud._util import progress
from cirq_tud.methods.trotter.pieces import Piece
from cirq_tud.problem.local_terms import LocalChannel, LocalCircuit, Stage

Groups = list[list[Piece]]
Layer = list[LocalChannel]


def groups_of(pieces: Sequence[Piece]) -> Groups:
    """A stage's groups of commuting pieces, from the outermost, A, to the innermost, Z."""
    fields = [piece for piece in pieces if not piece.gates]
    groups = _commuting([piece for piece in pieces if piece.gates and not piece.is_jump])
    groups += _commuting([piece for piece in pieces if piece.is_jump])
    groups.sort(key=lambda group: -_cost(group))
    # Of the two most expensive, couplings go outside: on a state or a measurement in the Z basis,
    # the first or last half step is then often free.
    ends = sorted(groups[:2], key=lambda group: group[0].is_jump)
    return [group for group in (*ends[:1], *groups[2:], fields, *ends[1:]) if group]


def layers(groups: Groups, start: float, end: float, steps: int) -> Iterator[Layer]:
    """The channels of so many steps between these times, one group at a time."""

    def layer(group: Sequence[Piece], first: float, last: float) -> Layer:
        """The group's channels from `first` to `last`, which are counted in steps."""
        early, late = (start + (end - start) * point / steps for point in (first, last))
        return [channel for piece in group for channel in piece.channels(early, late)]

    if not groups or start == end:
        return
    outer, *middle = groups
    if not middle:
        length = steps if is_exact(groups) else 1
        yield from (layer(outer, step, step + length) for step in range(0, steps, length))
        return
    *middle, inner = middle
    yield layer(outer, 0, 0.5)
    for step in range(steps):
        yield from (layer(group, step, step + 0.5) for group in middle)
        yield layer(inner, step, step + 1)
        yield from (layer(group, step + 0.5, step + 1) for group in reversed(middle))
        yield layer(outer, step + 0.5, min(step + 1.5, steps))


def is_exact(groups: Groups) -> bool:
    """Whether one step has no error: everything commutes, and no jump's channel is cut short."""
    pieces = [piece for group in groups for piece in group]
    is_constant = all(term.is_constant for piece in pieces for term in piece.terms)
    return len(groups) <= 1 and is_constant and all(len(p.sites) == 1 for p in pieces if p.is_jump)


def all_layers(stages: Sequence[Stage], steps: int, groups: Sequence[Groups]) -> Iterator[Layer]:
    """The layers of the stages in turn. Each Lindbladian takes so many steps with its groups."""
    for stage, own in zip(stages, groups, strict=True):
        if isinstance(stage, LocalCircuit):
            yield from (list(stage.operations) for _ in range(stage.repetitions))
        else:
            yield from layers(own, 0, stage.time, steps)


def uses(groups: Groups, steps: int) -> Iterator[tuple[Piece, int]]:
    """Each piece, and about how often so many steps apply it."""
    for number, group in enumerate(groups):
        count = steps * (1 if number in (0, len(groups) - 1) else 2)
        yield from ((piece, count) for piece in group)


def count_channels(stages: Sequence[Stage], steps: int, groups: Sequence[Groups]) -> int:
    """About how many channels `all_layers` gives, without making them."""
    total = 0
    for stage, own in zip(stages, groups, strict=True):
        if isinstance(stage, LocalCircuit):
            total += len(stage.operations) * stage.repetitions
        for piece, count in uses(own, 1 if is_exact(own) else steps):
            is_word = len(piece.sites) > 2 and not piece.is_jump
            total += count * (4 * len(piece.sites) - 3 if is_word else 1)
    return total


def _cost(group: Sequence[Piece]) -> int:
    """The group's gates, plus one for each jump: a spin decays about as much during a reset."""
    return sum(piece.gates + piece.is_jump for piece in group)


def _commuting(pieces: Sequence[Piece]) -> Groups:
    """The pieces in commuting groups. Each joins the first group that it commutes with.

    A group is then ordered in layers on disjoint sites, so that its gates can run side by side.
    """
    groups: Groups = []
    on_site: list[dict[int, list[Piece]]] = []
    depths: dict[Piece, int] = {}
    for piece in progress.track(pieces, "grouping terms"):
        for number in range(len(groups) + 1):
            if number == len(groups):
                groups.append([])
                on_site.append(collections.defaultdict(list))
            if all(all(map(piece.commutes_with, on_site[number][site])) for site in piece.sites):
                break
        met = [other for site in piece.sites for other in on_site[number][site]]
        groups[number].append(piece)
        depths[piece] = min(set(range(len(met) + 1)) - {depths[other] for other in met})
        for site in piece.sites:
            on_site[number][site].append(piece)
    return [sorted(group, key=depths.__getitem__) for group in groups]
