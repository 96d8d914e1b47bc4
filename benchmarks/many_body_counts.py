"""Two-qubit gates of local steps on Willow, beside Qiskit's and Cirq's for the same steps."""

from __future__ import annotations

import cirq
import networkx as nx
import qiskit

import cirq_tud as tud
from benchmarks import many_body_models as models
from benchmarks.shared import Rows


def counts() -> Rows:
    yield "Model", "Qubits", "µs", "CZ", "of which routing", "Qiskit", "Cirq"
    profile = tud.load_profile("willow_pink")
    couplers = nx.Graph(list(profile.native.pairs))
    for name, problem in models.all_models():
        ours = tud.compile(problem, "trotter", profile, steps=models.STEPS).resources
        plain = models.plain_steps(problem, models.STEPS)
        yield (
            *(name, ours.qubits, f"{ours.duration_us:.1f}", ours.two_qubit_gates),
            ours.two_qubit_gates_by_origin["routing"],
            _by_qiskit(plain, couplers),
            _by_cirq(plain, couplers),
        )


def _by_qiskit(circuit: cirq.Circuit, couplers: nx.Graph) -> int:
    edges = nx.convert_node_labels_to_integers(couplers, ordering="sorted").to_directed().edges
    native = qiskit.transpile(
        models.to_qiskit(circuit),
        coupling_map=qiskit.transpiler.CouplingMap(list(edges)),
        basis_gates=["cz", "u", "reset"],
        optimization_level=3,
        seed_transpiler=0,
    )
    return int(native.count_ops().get("cz", 0))


def _by_cirq(circuit: cirq.Circuit, couplers: nx.Graph) -> int:
    narrow = cirq.Circuit(cirq.decompose(circuit, keep=lambda op: len(op.qubits) <= 2))
    routed = cirq.RouteCQC(couplers)(narrow)
    native = cirq.optimize_for_target_gateset(routed, gateset=cirq.CZTargetGateset())
    return sum(len(op.qubits) == 2 for op in native.all_operations())
