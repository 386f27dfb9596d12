# @package _global_
# The ICES evaluation of harvest rules for North Sea cod (WKNSMSE, 2019), with SAM in the loop.
# Source: the study's code and result tables, ices-taf/WK_WKNSMSE_cod.27.47d20. See docs/wknsmse-cod.md.
defaults:
  - override /stock: custom
  - override /hcr: ices_a

years: 21  # 2018, whose catch is known, and the TAC years 2019-2038
statistics: {skip: 1}

stock:
  fbar: [2, 4]
  b_lim: 107000
  b_pa: 150000
  f_pa: 0.39
  tac: 53058

preset:
  hcr: {f_target: 0.31, b_trigger: 150000}  # the rule then in force
  sam: {hold: [logScale]}  # the same as refitting to catches corrected by the multipliers of 1993-2005
  om:
    assessment: sam
    recruitment: hockey_stick
    recruitment_years: [1998, 2018]
    recruitment_noise: residuals
    recruitment_rho: 0.0
    biology_years: [2013, 2017]
    selectivity_years: [2013, 2017]
    shared_selectivity: true
    start_from_survivors: true
    process_error_after_catch: true
    observe_biology: false
  forecast:
    intermediate: status_quo
    biology_years: 4
    selectivity_years: 3
    recruitment_years: 21
    recruitment: median
