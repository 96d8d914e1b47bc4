"""A processor and its calibration, in the terms of Google's noise model."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Mapping

import cirq
import cirq_google
import numpy as np

from cirq_tud.errors import TudError, choose
from cirq_tud.hardware.tables import FrozenTable

NATIVE_GATES: dict[str, cirq.Gate] = {
    "cz": cirq.CZ,
    "syc": cirq_google.SYC,
    "sqrt_iswap": cirq.SQRT_ISWAP,
}

Pair = tuple[cirq.GridQubit, cirq.GridQubit]


@dataclasses.dataclass(frozen=True)
class QubitCalibration:
    """One qubit.

    Attributes:
        one_qubit: The Pauli error of a one-qubit gate, decoherence included.
        readout: The probabilities of reading 0 as 1, and 1 as 0.
    """

    one_qubit: float = 0.0
    readout: tuple[float, float] = (0.0, 0.0)
    t1_us: float = math.inf
    tphi_us: float = math.inf

    def decoherence(self, nanoseconds: float) -> float:
        """The Pauli error of waiting this long."""
        t1_ns, tphi_ns = 1000 * self.t1_us, 1000 * self.tphi_us
        return cirq.qis.decoherence_pauli_error(t1_ns, tphi_ns, nanoseconds)


@dataclasses.dataclass(frozen=True)
class PairCalibration:
    """One gate on one coupler.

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


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Profile:
    """A processor, which cannot be changed. Get one from `load_profile` or `Profile.from_google`.

    Attributes:
        gate: The two-qubit gate to lower to: "cz", "syc" or "sqrt_iswap".
        gates: Every calibrated two-qubit gate.
        reset_ns: The time between one shot's measurement and the next shot.
        noise_model: If set, what simulation applies in place of the calibration's noise.
    """

    name: str
    gate: str
    qubits: Mapping[cirq.GridQubit, QubitCalibration]
    gates: Mapping[str, GateCalibration]
    one_qubit_ns: float = 25.0
    measurement_ns: float = 600.0
    reset_ns: float = 160.0
    description: str = ""
    noise_model: cirq.NoiseModel | None = None

    def __post_init__(self) -> None:
        # Built-in profiles are shared, and what is compiled for a profile is cached by identity.
        object.__setattr__(self, "qubits", FrozenTable(self.qubits))
        object.__setattr__(self, "gates", FrozenTable(self.gates))

    @classmethod
    def from_google(
        cls,
        device: cirq_google.GridDevice,
        calibration: cirq_google.Calibration | cirq_google.GoogleNoiseProperties,
        *,
        gate: str | None = None,
        name: str = "google",
    ) -> Profile:
        """A profile of the qubits and pairs that the device has and the calibration covers."""
        from cirq_tud.hardware import google  # That module builds on this one.

        profile = google.read_calibration(device, calibration, name)
        return profile.with_gate(gate or profile.gate)

    @property
    def native(self) -> GateCalibration:
        return self.gates[self.gate]

    def with_gate(self, gate: str) -> Profile:
        """The same processor, lowered to another of its calibrated gates."""
        chosen = choose(gate, NATIVE_GATES, "gate")
        if chosen not in self.gates:
            raise TudError(f"{self.name} has no calibrated {chosen}, only {', '.join(self.gates)}")
        return self if chosen == self.gate else dataclasses.replace(self, gate=chosen)

    def with_noise_model(self, noise_model: cirq.NOISE_MODEL_LIKE) -> Profile:
        """The same processor, simulated under any Cirq noise model.

        The calibration still guides placement and predictions.
        """
        model = cirq.NoiseModel.from_noise_model_like(noise_model)
        return dataclasses.replace(self, noise_model=model)

    def pair(self, a: cirq.Qid, b: cirq.Qid, gate: str | None = None) -> PairCalibration:
        key = (a, b) if a < b else (b, a)
        calibration = self.gates[gate or self.gate].pairs.get(key)  # type: ignore[arg-type]
        if calibration is None:
            raise TudError(f"{self.name} has no coupler between {a} and {b}: lower the circuit")
        return calibration

    def qubit(self, qubit: cirq.Qid) -> QubitCalibration:
        if qubit not in self.qubits:
            raise TudError(f"{self.name} has no qubit {qubit!r}: lower the circuit first")
        return self.qubits[qubit]  # type: ignore[index]

    def one_qubit_depolarization(self, qubit: cirq.Qid) -> float:
        """What is left of the gate's error once decoherence is taken out."""
        calibration = self.qubit(qubit)
        return max(0.0, calibration.one_qubit - calibration.decoherence(self.one_qubit_ns))

    def two_qubit_depolarization(self, a: cirq.Qid, b: cirq.Qid, gate: str | None = None) -> float:
        """What is left of the gate's error once decoherence and the coherent error are out."""
        calibration, duration = self.pair(a, b, gate), self.gates[gate or self.gate].duration_ns
        decoherence = self.qubit(a).decoherence(duration) + self.qubit(b).decoherence(duration)
        return max(0.0, calibration.two_qubit - decoherence - calibration.coherent_infidelity)

    def __repr__(self) -> str:
        return f"<Profile {self.name}: {len(self.qubits)} qubits, {self.gate}>"
