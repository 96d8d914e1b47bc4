"""Two-qubit gates after routing, ours beside the peers'. Each of our circuits is checked."""

from __future__ import annotations

from collections.abc import Sequence

import cirq
import numpy as np

import cirq_tud as tud
from benchmarks import literal, peers
from benchmarks.checking import lowering_error
from benchmarks.shared import PROFILES, WORKLOADS, Rows, decomposition, require

# The others take from many minutes to hours on these.
_PEERS_FOR_LITERAL = {"h1": ("Cirq", "Qiskit", "TKET"), "a2": ("Qiskit",), "a4": ("Qiskit",)}


def ours(
    circuit: cirq.Circuit, profile: str, zeroed: Sequence[cirq.Qid] = (), borrow: bool = True
) -> int:
    lowered = tud.lower(circuit, profile, zeroed=zeroed, borrow=borrow)
    require(lowering_error(circuit, lowered, zeroed) < 1e-6, "a lowered circuit is not its source")
    return sum(len(op.qubits) == 2 for op in lowered.circuit.all_operations())


def unitary_error(
    workload: str, circuit: cirq.Circuit, ancillas: Sequence[cirq.Qid], system: Sequence[cirq.Qid]
) -> float:
    """The distance from the first unitary by NumPy's SVD, on a random state."""
    terms = {word: complex(weight) for word, weight in WORKLOADS[workload]["paulis"].items()}
    block = sum(c * cirq.unitary(cirq.DensePauliString(word)) for word, c in terms.items())
    block /= sum(map(abs, terms.values()))
    left, values, right = np.linalg.svd(block)
    if np.allclose(block, block.conj().T):
        left = right.conj().T  # √(1 − H²) takes no sign from H.
    wanted = block + 1j * left * np.sqrt(1 - values**2) @ right
    state = cirq.testing.random_superposition(len(block), random_state=0)
    start = np.kron(np.eye(1, 2 ** len(ancillas))[0], state)
    end = circuit.final_state_vector(
        initial_state=start, qubit_order=[*ancillas, *system], dtype=np.complex128
    )
    return float(np.linalg.norm(end[: len(block)] - wanted @ state))


def workloads() -> Rows:
    """The peers get our own logical circuit, so any difference is the lowering's."""
    yield (
        "Method",
        "Workload",
        "Queries",
        "Gate",
        "Ours",
        *peers.PEERS,
        "Ours / best peer",
        "Ours / Cirq",
    )
    for method in ("tud", "tud-direct"):
        for workload in WORKLOADS:
            term = decomposition(workload, method).terms[0]
            error = unitary_error(workload, term.circuit, term.ancillas, term.system)
            require(error <= 1e-2, f"{method} on {workload} is off by {error:.2g}")
            logical = peers.flattened(term.circuit)
            for gate, profile in PROFILES.items():
                count = ours(term.circuit, profile, term.ancillas)
                theirs = [peer(logical, profile) for peer in peers.PEERS.values()]
                ratios = f"{count / min(theirs):.2f}", f"{count / theirs[0]:.2f}"
                yield f"`{method}`", workload, term.queries, gate, count, *theirs, *ratios


def literal_circuits() -> Rows:
    """Against the table of `workloads`, this shows the algorithm's own gain."""
    yield "Workload", "Gate", *peers.PEERS
    for workload, names in _PEERS_FOR_LITERAL.items():
        circuit, ancillas, system = literal.first_unitary(workload)
        error = unitary_error(workload, circuit + cirq.global_phase_operation(-1), ancillas, system)
        require(error < 0.02, f"the literal circuit of {workload} is off by {error:.2g}")
        for gate, profile in PROFILES.items():
            counts = (
                peer(circuit, profile) if name in names else "-"
                for name, peer in peers.PEERS.items()
            )
            yield workload, gate, *counts


def projector_phases() -> Rows:
    sizes = range(1, 9)
    registers = [cirq.LineQubit.range(size + 1) for size in sizes]
    gates = [
        cirq.Circuit(tud.ProjectorPhaseGate(len(q) - 1, 0.3, signed=True).on(*q)) for q in registers
    ]
    drawn = [cirq.Circuit(literal.flip_rotate_flip(q[0], q[1:], 0.3)) for q in registers]
    rotations = [cirq.Circuit(cirq.rz(1.2).on(q[0]).controlled_by(*q[1:])) for q in registers]
    yield "Controls", *sizes
    for gate, profile in PROFILES.items():
        yield f"{gate}: ours", *(ours(circuit, profile) for circuit in gates)
        yield f"{gate}: ours, borrowing no qubit", *(ours(c, profile, borrow=False) for c in gates)
        yield f"{gate}: Cirq, as drawn", *(peers.by_cirq(circuit, profile) for circuit in drawn)
        for name in ("Qiskit", "TKET"):
            yield (
                f"{gate}: {name}, one controlled Rz",
                *(peers.PEERS[name](c, profile) for c in rotations),
            )
