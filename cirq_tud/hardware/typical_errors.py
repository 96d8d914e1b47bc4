"""The error of a circuit that has no place on the chip yet, from the chip's typical calibration."""

from __future__ import annotations

import functools
from typing import NamedTuple

import cirq
import numpy as np

from cirq_tud.hardware.chip import chip_of
from cirq_tud.hardware.profile import Profile


class TypicalErrors(NamedTuple):
    """Medians over the chip's qubits and couplers.

    Attributes:
        gate: The Pauli error of one two-qubit gate and of the two one-qubit gates before it.
        decay_rate: The Pauli error of one qubit in a nanosecond, from T1 and T2.
        layer_ns: The duration of a layer of those gates.
        qubit: The qubit whose readout error is the median.
    """

    gate: float
    decay_rate: float
    layer_ns: float
    qubit: cirq.GridQubit

    def expected(self, gates: float, layers: float, qubits: float, waiting_ns: float = 0) -> float:
        """The expected number of errors, which is −log of the fidelity.

        Args:
            gates: The two-qubit gates.
            layers: The layers in which they run.
            qubits: The qubits that decay meanwhile.
            waiting_ns: Further time for which those qubits decay, such as that of resets.
        """
        return gates * self.gate + qubits * self.decay_rate * (layers * self.layer_ns + waiting_ns)


@functools.lru_cache(maxsize=16)
def typical_errors(profile: Profile) -> TypicalErrors:
    chip = chip_of(profile)
    couplers = chip.pair_error[chip.whole.coupled]
    gate = (np.median(couplers) if couplers.size else 0) + 2 * np.median(chip.gate_error)
    # The floor makes a noiseless profile prefer fewer gates too.
    return TypicalErrors(
        float(gate) + 1e-6,
        float(np.median(chip.decay_rate)),
        profile.one_qubit_ns + profile.native.decay_ns,
        chip.qubits[np.argsort(chip.readout_error, kind="stable")[len(chip.qubits) // 2]],
    )
