# @package _global_
# The ICES evaluation of harvest rules for North Sea cod (WKNSMSE), with SAM in the loop.
# Source: the study's code and result tables, ices-taf/WK_WKNSMSE_cod.27.47d20. See docs/wknsmse-cod.md.
defaults:
  - override /stock: north_sea_cod  # with rule A as then in force: F 0.31, trigger 150 000 t

years: 21  # 2018, whose catch is known, and the TAC years 2019-2038
statistics: {skip: 1}

preset:
  sam: {hold: [logScale]}  # the same as refitting to catches corrected by the multipliers of 1993-2005
  om:
    assessment: sam
    recruitment: hockey_stick
    recruitment_years: [1998, 2018]
    recruitment_noise: residuals
    recruitment_rho: 0.0
    biology_memory: false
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
    draws: 100  # the TAC is the median catch of a stochastic forecast
    rule_ssb: of_median_numbers
