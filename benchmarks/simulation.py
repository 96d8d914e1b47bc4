"""Density matrices under Google's noise model: ours, Cirq's and Qiskit Aer's."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import cirq
import cirq_google
import networkx as nx
import numpy as np
import qiskit
import qiskit_aer
from cirq_google.engine import virtual_engine_factory

import cirq_tud as tud
from benchmarks.shared import Rows, require, seconds

_SIZES = ((4, 300), (6, 300), (6, 600), (6, 1200), (8, 300), (10, 300), (10, 600))
_MOST_QUBITS_FOR_CIRQ = 8


def layered_circuit(qubits: int, gates: int) -> cirq.Circuit:
    """Random one-qubit gates, between random sets of CZs on a 2 × n patch."""
    patch = cirq.GridQubit.rect(2, qubits // 2, top=5, left=4)
    graph = nx.Graph(list(tud.load_profile().native.pairs)).subgraph(patch)
    rng, moments = np.random.default_rng(0), []
    while gates:
        turns = (
            cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=a)
            for x, z, a in rng.random((qubits, 3))
        )
        moments.append(
            cirq.Moment(turn.on(qubit) for turn, qubit in zip(turns, patch, strict=True))
        )
        edges = sorted(graph.edges)
        matching = sorted(
            nx.maximal_matching(nx.Graph([edges[k] for k in rng.permutation(len(edges))]))
        )[:gates]
        moments.append(cirq.Moment(cirq.CZ(*pair) for pair in matching))
        gates -= len(matching)
    return cirq.Circuit(moments)


def density_matrices() -> Rows:
    """Our time and Cirq's include building the noise from Google's loaded calibration.

    Aer is handed the finished channels. Reading the calibration's files is the last row.
    """
    yield (
        "Qubits",
        "CZ",
        "Ours (s)",
        "Cirq (s)",
        "Aer (s)",
        "Cirq / ours",
        "Aer / ours",
        "Largest difference",
    )
    for qubits, gates in _SIZES:
        circuit = layered_circuit(qubits, gates)
        ours, matrix = _timed(_by_us, circuit, 9)
        aer, others = _timed(_by_aer, _for_aer(_noisy(circuit)), 3)
        theirs = None
        difference = np.abs(others - matrix).max()
        if qubits <= _MOST_QUBITS_FOR_CIRQ and gates == 300:
            theirs, others = _timed(_by_cirq, circuit, 1)
            difference = max(difference, np.abs(others - matrix).max())
        require(difference < 1e-8, f"the simulators differ by {difference:.1e}")
        yield (
            *(qubits, gates, f"{ours:.3f}", f"{theirs:.1f}" if theirs else "-", f"{aer:.3f}"),
            *(f"{theirs / ours:.0f}" if theirs else "-", f"{aer / ours:.1f}", f"{difference:.0e}"),
        )
    loading = f"{seconds(_loaded.__wrapped__, 5):.3f}"
    yield "reading the files, once", "", loading, loading, "", "", "", ""


def _timed(
    simulate: Callable[[Any], np.ndarray], circuit: Any, repeats: int
) -> tuple[float, np.ndarray]:
    found = []
    return seconds(lambda: found.append(simulate(circuit)), repeats), found[0]


@functools.cache
def _loaded() -> tuple[cirq_google.GridDevice, cirq_google.GoogleNoiseProperties]:
    return (
        virtual_engine_factory.create_device_from_processor_id("willow_pink"),
        virtual_engine_factory.load_device_noise_properties("willow_pink"),
    )


def _by_us(circuit: cirq.Circuit) -> np.ndarray:
    return tud.final_density_matrix(circuit, tud.Profile.from_google(*_loaded()))


def _noisy(circuit: cirq.Circuit) -> cirq.Circuit:
    return circuit.with_noise(cirq_google.NoiseModelFromGoogleNoiseProperties(_loaded()[1]))


def _by_cirq(circuit: cirq.Circuit) -> np.ndarray:
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128)
    return simulator.simulate(_noisy(circuit)).final_density_matrix


def _for_aer(noisy: cirq.Circuit) -> qiskit.QuantumCircuit:
    """The same gates and channels. Aer numbers its qubits from the other end."""
    qubits = sorted(noisy.all_qubits(), reverse=True)
    circuit = qiskit.QuantumCircuit(len(qubits))
    for operation in noisy.all_operations():
        wires = [qubits.index(qubit) for qubit in operation.qubits[::-1]]
        if cirq.has_unitary(operation):
            circuit.unitary(cirq.unitary(operation), wires)
        else:
            circuit.append(
                qiskit.quantum_info.Kraus(list(cirq.kraus(operation))).to_instruction(), wires
            )
    circuit.append(qiskit_aer.library.SaveDensityMatrix(len(qubits)), range(len(qubits)))
    return circuit


def _by_aer(circuit: qiskit.QuantumCircuit) -> np.ndarray:
    result = qiskit_aer.AerSimulator(method="density_matrix").run(circuit, shots=1).result()
    return np.asarray(result.data()["density_matrix"])
