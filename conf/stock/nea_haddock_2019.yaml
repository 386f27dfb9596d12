# @package _global_
# Northeast Arctic haddock, 1950-2018: the full data of the 2019 assessment.
# Plan and forecast: ICES 2011, WKBENCH report, ICES CM 2011/ACOM:38, section 5 and the stock annex.
# The data are eight years later. Blim, Bpa and the plan's F have not changed; Flim (0.49) and Fpa (0.35) have,
# and are those that ices-eg/WKREF1 lists for had.27.1-2.
# SAM stands in for the annex's XSA, which is below: on these data one of its refits in twenty is implausible.
defaults:
  - override /hcr: haddock_plan

stock:
  name: Northeast Arctic haddock (2019)
  source: nea_haddock_2019
  credit: >-
    Data: ICES AFWG, 2019 assessment, and the national institutes that supply it, by way of fishfollower/SAM (GPL-2).
    ICES has not reviewed this copy. The configuration is a test case of SAM, not known to be the working group's.
  fbar: [4, 7]
  b_lim: 50000
  b_pa: 80000
  b_trigger: 80000
  f_lim: 0.77
  f_pa: 0.47
  f_msy: 0.35

preset:
  om: {assessment: sam, recruitment_fit: unbiased}
  task_refpoints: {curves: [hockey_stick], recruitment_fit: unbiased}  # the annex's curve and fit, as in om
  forecast:
    intermediate: status_quo
    selectivity_years: 3
    recruitment: geometric_mean  # the annex has RCT3, but these data hold no index of a coming year class
    methods: {weights: cohort_curve, maturity: maturity_at_size}  # fitted to weights, since the data have no lengths
  xsa: {rage: 8, qage: 9, shk_yrs: 5, shk_ages: 3, fse: 0.5, min_nse: 0.3, tsrange: 20, tspower: 3, maxit: 200}
