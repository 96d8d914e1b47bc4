"""Many programs at once: reports that compare methods, and sweeps over parameters.

`reports` is what `compare` and `Program.report` return, and `sweeps` does the work of `sweep`.
`physical_resources` turns logical gate counts into physical qubits and time.
"""
