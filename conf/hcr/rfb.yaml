# ICES category 3: follow the index's trend and the mean length. Needs estimator=empirical.
_target_: hcr.empirical.Rfb
tac_years: 2
