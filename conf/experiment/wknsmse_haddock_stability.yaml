# @package _global_
# The same evaluation of North Sea haddock, with its TAC limit, banking and borrowing. hcr.rule is A, B or C.
defaults:
  - wknsmse_haddock

hcr:
  _target_: mse.experiments.wknsmse_haddock.Stability
  banking: 0.1
  borrowing: 0.1
