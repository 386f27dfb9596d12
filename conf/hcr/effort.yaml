# Effort control, as in the Faroes: rule A sets the fishing days, and the catch is free.
_target_: hcr.HockeyStick
control: effort
