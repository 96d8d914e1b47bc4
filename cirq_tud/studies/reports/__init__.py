"""Results and comparisons as tables, plots and pages.

`rows.row_of` gives one program's figures, and `report.Report` sets such rows side by side, with
the `fault_tolerant_rows` if they were asked for. `report_tables` makes their cells, and `records`
their JSON and CSV. `page`, `plots` and `site_plots` import Matplotlib, so they are imported only
when something is drawn.
"""
