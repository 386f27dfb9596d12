# Add predation to M, from the numbers of fish eaten: task.eaten=FILE.
_target_: mse.tasks.predation.Predation
