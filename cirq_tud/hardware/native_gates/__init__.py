"""The table of two-qubit gates. A gate is one file here, and one entry in `NATIVE_GATES`.

`NativeGate` says what a file must supply, and `geometry` holds the conventions and shared algebra.
"""

from cirq_tud.hardware.native_gates import cz, sqrt_iswap, syc
from cirq_tud.hardware.native_gates.native_gate import NativeGate

__all__ = ["NATIVE_GATES", "NativeGate"]

NATIVE_GATES = {gate.name: gate for gate in (cz.CZ, syc.SYC, sqrt_iswap.SQRT_ISWAP)}
