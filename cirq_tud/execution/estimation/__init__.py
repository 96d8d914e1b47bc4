"""Jobs and their counts, and from those the values with their error bars.

A `jobs.Job` is run and gives `counts.Counts`; `estimator.Estimator` turns those into values and
standard errors. `allocation` shares the shots out among the jobs.
"""
