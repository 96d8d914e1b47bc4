"""Structured unitaries as one- and two-qubit matrices, exact in global phase.

Plain NumPy, with no Cirq objects and no device. Gates use it to decompose themselves, and lowering
uses it directly.
"""
