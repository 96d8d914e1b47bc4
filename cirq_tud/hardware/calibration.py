"""The errors of qubits and couplers, in the terms of Google's noise model."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Mapping

import cirq
import numpy as np

from cirq_tud._util.frozen_mapping import FrozenTable
from cirq_tud.hardware.native_gates import NativeGate

Pair = tuple[cirq.GridQubit, cirq.GridQubit]
# The errors of operations that depolarise completely.
LARGEST_ERROR = {"one_qubit": 3 / 4, "two_qubit": 15 / 16, "reset": 1 / 2}
# At a sum of 1 a readout says nothing, and cannot be inverted.
LARGEST_READOUT_SUM = 0.99


@dataclasses.dataclass(frozen=True)
class QubitCalibration:
    """The errors of one qubit.

    Attributes:
        one_qubit: The Pauli error of a one-qubit gate, decoherence included.
        readout: The probabilities of reading 0 as 1, and 1 as 0.
        reset: The probability that a reset leaves 1.
    """

    one_qubit: float = 0.0
    readout: tuple[float, float] = (0.0, 0.0)
    t1_us: float = math.inf
    tphi_us: float = math.inf
    reset: float = 0.0

    def decoherence(self, nanoseconds: float) -> float:
        """The Pauli error of waiting this long."""
        t1_ns, tphi_ns = 1000 * self.t1_us, 1000 * self.tphi_us
        return cirq.qis.decoherence_pauli_error(t1_ns, tphi_ns, nanoseconds)

    def scaled(self, scale: float) -> QubitCalibration:
        """A copy with every error and decay rate multiplied, up to its largest possible value."""
        of_readout = min(scale, LARGEST_READOUT_SUM / (sum(self.readout) or 1))
        return QubitCalibration(
            one_qubit=min(scale * self.one_qubit, LARGEST_ERROR["one_qubit"]),
            readout=(self.readout[0] * of_readout, self.readout[1] * of_readout),
            t1_us=self.t1_us / scale if scale else math.inf,
            tphi_us=self.tphi_us / scale if scale else math.inf,
            reset=min(scale * self.reset, LARGEST_ERROR["reset"]),
        )


@dataclasses.dataclass(frozen=True)
class PairCalibration:
    """The errors of one two-qubit gate on one coupler.

    Attributes:
        two_qubit: The gate's Pauli error, decoherence and the coherent error included.
        theta, phi, zeta, gamma: The `cirq.PhasedFSimGate` that follows the gate by mistake.
    """

    two_qubit: float = 0.0
    theta: float = 0.0
    phi: float = 0.0
    zeta: float = 0.0
    gamma: float = 0.0

    @property
    def coherent_error(self) -> cirq.PhasedFSimGate:
        return cirq.PhasedFSimGate(self.theta, zeta=self.zeta, gamma=self.gamma, phi=self.phi)

    @functools.cached_property
    def coherent_infidelity(self) -> float:
        return float(1 - abs(np.trace(cirq.unitary(self.coherent_error)) / 4) ** 2)

    def untwirled_angle(self, gate: NativeGate) -> float:
        """About the angle of the coherent error that twirling leaves. For CZ there is none."""
        if gate.is_cz:
            return 0.0
        left = gate.left_by_twirling(cirq.unitary(self.coherent_error))
        return float(np.linalg.norm(left - np.trace(left) / 4 * np.eye(4)) / 2)

    def scaled(self, scale: float) -> PairCalibration:
        """A copy with the error times `scale`, and the angles times √scale: an error is angle²."""
        angles = (angle * scale**0.5 for angle in (self.theta, self.phi, self.zeta, self.gamma))
        return PairCalibration(min(scale * self.two_qubit, LARGEST_ERROR["two_qubit"]), *angles)


@dataclasses.dataclass(frozen=True)
class GateCalibration:
    """One two-qubit gate across the chip.

    Attributes:
        decay_ns: The time for which the noise model lets qubits decay. Google's charges SYC the
            32 ns of an `FSimGate`, not its own 12.
        pairs: By sorted pair of qubits.
    """

    duration_ns: float
    decay_ns: float
    pairs: Mapping[Pair, PairCalibration]

    def __post_init__(self) -> None:
        object.__setattr__(self, "pairs", FrozenTable(self.pairs))
