"""The problem file, with its lattices and the matrix files that it names.

`problem_file.load_problem` reads one, and `problem_file.ProblemFile` reads one for many values of
its parameters.
"""
