"""The calls that users make, each joining the compiler to runs, reports and files.

`program` has `compile`, `Program` and `load_program`; `comparison` has `compare`; `sweeps` has
`sweep`; and `decompose` has the call of that name. `formats` writes and reads a saved program.
"""
