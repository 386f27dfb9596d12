# @package _global_
# Plaice in the western English Channel, 1980-2023: the data of +experiment=wkbplaice, with half the discards dead.
# Reference points, rule and the catch of 2024: ICES WKBPLAICE (shfischer/WKBPLAICE2024_ple.27.7e_MSE).
stock:
  name: Western Channel plaice
  source: channel_plaice
  subfolder: baseline
  credit: >-
    Data: ICES WKBPLAICE 2024, and the national institutes that supply it, by way of
    shfischer/WKBPLAICE2024_ple.27.7e_MSE (GPL-3). ICES has not reviewed this copy.
  fbar: [3, 6]
  b_lim: 2352.1
  b_trigger: 3265.991
  f_msy: 0.2110553
  tac: 1087.5

preset:
  om: {assessment: sam, recruitment: beverton_holt, biology_years: 5}
  forecast: {biology_years: 5, selectivity_years: 5, recruitment_years: 999, intermediate: status_quo}
  task_refpoints: {curves: [beverton_holt], biology_years: 5}
