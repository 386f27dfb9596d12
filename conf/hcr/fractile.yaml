# The ICES rule for SPiCT: the 35th percentile of the catch at Fmsy. Needs estimator=spict.
_target_: hcr.fractile.Fractile
