# The older ICES rule: the index's last two years over the three before. Needs estimator=empirical.
_target_: hcr.empirical.TwoOverThree
tac_years: 2
