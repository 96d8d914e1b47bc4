"""From a problem to a program, by one method.

`compilation.compile_with` plans, adds the `measurements`, fits dilations and calls `lowering`. It
gives a `bare_program.BareProgram`. `sketching.sketch` gives one with rough sizes in place of gates.
"""
