"""Evolution by local steps: the product formula, its error, and reference values for it."""
