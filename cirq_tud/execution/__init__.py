"""From a program to a result: its jobs, a source of counts, and the estimate."""
