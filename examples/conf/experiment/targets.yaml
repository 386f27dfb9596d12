# @package _global_
# Two F targets for my haddock, in ordinary and in poor years.
defaults:
  - override /stock: my_haddock
  - override /estimator: shortcut

iterations: 200
out: runs/targets_${seed}

sweep:
  om: [base, poor_years]
  hcr.f_target: [0.2, 0.3]
