"""Block encodings: unitaries whose top left corner, the block, is an operator over alpha.

`BlockEncoding` is the paper's Definition 1. `block_encoding.encode_paulis` makes one by an LCU and
`block_encoding.encode_matrix` by a Sz.-Nagy dilation. `derived` makes one encoding from another,
and `spectra` bounds a block's singular values.
"""

from cirq_tud.methods.encodings.block_encoding import BlockEncoding

__all__ = ["BlockEncoding"]
