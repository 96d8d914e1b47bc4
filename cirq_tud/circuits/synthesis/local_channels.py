"""A channel on a few spins as a circuit, with ancillas that start in |0> and are left unread."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cirq_tud._util import canonical
from cirq_tud.circuits.synthesis import strategies, unitaries
from cirq_tud.circuits.synthesis.fitting import ChannelGoal, Fit
from cirq_tud.circuits.synthesis.matrix_ops import TOLERANCE, MatrixOp, adjoint
from cirq_tud.circuits.synthesis.search import MAX_WIDTH, Search

# The time budget for one circuit's fits, as `Search` counts it.
_SECONDS = 6.0
# A channel is weak if all its operators but the heaviest weigh less than this together.
_WEAK = 0.01


class Dilation(NamedTuple):
    """A channel's circuit. Its first wires are so many ancillas, and the rest are the spins."""

    ancillas: int
    ops: list[MatrixOp]


class Dilator:
    """Dilates the channels of one circuit, and starts each fit from that of a similar channel.

    Args:
        gate: The native gate's 4 × 4 unitary.
    """

    def __init__(self, gate: np.ndarray) -> None:
        self._search = Search(gate, _SECONDS)
        self._known: dict[bytes, Dilation] = {}
        self._latest: dict[tuple[int, bytes], Fit] = {}

    def dilation(self, kraus: np.ndarray) -> Dilation:
        """The channel's circuit: 1 CZ for dephasing, 2 for decay, and a fit for larger channels.

        Args:
            kraus: Linearly independent Kraus operators, of shape (k, 2^spins, 2^spins).
        """
        key = bytes(kraus.shape[1].bit_length()) + kraus.tobytes()
        if key not in self._known:
            self._known[key] = self._dilation(np.asarray(kraus, complex))
        return self._known[key]

    def _dilation(self, kraus: np.ndarray) -> Dilation:
        ancillas, spins = (len(kraus) - 1).bit_length(), kraus.shape[1].bit_length() - 1
        width = ancillas + spins
        if not ancillas:
            return Dilation(0, unitaries.unitary(kraus[0], range(spins)))
        if ancillas == spins == 1:
            return Dilation(1, _one_collision(kraus))
        if (fit := self._fit(kraus, width)) is not None:
            return Dilation(ancillas, fit.ops())
        padded = np.pad(kraus, ((0, 2**ancillas - len(kraus)), (0, 0), (0, 0)))
        stacked = padded.reshape(2**width, -1)
        ops = unitaries.isometry(stacked, range(ancillas), range(ancillas, width))
        return Dilation(ancillas, ops)

    def _fit(self, kraus: np.ndarray, width: int) -> Fit | None:
        if width > MAX_WIDTH:
            return None
        zeros = len(kraus), (np.abs(kraus) < TOLERANCE).tobytes()
        near = self._latest.get(zeros)
        weights = np.sort(np.linalg.norm(kraus, axis=(1, 2)) ** 2) / kraus.shape[1]
        if near is None and weights[:-1].sum() < _WEAK:
            # Random starts converge to the identity, so start from a stronger channel's fit.
            stronger = kraus.copy()
            light = np.linalg.norm(kraus, axis=(1, 2)) ** 2 / kraus.shape[1] < 0.5
            stronger[light] *= np.sqrt(2 * _WEAK / weights[:-1].sum())
            isometry = canonical.nearest_isometry(stronger.reshape(-1, kraus.shape[1]))
            near = self._fit(isometry.reshape(kraus.shape), width)
        fit = self._search.find(ChannelGoal(kraus, width), strategies.Thorough(near))
        if fit is not None:
            self._latest[zeros] = fit
        return fit


def _one_collision(kraus: np.ndarray) -> list[MatrixOp]:
    """For two Kraus operators on one spin, the dilation that is nearest to no interaction.

    So an ancilla whose reset failed touches the spin as weakly as a good one, and does not flip it.
    """
    heavy, light = sorted(kraus, key=lambda operator: -round(np.linalg.norm(operator), 12))
    rotation = canonical.nearest_isometry(heavy)
    stays, leaves = adjoint(rotation) @ heavy, adjoint(rotation) @ light
    # If the two are diagonal in one basis, the spin only steers the ancilla, which takes one CZ.
    mix = stays + 0.37 * np.exp(0.61j) * leaves
    basis = canonical.eigh(mix + adjoint(mix))[1]
    diagonal = adjoint(basis) @ np.array([stays, leaves]) @ basis
    if np.abs(diagonal[:, [0, 1], [1, 0]]).max() < TOLERANCE:
        steering = np.zeros((2, 2, 2, 2), complex)
        for value in range(2):
            steering[:, value, :, value] = canonical.completed(diagonal[:, value, value, None])
        return [
            MatrixOp((1,), adjoint(basis)),
            MatrixOp((0, 1), steering.reshape(4, 4)),
            MatrixOp((1,), rotation @ basis),
        ]
    left, _, right = canonical.svd(leaves, scale=1)
    returns = left @ right @ stays @ adjoint(left @ right)
    collision = np.block([[stays, -adjoint(leaves)], [leaves, returns]])
    return [MatrixOp((0, 1), collision), MatrixOp((1,), rotation)]
