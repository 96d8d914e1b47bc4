"""Scheduling into layers: a moment of one-qubit gates, then a moment of two-qubit gates.

One compiled pass walks the rolled-up circuit. It either counts or also writes the gates out, so
the counts of a circuit too long to build are those that building it would give.
"""

from __future__ import annotations

import dataclasses
import functools
import hashlib
from collections.abc import Sequence

import numpy as np

from cirq_tud import jit
from cirq_tud.gates import Origin
from cirq_tud.lowering import rebasing
from cirq_tud.lowering.loops import Segment
from cirq_tud.synthesis.steps import IDENTITY, adjoint

_MAX_DRIFT = 1e-5
_REBASED_AT_ONCE = 4096  # Bounds the memory of its working arrays.
_NO_ANGLE = 1e-12  # An entry this small has no phase worth reading.
NEGLIGIBLE = 1e-10
"""A one-qubit gate this near to the identity is left out."""


@dataclasses.dataclass(frozen=True, eq=False)
class Tally:
    """What a schedule holds before its last one-qubit gates, which are left in `closing`.

    Attributes:
        one_qubit: Gates by site.
        two_qubit: Gates by pair of sites, symmetric.
    """

    one_qubit: np.ndarray
    two_qubit: np.ndarray
    one_qubit_moments: int
    two_qubit_moments: int
    closing: np.ndarray


class Schedule:
    """A routed circuit in native gates."""

    def __init__(self, segments: Sequence[Segment], sites: int, gate: str) -> None:
        blocks = [block for segment in segments for block in segment.blocks]
        repeats = np.repeat([s.repetitions for s in segments], [len(s.blocks) for s in segments])
        matrices = [block.matrix.reshape(-1, *block.matrix.shape[-2:]) for block in blocks]
        sizes = np.array([len(matrix) for matrix in matrices], np.int64)
        offsets = np.cumsum(sizes) - sizes
        is_pair = np.repeat(np.array([len(block.wires) == 2 for block in blocks], bool), sizes)
        counts = np.zeros(len(is_pair), np.int64)
        layers = np.tile(IDENTITY, (len(is_pair), rebasing.MAX_GATES + 1, 2, 1, 1))
        if is_pair.any():
            pairs = np.concatenate([matrix for matrix in matrices if matrix.shape[1] == 4])
            places = np.flatnonzero(is_pair)
            for start in range(0, len(pairs), _REBASED_AT_ONCE):
                chunk = slice(start, start + _REBASED_AT_ONCE)
                counts[places[chunk]], layers[places[chunk]] = rebasing.rebase(pairs[chunk], gate)
        if not is_pair.all():
            layers[~is_pair, 0, 0] = np.concatenate([m for m in matrices if m.shape[1] == 2])
        singles = layers[~is_pair, 0, 0]
        if not np.abs(singles @ adjoint(singles) - IDENTITY).max(initial=0) < _MAX_DRIFT:
            raise ArithmeticError("lowering lost accuracy: a one-qubit gate is not unitary")

        self.by_origin = dict.fromkeys(Origin, 0)
        for block, offset, size, repeat in zip(blocks, offsets, sizes, repeats, strict=True):
            if len(block.wires) == 2:
                native = counts[offset : offset + size]
                own = int(np.minimum(native, block.own_cost).sum() * repeat // size)
                self.by_origin[block.origin] += own
                self.by_origin[Origin.ROUTING] += int(native.sum() * repeat // size) - own

        ends = np.cumsum([len(segment.blocks) for segment in segments])
        spans = [
            (end - len(s.blocks), end, s.repetitions) for s, end in zip(segments, ends, strict=True)
        ]
        wires = np.array([(block.wires[0], block.wires[-1]) for block in blocks], np.int64)
        table = np.column_stack([wires.reshape(-1, 2), offsets, sizes > 1])
        self._program = np.array(spans, np.int64), table, counts, layers, gate == "cz"
        self._sites, self._pairs = sites, sum(self.by_origin.values())
        self.tally = self._run(0, 0)[0]

    @functools.cached_property
    def digest(self) -> bytes:
        """A hash of the gates."""
        spans, table, counts, layers, _ = self._program
        turns = rounded(phased_xz_exponents(layers.reshape(-1, 2, 2)))
        return hashlib.sha256(spans.tobytes() + table.tobytes() + counts.tobytes() + turns).digest()

    def write_out(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Rows of (layer, site) and their matrices, and rows of (layer, site, site)."""
        return self._run(int(self.tally.one_qubit.sum()), self._pairs)[1:]

    def _run(self, singles: int, pairs: int) -> tuple[Tally, np.ndarray, np.ndarray, np.ndarray]:
        closing = np.tile(IDENTITY, (self._sites, 1, 1))
        one_qubit = np.zeros(self._sites, np.int64)
        two_qubit = np.zeros((self._sites, self._sites), np.int64)
        clock, occupied = np.zeros(self._sites, np.int64), np.zeros(self._pairs + 1, np.bool_)
        output = (
            np.zeros((singles, 2), np.int64),
            np.zeros((singles, 2, 2), complex),
            np.zeros((pairs, 3), np.int64),
        )
        _walk(*self._program, closing, clock, occupied, one_qubit, two_qubit, *output)
        moments = int(occupied.sum()), int(clock.max(initial=0))
        return Tally(one_qubit, two_qubit + two_qubit.T, *moments, closing), *output


def is_identity(matrices: np.ndarray) -> np.ndarray:
    """Whether each one-qubit gate is a global phase."""
    difference = np.abs(matrices[..., 0, 0] - matrices[..., 1, 1])
    return np.maximum(difference, np.abs(matrices[..., 0, 1])) < NEGLIGIBLE


def phased_xz_exponents(matrices: np.ndarray) -> np.ndarray:
    """Rows of (x, z, axis phase) exponents, as `cirq.PhasedXZGate` takes them."""
    determinant = matrices[:, 0, 0] * matrices[:, 1, 1] - matrices[:, 0, 1] * matrices[:, 1, 0]
    stay, flip = (matrices[:, :, 0] / np.sqrt(determinant)[:, None]).T
    x = 2 * np.arctan2(np.abs(flip), np.abs(stay)) / np.pi
    only_flips, only_stays = np.abs(stay) < _NO_ANGLE, np.abs(flip) < _NO_ANGLE
    z = _wrapped(np.where(only_flips, 0, -2 * np.angle(stay) / np.pi), 2)
    # From the product, which does not see the sign that the root leaves free.
    axis = np.where(only_flips, np.angle(flip) / np.pi, np.angle(flip * stay) / np.pi) + 0.5
    axis = np.where(only_stays, 0, _wrapped(axis, np.where(only_flips, 1, 2)))
    # Rounded so that a gate that recurs is the same gate, which the serialiser stores once.
    return np.column_stack([x, z, axis]).round(13) + 0.0


def rounded(exponents: np.ndarray) -> bytes:
    """For a hash: to far finer than a processor can tell, and far coarser than rounding."""
    return (exponents.round(7) + 0.0).tobytes()


def _wrapped(values: np.ndarray, period: np.ndarray | int) -> np.ndarray:
    """Into a period about 0, whose ends are moved off the values that gates often have."""
    return values - period * np.round(values / period - 1e-7)


@jit.compiled(inline="always")
def _compose(
    pending: np.ndarray, site: int, layers: np.ndarray, item: int, k: int, side: int
) -> None:
    for column in range(2):
        top, bottom = pending[site, 0, column], pending[site, 1, column]
        for row in range(2):
            left, right = layers[item, k, side, row, 0], layers[item, k, side, row, 1]
            pending[site, row, column] = left * top + right * bottom


@jit.compiled()
def _walk(
    spans: np.ndarray,
    table: np.ndarray,
    counts: np.ndarray,
    layers: np.ndarray,
    is_cz: bool,
    pending: np.ndarray,
    clock: np.ndarray,
    occupied: np.ndarray,
    one_qubit: np.ndarray,
    two_qubit: np.ndarray,
    single_places: np.ndarray,
    single_matrices: np.ndarray,
    pair_places: np.ndarray,
) -> None:
    singles = pairs = 0
    small = NEGLIGIBLE**2
    for span in range(len(spans)):
        for repetition in range(spans[span, 2]):
            for row in range(spans[span, 0], spans[span, 1]):
                a, b = table[row, 0], table[row, 1]
                item = table[row, 2] + table[row, 3] * repetition
                _compose(pending, a, layers, item, 0, 0)
                _compose(pending, b, layers, item, 0, 1)
                for k in range(1, counts[item] + 1):
                    layer = max(clock[a], clock[b])
                    a_flips = b_flips = False
                    for site in (a, b):
                        stay, flip = pending[site, 0, 0], pending[site, 0, 1]
                        drift = stay - pending[site, 1, 1]
                        # Z rotations pass through a CZ, and so does an X, leaving a Z opposite.
                        if flip.real**2 + flip.imag**2 < small and (
                            is_cz or drift.real**2 + drift.imag**2 < small
                        ):
                            continue
                        if is_cz and stay.real**2 + stay.imag**2 < small:
                            a_flips, b_flips = a_flips or site == a, b_flips or site == b
                            continue
                        if len(single_places):
                            single_places[singles, 0], single_places[singles, 1] = layer, site
                        for i in range(2):
                            for j in range(2):
                                if len(single_places):
                                    single_matrices[singles, i, j] = pending[site, i, j]
                                pending[site, i, j] = i == j
                        singles += 1
                        one_qubit[site] += 1
                        occupied[layer] = True
                    for j in range(2):
                        pending[b, 1, j] *= -1 if a_flips else 1
                        pending[a, 1, j] *= -1 if b_flips else 1
                    if len(pair_places):
                        pair_places[pairs, 0] = layer
                        pair_places[pairs, 1], pair_places[pairs, 2] = a, b
                    pairs += 1
                    two_qubit[a, b] += 1
                    clock[a] = clock[b] = layer + 1
                    _compose(pending, a, layers, item, k, 0)
                    _compose(pending, b, layers, item, k, 1)
