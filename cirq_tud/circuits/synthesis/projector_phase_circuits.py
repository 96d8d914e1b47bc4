"""exp(i angles[j] (2Π − I)), where Π = |0…0><0…0| on the controls and j is the selectors' value.

No construction is best everywhere: the count after routing depends on what surrounds the gate. So
`constructions` lists those worth routing, and lowering picks.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence

import numpy as np
import scipy.linalg

from cirq_tud._util import canonical
from cirq_tud.circuits.synthesis import multiplexers
from cirq_tud.circuits.synthesis.matrix_ops import (
    CONTROLLED,
    HADAMARD,
    TOLERANCE,
    MatrixOp,
    X,
    adjoint,
    conjugated,
    count_pairs,
    flipped,
    global_phase,
    inverse,
    rotation,
)

_MAX_GRAY_WIRES = 6
# A qubit of the grid has four neighbours, so a Gray code on up to four controls needs no routing.
_MAX_STAR = 4
# A borrowed wire counts as so many two-qubit gates.
_BORROWING_COST = 2


def constructions(
    angles: np.ndarray, selectors: Sequence[int], controls: Sequence[int], spare: Sequence[int] = ()
) -> list[list[MatrixOp]]:
    """Circuits for the gate, cheapest first. They return the `spare` wires to |0>."""
    options = list(_without_borrowing(angles, selectors, controls))
    plain = min(map(count_pairs, options))
    for keep in range(1, min(_MAX_STAR + 1, len(controls)) if spare else 0):
        flagging, remaining = _flags(controls, spare, keep)
        if 2 * count_pairs(flagging) < plain:
            options.append(conjugated(flagging, constructions(angles, selectors, remaining)[0]))
            if count_pairs(options[-1]) > plain:
                options.pop()

    def cost(ops: list[MatrixOp]) -> int:
        borrowed = {wire for op in ops for wire in op.wires}.intersection(spare)
        return count_pairs(ops) + _BORROWING_COST * len(borrowed)

    return sorted(options, key=cost)


def controlled_op(
    op: MatrixOp, controls: Sequence[int], spare: Sequence[int] = ()
) -> list[MatrixOp]:
    """The op, applied only if every control is 1."""
    wires, matrix = op
    if len(wires) == 2:
        for order, seen in ((wires, matrix), (wires[::-1], flipped(matrix))):
            if np.abs(seen[:2] - np.eye(4)[:2]).max() < TOLERANCE:
                return controlled_op(
                    MatrixOp(order[1:], seen[2:, 2:]), [*controls, order[0]], spare
                )
    if len(controls) == len(wires) == 1:
        return [MatrixOp((*controls, *wires), scipy.linalg.block_diag(np.eye(2), matrix))]
    angles, basis = canonical.unitary_eig(matrix)
    halves = multiplexers.unwrapped_phases(np.exp(1j * angles)) / 2
    outer = [MatrixOp(wires, adjoint(basis)), *(MatrixOp((control,), X) for control in controls)]
    inner = constructions(halves, wires, controls, spare)[0]
    return conjugated(outer, [*inner, *multiplexers.diagonal(halves, wires)])


def toffoli_up_to_phases(controls: Sequence[int], target: int) -> list[MatrixOp]:
    """Flips the target if one to three controls are all 1, in 1, 3 or 6 CNOTs.

    Margolus's gate and Maslov's (arXiv:1508.03273). The first is exact on a target in |0>.
    """

    def ladder(axis: str, wires: Sequence[int]) -> list[MatrixOp]:
        ops = [MatrixOp((target,), rotation(axis, -np.pi / 8))]
        for number, wire in enumerate(wires):
            ops.append(MatrixOp((wire, target), CONTROLLED["X"]))
            ops.append(MatrixOp((target,), rotation(axis, (-1) ** number * np.pi / 8)))
        return ops

    if len(controls) == 1:
        return [MatrixOp((controls[0], target), CONTROLLED["X"])]
    if len(controls) == 2:
        tilt = MatrixOp((target,), rotation("Y", -np.pi / 8))
        outer = [tilt, MatrixOp((controls[1], target), CONTROLLED["X"]), tilt]
        return conjugated(outer, [MatrixOp((controls[0], target), CONTROLLED["X"])])
    hadamard = MatrixOp((target,), HADAMARD)
    outer = [hadamard, *ladder("Z", controls[2:]), hadamard]
    return conjugated(outer, ladder("Z", [*controls[:2], *controls[:2]])[::-1][1:])


def _without_borrowing(
    angles: np.ndarray, selectors: Sequence[int], controls: Sequence[int]
) -> Iterator[list[MatrixOp]]:
    if not controls:
        yield multiplexers.diagonal(angles, selectors)
        return
    wires = [*selectors[:-1], *controls, *selectors[-1:]]
    signed = bool(selectors) and np.abs(angles[..., 0::2] + angles[..., 1::2]).max() < TOLERANCE
    if len(wires) <= _MAX_GRAY_WIRES:
        reflection = np.where(np.arange(2 ** len(controls)), -1, 1)[:, None]
        by_sign = angles.reshape(*angles.shape[:-1], -1, 1, 2 if selectors else 1)
        phases = (by_sign * reflection).reshape(*angles.shape[:-1], -1)
        yield multiplexers.diagonal(phases, wires)
        if len(wires) == 3 and not signed:
            yield multiplexers.diagonal_on_line(phases, wires)
    if signed and 1 < len(controls) <= 3:
        # The paper's flip, rotate, flip. The flips' relative phases cancel.
        flip = [*_negated(controls), *toffoli_up_to_phases(controls, selectors[-1])]
        yield conjugated(flip, multiplexers.diagonal(-angles, selectors))
    if len(wires) > _MAX_STAR + 1:
        yield _by_halves(angles, selectors, controls)


def _by_halves(
    angles: np.ndarray, selectors: Sequence[int], controls: Sequence[int]
) -> list[MatrixOp]:
    """The gate without ancillas, in about n² CNOTs for each parity of the selectors."""
    coefficients = multiplexers.walsh(angles)
    ops = multiplexers.diagonal(-angles, selectors)
    for parity in multiplexers.support(coefficients):
        angle = 2 * coefficients[..., parity]
        if parity:
            target = selectors[-(parity & -parity).bit_length()]
            gather = multiplexers.flips(parity & (parity - 1), "X", selectors, target)
            ops += conjugated(gather, _rotation_if_zero(angle, controls, target))
            continue
        for width in range(len(controls), 0, -1):
            angle = angle / 2
            ops += _rotation_if_zero(angle, controls[: width - 1], controls[width - 1])
        ops.append(global_phase(angle))
    return ops


def _rotation_if_zero(angle: np.ndarray, controls: Sequence[int], target: int) -> list[MatrixOp]:
    """exp(i angle Z) on the target if every control is 0."""
    if len(controls) <= _MAX_STAR:
        table = np.asarray(angle)[..., None] * (np.arange(2 ** len(controls)) == 0)
        return multiplexers.multiplexed_rotation("Z", table, controls, target)
    split = _cheapest_split(len(controls))[1]
    first, second = (
        conjugated(
            [MatrixOp((target,), HADAMARD)], _rotation_if_zero(np.array(np.pi / 2), half, target)
        )
        for half in (controls[:split], controls[split:])
    )
    forth, back = (MatrixOp((target,), rotation("Z", sign * angle / 4)) for sign in (1, -1))
    return [forth, *first, back, *second, forth, *inverse(first), back, *inverse(second)]


@functools.cache
def _cheapest_split(controls: int) -> tuple[int, int]:
    """The CNOTs of `_rotation_if_zero`, and how many controls go into its first half."""
    if controls <= _MAX_STAR:
        return 2**controls, 0
    return min(
        (2 * _cheapest_split(size)[0] + 2 * _cheapest_split(controls - size)[0], size)
        for size in range(max(1, controls // 2 - 2), controls // 2 + 1)
    )


def _flags(
    controls: Sequence[int], spare: Sequence[int], keep: int
) -> tuple[list[MatrixOp], list[int]]:
    """Replaces controls by flags, each 0 if its two or three inputs are, at 3 CNOTs a control."""
    ops: list[MatrixOp] = []
    remaining = list(controls)
    for flag in spare:
        if len(remaining) <= keep:
            break
        size = min(3, len(remaining) - keep + 1)
        inputs, remaining = remaining[:size], [*remaining[size:], flag]
        ops += [*_negated(inputs), *toffoli_up_to_phases(inputs, flag), MatrixOp((flag,), X)]
    return ops, remaining


def _negated(wires: Sequence[int]) -> list[MatrixOp]:
    return [MatrixOp((wire,), X) for wire in wires]
