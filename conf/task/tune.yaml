# Find the F target and Btrigger with the most catch under a risk limit.
_target_: mse.tasks.tune.Tune
