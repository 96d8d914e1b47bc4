"""Circuits of Cliffords, T gates, ANDs and one-qubit rotations, and their counts.

1. `nodes` reads Cirq operations, and keeps what repeats as one block.
2. `lcu_queries` finds each PREPARE, SELECT, PREPARE† that `replaceability` allows to be rebuilt,
   and `simplification` cancels and merges.
3. `translation` turns each node into a routine: by `lcu_circuits`, `lookups`, `diagonals`,
   `preparations` or `small_unitaries`.
4. A routine (`routines`) knows its counts, and can write out the gates that it counted.

`counting` runs these steps and chooses each PREPARE. `plans` applies them to a whole problem.
"""

from cirq_tud.compiler.fault_tolerant.counting import count_operations
from cirq_tud.compiler.fault_tolerant.gate_counts import FaultTolerantCircuit, GateCounts
from cirq_tud.compiler.fault_tolerant.plans import count_plan, logical_plan

__all__ = ["FaultTolerantCircuit", "GateCounts", "count_operations", "count_plan", "logical_plan"]
