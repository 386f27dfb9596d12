# The same F at any stock size.
_target_: hcr.ConstantF
