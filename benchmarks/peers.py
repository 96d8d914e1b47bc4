"""Cirq's, Qiskit's and TKET's compilers, each given a Cirq circuit and a profile's couplers.

Qiskit and TKET cannot target SYC or √iSWAP. They route to CZ, and their two-qubit blocks are then
counted at our own rebasing's fewest gates, which flatters them.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable

import cirq
import cirq_google
import networkx as nx
import numpy as np
import pytket
import qiskit
from pytket import passes
from pytket.architecture import Architecture
from pytket.circuit import Op, OpType, QControlBox, Unitary1qBox, Unitary2qBox
from qiskit.circuit import library

import cirq_tud as tud
from cirq_tud.circuits.synthesis.matrix_ops import MatrixOp
from cirq_tud.compiler.lowering.expansion import count_native
from cirq_tud.hardware.native_gates import NATIVE_GATES

_NAMES: dict[cirq.Gate, str] = {cirq.X: "X", cirq.Y: "Y", cirq.Z: "Z", cirq.H: "H"}
_CONTROLLED_POWERS = {
    cirq.CXPowGate: (cirq.X, 1),
    cirq.CZPowGate: (cirq.Z, 1),
    cirq.CCXPowGate: (cirq.X, 2),
    cirq.CCYPowGate: (cirq.Y, 2),
    cirq.CCZPowGate: (cirq.Z, 2),
}
_CIRQ_GATESETS = {
    "cz": cirq.CZTargetGateset(),
    "syc": cirq_google.SycamoreTargetGateset(),
    "sqrt_iswap": cirq.SqrtIswapTargetGateset(),
}


def flattened(circuit: cirq.Circuit) -> cirq.Circuit:
    """Our logical circuit in one- and two-qubit gates."""
    operations = cirq.decompose(circuit, keep=lambda op: len(op.qubits) <= 2)
    return cirq.Circuit(op.untagged for op in operations if op.qubits)


def by_cirq(circuit: cirq.Circuit, profile: str) -> int:
    chip = tud.load_profile(profile)
    routed = cirq.RouteCQC(nx.Graph(list(chip.native.pairs)))(flattened(circuit))
    native = cirq.optimize_for_target_gateset(routed, gateset=_CIRQ_GATESETS[chip.gate])
    return sum(len(op.qubits) == 2 for op in native.all_operations())


def to_qiskit(circuit: cirq.AbstractCircuit) -> qiskit.QuantumCircuit:
    wires = {qubit: wire for wire, qubit in enumerate(sorted(circuit.all_qubits()))}
    result = qiskit.QuantumCircuit(len(wires))
    for controls, gate, targets in _controlled_parts(circuit, wires):
        matrix = cirq.unitary(gate)
        if gate in _NAMES:
            base = getattr(library, f"{_NAMES[gate]}Gate")()
        elif isinstance(gate, cirq.Rz):
            base = library.RZGate(gate.exponent * np.pi)
        elif len(targets) == 1:
            *angles, phase = qiskit.synthesis.OneQubitEulerDecomposer("U").angles_and_phase(matrix)
            base = library.UGate(*angles)
            if controls:
                result.append(
                    library.MCPhaseGate(phase, len(controls) - 1)
                    if controls[1:]
                    else library.PhaseGate(phase),
                    controls,
                )
        else:
            base, targets = library.UnitaryGate(matrix), targets[::-1]
        result.append(
            base.control(len(controls), annotated=False) if controls else base, controls + targets
        )
    return result


def transpiled(circuit: qiskit.QuantumCircuit, profile: str) -> qiskit.QuantumCircuit:
    edges = [*_edges(profile), *(edge[::-1] for edge in _edges(profile))]
    return qiskit.transpile(
        circuit,
        coupling_map=qiskit.transpiler.CouplingMap(edges),
        basis_gates=["cz", "u"],
        optimization_level=3,
        seed_transpiler=0,
        qubits_initially_zero=False,
    )


def by_qiskit(circuit: cirq.Circuit, profile: str) -> int:
    return _count(_routed_by_qiskit(circuit.freeze(), _processor(profile)), profile)


def by_tket(circuit: cirq.Circuit, profile: str) -> int:
    return _count(_routed_by_tket(circuit.freeze(), _processor(profile)), profile)


def _processor(profile: str) -> str:
    """Profiles that differ in their gate alone share a routing."""
    return profile.removesuffix("_sqrt_iswap")


@functools.lru_cache(maxsize=16)
def _routed_by_qiskit(circuit: cirq.FrozenCircuit, profile: str) -> list[MatrixOp]:
    routed = transpiled(to_qiskit(circuit), profile)
    return [
        MatrixOp(tuple(routed.find_bit(q).index for q in i.qubits), i.matrix) for i in routed.data
    ]


@functools.lru_cache(maxsize=16)
def _routed_by_tket(circuit: cirq.FrozenCircuit, profile: str) -> list[MatrixOp]:
    wires = {qubit: wire for wire, qubit in enumerate(sorted(circuit.all_qubits()))}
    result = pytket.Circuit(len(wires))
    for controls, gate, targets in _controlled_parts(circuit, wires):
        if gate in (cirq.X, cirq.Y, cirq.Z) and controls:
            result.add_gate(getattr(OpType, f"Cn{_NAMES[gate]}"), controls + targets)
            continue
        box: Op = (Unitary1qBox if len(targets) == 1 else Unitary2qBox)(
            cirq.unitary(gate).astype(complex)
        )
        result.add_gate(QControlBox(box, len(controls)) if controls else box, controls + targets)
    architecture = Architecture(_edges(profile))
    passes.SequencePass(
        [
            passes.DecomposeBoxes(),
            passes.FullPeepholeOptimise(),
            passes.DefaultMappingPass(architecture),
            passes.DecomposeSwapsToCXs(architecture),
            passes.KAKDecomposition(allow_swaps=False),
            passes.CliffordSimp(allow_swaps=False),
            passes.SynthesiseTket(),
        ]
    ).apply(result)
    commands = result.get_commands()
    return [MatrixOp(tuple(q.index[0] for q in c.qubits), c.op.get_unitary()) for c in commands]


PEERS = {"Cirq": by_cirq, "Qiskit": by_qiskit, "TKET": by_tket}


def _controlled_parts(
    circuit: cirq.AbstractCircuit, wires: dict[cirq.Qid, int]
) -> Iterable[tuple[list[int], cirq.Gate, list[int]]]:
    """Each operation as its controls, its gate and its targets, so that peers see the structure."""
    for operation in circuit.all_operations():
        gate, qubits, count = operation.gate, [wires[q] for q in operation.qubits], 0
        while isinstance(gate, cirq.ControlledGate):
            gate, count = gate.sub_gate, count + gate.num_controls()
        if type(gate) in _CONTROLLED_POWERS:
            base, controls = _CONTROLLED_POWERS[type(gate)]
            gate, count = base**gate.exponent, count + controls
        assert gate is not None
        yield qubits[:count], gate, qubits[count:]


@functools.cache
def _edges(profile: str) -> list[tuple[int, int]]:
    chip = tud.load_profile(profile)
    index = {qubit: number for number, qubit in enumerate(chip.qubits)}
    return [(index[a], index[b]) for a, b in chip.native.pairs]


def _count(steps: Iterable[MatrixOp], profile: str) -> int:
    gate = tud.load_profile(profile).gate
    if gate == "cz":
        return sum(len(step.wires) == 2 for step in steps)
    return count_native(steps, NATIVE_GATES[gate])
