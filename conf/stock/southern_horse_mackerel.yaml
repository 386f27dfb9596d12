# @package _global_
# Southern horse mackerel, 1992-2018, assessed by statistical catch at age.
# Forecast: ICES 2011, WKBENCH report, ICES CM 2011/ACOM:38, section 3 and the stock annex.
# The data are eight years later. The annex has no reference points and no rule: the points are those that
# ices-eg/WKREF1 lists for hom.27.9a. They fit the scale of AMISH, which SAM does not reproduce.
defaults:
  - override /hcr: ices_msy
  - override /estimator: scaa

stock:
  name: Southern horse mackerel
  source: southern_horse_mackerel
  credit: >-
    Data: ICES WGHANSA, 2019 assessment, and the national institutes that supply it, by way of jimianelli/amish.
    ICES has not reviewed this copy, and assessed the stock with AMISH.
  fbar: [2, 10]
  b_lim: 103000
  b_pa: 181000
  b_trigger: 181000
  f_lim: 0.19
  f_msy: 0.15

preset:
  # The annex's recruits do not depend on SSB. Here they do below Blim, which the stock has never come near.
  om: {assessment: scaa, recruitment: hockey_stick, recruitment_b: 103000}
  forecast:
    draws: 100
    intermediate: last_catch
    biology_years: 1
    recruitment_years: 999  # the whole period
    recruits_from: -1
    methods: {recruits: lognormal_recruits}
  scaa: {blocks: [1998, 2012], flat_age: 7, steepness: 0.8}  # AMISH as set up in 2019 (jimianelli/amish, hm.dat)
  single_forecast: {draws: 1000}
  task_refpoints: {curves: [hockey_stick], break_point: b_lim}
