"""Structured Cirq gates, and their synthesis into one- and two-qubit matrices."""
