# ICES rule A, the same as ices.
_target_: hcr.HockeyStick
