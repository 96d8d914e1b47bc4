"""From a problem to a plan of logical circuits. `table` lists the methods."""
