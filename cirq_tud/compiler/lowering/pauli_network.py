"""A† Φ A in few CZ on coupled qubits, for a diagonal Φ, as a network of Clifford gates.

A rotation about a Pauli string is a one-qubit gate once Clifford gates have moved the string onto
one qubit (Goubault de Brugière and Martiel, arXiv:2404.03280). Here those gates need never be
undone, since A† is the mirror image of A. That is more freedom than swaps give.

1. A *state* is the strings of the rotations that have not run, as the gates so far have left them.
2. A *move* is one of the nine gates on a coupler that equal CZ up to one-qubit Clifford gates.
   After it, each rotation runs that lies on one qubit and commutes with all still before it.
3. A beam search follows the states with the fewest and the most compact strings.
4. It may stop where only Φ's rotations are left, and they lie on one qubit, the *hub*, and its k
   neighbours. A Gray code runs those in 2^k gates, which are not mirrored.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from cirq_tud.circuits.synthesis import multiplexers
from cirq_tud.circuits.synthesis.matrix_ops import (
    CONTROLLED,
    TO_Z_BASIS,
    MatrixOp,
    X,
    adjoint,
    conjugated,
    kron,
    rotation,
)
from cirq_tud.compiler.lowering import pauli_rotations
from cirq_tud.compiler.lowering.pauli_rotations import LETTERS, Rotations, letters, string, support

_BASES = [(TO_Z_BASIS[first], TO_Z_BASIS[second]) for first in "XZY" for second in "XZY"]
_GATES = [adjoint(kron(*bases)) @ CONTROLLED["Z"] @ kron(*bases) for bases in _BASES]
_IMAGES = np.array([pauli_rotations.clifford_table(gate)[0] for gate in _GATES])
# By letter before the move, by the qubits that it then holds (second, first, both), and by move.
_HOLDS = (2 * (_IMAGES > 3) + (_IMAGES % 4 > 0)).T[:, None] == np.arange(1, 4)[:, None]

_WIDTH = 64
# So many children for each place in the beam are made, of those that a first estimate likes best.
_CHILDREN = 4
# A state's score is Σ_k (_PER_ROTATION + gates_k · (_NEAR · _DECAY^k + _FAR)) + _NEAR · gates_next,
# where gates_k would bring its k-th string onto one qubit. These were fitted on seven operators.
_PER_ROTATION, _NEAR, _DECAY, _FAR = 0.7, 0.3, 0.9, 0.03

Move = tuple[int, int, int]
"""Two coupled qubits, and which of the nine gates acts on them."""


def find(rotations: Rotations, coupled: np.ndarray, below: int) -> list[Move] | None:
    """The moves of the shortest network found, if A† Φ A then takes fewer than `below` CZ."""
    couplers = tuple(map(tuple, np.argwhere(np.triu(coupled)).tolist()))
    return _search(tuple(rotations.strings.tolist()), len(rotations.angles), couplers, below)


def circuit(
    rotations: Rotations, moves: Sequence[Move], coupled: np.ndarray, phases: Sequence[np.ndarray]
) -> tuple[list[MatrixOp], list[MatrixOp], list[MatrixOp]]:
    """A† Φ A as the way in, the Gray code and the way out.

    Args:
        rotations: Those of A and Φ.
        moves: From `find`.
        coupled: Whether each two qubits are.
        phases: exp(i angle Z) for each of Φ's rotations, with any leading axes.
    """
    left = Rotations(rotations.strings.copy(), rotations.signs, rotations.angles)
    matrices, earlier = [*rotation("Z", left.angles), *phases], _earlier(left.strings)
    inward: list[MatrixOp] = []
    outward: list[MatrixOp] = []

    def add(op: MatrixOp, is_mirrored: bool = True) -> None:
        inward.append(op)
        outward.extend([MatrixOp(op.wires, adjoint(op.matrix))] * is_mirrored)

    def about_z(number: int) -> np.ndarray:
        return matrices[number] if left.signs[number] > 0 else X @ matrices[number] @ X

    def to_z(qubit: int, of: np.ndarray) -> MatrixOp:
        return MatrixOp((qubit,), TO_Z_BASIS[LETTERS[letters(of, [qubit])]])

    for move in [None, *moves]:
        if move:
            pair, bases = move[:2], _BASES[move[2]]
            changes = [MatrixOp((qubit,), basis) for qubit, basis in zip(pair, bases, strict=True)]
            for op in conjugated(changes, [MatrixOp(pair, CONTROLLED["Z"])]):
                add(op)
            left.conjugate(pair, _GATES[move[2]])
        while (runnable := np.flatnonzero(_runnable(left.strings, earlier))).size:
            for number in runnable.tolist():
                (qubit,) = _members(support(left.strings[number]))
                basis = to_z(qubit, left.strings[number]).matrix
                op = MatrixOp((qubit,), adjoint(basis) @ about_z(number) @ basis)
                add(op, is_mirrored=number < len(left.angles))
            left.strings[runnable] = 0

    star = _star(left.strings, frozenset((a, b) for a, b in np.argwhere(coupled).tolist()))
    assert star is not None
    if not star:
        return inward, [], outward[::-1]
    hub, *controls = star
    by_parity = {
        sum(1 << bit for bit, qubit in enumerate(controls[::-1]) if held >> qubit & 1): number
        for number, held in enumerate(support(left.strings).tolist())
        if held
    }
    code, position = [], 0
    for parity in multiplexers.tour(by_parity):
        code += multiplexers.flips(position ^ parity, "X", controls, hub)
        code.append(MatrixOp((hub,), about_z(by_parity[parity])))
        position = parity
    code += multiplexers.flips(position, "X", controls, hub)
    union = np.bitwise_or.reduce(left.strings)
    return inward, conjugated([to_z(qubit, union) for qubit in star], code), outward[::-1]


@functools.lru_cache(maxsize=512)  # The circuits of a program often differ only in their angles.
def _search(
    start: tuple[int, ...], outer: int, couplers: tuple[tuple[int, int], ...], below: int
) -> list[Move] | None:
    """Steps 1 to 4, for strings of which the first `outer` are A's. A string that has run is 0."""
    beam, pairs, gates = np.array([start]), np.array(couplers), _gates_to_gather(couplers)
    coupled = frozenset(couplers) | {pair[::-1] for pair in couplers}
    earlier, paths, best = _earlier(beam[0]), np.zeros((1, 0, 3), int), None
    shares = np.where(np.arange(len(start)) < outer, 1, 0.5)  # Φ's need not be mirrored.
    fingerprints = np.random.default_rng(0).integers(2**48, size=len(start))
    while 2 * paths.shape[1] < below:
        while (runnable := _runnable(beam, earlier)).any():
            beam[runnable] = 0
        held, is_left = support(beam), beam != 0
        is_ready = is_left & (is_left @ earlier == 0)
        weights = shares * (_NEAR * _DECAY ** (is_left.cumsum(axis=1) - 1) + _FAR)
        scores = (_PER_ROTATION * shares * is_left + weights * gates[held]).sum(axis=1)
        scores += _NEAR * np.where(is_ready, gates[held], gates.max()).min(axis=1) * is_left.any(1)
        order = _best_first(scores)
        # States whose strings lie on the same qubits mostly differ by one-qubit gates.
        kept = order[np.sort(np.unique(held[order] @ fingerprints, return_index=True)[1])[:_WIDTH]]
        beam, paths = beam[kept], paths[kept]
        for state in np.flatnonzero(~beam[:, :outer].any(axis=1)):
            if (star := _star(beam[state], coupled)) is not None:
                cost = 2 * paths.shape[1] + (2 ** (len(star) - 1) if star else 0)
                if cost < below:
                    below, best = cost, [tuple(move) for move in paths[state].tolist()]

        changes = _changes(beam, pairs, gates, weights[kept], is_ready[kept])
        chosen = _best_first((scores[kept, None, None] + changes).ravel())[: _CHILDREN * _WIDTH]
        parent, coupler, gate = np.unravel_index(chosen, changes.shape)
        qubits = list(pairs[coupler].T[:, :, None])
        own = letters(beam[parent], qubits)
        beam = beam[parent] ^ string(own ^ _IMAGES[gate[:, None], own], qubits)
        paths = np.hstack([paths[parent], np.column_stack([pairs[coupler], gate])[:, None]])
    return best


def _changes(
    beam: np.ndarray,
    pairs: np.ndarray,
    gates: np.ndarray,
    weights: np.ndarray,
    is_ready: np.ndarray,
) -> np.ndarray:
    """About what each move adds to the score, by state, coupler and gate."""
    own = letters(beam[:, None], list(pairs.T[:, :, None]))
    state, coupler, number = np.nonzero(own)
    held, (first, second) = support(beam)[state, number], (1 << pairs[coupler]).T
    after = held & ~(first | second) | np.array([second, first, first | second])
    changes = weights[state, number] * (gates[after] - gates[held])
    changes -= _PER_ROTATION * (is_ready[state, number] & (gates[after] == 0))
    # Strings with the same letter on a coupler fare alike under all nine gates.
    bins = (state * len(pairs) + coupler) * len(_HOLDS) + own[state, coupler, number]
    sums = [np.bincount(bins, row, len(beam) * len(pairs) * len(_HOLDS)) for row in changes]
    by_letter = np.stack(sums, axis=1).reshape(len(beam), len(pairs), -1)
    return by_letter @ _HOLDS.reshape(-1, len(_GATES))


def _best_first(scores: np.ndarray) -> np.ndarray:
    """Rounded, so that every machine breaks ties alike."""
    return np.argsort(scores.round(9), kind="stable")


def _earlier(strings: np.ndarray) -> np.ndarray:
    """Entry (j, k) is 1 if rotation j must run before rotation k."""
    return np.triu(pauli_rotations.anticommute(strings[:, None], strings)).astype(np.float32)


def _runnable(strings: np.ndarray, earlier: np.ndarray) -> np.ndarray:
    is_ready: np.ndarray = (strings != 0) @ earlier == 0
    return is_ready & (np.bitwise_count(support(strings)) == 1)


def _star(strings: np.ndarray, coupled: frozenset[tuple[int, int]]) -> list[int] | None:
    """The hub and its neighbours of step 4; [] if no string is left, and None without a hub."""
    left = strings[strings != 0]
    if not left.size:
        return []
    union, held = np.bitwise_or.reduce(left), support(left)
    if (left != union & (held | held << pauli_rotations.MAX_QUBITS)).any():
        return None  # Two of them have different letters on one qubit.
    for hub in _members(np.bitwise_and.reduce(held)):
        others = [qubit for qubit in _members(support(union)) if qubit != hub]
        if all((hub, qubit) in coupled for qubit in others):
            return [hub, *others]
    return None


def _members(qubits: np.ndarray) -> list[int]:
    bits = int(qubits)
    return [qubit for qubit in range(bits.bit_length()) if bits >> qubit & 1]


@functools.lru_cache(maxsize=64)
def _gates_to_gather(couplers: tuple[tuple[int, int], ...]) -> np.ndarray:
    """For each set of qubits, the CZ that bring a string from there onto one qubit.

    On the smallest tree through the set, each of its qubits but one takes 1, and any other 2.
    """
    size = int(np.max(couplers)) + 1
    sets = np.arange(2**size)
    reached, neighbours = sets & -sets, np.zeros_like(sets)
    for a, b in couplers:
        neighbours |= (sets >> a & 1) << b | (sets >> b & 1) << a
    for _ in range(size):
        reached |= neighbours[reached] & sets
    own = np.bitwise_count(sets).astype(int)
    tree = np.where(reached == sets, own, size)
    for qubit in range(size):
        tree = np.minimum(tree, tree[sets | 1 << qubit])
    return np.maximum(2 * tree - own - 1, 0)
