# ICES category 3: a constant harvest rate on the index. Needs estimator=empirical.
_target_: hcr.empirical.Chr
