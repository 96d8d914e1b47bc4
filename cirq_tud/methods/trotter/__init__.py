"""Evolution by local steps: the product formula, its error, and reference values for it.

`trotter.TROTTER` is the method. An `evolution.Evolution` splits a problem's terms into `pieces`,
and orders them by the `product_formula`. Its error comes from the `solver`, on `subsystems`: the
true one for `solved_words`, and an estimate from `step_error` for the rest. The solver sums a
`chebyshev` series where nothing is driven. `local_steps` makes the circuit, on a patch of the chip
from `patches`. `reference.reference` gives a local model's exact values, for any method.
"""
