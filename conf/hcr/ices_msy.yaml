# The ICES MSY advice rule: as A, and below b_lim only the catch that lets SSB regain it.
_target_: hcr.IcesMsy
