# SURBA: trends from surveys alone. In the loop it needs hcr=relative_ssb.
_target_: mse.assessment.surba.Surba
