"""The average over all twirls of a circuit, with its noise scaled, as one list of maps.

Frames leave the unitary as it is, so the average has the circuit's own gates, each followed by its
error averaged over the frames. A qubit in a random frame decays toward 1 as often as toward 0.
"""

from __future__ import annotations

import dataclasses
import functools

import cirq
import numpy as np
import scipy.linalg

from cirq_tud.hardware import Profile, one_qubit_gates
from cirq_tud.hardware.native_circuit import NativeCircuit
from cirq_tud.simulation import noise_model
from cirq_tud.simulation.networks.kernel import EVERY_QUBIT
from cirq_tud.simulation.networks.transfer import of_kraus
from cirq_tud.simulation.noise_model import Maps


def averaged_maps(circuit: NativeCircuit, profile: Profile, scale: float, flips: float) -> Maps:
    """The maps of any one twirled copy, changed into those of the average.

    Args:
        circuit: One twirled copy, without folding.
        profile: The processor whose noise is averaged.
        scale: The noise scale: how many times folding makes each error occur.
        flips: The probability with which a qubit is flipped after its reset.
    """
    maps, qubits = noise_model.circuit_maps(circuit, profile), circuit.qubits
    first, second, index = maps.rows.T
    is_wait, is_pair = first == EVERY_QUBIT, first < second

    singles = maps.singles.copy()
    folded_singles = np.count_nonzero(~one_qubit_gates.is_identity(circuit.events.before))
    is_folded = ~is_wait & ~is_pair & (index < folded_singles)
    contrasts = np.array([1 - 4 / 3 * profile.one_qubit_depolarization(q) for q in qubits])
    singles[index[is_folded], 1:] *= contrasts[first[is_folded], None, None] ** (scale - 1)
    singles[-len(qubits) :, 3, 0] *= 1 - 2 * flips

    doubles = maps.doubles.copy()
    for number, row in zip(*np.unique(index[is_pair], return_index=True), strict=True):
        a, b = maps.rows[is_pair][row, :2]
        doubles[number] = _averaged_gate(profile, qubits[a], qubits[b], scale)

    rows, waits = _averaged_waits(
        maps, scale, closes=not one_qubit_gates.is_identity(circuit.closing).all()
    )
    return dataclasses.replace(maps, rows=rows, singles=singles, doubles=doubles, waits=waits)


def _averaged_waits(maps: Maps, scale: float, closes: bool) -> tuple[np.ndarray, np.ndarray]:
    """The rows and their table of decays, scaled and averaged over the frames.

    A qubit is in a random frame from its first gate until its reset, or until the closing
    one-qubit gates, which `closes` says that there are.
    """
    first, second, index = maps.rows.T
    times = np.flatnonzero(first == EVERY_QUBIT)
    times = times[:-1] if closes else times  # The closing gates have undone the frames.
    is_reset = (first == second) & (index >= len(maps.singles) - len(maps.qubits))
    framed = np.zeros((len(times), len(maps.qubits)), bool)
    for wire in range(len(maps.qubits)):
        own = np.flatnonzero((first == wire) | (second == wire))
        framed[:, wire] = np.append(False, ~is_reset[own])[np.searchsorted(own, times)]
    kinds, kind_of = np.unique(np.column_stack([index[times], framed]), axis=0, return_inverse=True)
    plain = maps.waits[kinds[:, 0]]
    waits = np.eye(4) * np.diagonal(plain, axis1=2, axis2=3)[..., None] ** scale
    waits[..., 3, 0] = np.where(kinds[:, 1:], 0, 1 - waits[..., 3, 3])
    rows = maps.rows.copy()
    rows[times, 2] = len(maps.waits) + kind_of.ravel()
    return rows, np.concatenate([maps.waits, waits])


@functools.lru_cache(maxsize=4096)
def _averaged_gate(profile: Profile, a: cirq.Qid, b: cirq.Qid, scale: float) -> np.ndarray:
    native, error = profile.native_gate, cirq.unitary(profile.pair(a, b).coherent_error)
    words = np.array([np.kron(*after) for _, after in native.frames.values()])
    # What no frame flips is a change of the gate's own angles. Its inverse in a fold undoes that.
    untwirled = scipy.linalg.expm(native.left_by_twirling(scipy.linalg.logm(error)))
    random = of_kraus(words @ error @ untwirled.conj().T @ words) / len(words)
    transfer = np.eye(16) + scale * (random - np.eye(16))
    transfer[1:] *= (1 - 16 / 15 * profile.two_qubit_depolarization(a, b)) ** scale
    return transfer @ of_kraus((untwirled @ native.unitary)[None])
