# @package _global_
# North Sea haddock, 1972-2017: the data of +experiment=wknsmse_haddock.
# Reference points, rule and first TAC: ICES WKNSMSE (ices-taf/wk_WKNSMSE_had.27.46a20), which used these data.
defaults:
  - override /hcr: ices_a

stock:
  name: North Sea haddock
  source: wknsmse_haddock
  credit: >-
    Data: ICES WGNSSK, 2018 assessment, and the national institutes that supply it, by way of shfischer/FLfse (GPL-3).
    ICES has not reviewed this copy, and assessed the stock with TSA.
  fbar: [2, 4]
  b_lim: 94000
  b_pa: 132000
  b_trigger: 132000
  f_pa: 0.274
  f_msy: 0.194
  tac: 48990

preset:
  om: {assessment: sam, recruitment: hockey_stick, recruitment_years: [2000, 2018], recruitment_rho: 0.0}
  forecast: {intermediate: status_quo, biology_years: 3, selectivity_years: 1, recruitment_years: [2000, 0]}
  task_refpoints: {curves: [hockey_stick], first_year_class: 2000, recruitment_rho: 0.0}
