# As ices, with the TAC within 25% of last year's unless SSB is under b_trigger.
_target_: hcr.HockeyStick
max_tac_change: 0.25
lift_limit: either_year
