"""A QSVT circuit from PennyLane's estimator. It runs in its own environment, without cirq_tud.

The argument is the circuit's description as JSON: see `fault_tolerant._description`. Prints
PennyLane's version and, for each of its ways to build PREPARE, its own counts of the circuit.
"""

import collections
import json
import sys

import pennylane
from pennylane import estimator as qre

ROTATIONS = {"RX", "RY", "RZ", "PhaseShift"}
GATES = {"Toffoli", "T", "CNOT", "CY", "CZ", "X", "Y", "Z", "S", "Hadamard"} | ROTATIONS


def estimate(*operators: qre.ResourceOperator) -> qre.Resources:
    return qre.estimate(qre.Prod(list(operators)), gate_set=GATES)


def counted(given: dict, prepare: list[qre.ResourceOperator], projected: int) -> dict[str, int]:
    """The counts with this PREPARE, and with projectors on this many of its qubits."""
    width, index_bits = len(given["words"][0]), (len(given["words"]) - 1).bit_length()
    letters = collections.Counter(word.replace("I", "") or "Z" for word in given["words"])
    select = qre.SelectPauli(qre.PauliHamiltonian(width, dict(letters)))
    query = estimate(*prepare, select, *map(qre.Adjoint, reversed(prepare)))
    # A ladder of ANDs is cheaper than its own `PCPhase`, and than two `MultiControlledX`.
    flag = [qre.TemporaryAND()] * (projected - 1)
    phase = estimate(*flag, *map(qre.Adjoint, flag))
    total = collections.Counter({"RZ": given["rotations"]})
    for part, uses in ((query, given["queries"]), (phase, given["phases"])):
        total.update({name: uses * count for name, count in part.gate_counts.items()})
    borrowed = max(query.zeroed_wires + query.any_state_wires, 2 * projected - 1 - index_bits)
    return {
        "t_gates": total["T"],
        "toffoli_gates": total["Toffoli"],
        "rotations": sum(total[name] for name in ROTATIONS),
        "qubits": width + given["signal_qubits"] + index_bits + borrowed,
    }


def main() -> None:
    given = json.loads(sys.argv[1])
    terms, bits = len(given["words"]), given["bits"]
    index_bits = (terms - 1).bit_length()
    rotations = [qre.RY(), *(qre.SelectPauliRot("Y", n) for n in range(1, index_bits))]
    by_gradient = qre.QROMStatePreparation(index_bits, 2.0**-bits, positive_and_real=True)
    counts = {
        "rotations": counted(given, rotations, index_bits),
        "alias sampling": counted(given, [qre.AliasSampling(terms, 2.0**-bits)], index_bits + bits),
        "phase gradient": counted(given, [by_gradient], index_bits),
    }
    print(json.dumps({"version": pennylane.__version__, "counts": counts}))


if __name__ == "__main__":
    main()
