# @package _global_
# A stock without data, built from life_history.l_inf, k, m and l_mat. For the loop.
defaults:
  - override /estimator: empirical
  - override /hcr: rfb

stock:
  source: life_history

preset:
  om: {recruitment_sd: 0.6, recruitment_rho: 0.0, implementation_sd: 0.1}  # assumed; they hold for the past too
