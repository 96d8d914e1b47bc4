"""The files that users write and keep: problems, matrices, programs, results and sweeps."""
