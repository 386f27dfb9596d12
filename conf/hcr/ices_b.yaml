# ICES rule B: as A, but a quarter of f_target below b_lim.
_target_: hcr.IcesB
