# Redraw the report of an earlier run: results=DIR.
_target_: mse.tasks.report.Report
