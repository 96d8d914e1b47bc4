"""Blocks: runs of gates on one pair of wires, multiplied into a single matrix."""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from cirq_tud.circuits.gates import Origin
from cirq_tud.circuits.synthesis import two_qubit
from cirq_tud.circuits.synthesis.matrix_ops import (
    CONTROLLED,
    IDENTITY,
    TO_Z_BASIS,
    TOLERANCE,
    MatrixOp,
    adjoint,
    commutes_with_z,
    flipped,
    kron,
)

# Controlled X and Y become CZ in another basis, where it shows what they commute with.
_BASIS_BY_MATRIX = {(CONTROLLED[letter] + 0).tobytes(): TO_Z_BASIS[letter] for letter in "XY"}
_MAX_LOOKBACK = 12


@dataclasses.dataclass(slots=True, eq=False)
class Block:
    """A step up to global phase, with what the report needs to know of it.

    Attributes:
        own_cost: Its native gates before routing. Any more are routing's.
        keeps_z: For each wire, whether the block commutes with Z there.
    """

    wires: tuple[int, ...]
    matrix: np.ndarray
    origin: Origin = Origin.OTHER
    own_cost: int = 0
    keeps_z: tuple[bool, ...] = ()

    def moved(self, wires: tuple[int, ...]) -> Block:
        return Block(wires, self.matrix, self.origin, self.own_cost, self.keeps_z)

    def with_matrix(self, matrix: np.ndarray) -> Block:
        return Block(self.wires, matrix, self.origin, self.own_cost, self.keeps_z)


def from_ops(steps: Iterable[MatrixOp], origin: Origin) -> Iterator[Block]:
    for wires, matrix in steps:
        basis = _BASIS_BY_MATRIX.get((matrix + 0j).tobytes()) if matrix.shape == (4, 4) else None
        if basis is not None:
            yield Block(wires[1:], basis)
            yield Block(wires, CONTROLLED["Z"], origin, keeps_z=(True, True))
            yield Block(wires[1:], adjoint(basis))
        elif wires:
            yield Block(wires, matrix, origin)


def inverse(blocks: Sequence[Block]) -> list[Block]:
    return [block.with_matrix(adjoint(block.matrix)) for block in reversed(blocks)]


def repetitions(blocks: Iterable[Block], which: int | slice | np.ndarray) -> list[Block]:
    """The blocks of a loop for some of its repetitions."""
    return [b if b.matrix.ndim == 2 else b.with_matrix(b.matrix[which]) for b in blocks]


def pairs(blocks: Iterable[Block]) -> list[Block]:
    return [block for block in blocks if len(block.wires) == 2]


def cancel_inverses(blocks: Iterable[Block]) -> list[Block]:
    """Drops each block that directly follows its inverse. Merging first could hide such pairs."""
    kept: dict[Block, None] = {}
    history: dict[int, list[Block]] = collections.defaultdict(list)
    for block in blocks:
        stacks = [history[wire] for wire in block.wires]
        last = stacks[0][-1] if stacks[0] else None
        adjacent = last is not None and last.wires == block.wires and stacks[-1][-1] is last
        if (
            last is not None
            and adjacent
            and np.abs(adjoint(last.matrix) - block.matrix).max() < TOLERANCE
        ):
            del kept[last]
            for stack in stacks:
                stack.pop()
            continue
        block = block.with_matrix(block.matrix)  # A loop repeats the same objects.
        kept[block] = None
        for stack in stacks:
            stack.append(block)
    return list(kept)


def consolidate(blocks: Iterable[Block]) -> list[Block]:
    """Merges blocks on the same pair, across any that commute with them, and drops what cancels.

    One-qubit gates between different pairs stay blocks of their own, so that the two-qubit blocks
    keep their commutation.
    """
    merger = _Merger()
    for block in blocks:
        merger.add(block)
    return merger.finish()


def _keeps_z(matrix: np.ndarray) -> tuple[bool, ...]:
    return tuple(commutes_with_z(matrix, position) for position in range(matrix.shape[-1] // 2))


class _Merger:
    def __init__(self) -> None:
        self._output: dict[Block, None] = {}
        self._history: dict[int, list[Block]] = collections.defaultdict(list)
        self._pending: dict[int, np.ndarray] = {}

    def add(self, block: Block) -> None:
        if len(block.wires) == 1:
            self._turn(block.wires[0], block.matrix)
            return
        block = block.with_matrix(block.matrix)
        if not block.keeps_z and two_qubit.is_local(block.matrix):
            self._turn_both(block)
            return
        block.keeps_z = block.keeps_z or _keeps_z(block.matrix)
        # Whether the block commutes with Z on each wire, and so does the gate waiting there.
        slides = [
            keeps and (wire not in self._pending or commutes_with_z(self._pending[wire], 0))
            for wire, keeps in zip(block.wires, block.keeps_z, strict=True)
        ]
        partner = self._partner(block, slides)
        if partner is not None:
            self._merge(partner, block)
            return
        for wire, free in zip(block.wires, slides, strict=True):
            if not free:
                self._flush(wire)
        self._append(block)

    def finish(self) -> list[Block]:
        for wire in list(self._pending):
            self._flush(wire)
        return list(self._output)

    def _turn(self, wire: int, matrix: np.ndarray) -> None:
        self._pending[wire] = matrix @ self._pending[wire] if wire in self._pending else matrix

    def _turn_both(self, block: Block) -> None:
        factors = two_qubit.factor(block.matrix)
        for position, wire in enumerate(block.wires):
            self._turn(wire, factors[..., position, :, :])

    def _append(self, block: Block) -> None:
        self._output[block] = None
        for wire in block.wires:
            self._history[wire].append(block)

    def _flush(self, wire: int) -> None:
        if wire in self._pending:
            matrix = self._pending.pop(wire)
            self._append(Block((wire,), matrix, keeps_z=_keeps_z(matrix)))

    def _partner(self, block: Block, slides: Sequence[bool]) -> Block | None:
        """The latest block on the same pair, if this one can be moved back to it."""
        found = None
        for wire, free in zip(block.wires, slides, strict=True):
            found = None
            for depth, earlier in enumerate(reversed(self._history[wire][-_MAX_LOOKBACK:])):
                keeps = earlier.keeps_z[earlier.wires.index(wire)]
                if earlier.wires in (block.wires, block.wires[::-1]):
                    found = earlier if keeps or not depth else None
                    break
                if not (free and keeps):
                    break
            if found is None:
                return None
        return found

    def _merge(self, partner: Block, block: Block) -> None:
        between = [self._pending.pop(wire, IDENTITY) for wire in partner.wires]
        later = block.matrix if block.wires == partner.wires else flipped(block.matrix)
        partner.matrix = later @ kron(*between) @ partner.matrix
        partner.own_cost += block.own_cost
        if partner.origin is Origin.ROUTING:
            partner.origin = block.origin
        if not two_qubit.is_local(partner.matrix):
            partner.keeps_z = _keeps_z(partner.matrix)
            return
        del self._output[partner]
        for wire in partner.wires:
            history = self._history[wire]
            was_last = history[-1] is partner
            del history[-1 - history[: -_MAX_LOOKBACK - 1 : -1].index(partner)]
            # Reopening the gate before it lets the next block cancel in its turn.
            if was_last and history and len(history[-1].wires) == 1:
                self._pending[wire] = history[-1].matrix
                del self._output[history.pop()]
        self._turn_both(partner)
