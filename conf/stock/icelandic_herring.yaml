# @package _global_
# Icelandic summer-spawning herring, 1987-2016, at a constant F.
# Settings and reference points: ICES 2011, WKBENCH report, ICES CM 2011/ACOM:38, section 2 and the stock annex.
# The data are six years later.
defaults:
  - override /hcr: constant_f
  - override /estimator: adapt

stock:
  name: Icelandic summer-spawning herring
  source: icelandic_herring
  credit: >-
    Data: ICES NWWG, 2017 assessment, and the national institutes that supply it, by way of ices-eg/wg_MGWG.
    ICES has not reviewed this copy, and assessed the stock with NFT-ADAPT.
  fbar: [5, 10]
  fbar_weighted: true
  b_lim: 200000
  b_pa: 300000
  f_pa: 0.22

preset:
  hcr: {f_target: 0.22, b_trigger: 300000}  # the strategy fishes at Fpa; other rules take Bpa as their trigger
  om: {assessment: adapt, biology_years: 5}  # since the disease of 2009-2011, so M is the annex's 0.1
  task_refpoints: {curves: [hockey_stick]}  # as in om; the annex has no curve
  forecast:
    intermediate: none  # the advice is for the season that starts in the year of the assessment
    selectivity_years: 3
    recruitment: geometric_mean
    recruitment_years: 999  # the whole period
    methods:
      weights: {_target_: cohort_increment, intercept: 0.09027, slope: -0.2229}
      selectivity: {_target_: flat_from, age: 5}
  # NFT-ADAPT as run by NWWG in 2017. The survey ends its year; the weights are that run's.
  adapt:
    oldest_f_ages: [8, 11]
    plus_group: forward
    year_end: [Acoustic]
    weights: [[Acoustic, 1988, 8, 10, 0.01], [Acoustic, 1989, 9, 10, 0.01], [Acoustic, 1990, 9, 10, 0.01],
              [Acoustic, 1991, 10, 10, 0.01], [Acoustic, 2003, 10, 10, 0.01]]
  # Coleraine and TSA, as in the report's working documents 7 and 4.
  scaa: {selectivity: half_normal, survey_flat_age: 3, composition: robust, catch_sd: 0.01, catch_sample_size: 108,
         index_sd: 0.23, survey_sample_size: 72, steepness: 0.9, recruitment_sd: 0.6}
  tsa: {flat_age: 8, survey_flat_age: 6, permanent: [1, 3], transitory: [3, 4], survey_transitory: [2]}
