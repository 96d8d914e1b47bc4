"""Circuits, before any processor is chosen.

`gates` has the structured Cirq gates from which the methods build circuits. `synthesis` breaks
unitaries, states and channels into one- and two-qubit matrices.
"""
