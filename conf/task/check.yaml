# Read and check the data, and fit nothing.
_target_: mse.tasks.check.CheckData
