"""Lowering: from unitary gates, resets and waits to native gates on a processor's qubits.

The entry points are `lower` and `lower_quietly` in `pipeline`, `lower_to_profile` in `transformer`,
and `rough_size` for an estimate. The passes are:

1. `segments` cuts the circuit at its resets and waits.
2. `expansion` turns operations into one- and two-qubit matrices, fitting some by `dense_gates`.
3. `drafts` picks constructions, multiplies neighbours together (`fusion`) and uses `known_states`.
4. `layout` routes the drafts (`router`, `loops`, `packing`), and keeps the cheapest. It
   shortens loops by `round_trips`, with `pauli_rotations` and `pauli_network`.
5. `peephole` and `peephole_search` refit stretches on three qubits.
6. `scheduling` writes each fused gate in native gates (`rebasing`), and puts those into moments.
7. `pipeline` moves the result to the qubits with least error, and returns it as a `Lowered`.

With `merge=False`, no pass may shorten the circuit across a query. Every loop stays rolled up, and
one gate of each query is pinned; `query_finding` finds the queries outside loops. The phases get
`trial_angles`, and the `prepared_state` is routed last.

A *wire* is a logical qubit's index. Routing puts each wire on a *physical qubit*.
"""

from cirq_tud.compiler.lowering.lowered import Lowered
from cirq_tud.compiler.lowering.pipeline import lower, lower_quietly
from cirq_tud.compiler.lowering.transformer import lower_to_profile

__all__ = ["Lowered", "lower", "lower_quietly", "lower_to_profile"]
