"""What is asked: operators, channels, states and problems, their validation and exact values.

The entry points are `problems.Problem`, `channels.Channel` and
`file_formats.problem_file.load_problem`. For the methods, `local_terms.stages` gives a channel's
local terms, and `pruning` gives a smaller problem with nearly the same values.

Input is converted once. Only `file_formats`, `reading`, `notation` and the constructors of
`Channel` and `Problem` take what users give. `forms` and the other modules compute with the
converted types alone.
"""
