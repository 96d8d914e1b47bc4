"""Whole two-qubit blocks in the fewest CZ, SYC or √iSWAP gates, in closed form.

For each gate, one function says how many a point of the Weyl chamber takes and another gives the
one-qubit gates between them. The outer one-qubit gates then follow from local equivalence.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence

import cirq
import numpy as np

from cirq_tud.hardware import NATIVE_GATES
from cirq_tud.synthesis import two_qubit
from cirq_tud.synthesis.steps import HADAMARD, IDENTITY, SWAP, adjoint, kron, rotation

MAX_GATES = 4
"""The most native gates that any block takes."""

# A block this near to a cheaper class is rounded onto it.
_ROUNDING = 1e-9
_MAX_ERROR = 1e-6
_VANISHING, _ROUNDED_ZERO = 1e-12, 1e-15
_QUARTER, _EIGHTH = np.pi / 4, np.pi / 8
# Up to one-qubit gates, SYC is SWAP · exp(i a XX) with this a.
_SYC_ANGLE = 5 * np.pi / 24


def count_gates(unitaries: Sequence[np.ndarray] | np.ndarray, gate: str) -> np.ndarray:
    """The native gates that each 4 × 4 unitary takes."""
    return _counts(two_qubit.weyl_coordinates(np.reshape(unitaries, (-1, 4, 4))), gate)


def rebase(unitaries: np.ndarray, gate: str) -> tuple[np.ndarray, np.ndarray]:
    """Each unitary, up to phase, as layers of one-qubit gates with the native gate between.

    Returns:
        The number of native gates, and the layers in order, of shape (N, MAX_GATES + 1, 2, 2, 2).
    """
    coordinates = two_qubit.weyl_coordinates(unitaries)
    counts = _counts(coordinates, gate)
    layers = np.tile(IDENTITY, (len(unitaries), MAX_GATES + 1, 2, 1, 1))
    for count in set(counts[counts > 1].tolist()):
        chosen = counts == count
        layers[chosen, 1:count] = _INNER_LAYERS[gate](coordinates[chosen], count)
    native = native_unitary(gate)
    before, after = two_qubit.local_equivalence(unitaries, _product(layers, counts, native))
    layers[:, 0] = before
    everyone = np.arange(len(unitaries))
    layers[everyone, counts] = after @ layers[everyone, counts]
    difference = adjoint(unitaries) @ _product(layers, counts, native)
    if not np.abs(difference - difference[:, :1, :1] * np.eye(4)).max(initial=0) < _MAX_ERROR:
        raise ArithmeticError(f"rebasing to {gate} lost accuracy; is the gate's matrix unitary?")
    return counts, layers


@functools.cache
def native_unitary(gate: str) -> np.ndarray:
    return cirq.unitary(NATIVE_GATES[gate]).astype(complex)


def _product(layers: np.ndarray, counts: np.ndarray, native: np.ndarray) -> np.ndarray:
    product = kron(layers[:, 0, 0], layers[:, 0, 1])
    for done in range(1, counts.max(initial=0) + 1):
        going = counts >= done
        product[going] = (
            kron(layers[going, done, 0], layers[going, done, 1]) @ native @ product[going]
        )
    return product


def _counts(coordinates: np.ndarray, gate: str) -> np.ndarray:
    x, y, z = np.abs(coordinates).T

    def at(*point: float) -> np.ndarray:
        return np.abs(np.abs(coordinates) - point).max(axis=1) < _ROUNDING

    if gate == "cz":
        reached = [at(_QUARTER, 0, 0), z < _ROUNDING, x >= 0]
    elif gate == "sqrt_iswap":
        reached = [at(_EIGHTH, _EIGHTH, 0), x + _ROUNDING > y + z, x >= 0]
    else:
        reached = [
            at(_QUARTER, _QUARTER, _QUARTER - _SYC_ANGLE),
            (z < _ROUNDING) & (x + y < 2 * _SYC_ANGLE + _ROUNDING),
            _three_xx_plan(coordinates)[0] > -_ROUNDING,
        ]
    return np.select([at(0, 0, 0), *reached], range(MAX_GATES), MAX_GATES)


def _layers(*pairs: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    gates = np.broadcast_arrays(*itertools.chain(*pairs))
    return np.stack(gates, axis=1).reshape(-1, len(pairs), 2, 2, 2)


def _cz_layers(coordinates: np.ndarray, count: int) -> np.ndarray:
    x, y, z = coordinates.T
    if count == 2:
        return _layers((rotation("X", x), rotation("X", y)))
    # Vatan and Williams's three CNOTs, quant-ph/0308006, with their Hadamards taken in.
    return _layers(
        (rotation("Z", z - _QUARTER) @ HADAMARD, HADAMARD @ rotation("Y", _QUARTER - x)),
        (HADAMARD, rotation("Y", y - _QUARTER) @ HADAMARD),
    )


def _sqrt_iswap_layers(coordinates: np.ndarray, count: int) -> np.ndarray:
    """Huang et al., arXiv:2105.06074."""
    native = native_unitary("sqrt_iswap")
    if count == 3:
        # Taking one gate's interaction away, along the right two axes, leaves what two can do.
        shifts = _EIGHTH * np.array(
            [s for s in itertools.product((-1, 0, 1), repeat=3) if s.count(0) == 1]
        )
        x, y, z = np.moveaxis(two_qubit.canonical(coordinates[:, None] - shifts), -1, 0)
        shift = shifts[_first_largest(x - y - np.abs(z))]
        inner = _sqrt_iswap_layers(two_qubit.canonical(coordinates - shift), 2)
        return _joined(native, (shift, inner[:, :0]), (coordinates - shift, inner))
    x, y, z = coordinates.T
    sines = np.sin([x + y - z, x - y + z, x + y + z, x - y - z])
    root = 2 * _root(sines).prod(axis=0)
    sx, sy, sz = np.sin(coordinates).T ** 2
    cx, cy, cz = _root(np.cos(2 * coordinates)).T
    # Of sin² α and sin² β, and of the cosines, the smaller comes from their product: a difference
    # would lose half of the digits near 0.
    sine_beta = np.maximum(np.sin(x - y) * np.sin(x + y) + sz + root / 2, 1e-300)
    cosine_alpha = 1 - sx + sy - sz + root / 2
    sine_alpha = np.minimum(sine_beta, 4 * sx * (1 - sy) * sz / sine_beta)
    cosine_beta = ((cx * cz) ** 2 + 2 * sy * (1 - 2 * sx * sz)) / cosine_alpha
    alpha, beta = np.arctan2(np.sqrt([sine_alpha, sine_beta]), np.sqrt([cosine_alpha, cosine_beta]))
    along = 2 * np.cos(x) * np.cos(z) * np.sin(y) * np.where(z < 0, -1, 1)
    across = cx * cy * cz
    turn = rotation("Z", np.arctan2(across, along) / 2)
    return _layers((turn @ rotation("X", alpha) @ turn, rotation("X", beta)))


def _syc_layers(coordinates: np.ndarray, count: int) -> np.ndarray:
    """Solves the problem for G = exp(i a XX), then moves the SWAPs of the SYCs through."""
    xx = two_qubit.interaction(np.array([_SYC_ANGLE, 0, 0]))
    if count == 2:
        inner = _two_xx(coordinates)
    elif count == 3:
        _, angle, (x, y, z) = _three_xx_plan(coordinates)
        start = np.stack([angle, np.zeros_like(z), z], axis=1)
        early = _two_xx(two_qubit.canonical(start))
        _, after = _outer_layers(xx, start, early)
        inner = np.concatenate([early, _xx_step(angle, x, y) @ after[:, None]], axis=1)
    else:
        halves = coordinates * [1, 1, 0], coordinates * [0, 0, 1]
        inner = _joined(xx, *((half, _two_xx(two_qubit.canonical(half))) for half in halves))
    inner[:, 0::2] = inner[:, 0::2, ::-1].copy()
    before, after = two_qubit.local_equivalence((SWAP @ xx)[None], native_unitary("syc")[None])
    return before @ inner @ after


def _two_xx(coordinates: np.ndarray) -> np.ndarray:
    return _xx_step(np.array(_SYC_ANGLE), coordinates[:, 0], coordinates[:, 1])


def _xx_step(angle: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Z rotations between exp(i angle XX) and G that make exp(i(x XX + y YY)).

    On span{00, 11} and on span{01, 10} this is the spherical law of cosines.
    """
    even, odd = (
        np.arctan2(
            np.sqrt(np.maximum(np.sin(angle + _SYC_ANGLE - w) * np.sin(angle + _SYC_ANGLE + w), 0)),
            np.sqrt(np.maximum(np.sin(w - angle + _SYC_ANGLE) * np.sin(w + angle - _SYC_ANGLE), 0)),
        )
        for w in (x - y, x + y)
    )
    return _layers((rotation("Z", (even + odd) / 2), rotation("Z", (even - odd) / 2)))


def _three_xx_plan(coordinates: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """How three Gs make the block times SWAP: two make (angle, 0, z), the third turns it to x, y.

    Returns:
        The room that is left to choose the angle (negative if none), the angle, and (x, y, z).
    """
    swapped = two_qubit.canonical(coordinates + _QUARTER)
    options = np.abs(swapped)[:, [[0, 1, 2], [0, 2, 1], [1, 2, 0]]]
    x, y, z = np.moveaxis(options, -1, 0)
    low = np.maximum(np.maximum(_SYC_ANGLE - x + y, x + y - _SYC_ANGLE), 0)
    high = np.minimum(_SYC_ANGLE + x - y, 2 * _SYC_ANGLE - z)
    best = np.arange(len(swapped)), _first_largest(high - low)
    point = options[best]
    point[:, 2] *= np.where(swapped[:, 2] < 0, -1, 1)
    return (high - low)[best], ((low + high) / 2)[best], point.T


def _first_largest(rows: np.ndarray) -> np.ndarray:
    """Each row's argmax, with ties going to the first whatever the rounding."""
    return (rows > rows.max(axis=1, keepdims=True) - _VANISHING).argmax(axis=1)


def _root(squares: np.ndarray) -> np.ndarray:
    """The square root, but not of a rounding error, which would become an angle of 1e-8."""
    return np.sqrt(np.where(squares < _ROUNDED_ZERO, 0, squares))


def _outer_layers(
    native: np.ndarray, coordinates: np.ndarray, inner: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The layers around a run of native gates that make it exactly this interaction."""
    product = np.broadcast_to(native, (len(inner), 4, 4))
    for layer in inner.swapaxes(0, 1):
        product = native @ kron(layer[:, 0], layer[:, 1]) @ product
    return two_qubit.local_equivalence(two_qubit.interaction(coordinates), product)


def _joined(
    native: np.ndarray, first: tuple[np.ndarray, np.ndarray], second: tuple[np.ndarray, np.ndarray]
) -> np.ndarray:
    """The inner layers for the sum of two interactions, from each one's own."""
    seam = _outer_layers(native, *second)[0] @ _outer_layers(native, *first)[1]
    return np.concatenate([first[1], seam[:, None], second[1]], axis=1)


_INNER_LAYERS = {"cz": _cz_layers, "sqrt_iswap": _sqrt_iswap_layers, "syc": _syc_layers}
