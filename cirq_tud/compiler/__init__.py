"""Joins methods, lowering, simulation and estimation. It knows nothing of file formats."""
