"""Polynomials and phase angles. Nothing here knows of circuits."""
