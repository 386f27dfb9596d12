# One assessment, with diagnostics.
_target_: mse.tasks.assess.Assess
