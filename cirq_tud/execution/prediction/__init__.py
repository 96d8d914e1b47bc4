"""The one model of a run's error, and what is read from it before any shot.

A forecast is the run itself without its shots: the same jobs, estimator and systematic error. Its
simulated form puts exact distributions in place of the counts. Its cheap form has no counts, and
goes by each circuit's fidelity; so it also serves a sketch, whose circuits were never lowered.

- `forecast.forecast` makes one, for an `Executable`, which keeps it.
- `depolarized` makes one from the noiseless outcomes and the fidelities.
- `run_error` has the total error by which `auto` chooses methods, steps and ε.
- `ordered_error` has the form of it that reports show, which never falls as gates are added.
- `lost_values` warns that a run will give noise, or that its method has lost the answer.
- `shot_plans` has the shots and the processor time that a precision takes.
- `noise_search` finds the largest `noise_scale` that reaches it, from `scaled_programs`.
"""
