"""Sweeps: their points, and the table that keeps their rows."""
