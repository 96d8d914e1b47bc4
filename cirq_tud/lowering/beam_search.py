"""The compiled core of the router: a beam search that runs one gate a level.

A state is a layout and the set of gates that have run: all before `base`, and those in a bit mask
over the window after it. From a state, any gate whose predecessors have run may go next, after the
swaps that bring its wires together, and may take one more swap into its own block.
"""

from __future__ import annotations

import numpy as np

from cirq_tud import jit

SWAP_COST = 3
"""Native gates in a bare swap, for CZ, SYC and √iSWAP alike."""

_WINDOW = 62
_MAX_READY = 4
_LOOKAHEAD = 20
_DECAY = 0.87
_URGENCY = 1.6


@jit.compiled()
def predecessors(pairs: np.ndarray, groups: np.ndarray, sections: np.ndarray) -> np.ndarray:
    """For each gate, the earlier ones that must run first: gate g − d is bit `_WINDOW` − d."""
    masks = np.zeros(len(pairs), np.int64)
    for gate in range(len(pairs)):
        for earlier in range(max(0, gate - _WINDOW), gate):
            conflict = sections[earlier] != sections[gate]
            for mine in range(2):
                for theirs in range(2):
                    if pairs[gate, mine] == pairs[earlier, theirs]:
                        conflict |= groups[gate, mine] != groups[earlier, theirs]
            if conflict:
                masks[gate] |= 1 << (_WINDOW - gate + earlier)
    return masks


@jit.compiled(inline="always")
def _exchange(layout: np.ndarray, first: int, second: int) -> None:
    """Swaps two sites. A layout holds each wire's site, and then each site's wire."""
    size = len(layout) // 2
    a, b = layout[size + first], layout[size + second]
    layout[a], layout[b] = second, first
    layout[size + first], layout[size + second] = b, a


@jit.compiled()
def _advance(
    layout: np.ndarray,
    a: int,
    b: int,
    move: int,
    distances: np.ndarray,
    neighbours: np.ndarray,
    swaps: np.ndarray,
) -> int:
    """Brings wires a and b together, notes the swaps, and returns their number.

    The move is (steps that a takes) · 4 + (which of two shortest paths) · 2 + (swap afterwards).
    """
    count = distances[layout[a], layout[b]] - 1
    for step in range(count):
        here, goal = (layout[a], layout[b]) if step < move >> 2 else (layout[b], layout[a])
        chosen = -1
        for side in range(neighbours.shape[1]):
            site = neighbours[here, side]
            closer = site >= 0 and distances[site, goal] < distances[here, goal]
            if closer and (chosen < 0 or move & 2):
                chosen = site
        swaps[step, 0], swaps[step, 1] = here, chosen
        _exchange(layout, here, chosen)
    if move & 1:
        _exchange(layout, layout[a], layout[b])
    return int(count)


@jit.compiled()
def _outlook(
    layout: np.ndarray, base: int, done: int, pairs: np.ndarray, distances: np.ndarray
) -> float:
    """An estimate of what the next gates' swaps will cost."""
    total, weight, seen = 0.0, _URGENCY, 0
    for offset in range(min(_WINDOW, len(pairs) - base)):
        if not done >> offset & 1:
            gate = base + offset
            total += weight * (distances[layout[pairs[gate, 0]], layout[pairs[gate, 1]]] - 1)
            weight *= _DECAY
            seen += 1
            if seen == _LOOKAHEAD:
                break
    return total


@jit.compiled()
def _ready_gates(
    layout: np.ndarray,
    base: int,
    done: int,
    pairs: np.ndarray,
    needs: np.ndarray,
    distances: np.ndarray,
    ready: np.ndarray,
) -> int:
    """Fills `ready` with the nearest gates that may run, and returns their number."""
    count = 0
    for offset in range(min(_WINDOW, len(pairs) - base)):
        gate = base + offset
        if done >> offset & 1 or (needs[gate] >> (_WINDOW - offset)) & ~done:
            continue
        distance = distances[layout[pairs[gate, 0]], layout[pairs[gate, 1]]]
        slot = min(count, _MAX_READY)
        while slot and ready[slot - 1, 1] > distance:
            ready[slot, 0], ready[slot, 1] = ready[slot - 1, 0], ready[slot - 1, 1]
            slot -= 1
        ready[slot, 0], ready[slot, 1] = gate, distance
        count += 1
    return min(count, _MAX_READY)


@jit.compiled()
def search(
    pairs: np.ndarray,
    needs: np.ndarray,
    swap_prices: np.ndarray,
    distances: np.ndarray,
    neighbours: np.ndarray,
    starts: np.ndarray,
    width: int,
    hashes: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, int, np.ndarray]:
    """Routes all gates from the best of the starting layouts.

    Returns:
        The last level's layouts and their costs, cheapest first; and for the cheapest, the index
        of its start and its (gate, move) at each level.
    """
    size = len(distances)
    room = max(width, len(starts))
    layouts, fresh = np.zeros((room, 2 * size), np.int64), np.zeros((room, 2 * size), np.int64)
    for state in range(len(starts)):
        for column in range(2 * size):
            layouts[state, column] = starts[state, column]
    progress = np.zeros((room, 3), np.int64)  # base, done, cost
    children = np.zeros((room * _MAX_READY * 12, 7), np.int64)  # the same; parent, gate, move, hash
    scores = np.zeros(len(children))
    trail = np.zeros((len(pairs), width, 3), np.int32)
    scratch, swaps = np.zeros(2 * size, np.int64), np.zeros((size, 2), np.int64)
    ready = np.zeros((_MAX_READY + 1, 2), np.int64)
    seen = np.zeros(4 * width + 1, np.int64)
    alive = len(starts)
    for level in range(len(pairs)):
        born = 0
        for state in range(alive):
            layout, base, done = layouts[state], progress[state, 0], progress[state, 1]
            for choice in range(_ready_gates(layout, base, done, pairs, needs, distances, ready)):
                gate, gap = ready[choice, 0], ready[choice, 1] - 1
                next_base, next_done = base, done | 1 << (gate - base)
                while next_done & 1:
                    next_base, next_done = next_base + 1, next_done >> 1
                for option in range(2 if gap == 0 else 8 if gap == 1 else 12):
                    move = (option & 3) + 4 * (0 if option < 4 else gap if option < 8 else gap // 2)
                    for column in range(2 * size):
                        scratch[column] = layout[column]
                    _advance(
                        scratch, pairs[gate, 0], pairs[gate, 1], move, distances, neighbours, swaps
                    )
                    cost = progress[state, 2] + SWAP_COST * gap + (move & 1) * swap_prices[gate]
                    key = next_done * 0x2545F4914F6CDD1D + next_base
                    for wire in range(size):
                        key += hashes[wire] * scratch[wire]
                    for column, value in enumerate(
                        (next_base, next_done, cost, state, gate, move, key)
                    ):
                        children[born, column] = value
                    scores[born] = cost + _outlook(scratch, next_base, next_done, pairs, distances)
                    born += 1
        alive = 0
        for slot in range(len(seen)):
            seen[slot] = -1
        for child in np.argsort(scores[:born]):
            slot = children[child, 6] % len(seen)
            while seen[slot] >= 0 and children[seen[slot], 6] != children[child, 6]:
                slot = (slot + 1) % len(seen)
            if seen[slot] >= 0:
                continue
            seen[slot] = child
            parent, gate, move = children[child, 3], children[child, 4], children[child, 5]
            for column in range(2 * size):
                fresh[alive, column] = layouts[parent, column]
            _advance(
                fresh[alive], pairs[gate, 0], pairs[gate, 1], move, distances, neighbours, swaps
            )
            for column in range(3):
                progress[alive, column] = children[child, column]
                trail[level, alive, column] = children[child, 3 + column]
            alive += 1
            if alive == width:
                break
        layouts, fresh = fresh, layouts
    moves, state = np.zeros((len(pairs), 2), np.int64), 0
    for level in range(len(pairs) - 1, -1, -1):
        moves[level, 0], moves[level, 1] = trail[level, state, 1], trail[level, state, 2]
        state = trail[level, state, 0]
    return layouts[:alive], progress[:alive, 2], state, moves


@jit.compiled()
def replay(
    layout: np.ndarray,
    moves: np.ndarray,
    pairs: np.ndarray,
    distances: np.ndarray,
    neighbours: np.ndarray,
) -> list[tuple[int, int, int]]:
    """The moves as rows of (gate, site, site), with gate −1 for a swap. It changes the layout."""
    actions = []
    swaps = np.zeros((len(distances), 2), np.int64)
    for level in range(len(moves)):
        gate, move = moves[level, 0], moves[level, 1]
        a, b = pairs[gate, 0], pairs[gate, 1]
        for step in range(_advance(layout, a, b, move & ~1, distances, neighbours, swaps)):
            actions.append((-1, swaps[step, 0], swaps[step, 1]))
        actions.append((gate, layout[a], layout[b]))
        if move & 1:
            actions.append((-1, layout[a], layout[b]))
            _exchange(layout, layout[a], layout[b])
    return actions
