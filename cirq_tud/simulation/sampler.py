"""Simulating Cirq circuits: their final density matrix, and a `cirq.Sampler` of their shots."""

from __future__ import annotations

from collections.abc import Sequence

import cirq
import numpy as np

from cirq_tud.errors import TudError
from cirq_tud.hardware import DEFAULT_PROFILE, Profile, ProfileLike, load_profile
from cirq_tud.simulation import exact, noise_model
from cirq_tud.simulation.backends import Backends
from cirq_tud.simulation.noise_model import Maps


def final_density_matrix(
    circuit: cirq.AbstractCircuit, profile: ProfileLike = DEFAULT_PROFILE
) -> np.ndarray:
    """The state that a lowered circuit makes of |0…0> under the profile's noise.

    Args:
        circuit: Native gates, resets and waits. Measurements in its last moment are left out, and
            so is their readout error.
        profile: The processor, or its name or file.

    Returns:
        The density matrix, with the qubits in sorted order.

    Raises:
        TudError: If a gate has no calibrated noise, or the matrix would not fit in memory.
    """
    qubits = sorted(circuit.all_qubits())
    exact.require_memory(
        48 * 4 ** min(len(qubits), 60), f"a density matrix of {len(qubits)} qubits"
    )
    body, _ = _split(circuit)
    return exact.density_matrix(_maps(body, (), qubits, load_profile(profile)))


class NoisySampler(cirq.Sampler):
    """Samples lowered circuits under a profile's noise, readout error included.

    Up to 12 entangled qubits, any number of shots come from one exact evolution. Wider circuits
    are simulated as a tensor network. If that does not converge, then up to 26 qubits each shot is
    a qsim trajectory, which needs the package qsimcirq.

    Threads may share a sampler. They draw from one stream of random numbers, so for shots that a
    seed reproduces, give each thread a sampler of its own.

    Args:
        profile: The processor, or its name or file.
        seed: Fixes the random shots. Left out, they differ each time.

    Raises:
        TudError: When it runs a gate that has no calibrated noise, or a circuit that is too wide.
    """

    def __init__(self, profile: ProfileLike = DEFAULT_PROFILE, *, seed: int | None = None) -> None:
        self._profile = load_profile(profile)
        self._rng = np.random.default_rng(seed)
        self._backends = Backends()

    def run_sweep(
        self, program: cirq.AbstractCircuit, params: cirq.Sweepable, repetitions: int = 1
    ) -> Sequence[cirq.Result]:
        """One result of `repetitions` shots of `program` for each setting in `params`."""
        results = []
        for resolver in cirq.to_resolvers(params):
            circuit = cirq.resolve_parameters(program, resolver)
            maps, measured = measured_maps(circuit, self._profile)
            errors = readout_errors([maps.qubits[wire] for wire in measured], self._profile)
            bits = self._backends.sample(maps, measured, errors, repetitions, self._rng)
            records = {}
            for operation in circuit[-1]:
                gate = operation.gate
                assert isinstance(gate, cirq.MeasurementGate)
                own, bits = np.split(bits, [len(operation.qubits)], axis=1)
                records[gate.key] = (own ^ np.array(gate.full_invert_mask())).astype(np.int8)
            results.append(cirq.ResultDict(params=resolver, measurements=records))
        return results


def _split(circuit: cirq.AbstractCircuit) -> tuple[Sequence[cirq.Moment], list[cirq.Operation]]:
    """The moments before the measurement, and the measurements."""
    last = list(circuit[-1]) if len(circuit) else []
    readouts = [op for op in last if isinstance(op.gate, cirq.MeasurementGate)]
    body = circuit.moments[:-1] if readouts else circuit.moments
    distinct = {id(moment): moment for moment in body}.values()
    early = any(isinstance(op.gate, cirq.MeasurementGate) for moment in distinct for op in moment)
    if early or 0 < len(readouts) < len(last):
        raise TudError(
            "measure once, in a last moment that holds nothing else; simulators disagree "
            "otherwise. See cirq.synchronize_terminal_measurements"
        )
    if len(set(map(cirq.measurement_key_name, readouts))) < len(readouts):
        raise TudError("a measurement key is used twice")
    if any(getattr(op.gate, "confusion_map", None) for op in readouts):
        raise TudError("readout error comes from the profile: remove the confusion map")
    return body, readouts


def _maps(
    body: Sequence[cirq.Moment],
    measuring: Sequence[cirq.Moment],
    qubits: Sequence[cirq.Qid],
    profile: Profile,
) -> Maps:
    if profile.noise_model is not None:
        return noise_model.model_maps([*body, *measuring], qubits, profile.noise_model)
    return noise_model.moment_maps(body, qubits, profile)


def measured_maps(circuit: cirq.AbstractCircuit, profile: Profile) -> tuple[Maps, list[int]]:
    """The circuit's noisy maps, and the wires that it measures."""
    qubits = sorted(circuit.all_qubits())
    body, readouts = _split(circuit)
    measured = [qubits.index(qubit) for op in readouts for qubit in op.qubits]
    if not measured:
        raise TudError("the circuit measures nothing")
    return _maps(body, [circuit[-1]], qubits, profile), measured


def readout_errors(measured: Sequence[cirq.Qid], profile: Profile | None) -> np.ndarray:
    """Each qubit's P(1|0) and P(0|1). They are 0 under a user's noise model, which has its own."""
    if profile is None or profile.noise_model is not None:
        return np.zeros((len(measured), 2))
    return np.array([profile.qubit(qubit).readout for qubit in measured])
