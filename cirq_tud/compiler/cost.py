"""`Cost`: what lowering reports of a circuit, and what a program keeps of that."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping


@dataclasses.dataclass(frozen=True)
class Cost:
    """The size of a lowered circuit.

    Attributes:
        entangled_qubits: The most that two-qubit gates join into one group. It sets the cost of
            simulating.
        by_origin: The two-qubit gates, by what they are there for.
        depth: The moments, the measurement included if there is one.
        duration_ns: The time up to the measurement.
        fidelity: A prediction from the calibration: the probability of no error before readout.
        refusals: Why the Quantum Engine would not take the circuit.
        warnings: The refusals, and a warning if the circuit lasts longer than a qubit's T1.
        saved_by_peephole: The two-qubit gates that refitting stretches on three qubits removed.
        capped: Whether a stretch that spans a whole query, or most of the circuit, was merged or
            refitted, so that the count does not grow as the circuit does. Never with merge=False.
    """

    qubits: int
    entangled_qubits: int
    two_qubit_gates: int
    one_qubit_gates: int
    by_origin: Mapping[str, int]
    depth: int
    duration_ns: float
    fidelity: float
    refusals: tuple[str, ...]
    warnings: tuple[str, ...]
    saved_by_peephole: int = 0
    capped: bool = False
    resets: int = 0
