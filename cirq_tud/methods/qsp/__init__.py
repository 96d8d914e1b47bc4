"""Quantum signal processing: polynomials and their phases (the paper's Appendix D).

A `targets.Target` says what to approximate. `sequences.for_accuracy`, `for_degree` and
`from_phases` give a `PhaseSequence` for it, and `sequences.choose_scale` the scale α. They fit by
`polynomials`, and find the phases by `real_qsp` or `complex_qsp`. `generalized_qsp` and
`mixed_parity` find those of the sum (x + i f(x)) / 2. Nothing here knows of circuits.
"""
