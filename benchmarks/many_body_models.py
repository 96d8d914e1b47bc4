"""The many-body models, and their steps as anyone would write them down."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path

import cirq
import numpy as np
import qiskit
from qiskit.circuit.library import UnitaryGate

import cirq_tud as tud
from cirq_tud._util import canonical
from cirq_tud.circuits.synthesis import matrix_ops as gate_steps
from cirq_tud.circuits.synthesis.local_channels import Dilator
from cirq_tud.methods.trotter.evolution import Evolution

FOLDER = Path(__file__).parent / "many_body"
STEPS = 6


def ising(spins: int, bonds: Sequence[tuple[int, int]] = ()) -> tud.Problem:
    """The model of ising_40.toml with Z on every spin; on a chain, unless bonds are given."""
    terms = {f"Z{a} Z{b}": 1.0 for a, b in bonds or itertools.pairwise(range(spins))}
    terms |= {f"X{site}": 0.7 for site in range(spins)}
    decay = [{"operator": f"lower{site}", "rate": 0.16} for site in range(spins)]
    channel = tud.Channel.from_lindbladian(terms, decay, time=1.5)
    return tud.Problem(channel, "1" * spins, [f"Z{site}" for site in range(spins)])


def square(rows: int, columns: int) -> tud.Problem:
    across = [(s, s + 1) for s in range(rows * columns) if (s + 1) % columns]
    return ising(rows * columns, across + [(s, s + columns) for s in range((rows - 1) * columns)])


def all_models() -> Iterator[tuple[str, tud.Problem]]:
    for path in sorted(FOLDER.glob("*.toml")):
        yield path.stem, tud.load_problem(path)
    yield "chain of 40", ising(40)
    yield "ring of 24", ising(24, [(site, (site + 1) % 24) for site in range(24)])
    yield "ladder of 2 × 10", square(10, 2)
    yield "square of 4 × 4", square(4, 4)


def plain_steps(problem: tud.Problem, steps: int) -> cirq.Circuit:
    """Our channels within the light cone, each as one matrix on its site's own ancillas."""
    layers, spins = Evolution(problem).layers(steps)
    ((_, word),) = problem.state.components
    assert isinstance(word, str) and set(word) <= set("01")
    operations = [cirq.X(cirq.LineQubit(site)) for site in sorted(spins) if word[site] == "1"]
    dilator = Dilator(cirq.unitary(cirq.CZ))
    for channel in itertools.chain.from_iterable(layers):
        count, size = (len(channel.kraus) - 1).bit_length(), channel.kraus.shape[1]
        ancillas = [cirq.NamedQubit(f"a{channel.sites[0]}_{n}") for n in range(count)]
        if count == len(channel.sites) == 1:
            # Any completion takes three CZ. This one takes the textbook's two, or one.
            matrix = gate_steps.to_matrix(dilator.dilation(channel.kraus).ops, [0, 1])
        else:
            padded = np.pad(channel.kraus, ((0, 2**count - len(channel.kraus)), (0, 0), (0, 0)))
            matrix = canonical.completed(padded.reshape(-1, size))
        operations.append(cirq.MatrixGate(matrix)(*ancillas, *map(cirq.LineQubit, channel.sites)))
        operations += cirq.reset_each(*ancillas)
    return cirq.Circuit(operations)


def to_qiskit(circuit: cirq.Circuit) -> qiskit.QuantumCircuit:
    wires = {qubit: wire for wire, qubit in enumerate(sorted(circuit.all_qubits()))}
    result = qiskit.QuantumCircuit(len(wires))
    for operation in circuit.all_operations():
        targets = [wires[qubit] for qubit in reversed(operation.qubits)]
        if isinstance(operation.gate, cirq.ResetChannel):
            result.reset(targets)
        else:
            result.append(UnitaryGate(cirq.unitary(operation)), targets)
    return result
