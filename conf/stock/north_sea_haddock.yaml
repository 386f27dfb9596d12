# @package _global_
# North Sea haddock, 1965-2017, under the EU-Norway plan.
# Plan, forecast and XSA: ICES 2011, WKBENCH report, ICES CM 2011/ACOM:38, section 4 and the stock annex.
# The data are seven years later, and of a wider stock with other M and maturity. So the points are not the annex's
# (Blim 100 000 t, Bpa 140 000 t), but those that ices-eg/WKREF1 lists for this stock, had.27.46a20.
defaults:
  - override /hcr: eu_norway
  - override /estimator: xsa

stock:
  name: North Sea haddock
  source: north_sea_haddock
  credit: >-
    Data: ICES WGNSSK, 2018 assessment, and the national institutes that supply it, by way of shfischer/FLfse (GPL-3).
    ICES has not reviewed this copy, and assessed the stock with TSA.
  fbar: [2, 4]
  b_lim: 94000
  b_pa: 132000
  b_trigger: 132000
  f_lim: 0.39
  f_pa: 0.194
  f_msy: 0.19

preset:
  eu_norway: {f_target: 0.3, f_low: 0.1, tac_of: landings}  # those for human consumption
  # The annex's curve. The years are our choice: recruitment has been low since 2000.
  om: {assessment: xsa, recruitment: ricker, recruitment_years: [2000, 2017]}
  forecast:
    intermediate: status_quo
    biology_years: 3
    selectivity_years: 3
    recruitment_years: [1994, -3]
    recruits_from: 0
    methods:
      weights: {_target_: cohort_line, replace_data: true}  # the data's weights for 2018 are a forecast themselves
      recruits: lowest_recruits
  task_refpoints: {curves: [ricker], first_year_class: 2000}
  xsa: {fse: 2.0, rage: -1, qage: 6, shk_yrs: 5, shk_ages: 3, min_nse: 0.3, tsrange: 99, tspower: 0, maxit: 200}
