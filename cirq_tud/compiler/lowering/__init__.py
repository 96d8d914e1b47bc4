"""From unitary gates, resets and waits to moments of native gates on a processor's qubits.

`segments` → `expansion` → `drafts` (with `blocks`) → `layout` (with `router` and `loops`) →
`windows` → `trimming` → `scheduling` (with `rebasing`). `pipeline.lower` joins them, and places the
result.
"""

from cirq_tud.compiler.lowering.lowered import Cost, Lowered
from cirq_tud.compiler.lowering.pipeline import lower, lower_quietly, lower_to_profile

__all__ = ["Cost", "Lowered", "lower", "lower_quietly", "lower_to_profile"]
