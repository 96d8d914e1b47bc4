"""A processor: its qubits, gates, durations and calibration."""

from __future__ import annotations

import dataclasses
import math
import warnings
from collections.abc import Mapping

import cirq
import cirq_google

from cirq_tud._util.frozen_mapping import FrozenTable
from cirq_tud.errors import HardwareWarning, TudError, choose, real_number, whole_number
from cirq_tud.hardware import drift, google
from cirq_tud.hardware.calibration import (
    LARGEST_ERROR,
    GateCalibration,
    PairCalibration,
    QubitCalibration,
)
from cirq_tud.hardware.engine_limits import Limits
from cirq_tud.hardware.native_gates import NATIVE_GATES, NativeGate


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Profile:
    """A processor, which cannot be changed. Get one from `load_profile` or `Profile.from_google`.

    Attributes:
        gate: The two-qubit gate to lower to: "cz", "syc" or "sqrt_iswap".
        gates: Every calibrated two-qubit gate.
        reset_ns: How long a reset takes, within a circuit or between two shots.
        noise_model: If set, what simulation applies in place of the calibration's noise.
        resets: Whether a circuit may reset a qubit.
        limits: What its service takes: `circuit_us`, `job_shots` and `job_seconds`.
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
    resets: bool = True
    limits: Limits = dataclasses.field(default_factory=Limits)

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
        """A profile of the qubits and pairs that the device has and the calibration covers.

        Those with a gap in their calibration are left out. A `HardwareWarning` and the profile's
        description name them, and any value that had to be assumed.

        Args:
            device: Gives the topology, the gates and their durations.
            calibration: Gives the errors.
            gate: The two-qubit gate to lower to. By default, the first that is calibrated.
            name: For results and reports.

        Returns:
            The profile.

        Raises:
            TudError: If the calibration covers no native gate, or not the one asked for.
        """
        profile = cls(name, **google.profile_fields(device, calibration))
        if profile.description:
            warnings.warn(f"{name}: {profile.description}", HardwareWarning, stacklevel=2)
        return profile.with_gate(gate or profile.gate)

    @property
    def native(self) -> GateCalibration:
        """The calibration of the two-qubit gate that circuits are lowered to."""
        return self.gates[self.gate]

    @property
    def native_gate(self) -> NativeGate:
        """The two-qubit gate that circuits are lowered to."""
        return NATIVE_GATES[self.gate]

    def require_resets(self) -> None:
        """Raises a `TudError` if the processor cannot reset a qubit within a circuit."""
        if not self.resets:
            raise TudError(f"{self.name} cannot reset a qubit within a circuit: use a fresh qubit")

    def with_gate(self, gate: str) -> Profile:
        """The same processor, lowered to another of its calibrated gates.

        Args:
            gate: That gate's name, such as "sqrt_iswap".

        Returns:
            The profile with that gate.

        Raises:
            TudError: If the processor has no calibration for it.
        """
        chosen = choose(gate, NATIVE_GATES, "gate")
        if chosen not in self.gates:
            raise TudError(f"{self.name} has no calibrated {chosen}, only {', '.join(self.gates)}")
        return self if chosen == self.gate else dataclasses.replace(self, gate=chosen)

    def with_noise_model(self, noise_model: cirq.NOISE_MODEL_LIKE) -> Profile:
        """The same processor, simulated under any Cirq noise model.

        Args:
            noise_model: A model whose channels act on one or two qubits.

        Returns:
            The profile with that noise. Its calibration still guides placement and predictions.
        """
        model = cirq.NoiseModel.from_noise_model_like(noise_model)
        return dataclasses.replace(self, noise_model=model)

    def drifted(
        self, seed: int = 0, *, errors: float = 1.3, angles: float = 0.02, reset: float = 0.01
    ) -> Profile:
        """A copy that differs from the calibration, as a real processor does some hours later.

        Args:
            seed: Chooses how the angles move.
            errors: Multiplies every gate, readout and reset error, 1/T1 and 1/Tphi.
            angles: The width, in radians, of the normal that moves each pair's theta and phi.
            reset: The least probability that a reset leaves 1.

        Returns:
            The drifted profile, to simulate a program that was compiled for this one.

        Raises:
            TudError: If an argument is out of range, or the profile has a noise model.
        """
        if self.noise_model is not None:
            raise TudError(
                f"{self.name} is simulated under a noise model, and only a calibration can drift: "
                "give with_noise_model a stronger model instead"
            )
        seed, errors = whole_number(seed, "seed"), real_number(errors, "errors", 0)
        angles = real_number(angles, "angles", 0, math.pi)
        reset = real_number(reset, "reset", 0, LARGEST_ERROR["reset"])
        note = (
            f"Drifted with seed {seed}: errors times {errors:g}, angles moved by about "
            f"{angles:g} rad, and reset errors of at least {reset:g}."
        )
        return dataclasses.replace(
            self,
            name=f"{self.name}_drifted_{seed}",
            description=f"{self.description.rstrip('.')}. {note}" if self.description else note,
            qubits={q: drift.of_qubit(old, errors, reset) for q, old in self.qubits.items()},
            gates={g: drift.of_gate(g, old, seed, errors, angles) for g, old in self.gates.items()},
        )

    def pair(self, a: cirq.Qid, b: cirq.Qid, gate: str | None = None) -> PairCalibration:
        """The errors on the coupler of a and b, of the named gate or else the profile's own."""
        key = (a, b) if a < b else (b, a)
        calibration = self.gates[gate or self.gate].pairs.get(key)  # type: ignore[arg-type]
        if calibration is None:
            raise TudError(f"{self.name} has no coupler between {a} and {b}: lower the circuit")
        return calibration

    def qubit(self, qubit: cirq.Qid) -> QubitCalibration:
        """The errors of this qubit."""
        if qubit not in self.qubits:
            raise TudError(f"{self.name} has no qubit {qubit!r}: lower the circuit first")
        return self.qubits[qubit]  # type: ignore[index]

    def one_qubit_depolarization(self, qubit: cirq.Qid) -> float:
        """The Pauli error of a one-qubit gate on this qubit, less the decoherence during it."""
        calibration = self.qubit(qubit)
        return max(0.0, calibration.one_qubit - calibration.decoherence(self.one_qubit_ns))

    def two_qubit_depolarization(self, a: cirq.Qid, b: cirq.Qid, gate: str | None = None) -> float:
        """The Pauli error of a gate on this coupler, less decoherence and the coherent error."""
        calibration, duration = self.pair(a, b, gate), self.gates[gate or self.gate].duration_ns
        decoherence = self.qubit(a).decoherence(duration) + self.qubit(b).decoherence(duration)
        return max(0.0, calibration.two_qubit - decoherence - calibration.coherent_infidelity)

    def __repr__(self) -> str:
        return f"<Profile {self.name}: {len(self.qubits)} qubits, {self.gate}>"
