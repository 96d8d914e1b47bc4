"""The problem file, and the matrix files that it names."""
