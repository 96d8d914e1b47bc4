"""Density matrices under Google's noise model: ours, Cirq's and Qiskit Aer's."""

from __future__ import annotations

import functools

import cirq
import cirq_google
import networkx as nx
import numpy as np
import qiskit
import qiskit_aer
from cirq_google.engine import virtual_engine_factory

import cirq_tud as tud
from benchmarks.shared import Rows, require, seconds
from cirq_tud.hardware import catalog, google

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
    """Our time and Cirq's include loading the calibration. Aer's is its run alone."""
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
        circuit, found = layered_circuit(qubits, gates), {}
        ours = seconds(
            functools.partial(_record, found, "ours", tud.final_density_matrix, circuit),
            5,
            _forget_profile,
        )
        with_cirq = qubits <= _MOST_QUBITS_FOR_CIRQ and gates == 300
        theirs = (
            seconds(functools.partial(_record, found, "cirq", _by_cirq, circuit))
            if with_cirq
            else None
        )
        aer = seconds(
            functools.partial(_record, found, "aer", _by_aer, _for_aer(_noisy(circuit))), 3
        )
        difference = max(np.abs(matrix - found["ours"]).max() for matrix in found.values())
        require(difference < 1e-8, f"the simulators differ by {difference:.1e}")
        yield (
            *(qubits, gates, f"{ours:.3f}", f"{theirs:.1f}" if theirs else "-", f"{aer:.3f}"),
            *(f"{theirs / ours:.0f}" if theirs else "-", f"{aer / ours:.1f}", f"{difference:.0e}"),
        )


def _record(found: dict[str, np.ndarray], name: str, simulate: object, circuit: object) -> None:
    found[name] = simulate(circuit)  # type: ignore[operator]


def _forget_profile() -> None:
    catalog._built_in.cache_clear()
    google.packaged_processor.cache_clear()


def _noisy(circuit: cirq.Circuit) -> cirq.Circuit:
    properties = virtual_engine_factory.load_device_noise_properties("willow_pink")
    return circuit.with_noise(cirq_google.NoiseModelFromGoogleNoiseProperties(properties))


def _by_cirq(circuit: cirq.Circuit) -> np.ndarray:
    return (
        cirq.DensityMatrixSimulator(dtype=np.complex128)
        .simulate(_noisy(circuit))
        .final_density_matrix
    )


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
