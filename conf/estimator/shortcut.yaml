# The truth with autocorrelated error.
_target_: mse.assessment.shortcut.Shortcut
