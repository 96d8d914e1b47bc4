"""Sweeps: their points, and the table that keeps their rows.

`points.points` lists the combinations and `points.run` evaluates them. `csv_table.SweepTable`
stores the rows, and `exact_values` shares one evolution among points that differ only in time.
"""
