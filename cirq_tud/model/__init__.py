"""Operators, channels, states, observables and problems: their validation and exact values."""
