"""From a program to a result: its jobs, a source of counts, and the estimate.

`runs.run` does it all. `job_design` makes the jobs, by the table in `mitigation`. Their counts come
from `simulated_source`, or from a sampler by `sources`, which keeps them in a `journal` with their
`provenance`. `estimation` and `systematic` then give the `result`. `exports` hands the jobs out for
someone else to run and takes back their `result_objects`, and `prediction` says beforehand what a
run will give.
"""
