# F falls in proportion to SSB below b_trigger.
_target_: hcr.HockeyStick
