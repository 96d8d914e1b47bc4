"""Synthesises one isometry with BQSKit. It runs in BQSKit's own environment, without cirq_tud.

Arguments: a .npy file of the isometry, the gate's name, and the couplers as JSON. Prints the
two-qubit gates, the seconds and the largest error of an entry.
"""

import json
import sys
import time

import bqskit
import numpy as np
from bqskit.compiler import Compiler
from bqskit.ir import gates
from bqskit.qis import StateSystem, StateVector, UnitaryMatrix

GATES = {"cz": gates.CZGate(), "syc": gates.SycamoreGate(), "sqrt_iswap": gates.SqrtISwapGate()}


def main() -> None:
    columns, gate, couplers = np.load(sys.argv[1]), GATES[sys.argv[2]], json.loads(sys.argv[3])
    size, inputs = columns.shape
    width = size.bit_length() - 1
    model = bqskit.MachineModel(width, list(map(tuple, couplers)), {gate, gates.U3Gate()})
    if size == inputs:
        target = UnitaryMatrix(columns)
    else:
        pairs = zip(np.eye(size), columns.T, strict=False)
        target = StateSystem({StateVector(start): StateVector(end) for start, end in pairs})
    with Compiler(num_workers=1, num_blas_threads=1) as compiler:
        start = time.perf_counter()
        circuit = bqskit.compile(
            target, model, optimization_level=2, max_synthesis_size=width, seed=0, compiler=compiler
        )
        seconds = time.perf_counter() - start
    found = circuit.get_unitary().numpy[:, :inputs]
    error = np.abs(found * np.exp(1j * np.angle(np.vdot(found, columns))) - columns).max()
    print(json.dumps([circuit.count(gate), seconds, float(error)]))


if __name__ == "__main__":
    main()
