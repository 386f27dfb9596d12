# Take all that leaves an SSB of b_trigger, at an F of at most f_target.
_target_: hcr.Escapement
