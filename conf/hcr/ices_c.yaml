# ICES rule C: as A, but at least a quarter of f_target below b_lim.
_target_: hcr.IcesC
