"""Channels on many qubits as networks of small real maps, contracted exactly or along a chain.

A state is held in the Pauli basis: four real numbers a qubit, the first of which is the trace.
Nothing here knows of gates, noise or Lindbladians. `transfer` makes the maps and `Network.of` joins
them; `dense.contract` and `chain.contract` give the final state.
"""
