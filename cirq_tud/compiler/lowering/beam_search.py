"""The compiled core of the router: a beam search for the swaps that add fewest native gates.

A *wire* is a logical qubit, a *qubit* is a physical one, and a *layout* says which wire is on which
qubit. A *state* is a layout together with the gates that have run.

Trying every way to route would take exponential time, so only the most promising states, the
*beam*, are followed:

1. Start with one state for each given layout, in which no gate has run.
2. In each state, find the gates whose predecessors have all run, and keep the few whose wires
   are nearest to each other.
3. For each such gate, make a child state for each *move*: swaps along a shortest path that bring
   the wires together, then the gate, and perhaps one more swap of the same two wires. That swap
   merges with the gate, so it is cheap or even free.
4. Score each child: the native gates that its swaps have added so far, plus an estimate for the
   next gates from the distances between their wires, as in SABRE (Li, Ding and Xie, 2019).
5. The best children that differ from one another become the beam. Each has run one more gate, so
   their scores compare fairly. Go back to 2 until no gate is left.
6. Trace the cheapest state's moves back to its start, and spell them out as gates and swaps.

Here a layout is one array: the qubit of each wire, followed by the wire on each qubit. Arrays are
copied in plain loops, which Numba compiles much faster than assignments to slices.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cirq_tud._util import jit

SWAP_COST = 3
"""Native gates in a bare swap, for CZ, SYC and √iSWAP alike."""
SWAPPING = -1
"""Stands in place of a gate's number in an action that is a swap."""

# Gates are reordered within this many, so that a set of them fits a positive 64-bit integer.
_REORDERING = 62
# Each ready gate multiplies the children, and one whose wires are far apart is seldom best.
_MAX_READY = 4
# The most moves for a gate: three meeting points, two paths, and a swap afterwards or none.
_MAX_MOVES = 3 * 2 * 2
# The estimated cost of each swap that the next gate needs. It is below `SWAP_COST`, since
# many swaps merge with a gate, or serve several gates.
_COST_PER_GAP = 1.6
# Each later gate weighs this much of the one before: the layout will have changed when it runs.
_DECAY = 0.87
# The gates in the estimate. Any further one would weigh 6% of the first, or less.
_LOOKAHEAD = 20
# A large odd number, which spreads the bits of a set of gates over a whole fingerprint.
_SCRAMBLER = 0x2545F4914F6CDD1D
# The table of fingerprints stays three quarters empty, so that a free slot is always near.
_SLOTS_PER_STATE = 4
_EMPTY = -1


class Gates(NamedTuple):
    """The gates to route, one row each.

    Attributes:
        pairs: The gate's two wires.
        needs: The gates that must run before it, from `predecessors`.
        swap_costs: The native gates that a swap adds if it merges with this gate.
    """

    pairs: np.ndarray
    needs: np.ndarray
    swap_costs: np.ndarray


class Grid(NamedTuple):
    """The qubits to route on, one row each.

    Attributes:
        distances: The number of couplers to each other qubit.
        neighbours: The qubits that it is coupled to, padded with −1.
    """

    distances: np.ndarray
    neighbours: np.ndarray


class _Progress(NamedTuple):
    """A state, apart from its layout."""

    base: int  # The first gate that has not run.
    done: int  # Bit k says that gate base + k has run early.
    cost: int  # The native gates that swaps have added.


class _Move(NamedTuple):
    """One way to run a gate."""

    gate: int
    first_wire_steps: int  # The first wire walks this far, and the second wire the rest.
    other_path: bool  # Where shortest paths fork, take the last neighbour and not the first.
    swap_after: bool


class _Child(NamedTuple):
    """A state one move on. Few survive, so its layout is not kept but made again if it does."""

    parent: int  # A place in the beam.
    move: _Move
    progress: _Progress
    fingerprint: int


@jit.compiled()
def predecessors(pairs: np.ndarray, groups: np.ndarray, sections: np.ndarray) -> np.ndarray:
    """Finds which gates must run before which.

    Args:
        pairs: Each gate's two wires.
        groups: A number for each of those. Gates commute on a shared wire if it is the same.
        sections: A number for each gate. Gates of different sections keep their order.

    Returns:
        For each gate g, a bit mask in which bit `_REORDERING` − d says that g − d must run first.
    """
    masks = np.zeros(len(pairs), np.int64)
    for gate in range(len(pairs)):
        for earlier in range(max(0, gate - _REORDERING), gate):
            conflict = sections[earlier] != sections[gate]
            for mine in range(2):
                for theirs in range(2):
                    if pairs[gate, mine] == pairs[earlier, theirs]:
                        conflict |= groups[gate, mine] != groups[earlier, theirs]
            if conflict:
                masks[gate] |= 1 << (_REORDERING - gate + earlier)
    return masks


@jit.compiled(nogil=True)  # The progress bar is drawn meanwhile.
def search(
    gates: Gates, grid: Grid, starts: np.ndarray, width: int, wire_hashes: np.ndarray
) -> tuple[list[tuple[int, int, int]], int, int, np.ndarray]:
    """Routes all gates from the best of the starting layouts, by the steps above.

    Args:
        gates: What to route. There must be at least one gate.
        grid: Where to route it.
        starts: One layout a row.
        width: The most states in the beam.
        wire_hashes: A random number for each wire, from which fingerprints are made.

    Returns:
        The cheapest route's actions, each (gate or `SWAPPING`, qubit, qubit); its cost; the row of
        `starts` at which it begins; and the layouts at which the beam ends, with its own first.
    """
    shape = max(width, len(starts)), starts.shape[1]
    layouts, next_layouts = np.zeros(shape, np.int64), np.zeros(shape, np.int64)
    for state in range(len(starts)):
        _copy(starts[state], layouts[state])
    beam = [_Progress(0, 0, 0) for _ in range(len(starts))]
    # Every survivor's parent and move, and where in that list each level begins.
    history: list[tuple[int, _Move]] = []
    level_starts = []
    for _ in range(len(gates.pairs)):
        children, scores = _children(beam, layouts, gates, grid, wire_hashes)
        level_starts.append(len(history))
        beam.clear()
        for survivor in _best_distinct(children, scores, width):
            child, layout = children[survivor], next_layouts[len(beam)]
            _copy(layouts[child.parent], layout)
            _apply(child.move, layout, gates, grid)
            beam.append(child.progress)
            history.append((child.parent, child.move))
        layouts, next_layouts = next_layouts, layouts

    state, last_to_first = 0, []
    while level_starts:
        state, move = history[level_starts.pop() + state]
        last_to_first.append(move)
    _copy(starts[state], next_layouts[0])
    actions = _spell_out(last_to_first, next_layouts[0], gates, grid)
    return actions, beam[0].cost, state, layouts[: len(beam)]


# Only compiled code calls the helpers, so the time to compile a way in from Python is saved.
_helper = jit.compiled(no_cpython_wrapper=True, no_cfunc_wrapper=True)
# These allocate nothing, so they need not count references to their arrays (`_nrt`), which is slow.
_inlined = jit.compiled(
    no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True, _nrt=False
)


@_helper
def _children(
    beam: list[_Progress], layouts: np.ndarray, gates: Gates, grid: Grid, wire_hashes: np.ndarray
) -> tuple[list[_Child], np.ndarray]:
    """Steps 2 to 4: the states that are one move on from the beam, and their scores."""
    children: list[_Child] = []
    scores = np.empty(len(beam) * _MAX_READY * _MAX_MOVES, np.float64)
    moved = np.empty(layouts.shape[1], np.int64)
    ready = np.empty(_MAX_READY + 1, np.int64)
    for parent in range(len(beam)):
        before, layout = beam[parent], layouts[parent]
        for choice in range(_find_ready(before, layout, gates, grid, ready)):
            gate = ready[choice]
            gap = _gap(gate, layout, gates, grid)
            for number in range(_count_moves(gap)):
                move = _nth_move(number, gate, gap)
                _copy(layout, moved)
                _apply(move, moved, gates, grid)
                cost = SWAP_COST * gap + (gates.swap_costs[gate] if move.swap_after else 0)
                after = _having_run(before, gate, cost)
                scores[len(children)] = after.cost + _lookahead_cost(after, moved, gates, grid)
                fingerprint = _fingerprint(after, moved, wire_hashes)
                children.append(_Child(parent, move, after, fingerprint))
    return children, scores[: len(children)]


@_helper
def _best_distinct(children: list[_Child], scores: np.ndarray, width: int) -> list[int]:
    """Step 5: which children survive, best first. Of those in the same state, only the best."""
    # A hash table of the survivors, which Numba compiles and runs faster than a set.
    table = np.empty(_SLOTS_PER_STATE * width + 1, np.int64)
    for slot in range(len(table)):
        table[slot] = _EMPTY
    survivors = []
    for child in np.argsort(scores):
        fingerprint = children[child].fingerprint
        slot = fingerprint % len(table)
        while table[slot] != _EMPTY and children[table[slot]].fingerprint != fingerprint:
            slot = (slot + 1) % len(table)
        if table[slot] == _EMPTY:
            table[slot] = child
            survivors.append(child)
            if len(survivors) == width:
                break
    return survivors


@_helper
def _spell_out(
    last_to_first: list[_Move], layout: np.ndarray, gates: Gates, grid: Grid
) -> list[tuple[int, int, int]]:
    """Step 6: the moves' gates and swaps, in the order in which they run. It changes the layout."""
    actions = []
    while last_to_first:
        move = last_to_first.pop()
        for step in range(_gap(move.gate, layout, gates, grid)):
            here, there = _next_swap(move, step, layout, gates, grid)
            actions.append((SWAPPING, here, there))
            _swap(layout, here, there)
        here, there = _qubits_of(move.gate, layout, gates)
        actions.append((move.gate, here, there))
        if move.swap_after:
            actions.append((SWAPPING, here, there))
            _swap(layout, here, there)
    return actions


@_inlined
def _find_ready(
    progress: _Progress, layout: np.ndarray, gates: Gates, grid: Grid, ready: np.ndarray
) -> int:
    """Fills `ready` with the gates that may run, least gap first, and returns their number.

    It has one place more than `_MAX_READY`, for the gate that drops out.
    """
    count = 0
    for offset in range(min(_REORDERING, len(gates.pairs) - progress.base)):
        gate = progress.base + offset
        # After the shift, bit k stands for gate base + k, as it does in `done`.
        awaited = (gates.needs[gate] >> (_REORDERING - offset)) & ~progress.done
        if awaited or progress.done >> offset & 1:
            continue
        gap, place = _gap(gate, layout, gates, grid), count
        while place and _gap(ready[place - 1], layout, gates, grid) > gap:
            ready[place] = ready[place - 1]
            place -= 1
        ready[place] = gate
        count = min(count + 1, _MAX_READY)
    return count


@_inlined
def _count_moves(gap: int) -> int:
    """How many of `_nth_move`'s moves to try. Across a short gap, the later ones are repeats."""
    if gap == 0:
        return 2  # Nobody walks: a swap afterwards, or none.
    if gap == 1:
        return 2 * 2 * 2  # Either wire walks, but they cannot meet halfway.
    return _MAX_MOVES


@_inlined
def _nth_move(number: int, gate: int, gap: int) -> _Move:
    """Counts through a swap afterwards or none, then the two paths, then the meeting points."""
    swap_after, path, meeting = number % 2, number // 2 % 2, number // 4
    # The second wire walks all the way, or the first does, or they meet halfway.
    first_wire_steps = (0, gap, gap // 2)[meeting]
    return _Move(gate, first_wire_steps, path == 1, swap_after == 1)


@_inlined
def _apply(move: _Move, layout: np.ndarray, gates: Gates, grid: Grid) -> None:
    """Changes the layout by the move's swaps."""
    for step in range(_gap(move.gate, layout, gates, grid)):
        here, there = _next_swap(move, step, layout, gates, grid)
        _swap(layout, here, there)
    if move.swap_after:
        here, there = _qubits_of(move.gate, layout, gates)
        _swap(layout, here, there)


@_inlined
def _next_swap(
    move: _Move, step: int, layout: np.ndarray, gates: Gates, grid: Grid
) -> tuple[int, int]:
    """The qubit of the wire that walks next, and a neighbour nearer to the other wire."""
    here, goal = _qubits_of(move.gate, layout, gates)
    if step >= move.first_wire_steps:
        here, goal = goal, here
    there = -1
    for side in range(grid.neighbours.shape[1]):
        qubit = grid.neighbours[here, side]
        nearer = qubit >= 0 and grid.distances[qubit, goal] < grid.distances[here, goal]
        if nearer and (there < 0 or move.other_path):
            there = qubit
    return here, there


@_inlined
def _having_run(progress: _Progress, gate: int, cost: int) -> _Progress:
    """The progress after one more gate, with `base` moved past all that have run."""
    base, done = progress.base, progress.done | 1 << (gate - progress.base)
    while done & 1:
        base, done = base + 1, done >> 1
    return _Progress(base, done, progress.cost + cost)


@_inlined
def _lookahead_cost(progress: _Progress, layout: np.ndarray, gates: Gates, grid: Grid) -> float:
    """An estimate of the next gates' swaps: `_COST_PER_GAP` · Σ_k `_DECAY`^k · gap_k."""
    total, weight, seen = 0.0, _COST_PER_GAP, 0
    for offset in range(min(_REORDERING, len(gates.pairs) - progress.base)):
        if not progress.done >> offset & 1:
            total += weight * _gap(progress.base + offset, layout, gates, grid)
            weight *= _DECAY
            seen += 1
            if seen == _LOOKAHEAD:
                break
    return total


@_inlined
def _fingerprint(progress: _Progress, layout: np.ndarray, wire_hashes: np.ndarray) -> int:
    """A number that is the same for equal states at any cost, and all but never for others."""
    fingerprint = progress.done * _SCRAMBLER + progress.base
    for wire in range(len(wire_hashes)):
        fingerprint += wire_hashes[wire] * layout[wire]
    return fingerprint


@_inlined
def _gap(gate: int, layout: np.ndarray, gates: Gates, grid: Grid) -> int:
    """The swaps that it takes to make the gate's wires neighbours."""
    here, there = _qubits_of(gate, layout, gates)
    return grid.distances[here, there] - 1


@_inlined
def _qubits_of(gate: int, layout: np.ndarray, gates: Gates) -> tuple[int, int]:
    return layout[gates.pairs[gate, 0]], layout[gates.pairs[gate, 1]]


@_inlined
def _swap(layout: np.ndarray, here: int, there: int) -> None:
    """Exchanges the wires on two qubits, in both halves of the layout."""
    size = len(layout) // 2
    a, b = layout[size + here], layout[size + there]
    layout[a], layout[b] = there, here
    layout[size + here], layout[size + there] = b, a


@_inlined
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for index in range(len(source)):
        target[index] = source[index]
