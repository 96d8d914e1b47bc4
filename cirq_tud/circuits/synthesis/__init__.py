"""Unitaries, states and channels as lists of `MatrixOp`s: matrices on one or two numbered wires.

It is plain NumPy, with no Cirq objects and no device. Gates use it to decompose themselves, and
lowering uses it directly.

- By construction, exact in global phase: `unitaries`, `state_preparation`, `multiplexers`,
  `pauli_select` and `projector_phase_circuits`. `two_qubit` has the geometry of the Weyl chamber.
- By fitting, up to global phase: `search.Search` runs one of the `strategies`, whose `trials` call
  the least-squares fitter in `fitting`. `channel_fits`, `hermitian_blocks` and `local_channels` use
  it for dilations.
"""
