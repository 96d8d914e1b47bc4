"""QFlux's dilations, routed by Qiskit. It runs in QFlux's own environment, without cirq_tud.

Arguments: a .npz file of Kraus operators and a state on whole qubits, and the couplers as JSON.
Prints, for each of QFlux's dilations, the CZ gates of its longest circuit.
"""

import json
import sys

import numpy as np
import qiskit
from qflux.open_systems import dilation_circuit

METHODS = ("Sz-Nagy", "SVD", "SVD-Walsh")


def routed(circuit: qiskit.QuantumCircuit, couplers: list[list[int]]) -> int:
    both_ways = [*couplers, *(pair[::-1] for pair in couplers)]
    native = qiskit.transpile(
        circuit,
        coupling_map=both_ways,
        basis_gates=["cz", "u", "reset"],
        optimization_level=3,
        seed_transpiler=0,
    )
    return native.count_ops().get("cz", 0)


def main() -> None:
    given, couplers = np.load(sys.argv[1]), json.loads(sys.argv[2])
    width, counts = len(given["state"]).bit_length() - 1, {}
    for method in METHODS:
        # Its own scaling keeps an operator of norm 1 clear of the square root's branch point.
        built = (
            dilation_circuit.construct_circuit(width, operator, given["state"], method)[0]
            for operator in given["kraus"]
        )
        counts[method] = max(routed(circuit, couplers) for circuit in built)
    print(json.dumps(counts))


if __name__ == "__main__":
    main()
