# @package _global_
# The ICES evaluation of harvest rules for North Sea haddock (WKNSMSE), with SAM in the loop.
# Source: the study's code and result tables, ices-taf/wk_WKNSMSE_had.27.46a20. See docs/wknsmse-haddock.md.
defaults:
  - override /stock: wknsmse_haddock  # with rule A as then in force: F 0.194, trigger 132 000 t

years: 21  # 2018, whose catch is known, and the TAC years 2019-2038
statistics: {skip: 1}

sweep:
  cases:
    baseline: {om.role: reference}
    regular_large_classes:
      om.role: robustness
      om.processes.recruitment:
        {_target_: regular_large_classes, large_years: [2005, 2009, 2014], count: 5, since: 2019}
  case: baseline  # for both, add -m case=baseline,regular_large_classes

preset:
  hcr: {borrow_first: true}
  om:
    recruitment_noise: residuals
    biology_memory: false
    biology_years: [2008, 2017]
    selectivity_years: [2013, 2017]
    shared_selectivity: true
    start_from_survivors: true
    redraw_unseen: false
    process_error_after_catch: true
    observe_biology: false
    processes: {selectivity: mse.experiments.wknsmse_haddock.Selectivity}
  forecast:
    draws: 100  # the TAC is the median catch of a stochastic forecast
    rule_ssb: of_median_numbers
    methods:
      catch_weight: {_target_: cohort_line, first_age: 3}  # the SSB that the rule reads has the mean weights
