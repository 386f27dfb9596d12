# Write an earlier run as Lowestoft files and in FLR's long form: results=DIR.
_target_: mse.tasks.export.Export
