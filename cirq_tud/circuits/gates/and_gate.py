"""The logical AND of fault-tolerant circuits, and its uncomputation."""

from __future__ import annotations

from collections.abc import Sequence

import cirq
import numpy as np

from cirq_tud.circuits.gates.structured_gate import StructuredGate


class AndGate(StructuredGate):
    """A Toffoli gate whose target is |0> before it or, if `uncompute`, after it.

    Both have the Toffoli's unitary. On an error-corrected machine the first takes four T gates, and
    the second none: its target is measured, and a CZ mends the phase (Gidney, arXiv:1709.06648).
    """

    _arguments = ("uncompute",)

    def __init__(self, uncompute: bool = False) -> None:
        self.uncompute = uncompute

    def _num_qubits_(self) -> int:
        return 3

    def inverse(self) -> AndGate:
        return AndGate(not self.uncompute)

    def _unitary_(self) -> np.ndarray:
        return cirq.unitary(cirq.TOFFOLI)

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray:
        return cirq.apply_unitary(cirq.TOFFOLI, args)

    def _decompose_(self, qubits: Sequence[cirq.Qid]) -> cirq.OP_TREE:
        return cirq.TOFFOLI(*qubits)

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> tuple[str, ...]:
        return "@", "@", "And†" if self.uncompute else "And"
