# @package _global_
# North Sea cod, 1963-2017: the data of +experiment=wknsmse_cod.
# Reference points, rule and first TAC: ICES WKNSMSE (ices-taf/WK_WKNSMSE_cod.27.47d20), which used these data.
defaults:
  - override /hcr: ices_a

stock:
  name: North Sea cod
  source: north_sea_cod
  credit: >-
    Data: ICES WGNSSK, 2018 assessment, and the national institutes that supply it, by way of shfischer/FLfse (GPL-3).
    ICES has not reviewed this copy.
  fbar: [2, 4]
  b_lim: 107000
  b_pa: 150000
  b_trigger: 150000
  f_pa: 0.39
  f_msy: 0.31
  tac: 53058

preset:
  # As in the study, recruitment has no autocorrelation: the fitted one is negative, and not significant.
  om: {assessment: sam, recruitment_years: [1998, 2018], recruitment_rho: 0.0, biology_years: [2013, 2017]}
  forecast: {biology_years: 4, selectivity_years: 3, recruitment_years: 20, intermediate: status_quo}
  sam: {hold: [logScale]}  # the loop does not estimate the catch multipliers of 1993-2005 again
  task_refpoints: {curves: [hockey_stick], first_year_class: 1997, recruitment_rho: 0.0, biology_years: [2013, 2017]}
