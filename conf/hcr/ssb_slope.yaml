# The TAC moves with the five-year slope of log SSB. It needs no reference points.
_target_: hcr.SsbSlope
