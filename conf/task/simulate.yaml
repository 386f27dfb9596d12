# Test a harvest rule in the closed loop (the default).
_target_: mse.tasks.simulate.Simulate
