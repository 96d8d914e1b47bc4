"""Operators, channels, states and problems: their validation and exact values.

Input is converted once. The edge, which takes `Any`, is `reading/`, `expressions` for numbers, and
the public constructors of `Channel` and `Problem`, which call them. Every other module holds the
model's types or computes with them, takes only those types, and never imports the edge.
"""
