"""A QSVT circuit from Qualtran's bloqs. It runs in Qualtran's own environment, without cirq_tud.

The argument is the circuit's description as JSON: see `fault_tolerant._description`. Prints
Qualtran's version and, for each of its ways to build PREPARE, its own counts of the circuit.
"""

import importlib.metadata
import json
import sys

import cirq
import numpy as np
from qualtran import Bloq, BloqBuilder, BQUInt, Register
from qualtran.bloqs.basic_gates import CNOT, Ry, Rz
from qualtran.bloqs.mcmt import And, MultiAnd
from qualtran.bloqs.multiplexers.select_pauli_lcu import SelectPauliLCU
from qualtran.bloqs.rotations import PhaseGradientState
from qualtran.bloqs.state_preparation import (
    StatePreparationAliasSampling,
    StatePreparationViaRotations,
)
from qualtran.linalg.lcu_util import preprocess_probabilities_for_reversible_sampling
from qualtran.resource_counting import GateCounts, QECGatesCost, QubitCount, get_cost_value


def alias_sampling(weights: np.ndarray, bits: int) -> Bloq:
    alt, keep, mu = preprocess_probabilities_for_reversible_sampling(
        weights.tolist(), sub_bit_precision=bits
    )
    index = Register("selection", BQUInt((len(weights) - 1).bit_length(), len(weights)))
    return StatePreparationAliasSampling(index, np.array(alt), np.array(keep), mu, weights.sum())


def multiplexed_rotations(index_bits: int) -> Bloq:
    """Möttönen's Ry gates and CNOTs, for which Qualtran has no bloq. The angles are generic."""
    builder = BloqBuilder()
    qubits = [builder.add_register(f"q{n}", 1) for n in range(index_bits)]
    for n in range(index_bits):
        for step in range(1, 2**n + 1):
            qubits[n] = builder.add(Ry(0.1), q=qubits[n])
            if n:
                flipped = min((step & -step).bit_length(), n) - 1  # The bit of a Gray code.
                qubits[flipped], qubits[n] = builder.add(
                    CNOT(), ctrl=qubits[flipped], target=qubits[n]
                )
    return builder.finalize(**{f"q{n}": qubit for n, qubit in enumerate(qubits)})


def counted(given: dict, prepare: Bloq, projected: int, once: list[Bloq]) -> dict[str, int]:
    """The counts with this PREPARE, and with projectors on this many of its qubits."""
    width, index_bits = len(given["words"][0]), (len(given["words"]) - 1).bit_length()
    select = SelectPauliLCU(index_bits, width, map(cirq.DensePauliString, given["words"]))
    flag = And(0, 0) if projected == 2 else MultiAnd((0,) * projected)
    uses = [
        *((bloq, given["queries"]) for bloq in (prepare, select, prepare.adjoint())),
        *((bloq, given["phases"]) for bloq in (flag, flag.adjoint())),
        (Rz(0.1), given["rotations"]),
        *((bloq, 1) for bloq in once),
    ]
    total = sum((n * get_cost_value(bloq, QECGatesCost()) for bloq, n in uses), GateCounts())
    held = prepare.signature.n_qubits()
    borrowed = max(
        get_cost_value(prepare, QubitCount()) - held,
        get_cost_value(select, QubitCount()) - index_bits - width,
        get_cost_value(flag, QubitCount()) - projected,
    )
    return {
        "t_gates": int(total.t),
        "toffoli_gates": int(total.toffoli + total.and_bloq + total.cswap),
        "rotations": int(total.rotation),
        "qubits": int(width + given["signal_qubits"] + held + borrowed),
    }


def main() -> None:
    given = json.loads(sys.argv[1])
    weights, bits = np.array(given["magnitudes"]), given["bits"]
    index_bits = (len(weights) - 1).bit_length()
    by_gradient = StatePreparationViaRotations(np.sqrt(weights / weights.sum()), bits)
    counts = {
        "rotations": counted(given, multiplexed_rotations(index_bits), index_bits, []),
        "alias sampling": counted(given, alias_sampling(weights, bits), index_bits + bits, []),
        "phase gradient": counted(given, by_gradient, index_bits, [PhaseGradientState(bits)]),
    }
    print(json.dumps({"version": importlib.metadata.version("qualtran"), "counts": counts}))


if __name__ == "__main__":
    main()
