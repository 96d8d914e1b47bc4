"""Choosing the method, ε and the number of steps, each for the least predicted error of a run.

`method_choice.compile_problem` is the entry point, and calls `epsilon_choice` and `step_choice`.
All three compare candidates by `pricing`, which asks `execution.prediction` about a sketch.
"""
