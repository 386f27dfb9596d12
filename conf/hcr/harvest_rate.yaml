# The TAC is a share of the biomass from a reference age up, cut below b_trigger.
_target_: hcr.HarvestRate
