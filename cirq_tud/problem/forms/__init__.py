"""The five forms in which a channel is held, each of which computes its Kraus operators on demand.

They are `KrausSet`, `Lindbladian`, `NoisyCircuit`, `Composition` and `TensorProduct`.
`bare_channel` defines what every form provides, and `BareChannel`, which holds one.
"""
