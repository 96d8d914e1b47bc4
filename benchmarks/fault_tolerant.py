"""T gates, Toffolis and rotations beside Qualtran's and PennyLane's, and checks of our circuits."""

from __future__ import annotations

import collections
import itertools
import json
import math
import re
import time
from collections.abc import Mapping, Sequence
from typing import Any

import cirq
import numpy as np
import qiskit

import cirq_tud as tud
from benchmarks.shared import (
    PEER_VERSIONS,
    WORKLOADS,
    Rows,
    ask_peer,
    decomposition,
    require,
    wide_sum,
)
from cirq_tud.circuits.gates import QuerySequenceGate
from cirq_tud.circuits.gates.and_gate import AndGate

_METHODS = ("tud-direct", "tud")
_PEERS = {"qualtran": "Qualtran", "pennylane": "PennyLane"}
_FIELDS = ("t_gates", "toffoli_gates", "rotations", "qubits")
_ERROR = 1e-3
# An error that leaves alias sampling few enough bits to simulate.
_COARSE_ERROR = 0.25
_ZERO = 1e-12
_CONTROLLED_PAULIS = {cirq.CNOT: "cx", cirq.ControlledGate(cirq.Y): "cy", cirq.CZ: "cz"}


def counts() -> Rows:
    """The first unitary of each decomposition. A peer's row has its cheapest PREPARE."""
    sizes = "T", "Toffoli", "Rotations", "Logical qubits", "T-equivalents"
    yield "Workload", "Method", "Queries", "Counted by", "PREPARE", *sizes, "Seconds"
    for name, method in itertools.product(("a2", "a4", "w30"), _METHODS):
        paulis = wide_sum() if name == "w30" else WORKLOADS[name]["paulis"]
        start = time.process_time()
        if name == "w30":
            encoding = tud.BlockEncoding.from_paulis(paulis)
            term = tud.decompose(encoding, method, spectrum=(0.1, 0.9), degree=1001).terms[0]
        else:
            term = decomposition(name, method).terms[0]
        counted = term.fault_tolerant(_ERROR)
        elapsed = time.process_time() - start
        ours = {field: getattr(counted, field) for field in _FIELDS}
        require(abs(_t_equivalents(ours) - counted.t_equivalents) < 1, "the T-equivalents differ")
        prepare = "alias sampling" if "alias" in counted.notes[0] else "rotations"
        label = name, f"`{method}`", term.queries
        yield *label, "Ours", prepare, *ours.values(), _t_equivalents(ours), f"{elapsed:.1f}"
        for peer, title in _PEERS.items():
            answer = ask_peer(peer, json.dumps(_description(paulis, term)))
            require(answer["version"] == PEER_VERSIONS[peer], f"{title} is {answer['version']}")
            prepare, best = min(answer["counts"].items(), key=lambda own: _t_equivalents(own[1]))
            yield "", "", "", title, prepare, *map(best.get, _FIELDS), _t_equivalents(best), ""


def _t_equivalents(found: Mapping[str, int]) -> int:
    rotations = found["rotations"]
    each = 0.53 * math.log2(rotations / _ERROR) + 4.86
    return round(found["t_gates"] + 4 * found["toffoli_gates"] + rotations * each)


def _description(paulis: Mapping[str, Any], term: Any) -> dict[str, Any]:
    """What a peer must build: the term's one sequence, less the one-qubit gates at its ends.

    Each query is PREPARE, SELECT, PREPARE† of the words, rounded to as many `bits` as ours. Each
    phase turns a qubit that flags ancillas in |0…0>, between ANDs. `rotations` counts the phases
    and the signal qubit's gates that are not Cliffords.
    """
    gates = (operation.gate for operation in term.circuit.all_operations())
    (sequence,) = (gate for gate in gates if isinstance(gate, QuerySequenceGate))
    require(len(sequence.angles) + 1 == term.queries, "the term is not one sequence of queries")
    (note,) = term.fault_tolerant(_ERROR, prepare="alias").notes
    turns = () if sequence.turns is None else sequence.turns.reshape(-1, 2, 2)
    phases = [cirq.unitary(cirq.rz(2 * angle)) for angle in sequence.angles[:, 0]]
    return {
        "words": list(paulis),
        "magnitudes": [abs(complex(weight)) for weight in paulis.values()],
        "bits": int(re.findall(r"alias sampling with (\d+) bits", note)[0]),
        "queries": term.queries,
        "phases": len(sequence.angles),
        "signal_qubits": sequence.num_selectors,
        "rotations": sum(not _is_clifford(gate) for gate in (*phases, *turns)),
    }


def checks() -> Rows:
    """Our written circuits, counted gate by gate, simulated, and given to Qiskit's synthesis."""
    yield (
        *("Workload", "Method", "PREPARE", "`error`", "Gates", "Distance from NumPy's U₁"),
        *("Allowed", "T-equivalents", "Qiskit's T gates"),
    )
    for name, method in itertools.product(("a2", "a4"), _METHODS):
        found = decomposition(name, method)
        term = found.terms[0]
        for prepare, error in (("rotations", _ERROR), ("alias", _COARSE_ERROR)):
            counted = term.fault_tolerant(error, prepare=prepare)
            circuit, case = counted.circuit, f"{name} by {method} and {prepare}"
            stated = {field: getattr(counted, field) for field in _FIELDS}
            require(_counted_one_by_one(circuit) == stated, f"{case} has other gates than stated")
            distance = np.linalg.norm(_block(circuit, term.system) - _first_unitary(name), 2)
            allowed = found.error + counted.rounding_error
            require(distance <= allowed, f"{case} is {distance:.2g} from the SVD's unitary")
            yield (
                *(name, f"`{method}`", prepare, f"{error:g}", len(list(circuit.all_operations()))),
                *(f"{distance:.4f}", f"{allowed:.4f}", round(counted.t_equivalents)),
                _qiskit_t_gates(circuit, error / counted.rotations) if error == _ERROR else "",
            )


def _first_unitary(workload: str) -> np.ndarray:
    """W (Σ + i √(1 − Σ²)) V†, for the workload's block W Σ V†."""
    terms = {word: complex(weight) for word, weight in WORKLOADS[workload]["paulis"].items()}
    matrix = sum(c * cirq.unitary(cirq.DensePauliString(word)) for word, c in terms.items())
    left, values, right = np.linalg.svd(matrix / sum(map(abs, terms.values())))
    return left * np.exp(1j * np.arccos(values)) @ right


def _is_clifford(matrix: np.ndarray) -> bool:
    """Whether it turns each Pauli matrix into one, up to sign."""
    paulis = np.array([cirq.unitary(gate) for gate in (cirq.X, cirq.Y, cirq.Z)])
    overlaps = np.einsum("pij,qji->pq", matrix @ paulis @ matrix.conj().T, paulis) / 2
    return bool(np.abs(overlaps - overlaps.round()).max() < 1e-9)


def _counted_one_by_one(circuit: cirq.Circuit) -> dict[str, int]:
    found = dict.fromkeys(_FIELDS, 0) | {"qubits": len(circuit.all_qubits())}
    for gate, count in collections.Counter(op.gate for op in circuit.all_operations()).items():
        if isinstance(gate, AndGate):
            found["toffoli_gates"] += count * (not gate.uncompute)
        elif cirq.num_qubits(gate) > 1:
            require(gate in _CONTROLLED_PAULIS, f"{gate} is no Clifford gate")
        elif cirq.num_qubits(gate) and not _is_clifford(matrix := cirq.unitary(gate)):
            require(isinstance(gate, cirq.ZPowGate), f"{gate} is no rotation about Z")
            found["t_gates" if _is_clifford(matrix @ matrix) else "rotations"] += count
    return found


def _block(circuit: cirq.Circuit, system: Sequence[cirq.Qid]) -> np.ndarray:
    """The block with all other qubits in |0>, by a simulation that keeps only nonzero amplitudes.

    Row k of `amplitudes` belongs to the basis state `states[k]`, and has a column for each input.
    """
    order = [*reversed(system), *sorted(circuit.all_qubits() - set(system))]
    require(len(order) < 64, "the circuit has too many qubits to simulate")
    masks, size = {qubit: 1 << bit for bit, qubit in enumerate(order)}, 2 ** len(system)
    states, amplitudes = np.arange(size), np.eye(size, dtype=complex)
    for operation in circuit.all_operations():
        if not operation.qubits:
            amplitudes *= cirq.unitary(operation).item()
            continue
        *controls, target = (masks[qubit] for qubit in operation.qubits)
        # Every gate is its last 2 × 2 block, under controls, as `_counted_one_by_one` has checked.
        (a, b), (c, d) = cirq.unitary(operation)[-2:, -2:].round(15)
        is_on, is_one = states & sum(controls) == sum(controls), states & target != 0
        if isinstance(operation.gate, AndGate):
            is_right = is_one == (is_on & operation.gate.uncompute)
            require(is_right.all(), "an AND's target is not |0> before it, or after its inverse")
        if a and b:
            pairs, rows = np.unique(states & ~target, return_inverse=True)
            halves = np.zeros((2, len(pairs), size), complex)
            halves[is_one.astype(int), rows] = amplitudes
            amplitudes = np.tensordot([[a, b], [c, d]], halves, 1).reshape(-1, size)
            is_kept = np.abs(amplitudes).max(axis=1) > _ZERO
            states = np.concatenate([pairs, pairs | target])[is_kept]
            amplitudes = amplitudes[is_kept]
            continue
        for factor, is_reached in ((a + c, ~is_one), (b + d, is_one)):
            if factor != 1:
                amplitudes[is_on & is_reached] *= factor
        if b:
            states = states ^ target * is_on
    block = np.zeros((size, size), complex)
    block[states[states < size]] = amplitudes[states < size]
    return block


def _qiskit_t_gates(circuit: cirq.Circuit, error_of_rotation: float) -> int:
    """The T gates after Qiskit's Clifford+T pipeline, with each AND as four of them."""
    wires = {qubit: wire for wire, qubit in enumerate(sorted(circuit.all_qubits()))}
    result = qiskit.QuantumCircuit(len(wires))
    names = {cirq.X: "x", cirq.Y: "y", cirq.H: "h"} | _CONTROLLED_PAULIS
    ands = 0
    for operation in circuit.all_operations():
        gate, own = operation.gate, [wires[qubit] for qubit in operation.qubits]
        if isinstance(gate, AndGate):
            # Qiskit has no AND, and its Toffoli would take seven T gates each way.
            ands += not gate.uncompute
            result.barrier(own)
        elif isinstance(gate, cirq.ZPowGate):
            result.rz(np.pi * gate.exponent, *own)
        elif own and not isinstance(gate, cirq.IdentityGate):
            getattr(result, names[gate])(*own)
    pipeline = qiskit.transpiler.generate_preset_clifford_t_pass_manager(
        rz_synthesis_config={"rz_synthesis_error": error_of_rotation, "rz_cache_error": 0.0},
        qubits_initially_zero=False,
        seed_transpiler=0,
    )
    gates = pipeline.run(result).count_ops()
    return gates.get("t", 0) + gates.get("tdg", 0) + 4 * ands
