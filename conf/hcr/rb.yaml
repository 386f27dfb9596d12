# ICES category 3 without lengths: follow the index's trend. Needs estimator=empirical.
_target_: hcr.empirical.Rb
tac_years: 2
