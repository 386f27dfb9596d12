# The TAC is the mean of three years' catches at the F of ICES rule A.
_target_: hcr.ThreeYear
