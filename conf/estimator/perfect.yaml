# The truth.
_target_: mse.assessment.shortcut.Perfect
