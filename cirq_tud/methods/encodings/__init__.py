"""Block encodings: LCU, Sz.-Nagy, a user's circuit, sums and Hermitian parts."""

from cirq_tud.methods.encodings.block_encoding import BlockEncoding

__all__ = ["BlockEncoding"]
